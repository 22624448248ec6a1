"""Quantiles of values of either sign, which may vary little beside their size.

A histogram's bins are 0.1% of its values wide, which is coarse for a reserve of 20% ± 1%. So each series
keeps two histograms, of the distances above and below a centre, and the bins follow its spread.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.statistics.histogram import Histograms
from pensionguard.core.statistics.moments import Estimate


@dataclass(frozen=True)
class Centres:
    """One for each series. They decide how fine the bins are, and nothing else."""

    centre: Floats
    margin: Floats
    """Added to every distance, so that those near zero do not open ever more pages of bins."""

    @classmethod
    def of(cls, sample: Floats) -> "Centres":
        """From a row of values for each series."""
        low, middle, high = np.quantile(sample, [0.1, 0.5, 0.9], axis=1, method="lower")
        return cls(middle, (high - low) / 16)

    def distances(self, values: Floats) -> Floats:
        """The rows above the centres, then those below. A value on the other side counts as zero."""
        above = values - self.centre[:, None]
        size = np.abs(above) + self.margin[:, None]
        return np.concatenate([size * (above > 0), size * (above < 0)])

    def quantiles(self, histograms: Histograms, series: int, levels: Floats, paths: int) -> list[Estimate]:
        """Ranks and standard errors are as in `Histograms.quantiles`."""
        rank = np.maximum(np.ceil(levels * paths * (1 - 1e-14)), 1)
        deviation = np.sqrt(levels * (1 - levels) * paths)
        reach = np.ceil(2 * deviation)
        ranks = np.clip([rank - reach, rank, rank + reach], 1, paths).ravel()

        def side(histogram: int, places: Floats) -> Floats:
            found = histograms.quantiles(histogram, (places - 0.5) / paths)
            distances: Floats = np.array([each.value for each in found], float) - self.margin[series]
            return np.maximum(distances, 0)

        offsets = side(series, ranks) - side(len(self.centre) + series, paths + 1 - ranks)
        below, middle, above = offsets.reshape(3, -1)
        known = (rank > reach) & (rank + reach <= paths)
        errors = np.where(known, (above - below) / (2 * reach) * deviation, math.nan)
        return [
            Estimate(float(self.centre[series] + offset), None if math.isnan(error) else float(error))
            for offset, error in zip(middle, errors, strict=True)
        ]
