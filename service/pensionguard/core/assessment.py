"""Today's capital test of each contract, with its figures rounded to cents."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.core import capital
from pensionguard.core.arrays import Flags, Floats
from pensionguard.core.capital import CapitalRule, CrrRule
from pensionguard.core.money import to_cents

_NOT_MONEY = ("triggered", "volatility", "headroom", "max_volatility", "risk_weight")


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """The test's outcome per contract. Money is in whole cents.

    NaN stands for a figure that is undefined, and None for a column of the other rule.
    """

    value: Floats
    present_value: Floats
    critical_value: Floats | None = None
    triggered: Flags
    capital: Floats
    own_funds: Floats | None = None
    supplementary_reserve: Floats | None = None
    present_value_gap: Floats | None = None
    volatility: Floats | None = None
    headroom: Floats | None = None
    max_volatility: Floats | None = None
    risk_weight: Floats | None = None
    deduction: Floats | None = None
    risk_weighted_amount: Floats | None = None

    def in_money(self) -> dict[str, NDArray[Any] | None]:
        """The fields by name, with cents turned into units of money."""
        return {
            name: column if column is None or name in _NOT_MONEY else column / 100
            for name, column in vars(self).items()
        }


def assess(
    guarantee: Floats, discount: Floats, value: Floats, weighted_value: Floats, rule: CapitalRule | CrrRule
) -> Assessment:
    """Test contracts. `discount` is the rule's present value of a guarantee of 1.

    `weighted_value` sums each holding times its fund's volatility (BAKred) or risk weight (CRR).
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = capital.per_unit(weighted_value, value)
        if isinstance(rule, CrrRule):
            return _under_crr(guarantee * discount, value, weight, rule)
        return _under_bakred(guarantee, guarantee * discount, value, weight, rule)


def _under_bakred(
    guarantee: Floats, present_value: Floats, value: Floats, volatility: Floats, rule: CapitalRule
) -> Assessment:
    critical = capital.critical_value(present_value, volatility, rule.stress)
    share = capital.capital_share(value, critical, rule.minimum_charge)
    triggered = share > 0
    required = to_cents(guarantee * share, guarantee)
    own_funds = to_cents(guarantee * rule.minimum_charge * triggered, guarantee)
    gap = np.maximum(present_value - value * np.exp(-rule.stress * volatility), 0)
    has_cushion = (value > present_value) & (present_value > 0)
    return Assessment(
        value=to_cents(value),
        present_value=to_cents(present_value),
        critical_value=to_cents(critical),
        triggered=triggered,
        capital=required,
        own_funds=own_funds,
        supplementary_reserve=required - own_funds,
        present_value_gap=to_cents(gap, present_value),
        volatility=volatility,
        headroom=np.where(value > 0, 1 - critical / value, np.nan),
        max_volatility=np.where(has_cushion, np.log(value / present_value) / rule.stress, np.nan),
    )


def _under_crr(present_value: Floats, value: Floats, risk_weight: Floats, rule: CrrRule) -> Assessment:
    amount = capital.risk_weighted_amount(value, present_value, risk_weight, rule.factors)
    return Assessment(
        value=to_cents(value),
        present_value=to_cents(present_value),
        triggered=capital.is_below(value, present_value),
        capital=to_cents(capital.crr_capital(value, present_value, risk_weight, rule.factors), present_value),
        risk_weight=risk_weight,
        deduction=to_cents(capital.shortfall(value, present_value), present_value),
        risk_weighted_amount=to_cents(amount),
    )
