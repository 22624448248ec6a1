"""A payout, from its schema to the core's types. The payouts and a product's page share it."""

from dataclasses import dataclass, replace

import numpy as np

from pensionguard.calculations.products.funds import refuse_matching_bond
from pensionguard.calculations.products.mortality import Pensioner
from pensionguard.calculations.products.strategies import strategy_of
from pensionguard.core import payouts as core
from pensionguard.core import plan as core_plan
from pensionguard.core.annuities import LifeAnnuity
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.funds import Funds
from pensionguard.core.survival import OLDEST_AGE
from pensionguard.errors import InputError
from pensionguard.runtime.context import Context
from pensionguard.schemas.mortality import MortalityUsed
from pensionguard.schemas.payouts import Annuity, Drawdown, Invested
from pensionguard.schemas.plans import Plan
from pensionguard.schemas.strategies import ConstantMix


@dataclass(frozen=True)
class PayoutTerms:
    """Making one refuses a payout that contradicts its plan or its market. It reads no file."""

    given: Annuity | Drawdown
    plan: Plan | None
    funds: Funds

    def __post_init__(self) -> None:
        plan, age = self.plan, self.given.age
        # Either age may have been rounded to whole years, so less than a year between them is no conflict.
        if plan is not None and plan.final_age is not None and abs(plan.final_age - age) >= 1:
            message = (
                f"contradicts the plan: a saver with start_age {plan.start_age:g} is {plan.final_age:g} "
                f"after its {plan.months} months"
            )
            raise InputError.at("payout.age", message, age)
        if isinstance(self.given, Drawdown):
            self._weights(self.given, "payout")
            return
        self._pensioner(self.given)
        if self.given.variable is not None:
            self._weights(self.given.variable, "payout.variable")

    def survival(self, context: Context) -> tuple[Floats, list[str]]:
        """By whole years, with the warnings. It may read files. A drawdown needs none, so it is empty."""
        given = self.given
        if isinstance(given, Drawdown):
            return np.zeros(0), []
        alive, warnings = self._pensioner(given).survival(context, OLDEST_AGE - given.age)
        if self._plans_year is not None and given.year not in (None, self._plans_year):
            warnings.append(
                f"payout.year is {given.year}, but by plan.allowances.start "
                f"the plan ends in {self._plans_year}."
            )
        return alive, warnings

    def mortality_used(self, context: Context) -> MortalityUsed | None:
        given = self.given
        return None if isinstance(given, Drawdown) else self._pensioner(given).mortality_used(context)

    def rule(self, survival: Floats) -> core.Annuity | core.Drawdown:
        given = self.given
        if isinstance(given, Drawdown):
            months, weights = MONTHS_PER_YEAR * (given.until_age - given.age), self._weights(given, "payout")
            return core.Drawdown.over(months, given.share, given.reset_months, weights, given.capital_rate)
        years, rest = OLDEST_AGE - given.age, given.variable
        life = LifeAnnuity.of(survival, years, MONTHS_PER_YEAR, given.escalation, given.guaranteed_years)
        fixed = core.Annuity(life, given.rate, given.escalation, given.cost_rate)
        if rest is None or given.rate is None:
            return fixed
        weights = self._weights(rest, "payout.variable")
        account = core.Drawdown.for_life(survival, years, given.rate, weights, rest.capital_rate)
        return replace(fixed, rest=account, rest_share=rest.share)

    @property
    def _plans_year(self) -> int | None:
        """The calendar year of the first payment, if the plan has a calendar."""
        if self.plan is None or self.plan.allowances is None:
            return None
        calendar = self.plan.allowances.rule
        return calendar.first_year + (calendar.first_month - 1 + self.plan.months) // MONTHS_PER_YEAR

    def _pensioner(self, given: Annuity) -> Pensioner:
        return Pensioner(given.mortality, given.age, given.year or self._plans_year, "payout")

    def _weights(self, given: Invested, field: str) -> Floats:
        refuse_matching_bond(self.funds, field, risky=given.risky, safe=given.safe, weights=given.weights)
        shares = {"weights": given.weights} if given.weights else {"equity": given.equity}
        mix = ConstantMix.model_validate(
            {"type": "constant_mix", "risky": given.risky, "safe": given.safe} | shares
        )
        [weights] = strategy_of(
            mix, core_plan.Plan(np.zeros(1)), core_plan.Costs(), self.funds, None, field
        ).risky
        return np.asarray(weights)
