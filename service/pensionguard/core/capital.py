"""The capital test of BAKred circular 12/2001, as Maurer and Schlag (2002) give it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats, Integers
from pensionguard.core.money import to_cents

JUST_BELOW = 1 - 1e-12
"""A value counts as below a bound only under this share of it, so that rounding never decides."""


@dataclass(frozen=True)
class CapitalRule:
    quantile: float = 2.33
    minimum_charge: float = 0.08

    @property
    def stress(self) -> float:
        """The log loss of a bad month, per unit of annual volatility."""
        return self.quantile / float(np.sqrt(MONTHS_PER_YEAR))


@dataclass(frozen=True)
class Assessment:
    """The test's outcome per contract. Money is in whole cents, and NaN stands for undefined."""

    value: Floats
    present_value: Floats
    critical_value: Floats
    triggered: Flags
    capital: Floats
    own_funds: Floats
    supplementary_reserve: Floats
    present_value_gap: Floats
    volatility: Floats
    headroom: Floats
    max_volatility: Floats

    def in_money(self) -> dict[str, NDArray[Any]]:
        """The fields by name, with cents turned into units of money."""
        not_money = ("triggered", "volatility", "headroom", "max_volatility")
        return {name: column if name in not_money else column / 100 for name, column in vars(self).items()}


def discounted_share(months_left: Integers) -> Floats:
    """The rule discounts at the yield for n months, but over n − 1 of them: this is (n − 1)/n."""
    return np.maximum(months_left - 1, 0) / np.maximum(months_left, 1)


def critical_value(present_value: Floats, volatility: Floats, rule: CapitalRule) -> Floats:
    """The account value below which one bad month would end under the present value (eq. 9.5)."""
    return present_value * np.exp(rule.stress * volatility)


def capital_share(value: Floats, critical: Floats, rule: CapitalRule) -> Floats:
    """The capital that is due per unit of guarantee (eq. 9.9): 0 unless the test is triggered."""
    triggered = value < critical * JUST_BELOW
    return np.where(triggered, np.maximum(rule.minimum_charge, 1 - _ratio(value, critical)), 0.0)


def assess(
    guarantee: Floats, discount: Floats, value: Floats, value_times_volatility: Floats, rule: CapitalRule
) -> Assessment:
    """Test contracts. The last two arrays are sums over each contract's holdings."""
    volatility = np.nan_to_num(_ratio(value_times_volatility, value))
    present_value = guarantee * discount
    critical = critical_value(present_value, volatility, rule)
    share = capital_share(value, critical, rule)
    triggered = share > 0
    capital = to_cents(guarantee * share, guarantee)
    own_funds = to_cents(guarantee * rule.minimum_charge * triggered, guarantee)
    gap = np.maximum(present_value - value * np.exp(-rule.stress * volatility), 0)
    cover = _ratio(value, present_value)
    return Assessment(
        value=to_cents(value),
        present_value=to_cents(present_value),
        critical_value=to_cents(critical),
        triggered=triggered,
        capital=capital,
        own_funds=own_funds,
        supplementary_reserve=capital - own_funds,
        present_value_gap=to_cents(gap, present_value),
        volatility=volatility,
        headroom=1 - _ratio(critical, value),
        max_volatility=_ratio(np.log(np.where(cover > 1, cover, np.nan)), np.full_like(cover, rule.stress)),
    )


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(numerator, denominator, out=np.full_like(numerator, np.nan), where=denominator > 0)
