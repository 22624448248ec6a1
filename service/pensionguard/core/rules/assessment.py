"""Today's capital test of each contract, with its figures rounded to cents."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.core.arrays import Flags, Floats
from pensionguard.core.bounds import is_below, per_unit
from pensionguard.core.money import to_cents
from pensionguard.core.rules.rule import Rule, put_to_test

_NOT_MONEY = ("triggered", "volatility", "headroom", "max_volatility", "risk_weight")


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """The test's outcome per contract. Money is in whole cents.

    NaN stands for a figure that is undefined, and None for a column of another rule.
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
    guarantee: Floats, discount: Floats, value: Floats, weighted_value: Floats, rule: Rule
) -> Assessment:
    """Test contracts. `discount` is the rule's present value of a guarantee of 1.

    `weighted_value` sums each holding times the weight that the rule gives its fund.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        present_value = guarantee * discount
        tested = put_to_test(value, guarantee, per_unit(weighted_value, value), present_value, rule.stress)
        cents = to_cents(rule.capital(tested, rule.padded_parameters), np.maximum(guarantee, present_value))
        return Assessment(
            value=to_cents(value),
            present_value=to_cents(present_value),
            triggered=is_below(value, tested.critical),
            capital=cents,
            **rule.details(tested, present_value, cents),
        )
