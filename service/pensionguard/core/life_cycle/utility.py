"""Certainty equivalents under constant relative risk aversion, as a mergeable accumulator.

With a = 1 − γ and x the logarithm of real wealth, it keeps moments of (e^(a·(x − pivot)) − 1)/a. The pivot
is the x with the largest e^(a·x), so nothing overflows; and the form tends to x − pivot as γ goes to 1.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import exprel

from pensionguard.core.arrays import Floats
from pensionguard.core.statistics.moments import Estimate


@dataclass(frozen=True)
class Utilities:
    """Each array is by risk aversion and strategy. The others are compared with strategy 0."""

    power: Floats
    count: Floats
    pivot: Floats
    mean: Floats
    squares: Floats
    products: Floats
    """Of a strategy's deviations with those of strategy 0."""

    @classmethod
    def of(cls, risk_aversions: Floats, log_wealth: Floats) -> Self:
        """`log_wealth` is by risk aversion, strategy and path."""
        power = np.repeat(1 - risk_aversions[:, None], log_wealth.shape[1], axis=1)
        pivot = np.where(power < 0, log_wealth.min(axis=2), log_wealth.max(axis=2))
        gap = log_wealth - pivot[..., None]
        values = gap * exprel(power[..., None] * gap)
        mean = values.mean(axis=2)
        off = values - mean[..., None]
        count = np.full_like(mean, log_wealth.shape[2])
        return cls(power, count, pivot, mean, (off * off).sum(axis=2), (off * off[:, :1]).sum(axis=2))

    def merge(self, other: "Utilities") -> "Utilities":
        pivot = np.where(
            self.power < 0, np.minimum(self.pivot, other.pivot), np.maximum(self.pivot, other.pivot)
        )
        a, b = self._about(pivot), other._about(pivot)
        count, gap = a.count + b.count, b.mean - a.mean
        weighted = gap * a.count * b.count / count
        squares, products = (
            a.squares + b.squares + weighted * gap,
            a.products + b.products + weighted * gap[:, :1],
        )
        return Utilities(self.power, count, pivot, a.mean + gap * b.count / count, squares, products)

    def _about(self, pivot: Floats) -> "Utilities":
        gap = self.pivot - pivot
        scale = np.exp(self.power * gap)
        mean = self.mean * scale + gap * exprel(self.power * gap)
        return Utilities(
            self.power, self.count, pivot, mean, self.squares * scale**2, self.products * scale * scale[:, :1]
        )

    def certainty_equivalent(self, aversion: int, strategy: int) -> Estimate:
        value = math.exp(self._log_equivalent(aversion, strategy))
        return self._estimate(
            value, value, self.squares[aversion, strategy] / self._level(aversion, strategy) ** 2
        )

    def welfare_loss(self, aversion: int, strategy: int) -> Estimate:
        """1 − its certainty equivalent over strategy 0's. The error counts that both met the same paths."""
        ratio = math.exp(self._log_equivalent(aversion, strategy) - self._log_equivalent(aversion, 0))
        own, best = self._level(aversion, strategy), self._level(aversion, 0)
        squares = self.squares[aversion, strategy] / own**2 + self.squares[aversion, 0] / best**2
        return self._estimate(
            1 - ratio, ratio, squares - 2 * self.products[aversion, strategy] / (own * best)
        )

    @property
    def fewest_effective_paths(self) -> float:
        """How many paths of equal weight would give as precise a mean utility, for the worst case."""
        spread = self.power**2 * self.squares / self.count / (1 + self.power * self.mean) ** 2
        return float((self.count / (1 + spread)).min())

    def _level(self, aversion: int, strategy: int) -> float:
        return float(1 + self.power[aversion, strategy] * self.mean[aversion, strategy])

    def _log_equivalent(self, aversion: int, strategy: int) -> float:
        power, mean = self.power[aversion, strategy], self.mean[aversion, strategy]
        return float(self.pivot[aversion, strategy] + (math.log1p(power * mean) / power if power else mean))

    def _estimate(self, value: float, scale: float, log_squares: float) -> Estimate:
        count = self.count.flat[0]
        return Estimate(
            value, scale * math.sqrt(max(log_squares, 0) / (count - 1) / count) if count > 1 else None
        )
