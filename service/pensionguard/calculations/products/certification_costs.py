"""The cost figures of a product information sheet."""

import numpy as np

from pensionguard.calculations.products.plans import check_invested, costs_of, plan_of
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.certification import rules
from pensionguard.core.certification.costs import SteadyGrowth
from pensionguard.core.certification.rounding import rounded
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.core.money import to_cents
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, Context
from pensionguard.schemas.certification import (
    CostSplit,
    CostsReply,
    CostsRequest,
    ReturnScenario,
    TransferValue,
)


class CertificationCosts(Calculation[CostsRequest]):
    """Give a product's effective costs, scenarios and transfer values.

    A provider's own figures after the German product information rules (AltvPIBV, as of August 2026). The
    official method is that of the Produktinformationsstelle Altersvorsorge, and may differ.
    """

    kind, route = "certification_costs", "certification/costs"
    request_type, reply_type = CostsRequest, CostsReply

    def __init__(self, request: CostsRequest, context: Context) -> None:
        super().__init__(request, context)
        self._plan = plan_of(request.plan, EQUITY_AND_BOND)
        self._costs = costs_of(request.costs, EQUITY_AND_BOND)
        check_invested(self._plan)

    @property
    def seconds(self) -> float:
        return work_costs.EFFECTIVE_COSTS + work_costs.EFFECTIVE_COSTS_MONTH * self._plan.months

    def finish(self, prepared: Arrays, merged: Arrays) -> CostsReply:
        plan, costs, equity = self._plan, self._costs, self.request.equity
        risk_class = rules.RISK_CLASSES[self.request.risk_class]
        growth = SteadyGrowth(plan, equity, risk_class.gross_return)
        years = [each for each in rules.TRANSFER_YEARS if MONTHS_PER_YEAR * each <= plan.months]
        months = sorted({*(MONTHS_PER_YEAR * each for each in years), plan.months})
        values = growth.values(costs, months)
        effective = rounded(growth.effective_costs(costs), growth.split(costs), rules.COST_STEP)
        if values[-1] == 0:
            self.warnings.append(
                "The costs use up the whole account. Its internal rate then counts as −100%."
            )

        def capital(gross_return: float) -> float:
            [value] = SteadyGrowth(plan, equity, gross_return).values(costs, [plan.months])
            return _money(max(value, plan.maturity_guarantee[-1]))

        return CostsReply(
            gross_return=risk_class.gross_return,
            paid=_money(plan.paid[-1]),
            final_capital=_money(values[-1]),
            effective_costs=effective.total,
            split=CostSplit(**effective.parts),
            scenarios=[
                ReturnScenario(gross_return=each, capital=capital(each)) for each in risk_class.scenarios
            ],
            transfer_values=[
                TransferValue(
                    years=each, paid=_money(plan.paid[months[index] - 1]), value=_money(values[index])
                )
                for index, each in enumerate(years)
            ],
            rules=rules.GERMAN_RULES,
            meta=self.meta(),
        )


def _money(amount: float) -> float:
    return float(to_cents(np.array(amount))) / 100
