"""The two rules for the capital that a guarantor must hold: BAKred circular 12/2001, and the CRR.

Each formula stands here alone. It takes NumPy arrays, and in a kernel numbers or packs of lanes.
A formula that divides may meet 0/0 in entries that it then discards: call it under `np.errstate`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import Mask, Pack, maximum, minimum, where

JUST_BELOW = 1 - 1e-12
"""A value counts as below a bound only under this share of it, so that rounding never decides."""


@formula
def is_below(value: Pack, bound: Pack) -> Mask:
    return value < bound * JUST_BELOW


@formula
def shortfall(value: Pack, bound: Pack) -> Pack:
    """What the value lacks. Against the guarantee at maturity, this is the guarantor's top-up."""
    return where(is_below(value, bound), bound - value, 0.0)


@formula
def per_unit(amount: Pack, value: Pack) -> Pack:
    """Turns a sum of holdings times their figures into the value-weighted figure. 0 for an empty account."""
    return where(value > 0, amount / value, 0.0)


@dataclass(frozen=True)
class CapitalRule:
    """BAKred circular 12/2001, as Maurer and Schlag (2002) give it."""

    quantile: float = 2.33
    minimum_charge: float = 0.08

    @property
    def stress(self) -> float:
        """The log loss of a bad month, per unit of annual volatility."""
        return self.quantile / math.sqrt(MONTHS_PER_YEAR)


def discounted_share(months_left: Integers) -> Floats:
    """BAKred discounts at the yield for n months, but over n − 1 of them. This is (n − 1)/n."""
    return np.maximum(months_left - 1, 0) / np.maximum(months_left, 1)


@formula
def critical_value(present_value: Pack, volatility: Pack, stress: float) -> Pack:
    """The account value below which capital is due (Maurer and Schlag, eq. 9.5).

    From there, one bad month ends at the guarantee's present value. `stress` is `CapitalRule.stress`.
    """
    return present_value * exp(stress * volatility)


@formula
def capital_share(value: Pack, critical: Pack, minimum_charge: float) -> Pack:
    """The required capital per unit of guarantee (eq. 9.9). It is 0 unless the test is triggered."""
    return where(is_below(value, critical), maximum(1 - value / critical, minimum_charge), 0.0)


@dataclass(frozen=True)
class CrrRule:
    """Regulation (EU) 575/2013, Articles 36(1)(n) and 132c(2).

    It is triggered where the account's value is below the guarantee's present value. That `shortfall` is
    deducted from the guarantor's own funds, and the rest of the guarantee counts as a credit risk.
    """

    risk_weights: Mapping[str, float] = field(default_factory=dict)
    """By fund. Cash and matching zero bonds have 0."""
    conversion_factor: float = 0.2
    uncovered_conversion_factor: float = 1.0
    own_funds_ratio: float = 0.08

    @property
    def factors(self) -> tuple[float, float, float]:
        """The last argument of the formulas below."""
        return self.conversion_factor, self.uncovered_conversion_factor, self.own_funds_ratio


@formula
def risk_weighted_amount(
    value: Pack, present_value: Pack, risk_weight: Pack, factors: tuple[float, float, float]
) -> Pack:
    """The CRR's measure of the credit risk. `risk_weight` is that of the holdings, weighted by value."""
    exposure = minimum(present_value, value) * risk_weight
    return where(is_below(value, present_value), exposure * factors[1], exposure * factors[0])


@formula
def crr_capital(
    value: Pack, present_value: Pack, risk_weight: Pack, factors: tuple[float, float, float]
) -> Pack:
    """The deduction, plus the own funds for the risk-weighted amount."""
    amount = risk_weighted_amount(value, present_value, risk_weight, factors)
    return shortfall(value, present_value) + factors[2] * amount
