"""Internal rates of monthly payments in advance, annual effective.

At a monthly log rate x, payments p(j) made j months before the end are worth Σ p(j)·exp(j·x). The log of
that sum rises with x and is convex, so Newton's method on it converges from any start.
"""

import math

import numpy as np

from pensionguard.compiler import inline, kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats
from pensionguard.core.vector.elementary import exp, log
from pensionguard.core.vector.packs import where

_MOST_STEPS = 100
_LAST_STEP = 1e-8  # Over the whole term. The error left after such a step is about its square.
_NEAR_ZERO = 0.03  # Below this log growth over the term, a series is exact and the closed form cancels.


def internal_rate(payments: Floats, final_value: float) -> float:
    """The rate at which `payments`, one at the start of each month, grow to the value at the last one's end.

    It is −1 if nothing is left, and NaN if nothing was paid.
    """
    paid = payments > 0
    if not paid.any():
        return math.nan
    if final_value <= 0:
        return -1.0
    if final_value == payments.sum():
        return 0.0
    months = np.arange(len(payments), 0, -1)[paid]
    log_shares = np.log(payments[paid]) - math.log(final_value)
    rate = 0.0
    for _ in range(_MOST_STEPS):
        exponents = log_shares + rate * months
        largest = exponents.max()
        weights = np.exp(exponents - largest)
        step = (largest + math.log(weights.sum())) * weights.sum() / (weights @ months)
        rate -= step
        if abs(step) * months[0] < _LAST_STEP:
            break
    with np.errstate(over="ignore"):
        return float(np.expm1(MONTHS_PER_YEAR * rate))


@inline
def _log_multiple(rate: float, months: float) -> tuple[float, float]:
    """The log of the value per unit paid of equal payments, and its slope in the monthly log rate."""
    size, square = abs(rate), months * months
    # Near zero, the series in the cumulants of the payments' ages.
    mean, variance, fourth = (months + 1) / 2, (square - 1) / 12, (1 - square * square) / 120
    series = rate * (mean + rate * (variance / 2 + fourth / 24 * rate * rate))
    series_slope = mean + rate * (variance + fourth / 6 * rate * rate)
    # Elsewhere the geometric sum, taken from its largest term down so that nothing overflows.
    one, whole = 1 - exp(-size), 1 - exp(-size * months)
    log_mean = log(whole / (months * one))
    duration = (whole - months * (1 - whole) * one) / (one * whole)
    closed = where(rate < 0, rate, months * rate) + log_mean
    closed_slope = where(rate < 0, duration, months + 1 - duration)
    near = size * months < _NEAR_ZERO
    return where(near, series, closed), where(near, series_slope, closed_slope)


def equal_payment_rates(multiples: Floats, months: int) -> Floats:
    """The internal rates of `months` equal payments that end at these positive values per unit paid."""
    rates = _log_rates(np.log(multiples).ravel(), float(months))
    with np.errstate(over="ignore"):
        return np.expm1(rates, out=rates).reshape(multiples.shape)


@kernel
def _log_rates(log_multiples: Floats, months: float) -> Floats:
    # The start solves the first two terms of the series, or for a loss the first alone.
    mean, variance = (months + 1) / 2, (months * months - 1) / 12
    all_rates = (
        2 * log_multiples / (mean + np.sqrt(mean * mean + 2 * variance * np.maximum(log_multiples, 0)))
    )
    for first in range(0, len(all_rates), LANES):
        goals, rates = log_multiples[first : first + LANES], all_rates[first : first + LANES]
        for _ in range(_MOST_STEPS):
            moving = 0
            for plan in range(len(rates)):
                reached, slope = _log_multiple(rates[plan], months)
                step = (reached - goals[plan]) / slope
                rates[plan] -= step
                moving += abs(step) * months >= _LAST_STEP
            if moving == 0:
                break
    all_rates *= MONTHS_PER_YEAR
    return all_rates
