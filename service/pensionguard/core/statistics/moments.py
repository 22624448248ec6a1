"""Count, mean and squared deviations of a sample, and the estimates that follow from them.

An array of moments has those three along its last axis. They merge by Chan's rule, which unlike a sum of
squares loses no digits when the deviation is small beside the mean.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import inline, kernel
from pensionguard.core.arrays import LANES, Floats, Record, lane_rows
from pensionguard.core.vector_math import select

SAMPLE = lane_rows("values", "sums", "squares")
"""Room for `fold`: the values to fold, and its work."""

_FAN_IN = 8
_PARTS = LANES // _FAN_IN


@dataclass(frozen=True)
class Estimate:
    """None where it is undefined: a mean of no paths, or the error of a mean of one."""

    value: float | None
    standard_error: float | None

    def scaled(self, unit: float, offset: float = 0.0) -> "Estimate":
        """This estimate divided by `unit`, plus `offset`."""
        if self.value is None or unit == 0:
            return Estimate(None, None)
        error = None if self.standard_error is None else self.standard_error / unit
        return Estimate(self.value / unit + offset, error)

    def complement(self) -> "Estimate":
        return Estimate(None if self.value is None else 1 - self.value, self.standard_error)


def of(values: Floats) -> Floats:
    if len(values) == 0:
        return no_moments()
    gaps = values - values[0]  # Equal values then have no deviation at all.
    return np.array([len(values), values[0] + gaps.mean(), gaps.var() * len(values)])


def no_moments(*shape: int) -> Floats:
    return np.zeros((*shape, 3))


@inline
def _add(moments: Floats, count: float, mean: float, squares: float) -> None:
    total, gap = moments[0] + count, mean - moments[1]
    moments[1] += gap * (count / total)
    moments[2] += squares + gap * gap * (moments[0] * count / total)
    moments[0] = total


@kernel
def fold(moments: Floats, sample: Record, lanes: int) -> None:
    """Add the values of the first `lanes` lanes. A lane that holds NaN does not count."""
    for lane in range(lanes, LANES):
        sample.values[lane] = np.nan
    count = 0
    for lane in range(LANES):
        count += not math.isnan(sample.values[lane])
    if count == 0:
        return
    first = 0
    while math.isnan(sample.values[first]):
        first += 1
    pivot = sample.values[first]
    # Partial sums side by side: vectorised, yet added in an order that no processor changes.
    for part in range(_PARTS):
        total = squares = 0.0
        for row in range(_FAN_IN):
            value = sample.values[row * _PARTS + part]
            gap = select(math.isnan(value), 0.0, value - pivot)
            total += gap
            squares += gap * gap
        sample.sums[part], sample.squares[part] = total, squares
    total = squares = 0.0
    for part in range(_PARTS):
        total += sample.sums[part]
        squares += sample.squares[part]
    _add(moments, count, pivot + total / count, squares - total * total / count)


def merge(first: Floats, second: Floats) -> Floats:
    merged = first.copy()
    _merge_rows(merged.reshape(-1, 3), second.reshape(-1, 3).copy())
    return merged


@kernel
def _merge_rows(moments: Floats, more: Floats) -> None:
    for row in range(len(moments)):
        if more[row, 0] > 0:
            _add(moments[row], more[row, 0], more[row, 1], more[row, 2])


def mean(moments: Floats) -> Estimate:
    """The mean of the values that counted."""
    count, average, squares = map(float, moments)
    if count == 0:
        return Estimate(None, None)
    return Estimate(average, math.sqrt(max(squares, 0) / (count - 1) / count) if count > 1 else None)


def mean_over(paths: int, moments: Floats) -> Estimate:
    """The mean over all paths, with 0 for those that did not count."""
    return mean(merge(moments, np.array([paths - moments[0], 0.0, 0.0])))


def probability(paths: int, count: float) -> Estimate:
    share = float(count) / paths
    return Estimate(share, math.sqrt(share * (1 - share) / (paths - 1)) if paths > 1 else None)
