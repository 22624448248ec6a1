"""Internal rates of monthly payments in advance, annual effective.

At a monthly log rate x, payments p(j) made j months before the end are worth Σ p(j)·exp(j·x). The log of
that sum rises with x and is convex, so Newton's method on it converges from any start.
"""

import math

import numpy as np

from pensionguard.compiler import inline, kernel
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats

_MOST_STEPS = 100
_LAST_STEP = 1e-8  # Over the whole term. The error left after such a step is about its square.
_NEAR_ZERO = 1e-4  # Below this log growth over the term, a series is exact and the closed form cancels.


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
def _log_multiple(rate: float, months: int) -> tuple[float, float]:
    """The log of the value per unit paid of equal payments, and its slope in the monthly log rate."""
    size = abs(rate)
    if size * months < _NEAR_ZERO:
        mean, variance = (months + 1) / 2, (months * months - 1) / 12
        return rate * (mean + variance * rate / 2), mean + variance * rate
    # The geometric sum is taken from its largest term down, so nothing overflows.
    one, whole = -math.expm1(-size), -math.expm1(-size * months)
    log_mean = math.log(whole / (months * one))
    duration = 1 / one - months * (1 - whole) / whole
    if rate < 0:
        return rate + log_mean, duration
    return months * rate + log_mean, months + 1 - duration


@kernel
def equal_payment_rates(multiples: Floats, months: int) -> Floats:
    """The internal rates of `months` equal payments that end at these positive values per unit paid."""
    rates = np.empty(len(multiples))
    for plan in range(len(multiples)):
        goal = math.log(multiples[plan])
        rate = 2 * goal / (months + 1)
        for _ in range(_MOST_STEPS):
            reached, slope = _log_multiple(rate, months)
            step = (reached - goal) / slope
            rate -= step
            if abs(step) * months < _LAST_STEP:
                break
        rates[plan] = math.expm1(MONTHS_PER_YEAR * rate)
    return rates
