"""A Gaussian quantity that is drawn back to its mean, as a short rate or expected inflation is.

The usual formulas divide by the speed k of that pull. Here they are written as integrals of
B(s) = (1 − e^(−ks))/k, so that they keep their precision as the speed goes to 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.curves import mean_decay

MONTH = 1 / MONTHS_PER_YEAR

_CANCELS_BELOW = 1.0  # Below this speed × term, the closed forms subtract nearly equal numbers.
# Gauss and Legendre's rule on [0, 1]. It is exact to rounding for e^(−cs) with c up to 4.
_ROOTS, _FULL_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _FULL_WEIGHTS / 2


@dataclass(frozen=True)
class MeanReverting:
    """dx = speed·(mean − x)·dt + volatility·dW."""

    speed: float
    mean: float
    volatility: float
    start: float

    def monthly(self, extra_drift: float = 0.0) -> tuple[float, float, float]:
        """The exact step: x' = level + kept·x + deviation·z."""
        once, twice = (MONTH * mean_decay(np.array([1.0, 2.0]) * self.speed * MONTH)).tolist()
        level = (self.speed * self.mean + extra_drift) * once
        return level, math.exp(-self.speed * MONTH), self.volatility * math.sqrt(twice)


def mean_path(speed: float, level: float, start: float, months: Integers) -> Floats:
    """The mean after so many steps of x → level + e^(−speed·Δ)·x + shock."""
    years = np.asarray(months * MONTH, float)
    steps = sensitivity(speed, years) / sensitivity(speed, np.array(MONTH))  # each counted with its decay
    return np.asarray(start * np.exp(-speed * years) + level * steps)


def sensitivity(speed: float, years: Floats) -> Floats:
    """B: how far a zero bond's log price falls when a factor with this speed rises by 1."""
    return years * mean_decay(speed * years)


def sensitivity_integral(speed: float, years: Floats) -> Floats:
    """The integral of B from 0 to `years`."""
    return np.asarray(years**2 * _unit_integral(np.ravel(speed * years)).reshape(np.shape(years)))


def monthly_decay_integrals(speeds: Floats) -> Floats:
    """Entry i, j: the integral over a month of e^(−ks) for speed i, times B for speed j."""
    times = MONTH * _NODES
    sensitivities = np.array([sensitivity(speed, times) for speed in speeds])
    return np.asarray(MONTH * (np.exp(-np.outer(speeds, times)) * _WEIGHTS) @ sensitivities.T)


def product_integral(a: float, b: float, years: Floats) -> Floats:
    """The integral of B_a·B_b from 0 to `years`."""
    x, y = np.asarray(a * years), np.asarray(b * years)
    is_small, unit = x + y < _CANCELS_BELOW, np.empty(np.shape(years))
    unit[is_small] = _integral(_at_nodes(x[is_small]) * _at_nodes(y[is_small]))
    # This follows from (B_a·B_b)' = B_a + B_b − (a + b)·B_a·B_b.
    x, y = x[~is_small], y[~is_small]
    unit[~is_small] = (_unit_integral(x) + _unit_integral(y) - mean_decay(x) * mean_decay(y)) / (x + y)
    return np.asarray(years**3 * unit)


def _unit_integral(speeds: Floats) -> Floats:
    """The integral of B from 0 to 1, for each of the speeds."""
    integrals, is_small = (
        (1 - mean_decay(speeds)) / np.maximum(speeds, _CANCELS_BELOW),
        speeds < _CANCELS_BELOW,
    )
    integrals[is_small] = _integral(_at_nodes(speeds[is_small]))
    return integrals


def _integral(at_nodes: Floats) -> Floats:
    """From 0 to 1. A matrix product would do, but its last digit could depend on the number of rows."""
    return np.asarray((at_nodes * _WEIGHTS).sum(axis=-1))


def _at_nodes(speeds: Floats) -> Floats:
    """B at the nodes of the rule, along a new last axis."""
    return _NODES * mean_decay(speeds[..., None] * _NODES)
