"""The surplus return of a fund with assets and a liability (Rudolf).

mean = F·w'μ − growth        variance = F²·w'Vw + σL² − 2F·w'σAL        z = (r* − mean)/deviation

F is the funding ratio and r* the target. The assets have the weights w, the means μ and the covariances V.
The liability has the volatility σL, and the covariances σAL with the assets.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtr, ndtri

from pensionguard.core.arrays import Floats
from pensionguard.core.correlations import is_possible

Distribution = Literal["normal", "chebyshev"]

CANCELLED = 1e-14
"""A variance counts as 0 below this share of what it would be if all its parts were perfectly correlated."""
_NO_RETURN = 1e-13  # A smaller return or deviation comes only from rounding in the weights.


@dataclass(frozen=True)
class Fund:
    """A pension fund's possible assets and its liability. Methods take one portfolio, or many as rows."""

    means: Floats
    volatilities: Floats
    correlations: Floats
    liability_correlations: Floats
    liability_growth: float = 0.0
    liability_volatility: float = 0.0
    funding_ratio: float = 1.0

    @cached_property
    def covariance(self) -> Floats:
        return self.correlations * np.outer(self.volatilities, self.volatilities)

    @cached_property
    def hedge(self) -> Floats:
        """σAL/F. The surplus variance is F²·(w'Vw − 2w'hedge) + σL²."""
        covariances = self.liability_correlations * self.volatilities * self.liability_volatility
        return covariances / self.funding_ratio

    def surplus_mean(self, weights: Floats) -> Floats:
        return np.asarray(self.funding_ratio * (weights @ self.means) - self.liability_growth)

    def asset_variance(self, weights: Floats) -> Floats:
        variance = np.sum((weights @ self.covariance) * weights, axis=-1)
        return _without_rounding(variance, np.abs(weights) @ self.volatilities)

    def surplus_variance(self, weights: Floats) -> Floats:
        gross = self.funding_ratio * (np.abs(weights) @ self.volatilities) + self.liability_volatility
        return _without_rounding(self._signed_variance(weights), gross)

    def _signed_variance(self, weights: Floats) -> Floats:
        own = np.sum((weights @ self.covariance - 2 * self.hedge) * weights, axis=-1)
        return np.asarray(self.funding_ratio**2 * own + self.liability_volatility**2)

    def liability_is_possible(self) -> bool:
        """Whether any liability can have these correlations with the risky assets."""
        if not self.hedge.any():
            return True
        risky = self.volatilities > 0
        column = self.liability_correlations[risky, None]
        own = self.correlations[np.ix_(risky, risky)]
        return is_possible(np.block([[own, column], [column.T, np.ones((1, 1))]]))

    def has_negative_variance(self) -> bool:
        """Whether any weights that sum to 1, within the limits or not, have a negative surplus variance."""
        count = len(self.means)
        equal, swaps = np.full(count, 1 / count), null_space(np.ones((1, count)))
        curvatures, axes = np.linalg.eigh(swaps.T @ self.covariance @ swaps)
        slopes = (self.covariance @ equal - self.hedge) @ swaps @ axes
        # Along each axis the variance can fall by slope²/curvature. A curvature of 0 is raised a little:
        # a real slope then still gives a huge fall, and a slope that is only rounding gives none.
        fall = np.sum(slopes**2 / np.maximum(curvatures, CANCELLED * self.covariance.max()))
        least = self._signed_variance(equal) - self.funding_ratio**2 * fall
        return bool(least < -1e-10 * self.liability_volatility**2)


def _without_rounding(variance: Floats, gross_deviation: Floats) -> Floats:
    return np.where(variance > CANCELLED * gross_deviation**2 + _NO_RETURN**2, variance, 0.0)


def margin(mean: Floats, target: float | Floats) -> Floats:
    """By how much the mean exceeds the target: exactly 0 where they differ only by rounding."""
    return np.where(np.abs(mean - target) > _NO_RETURN, mean - target, 0.0)


def safety(margins: Floats, variances: Floats) -> Floats:
    """−z, the margin in standard deviations. It is infinite for a riskless return that meets the target."""
    certain = np.where(margins >= 0, np.inf, -np.inf)
    return np.asarray(np.divide(margins, np.sqrt(variances), out=certain, where=variances > 0))


def shortfall_probability(safeties: Floats | float, distribution: Distribution) -> Floats:
    if distribution == "normal":
        return np.asarray(ndtr(-safeties))
    return np.asarray(np.maximum(safeties, 1.0) ** -2.0)


def required_safety(probability: float, distribution: Distribution) -> float:
    return float(-ndtri(probability) if distribution == "normal" else probability**-0.5)
