"""G2++, the Gaussian model of interest rates with two factors.

The short rate is x + y + φ(t). The factors start at 0 and move as

    dx = −a·x·dt + σ·dW₁        dy = −b·y·dt + η·dW₂        dW₁·dW₂ = ρ·dt

φ is whatever makes the model's prices today those of a given curve. It never has to be computed.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.curves import ZeroCurve, mean_decay
from pensionguard.core.markets.mean_reversion import (
    MONTH,
    monthly_decay_integrals,
    product_integral,
    sensitivity,
)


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
            covariance[0, 0] * product_integral(a, a, years)
            + covariance[1, 1] * product_integral(b, b, years)
            + 2 * covariance[0, 1] * product_integral(a, b, years)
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
        speeds = np.array(self.speeds)
        drift = -(self._covariance * monthly_decay_integrals(speeds)).sum(axis=1)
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
