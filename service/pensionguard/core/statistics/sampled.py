"""Estimates that keep their noise, so that the error of any sum, difference or function of them is known.

The last axis of such an array has the value, and then its deviations, one in each slot. The squares of the
deviations add up to the value's variance. Sums and multiples of these arrays are again such arrays.
Independent estimates may share slots, since the products of their deviations have the mean 0.
"""

import math
from collections.abc import Callable

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.statistics.moments import Estimate

Sampled = Floats


def add_sets(total: Sampled, sums: Floats, counts: Integers, first_slot: int) -> None:
    """Add the mean of some paths. The last axis of `sums` counts independent sets of the sizes `counts`."""
    paths, sets = int(counts.sum()), len(counts)
    mean = sums.sum(axis=-1, keepdims=True) / paths
    total[..., :1] += mean
    if sets > 1:
        deviations = (sums - counts * mean) * (math.sqrt(sets / (sets - 1)) / paths)
        total[..., 1 + first_slot : 1 + first_slot + sets] += deviations


def exactly(value: float, like: Sampled) -> Sampled:
    return np.append(value, np.zeros(like.shape[-1] - 1))


def through(function: Callable[..., Floats], *arguments: Sampled) -> Sampled:
    """The function's value, and how each deviation moves it (the delta method). It must take arrays."""
    moved = function(*(np.append(each[0], each[0] + each[1:]) for each in arguments))
    return np.append(moved[0], moved[1:] - moved[0])


def estimate_of(sampled: Sampled) -> Estimate:
    """One without any slot has no known error."""
    error = math.sqrt(float(np.square(sampled[1:]).sum())) if len(sampled) > 1 else None
    return Estimate(float(sampled[0]) + 0.0, error)
