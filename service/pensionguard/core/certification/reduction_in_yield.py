"""The reduction in yield: how much of the yearly return the costs take (PRIIPs, Annex VI, points 70 to 72).

It is the return of the median cost-free value, less the return of the median value. Both medians come from
the same paths, so most of their sampling error cancels. With n paths, what is left has the variance

    ((a − b)²/4 + a·b·p) / n

a and b are the slopes of the two returns in the level of the quantile. p is the share of paths that are below
the median in one of the two values, and above it in the other.

That holds if many paths change sides. With small costs the two values are in nearly the same order, and few
do. For m = n·p such paths, the second term then tends to π·m/4 times itself, if the noise between the two
values is normal. The factor m/(m + 4/π) joins the two cases.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.certification.rounding import half_up
from pensionguard.core.internal_rate import internal_rate
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.statistics.quantiles import Sample

MOST_PAIRS = 16_384
"""So many paths are kept whole, to estimate p. That is plenty for a standard error."""

_BAND = 0.05  # a, b and p are means over the levels within this distance of the median.
_FEWEST_PATHS = 40


@dataclass(frozen=True)
class ReductionInYield:
    return_before_costs: float
    return_after_costs: float
    standard_error: float | None

    @classmethod
    def of(cls, payments: Floats, values: Sample, cost_free: Sample, pairs: Floats) -> Self:
        """`pairs` has both values of some of the paths, as two rows."""
        levels = 0.5 + np.array([-_BAND, 0, _BAND])
        before, after = (
            [internal_rate(payments, each.value or 0.0) for each in sample.quantiles(levels)]
            for sample in (cost_free, values)
        )
        if values.size < _FEWEST_PATHS:
            return cls(before[1], after[1], None)
        a, b = ((rates[2] - rates[0]) / (2 * _BAND) for rates in (before, after))
        share = _share_that_changes_sides(pairs)
        count = share * values.size
        variance = ((a - b) ** 2 / 4 + a * b * share * count / (count + 4 / math.pi)) / values.size
        return cls(before[1], after[1], math.sqrt(variance))

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.return_before_costs - self.return_after_costs, self.standard_error)

    @property
    def rounded(self) -> float:
        """Half up, to the step of Annex VI, point 78."""
        return half_up(self.return_before_costs - self.return_after_costs, law.COST_STEP)


def _share_that_changes_sides(pairs: Floats) -> float:
    """A path changes sides at each level between its two ranks. This is the mean over the band's levels."""
    paths = pairs.shape[1]
    band = slice(round((0.5 - _BAND) * paths), round((0.5 + _BAND) * paths))
    first, second = (np.searchsorted(np.sort(row)[band], row) for row in pairs)  # ranks within the band
    return float(np.abs(first - second).sum() / (band.stop - band.start) / paths)
