"""The equity weight of one payment by its term, after Lahusen (2002). All rates here are continuous.

Each constraint holds on an interval of weights. The result is the end of it with the higher expected
return, or NaN where the interval is empty.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from pensionguard.core.arrays import Flags, Floats
from pensionguard.core.shortfall.lump_sum import lower_partial_moment, standardised

_HALVINGS = 60


@dataclass(frozen=True)
class Horizon:
    mean_log_return: float
    volatility: float
    riskless_return: float
    target_return: float
    max_equity: float
    years: Floats

    @property
    def _premium(self) -> float:
        return self.mean_log_return - self.riskless_return

    @property
    def _cushion(self) -> Floats:
        """By how much the riskless log return beats the target over the term."""
        return (self.riskless_return - self.target_return) * self.years

    def _bad_excess(self, quantile: float) -> Floats:
        """Equity's log return over the riskless one, `quantile` deviations below its mean."""
        return self._premium * self.years - quantile * self.volatility * np.sqrt(self.years)

    def by_probability(self, quantile: float) -> Floats:
        """Telser's rule on the log return: (r − τ)/(zσ/√t − (μ − r)) where that is positive."""
        return self._within(self._cushion, self._bad_excess(quantile))

    def buy_and_hold(self, quantile: float) -> Floats:
        """The same limit, exact for holdings that are never rebalanced."""
        return self._within(-np.expm1(-self._cushion), np.expm1(self._bad_excess(quantile)))

    def zero_bond(self) -> Floats:
        """The target holds even if the equity is lost."""
        return self._within(-np.expm1(-self._cushion), np.full_like(self.years, -1.0))

    def by_expectation(self, limit: float) -> Floats:
        """The log return's expected shortfall is convex in the weight: find its low, then the limit."""
        premium, deviation = self._premium * self.years, self.volatility * np.sqrt(self.years)

        def holds(weight: Floats) -> Flags:
            return lower_partial_moment(-self._cushion - weight * premium, weight * deviation) <= limit

        def falls(weight: Floats) -> Flags:
            d = standardised(-self._cushion - weight * premium, weight * deviation)
            hazard = math.sqrt(2 / math.pi) / erfcx(-d / math.sqrt(2))  # φ(d)/Φ(d)
            return np.asarray(deviation * hazard < premium)

        none, most = np.zeros_like(self.years), np.full_like(self.years, self.max_equity)
        safest = _furthest(falls, none, most)
        weight = _furthest(holds, safest, most if self._premium >= 0 else none)
        return np.where(holds(safest), weight, np.nan)

    def _within(self, slack: Floats, slope: Floats) -> Floats:
        """The best weight x with slack + slope·x ≥ 0."""
        with np.errstate(over="ignore"):
            tight = np.divide(-slack, slope, out=np.zeros_like(slack), where=slope != 0)
        lowest = np.where(slope > 0, np.maximum(tight, 0), 0.0)
        highest = np.where(slope < 0, np.minimum(tight, self.max_equity), self.max_equity)
        possible = (lowest <= highest) & ((slope != 0) | (slack >= 0))
        return np.where(possible, highest if self._premium >= 0 else lowest, np.nan) + 0.0  # never −0


def _furthest(holds: Callable[[Floats], Flags], start: Floats, goal: Floats) -> Floats:
    """Go from `start` toward `goal` for as long as the condition holds."""
    inside, outside = start, goal
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return np.where(holds(goal), goal, inside)
