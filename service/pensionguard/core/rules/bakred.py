"""BAKred circular 12/2001, as Maurer and Schlag (2002) give it.

An account must withstand one bad month: from its critical value, that month ends at the guarantee's present
value (their eq. 9.5). An asset's weight is its volatility.
"""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.bounds import is_below
from pensionguard.core.money import to_cents
from pensionguard.core.rules.rule import Rule, Tested
from pensionguard.core.vector.packs import Pack, maximum, where


@dataclass(frozen=True)
class BakredRule(Rule):
    quantile: float = 2.33
    minimum_charge: float = 0.08

    notes = (
        "BAKred circular 12/2001, as Maurer and Schlag (2002) give it. BaFin circular 2/2007 has replaced "
        "it, so these figures are no statement of current law.",
    )
    charges_untriggered = False

    @property
    def stress(self) -> float:
        """The log loss of a bad month, per unit of annual volatility."""
        return self.quantile / math.sqrt(MONTHS_PER_YEAR)

    @staticmethod
    def discount_exponent(months_left: Integers) -> Floats:
        """It discounts at the yield for n months, but over n − 1 of them."""
        return np.maximum(months_left - 1, 0) / np.maximum(months_left, 1)

    @property
    def parameters(self) -> tuple[float, ...]:
        return (self.minimum_charge,)

    @staticmethod
    @formula
    def capital(tested: Tested, parameters: Floats) -> Pack:
        """Eq. 9.9: the share of the critical value that is lacking, but at least the minimum charge."""
        share = maximum(1 - tested.cover, parameters[0])
        return where(is_below(tested.cover, 1.0), share, 0.0) * tested.guarantee

    def details(self, tested: Tested, present_value: Floats, cents: Floats) -> dict[str, Floats]:
        value, guarantee, volatility = tested.value, tested.guarantee, tested.weight
        own_funds = to_cents(guarantee * self.minimum_charge * is_below(tested.cover, 1.0), guarantee)
        gap = np.maximum(present_value - value * np.exp(-self.stress * volatility), 0)
        has_cushion = (value > present_value) & (present_value > 0)
        return {
            "critical_value": to_cents(tested.critical),
            "own_funds": own_funds,
            "supplementary_reserve": cents - own_funds,
            "present_value_gap": to_cents(gap, present_value),
            "volatility": volatility,
            "headroom": np.where(value > 0, 1 - tested.critical / value, np.nan),
            "max_volatility": np.where(has_cushion, np.log(value / present_value) / self.stress, np.nan),
        }
