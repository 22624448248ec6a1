"""One payment into a lognormal fund, after Lahusen (2002). All rates here are continuous."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erf, erfcx, log_ndtr, ndtr

from pensionguard.core.arrays import Floats

_ROOT_TWO = math.sqrt(2)
_CERTAIN = 1e8  # So many deviations from the target, the outcome is certain to a double's precision.


@dataclass(frozen=True)
class LumpSum:
    """Per unit paid, by term. NaN stands for undefined."""

    expected_return: Floats
    shortfall_probability: Floats
    log_shortfall_expectation: Floats
    shortfall_expectation: Floats
    mean_excess_loss: Floats
    riskless_return_put: Floats


def standardised(gap: Floats, deviation: Floats) -> Floats:
    """gap/deviation. With no deviation, a gap of 0 is no shortfall."""
    certain = np.abs(gap) >= _CERTAIN * deviation
    return np.divide(gap, deviation, out=np.where(gap > 0, _CERTAIN, -_CERTAIN), where=~certain)


def lower_partial_moment(gap: Floats, deviation: Floats) -> Floats:
    """E[max(target − X, 0)] for a normal X whose mean lies `gap` below the target: the paper's LPM1."""
    d = standardised(gap, deviation)
    return np.maximum(gap * ndtr(d) + deviation * np.exp(-d * d / 2) / math.sqrt(2 * math.pi), 0)


def lump_sum(mean_log_return: float, volatility: float, target_return: float, years: Floats) -> LumpSum:
    gap, s = (target_return - mean_log_return) * years, volatility * np.sqrt(years)
    d = standardised(gap, s)
    # The logarithm of the mean value on the paths that fall short, over the target. Far in the tail both
    # probabilities underflow, but the ratio of their scaled forms does not.
    tail = np.minimum(d, 0)
    log_left = np.where(
        d < 0,
        np.log(erfcx((s - tail) / _ROOT_TWO) / erfcx(-tail / _ROOT_TWO)),
        s * s / 2 - gap + log_ndtr(d - s) - log_ndtr(d),
    )
    loss = np.maximum(-np.exp(target_return * years) * np.expm1(log_left), 0)
    return LumpSum(
        expected_return=np.expm1(mean_log_return * years + s * s / 2),
        shortfall_probability=ndtr(d),
        log_shortfall_expectation=lower_partial_moment(gap, s),
        shortfall_expectation=loss * ndtr(d),
        mean_excess_loss=np.where(d > -_CERTAIN, loss, np.nan),
        riskless_return_put=erf(s / 2 / _ROOT_TWO),
    )
