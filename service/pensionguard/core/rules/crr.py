"""Regulation (EU) 575/2013, Articles 36(1)(n) and 132c(2).

It is triggered where the account's value is below the guarantee's present value. That shortfall is deducted
from the guarantor's own funds, and the rest of the guarantee counts as a credit risk.
"""

from dataclasses import dataclass

from pensionguard.compiler import formula
from pensionguard.core.arrays import Floats
from pensionguard.core.bounds import is_below, shortfall
from pensionguard.core.money import to_cents
from pensionguard.core.rules.rule import Rule, Tested
from pensionguard.core.vector.packs import Pack, minimum, where


@formula
def _risk_weighted_amount(tested: Tested, parameters: Floats) -> Pack:
    exposure = minimum(tested.critical, tested.value) * tested.weight
    return where(is_below(tested.value, tested.critical), exposure * parameters[1], exposure * parameters[0])


@dataclass(frozen=True)
class CrrRule(Rule):
    conversion_factor: float = 0.2
    uncovered_conversion_factor: float = 1.0
    own_funds_ratio: float = 0.08

    notes = (
        "Regulation (EU) 575/2013 (CRR), Articles 36(1)(n) and 132c(2), as inserted by Regulation (EU) "
        "2019/876 of 20 May 2019. Later amendments were not at hand.",
        "Our reading, where the text is silent: each contract is tested alone, with no netting. The deducted "
        "amount does not also count as exposure. An account below the guarantee's present value fails the "
        "condition of Article 132c(3)(c), and so takes the uncovered conversion factor.",
        "The risk weights and the other conditions of Article 132c(3) are the user's to judge.",
    )
    charges_untriggered = True

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.conversion_factor, self.uncovered_conversion_factor, self.own_funds_ratio

    @staticmethod
    @formula
    def capital(tested: Tested, parameters: Floats) -> Pack:
        """The deduction, plus the own funds for the risk-weighted amount."""
        own_funds = parameters[2] * _risk_weighted_amount(tested, parameters)
        return shortfall(tested.value, tested.critical) + own_funds

    def details(self, tested: Tested, present_value: Floats, cents: Floats) -> dict[str, Floats]:
        return {
            "risk_weight": tested.weight,
            "deduction": to_cents(shortfall(tested.value, present_value), present_value),
            "risk_weighted_amount": to_cents(_risk_weighted_amount(tested, self.padded_parameters)),
        }
