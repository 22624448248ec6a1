"""G2++, the Gaussian model of interest rates with two factors.

The short rate is x + y + φ(t). The factors start at 0 and move as

    dx = −a·x·dt + σ·dW₁        dy = −b·y·dt + η·dW₂        dW₁·dW₂ = ρ·dt

φ is whatever makes the model's prices today those of a given curve. It never has to be computed.

The usual formulas divide by a and b. Here they are written as integrals of B_k(s) = (1 − e^(−ks))/k,
so that they keep their precision as a speed goes to 0.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.curves import ZeroCurve, mean_decay

MONTH = 1 / MONTHS_PER_YEAR

_CANCELS_BELOW = 1.0  # Below this speed × term, the closed forms subtract nearly equal numbers.
# Gauss and Legendre's rule on [0, 1]. It is exact to rounding for e^(−cs) with c up to 4.
_ROOTS, _FULL_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _FULL_WEIGHTS / 2


class LogPrices(NamedTuple):
    """Zero-bond prices as exp(intercept − first_slope·x − second_slope·y)."""

    intercept: Floats
    first_slope: Floats
    second_slope: Floats


class MonthlyStep(NamedTuple):
    """One month's move of both factors: x → level + kept·x + deviation·z, with a standard normal z."""

    level: Floats
    kept: Floats
    deviation: Floats


@dataclass(frozen=True)
class Factors:
    """The two factors. With η = 0 this is the model of Hull and White."""

    speeds: tuple[float, float]
    volatilities: tuple[float, float]
    correlation: float
    means: tuple[float, float] = (0.0, 0.0)
    """The levels to which x and y revert in the real world. They are 0 under the pricing measure."""

    def log_prices(self, curve: ZeroCurve, now: Floats, term: Floats) -> LogPrices:
        """The prices in `now` years of zero bonds that then have `term` years left."""
        now, term = np.broadcast_arrays(now, term)
        dates, terms = (np.asarray(each, float).tobytes() for each in (now, term))
        return LogPrices(*(part.reshape(now.shape).copy() for part in _log_prices(self, curve, dates, terms)))

    def variance(self, years: Floats) -> Floats:
        """V, the variance of the integral of x + y over so many years."""
        (a, b), covariance = self.speeds, self._covariance
        return np.asarray(
            covariance[0, 0] * _product_integral(a, a, years)
            + covariance[1, 1] * _product_integral(b, b, years)
            + 2 * covariance[0, 1] * _product_integral(a, b, years)
        )

    def bond_volatility(self, years: float) -> float:
        """The annual volatility of a zero bond with this term."""
        slopes = years * mean_decay(np.array(self.speeds) * years)
        return math.sqrt(max(float(slopes @ self._covariance @ slopes), 0.0))

    def monthly_step(self) -> MonthlyStep:
        """The exact step, for cash that earns the one-month rate fixed at the month's start.

        Such cash is a one-month zero bond, so prices are martingales under that bond's forward measure.
        There each factor drifts down by its covariance with the month's integral of x + y.
        """
        speeds, times = np.array(self.speeds), MONTH * _NODES
        decays = np.exp(-np.outer(speeds, times))
        sensitivities = np.array([sensitivity(speed, times) for speed in self.speeds])
        integrals = MONTH * (decays * _WEIGHTS) @ sensitivities.T
        drift = -(self._covariance * integrals).sum(axis=1)
        return MonthlyStep(
            level=drift - np.array(self.means) * np.expm1(-speeds * MONTH),
            kept=np.exp(-speeds * MONTH),
            deviation=np.array(self.volatilities) * np.sqrt(MONTH * mean_decay(2 * speeds * MONTH)),
        )

    def monthly_correlation(self) -> float:
        """The correlation of the two factors' moves over a month. It is ρ if the speeds are equal."""
        a, b = self.speeds
        both, first, second = mean_decay(MONTH * np.array([a + b, 2 * a, 2 * b])).tolist()
        return float(self.correlation * min(both / math.sqrt(first * second), 1.0))

    @property
    def _covariance(self) -> Floats:
        correlations = np.array([[1, self.correlation], [self.correlation, 1]])
        return np.asarray(np.outer(self.volatilities, self.volatilities) * correlations)


@lru_cache(maxsize=64)
def _log_prices(factors: Factors, curve: ZeroCurve, dates: bytes, terms: bytes) -> LogPrices:
    """Kept, since every chunk of a run and every model saver of a tariff asks for the same few."""
    now, term = np.frombuffer(dates), np.frombuffer(terms)
    forward = curve.log_prices(now + term) - curve.log_prices(now)
    # Most of these times occur more than once, and each variance is dear.
    times, places = np.unique(np.ravel([term, now + term, now]), return_inverse=True)
    of_term, of_end, of_now = factors.variance(times)[places].reshape(3, -1)
    convexity = (of_term - of_end + of_now) / 2
    return LogPrices(forward + convexity, *(sensitivity(speed, term) for speed in factors.speeds))


def sensitivity(speed: float, years: Floats) -> Floats:
    """B: how far a zero bond's log price falls when a factor with this speed rises by 1."""
    return years * mean_decay(speed * years)


def _product_integral(a: float, b: float, years: Floats) -> Floats:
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
