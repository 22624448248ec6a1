"""The quantile estimator, and the other figures that follow from the order of a sample.

The quantile at level p is the value that a share p of the paths does not exceed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.statistics.moments import Estimate


@dataclass(frozen=True)
class Sample:
    """A sample in ascending bins. The values in a bin count as evenly spread about the bin's mean."""

    counts: Integers
    means: Floats
    widths: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        """A sample that is small enough to keep whole: each value is a bin of its own."""
        return cls(np.ones(len(values), np.int64), np.sort(values), np.zeros(len(values)))

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    def quantiles(self, levels: Floats) -> list[Estimate]:
        """The ⌈level·n⌉-th smallest of the n values."""
        return self._with_errors(levels, self._at(self._ranks(levels)))

    def interpolated_quantiles(self, levels: Floats) -> list[Estimate]:
        """As a spreadsheet's PERCENTILE: the smallest value is at level 0, and the largest at level 1."""
        return self._with_errors(levels, _interpolated(self._at, self.size, levels))

    def median(self) -> Estimate:
        return self.interpolated_quantiles(np.array([0.5]))[0]

    def mean_of_lowest(self, share: float) -> Estimate:
        """A path on the boundary counts in part. The standard error allows for that of the boundary."""
        size = self.size
        taken = np.clip(share * size - (np.cumsum(self.counts) - self.counts), 0, self.counts)
        means = self.means - self.widths / 2 * (1 - np.ceil(taken) / self.counts)
        boundary = means[np.flatnonzero(taken)[-1]]
        gaps = boundary - means
        mean_gap = (taken * gaps).sum() / size
        variance = max((taken * gaps**2).sum() / size - mean_gap**2, 0)
        error = math.sqrt(variance / (size - 1)) / share if share * size > 1 else None
        return Estimate(float(boundary - mean_gap / share), error)

    def _ranks(self, levels: Floats) -> Floats:
        return np.asarray(np.maximum(np.ceil(levels * self.size * (1 - 1e-14)), 1))  # 0.07 · 100 exceeds 7.

    def _at(self, ranks: Floats) -> Floats:
        """The values of these ranks, which count from 1."""
        cumulative = np.cumsum(self.counts)
        index = np.searchsorted(cumulative, ranks)
        from_middle = (ranks - cumulative[index] - 0.5) / self.counts[index] + 0.5
        return np.asarray(self.means[index] + from_middle * self.widths[index])

    def _with_errors(self, levels: Floats, values: Floats) -> list[Estimate]:
        """The number of paths below a true quantile is binomial, and so is the error in its rank.

        The values two deviations of rank above and below turn that into an error of the value. Where the
        sample ends before them, the error is unknown.
        """
        size, rank = self.size, self._ranks(levels)
        deviation = np.sqrt(levels * (1 - levels) * size)
        reach = np.ceil(2 * deviation)
        below, above = self._at(np.clip([rank - reach, rank + reach], 1, size))
        errors = (above - below) / (2 * reach) * deviation
        known = (rank > reach) & (rank + reach <= size)
        return [
            Estimate(float(value), float(error) if is_known else None)
            for value, error, is_known in zip(values, errors, known, strict=True)
        ]


def interpolated_by_row(ascending: Floats, levels: Floats) -> Floats:
    """The values of `Sample.interpolated_quantiles` for many samples at once. Each is a sorted row."""
    return _interpolated(lambda ranks: ascending[:, ranks.astype(int) - 1], ascending.shape[1], levels)


def _interpolated(at: Callable[[Floats], Floats], size: int, levels: Floats) -> Floats:
    place = 1 + levels * (size - 1)
    below, above = at(np.floor(place)), at(np.ceil(place))
    return np.asarray(below + (place - np.floor(place)) * (above - below))
