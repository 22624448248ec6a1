"""Today's capital test of each contract, with its figures rounded to cents."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.core.arrays import Flags, Floats
from pensionguard.core.capital import CapitalRule, capital_share, critical_value
from pensionguard.core.money import to_cents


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


def assess(
    guarantee: Floats, discount: Floats, value: Floats, value_times_volatility: Floats, rule: CapitalRule
) -> Assessment:
    """Test contracts. The last two arrays are sums over each contract's holdings."""
    volatility = np.nan_to_num(_ratio(value_times_volatility, value))
    present_value = guarantee * discount
    critical = critical_value(present_value, volatility, rule.stress)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = capital_share(value, critical, rule.minimum_charge)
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
