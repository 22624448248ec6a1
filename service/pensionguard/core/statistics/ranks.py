"""Order statistics to a small part of their standard error, whatever the spread of the values.

The bins come from a pilot sample. Each of its values has a bin of its own, and so has each gap between two.
So a bin holds about one in 4,000 paths or else equal values, and each keeps its count and its sum.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.statistics.histogram import quantile_estimates
from pensionguard.core.statistics.moments import Estimate

PILOT_PATHS = 4096


def edges_from(pilot: Floats) -> Floats:
    """For each row of the pilot sample, the lower edges of the bins."""
    lowest = np.full((len(pilot), 1), -np.inf)
    return np.sort(np.hstack([lowest, pilot, np.nextafter(pilot, np.inf)]), axis=1)


@dataclass(frozen=True)
class Ranks:
    """Each array has a row per series."""

    counts: Integers
    sums: Floats

    @classmethod
    def of(cls, edges: Floats, values: Floats) -> Self:
        counts, sums = np.zeros(edges.shape, np.int64), np.zeros(edges.shape)
        for row, ordered in enumerate(np.sort(values, axis=1)):
            starts = np.searchsorted(ordered, edges[row])
            counts[row] = np.diff(starts, append=len(ordered))
            sums[row, counts[row] > 0] = np.add.reduceat(ordered, starts[counts[row] > 0])
        return cls(counts, sums)

    def merge(self, other: "Ranks") -> "Ranks":
        return Ranks(self.counts + other.counts, self.sums + other.sums)

    def sample(self, edges: Floats, row: int) -> "Sample":
        used = self.counts[row] > 0
        lows, highs = edges[row][used], np.append(edges[row][1:], np.inf)[used]
        counts = self.counts[row][used]
        means = np.clip(self.sums[row][used] / counts, lows, np.nextafter(highs, -np.inf))
        return Sample(counts, means, 2 * np.minimum(means - lows, highs - means))


@dataclass(frozen=True)
class Sample:
    """The bins that hold any values. Within each, the values are taken as evenly spread about their mean."""

    counts: Integers
    means: Floats
    widths: Floats

    def _at(self, ranks: Floats) -> Floats:
        cumulative = np.cumsum(self.counts)
        index = np.searchsorted(cumulative, ranks)
        from_middle = (ranks - cumulative[index] - 0.5) / self.counts[index] + 0.5
        return np.asarray(self.means[index] + from_middle * self.widths[index])

    def quantiles(self, levels: Floats) -> list[Estimate]:
        return quantile_estimates(int(self.counts.sum()), levels, self._at)

    def median(self) -> Estimate:
        middle = (self.counts.sum() + 1) / 2
        [lower] = self.quantiles(np.array([0.5]))
        return Estimate(
            float(self._at(np.array([math.floor(middle), math.ceil(middle)], float)).mean()),
            lower.standard_error,
        )

    def mean_of_lowest(self, share: float) -> Estimate:
        """A path on the boundary counts in part. The error allows for that of the boundary."""
        size = int(self.counts.sum())
        taken = np.clip(share * size - (np.cumsum(self.counts) - self.counts), 0, self.counts)
        means = self.means - self.widths / 2 * (1 - np.ceil(taken) / self.counts)
        gaps = means[np.flatnonzero(taken)[-1]] - means
        mean_gap = (taken * gaps).sum() / size
        variance = max((taken * gaps**2).sum() / size - mean_gap**2, 0)
        error = math.sqrt(variance / (size - 1)) / share if share * size > 1 else None
        return Estimate(float(means[np.flatnonzero(taken)[-1]] - mean_gap / share), error)
