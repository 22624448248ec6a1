"""Count, mean and squared deviations of a sample, and the estimates that follow from them.

An array of moments has those three along its last axis. They merge by Chan's rule, which unlike a sum of
squares loses no digits when the deviation is small beside the mean.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import formula, kernel
from pensionguard.core.arrays import LANES, Floats
from pensionguard.core.vector.packs import fma, lane_sum, load, spread, where, width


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

    def times(self, factor: float) -> "Estimate":
        value, error = (None if each is None else each * factor for each in (self.value, self.standard_error))
        return Estimate(value, error)

    def complement(self) -> "Estimate":
        return Estimate(None if self.value is None else 1 - self.value, self.standard_error)


def check_range(values: Floats) -> None:
    """Raise OverflowError unless the values, and their squares too, are numbers."""
    if not np.abs(values).max() < 1e150:
        raise OverflowError


def of(values: Floats) -> Floats:
    if len(values) == 0:
        return no_moments()
    gaps = values - values[0]  # Equal values then have no deviation at all.
    return np.array([len(values), values[0] + gaps.mean(), gaps.var() * len(values)])


def no_moments(*shape: int) -> Floats:
    return np.zeros((*shape, 3))


@formula
def _add(moments: Floats, count: float, mean: float, squares: float) -> None:
    total, gap = moments[0] + count, mean - moments[1]
    moments[1] += gap * (count / total)
    moments[2] += squares + gap * gap * (moments[0] * count / total)
    moments[0] = total


@formula
def fold(moments: Floats, sample: Floats, lanes: int) -> None:
    """In a kernel: add the first `lanes` values of a row, and overwrite the others. NaN does not count.

    One row is summed in its own precision, and the rows are added up in double.
    """
    for lane in range(lanes, LANES):
        sample[lane] = np.nan
    # Sums of distances from a value near the mean lose no digits.
    pivot = sample.dtype.type(moments[1])
    if moments[0] == 0:
        for lane in range(lanes):
            pivot = pivot if math.isnan(sample[lane]) else sample[lane]
    counts = totals = squares = spread(sample, 0.0)
    for lane in range(0, LANES, width(sample)):
        values = load(sample, 0, lane)
        gaps = where(values == values, values - pivot, 0.0)
        counts += where(values == values, 1.0, 0.0)
        totals, squares = totals + gaps, fma(gaps, gaps, squares)
    count, total = np.float64(lane_sum(counts)), np.float64(lane_sum(totals))
    if count > 0:
        _add(moments, count, pivot + total / count, lane_sum(squares) - total * total / count)


def fold_rows(moments: Floats, values: Floats, lanes: int) -> None:
    """Add the first `lanes` values of each row to that row's moments. NaN does not count."""
    assert moments.flags.c_contiguous
    _fold_rows(moments.reshape(-1, 3), np.ascontiguousarray(values, float).reshape(-1, LANES), lanes)


@kernel
def _fold_rows(moments: Floats, values: Floats, lanes: int) -> None:
    sample = np.empty(LANES)
    for row in range(len(values)):
        for lane in range(LANES):
            sample[lane] = values[row, lane]
        fold(moments[row], sample, lanes)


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
