"""A savings plan in a constant mix: its exact statistics, and the equity share that keeps limits on them."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TypeVar

from pensionguard.calculations.markets.paper_markets import gbm_of
from pensionguard.calculations.products.plans import costs_of, plan_of, unpaid_warning
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.shortfall.monthly_return import InexactError
from pensionguard.core.shortfall.recursion import LEAST_PROBABILITY, Outlook, Recursion
from pensionguard.core.shortfall.search import SCAN_STEPS, highest_within
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, Context
from pensionguard.schemas.savings_plan import (
    ExactHorizon,
    SavingsPlanReply,
    SavingsPlanRequest,
    SavingsPlanWeightReply,
    SavingsPlanWeightRequest,
)

_SEARCH_RUNS = 2 * SCAN_STEPS
_LONGEST_SEARCH_SECONDS = 9.5  # The recursion refuses grids that would take much longer.
_CLEARLY_BROKEN = math.log(1.2)

Request = TypeVar("Request", bound=SavingsPlanRequest | SavingsPlanWeightRequest)


class _Exact(Calculation[Request]):
    def __init__(self, request: Request, context: Context) -> None:
        super().__init__(request, context)
        rule = BakredRule(request.rule.quantile, request.rule.minimum_charge)
        market = gbm_of(request.market)
        plan, costs = plan_of(request.plan, market.funds), costs_of(request.costs, market.funds)
        self._recursion = Recursion(plan, costs, market.after_charges(costs.fund_rates), rule)

    @property
    def seconds(self) -> float:
        return self._seconds_of_a_run(most_skew=30)

    def _seconds_of_a_run(self, most_skew: float) -> float:
        """The calmer fund sets the spacing of the grid, and the wilder one its width."""
        market = self._recursion.market
        calm, wild = sorted((market.equity.volatility, market.bond.volatility))
        skew = min(max(wild / (4 * calm), 1), most_skew) if calm else most_skew
        return float(work_costs.SMALL_STEP + work_costs.RECURSION * self._recursion.plan.months**1.5) * skew

    def _horizons(
        self, equity: float, months: list[int], report: Callable[[float], None]
    ) -> list[ExactHorizon]:
        try:
            outlooks = self._recursion.outlooks(equity, set(months), report)
        except InexactError as error:
            raise InputError(
                f"At an equity share of {equity:g} this plan cannot be computed to a relative 1e-4: {error}. "
                "Use /v1/simulations with a constant_mix instead."
            ) from None
        return [self._horizon(month, outlooks[month]) for month in months]

    def _horizon(self, month: int, outlook: Outlook) -> ExactHorizon:
        plan = self._recursion.plan
        return _horizon(month, outlook, float(plan.paid[month - 1]), float(plan.accrued_guarantee[month - 1]))


def _horizon(month: int, outlook: Outlook, paid: float, guarantee: float) -> ExactHorizon:
    shortfall, capital = outlook.shortfall, outlook.capital

    def per_paid(amount: float, probability: float = 1.0) -> float | None:
        return amount / probability / paid if paid and probability else None

    return ExactHorizon(
        month=month,
        paid=paid,
        guarantee=guarantee,
        expected_value=outlook.expected_value,
        expected_return=per_paid(outlook.expected_value - paid),
        shortfall_probability=shortfall.probability,
        shortfall_expectation=per_paid(shortfall.expectation),
        mean_excess_loss=per_paid(shortfall.expectation, shortfall.probability),
        capital_probability=capital.probability if capital else None,
        mean_capital=per_paid(capital.expectation) if capital else None,
        mean_conditional_capital=per_paid(capital.expectation, capital.probability) if capital else None,
        equity_share=outlook.equity_share,
    )


class SavingsPlan(_Exact[SavingsPlanRequest]):
    """Give the shortfall and capital of a savings plan without simulation.

    The statistics of `/v1/simulations` for a mix that is restored every month, to a relative 1e-4, for
    probabilities down to 1e-30. A plan on which that accuracy cannot be shown is refused.
    """

    kind, route = "shortfall_savings_plan", "shortfall/savings-plan"
    request_type, reply_type = SavingsPlanRequest, SavingsPlanReply
    warm_up = {"shortfall_savings_plan": {}}

    def finish(self, prepared: Arrays, merged: Arrays) -> SavingsPlanReply:
        horizons = self._horizons(self.request.equity, self.request.report_months, self.context.report)
        self.warnings += unpaid_warning(self._recursion.plan, min(self.request.report_months))
        return SavingsPlanReply(horizons=horizons, meta=self.meta())


class SavingsPlanWeight(_Exact[SavingsPlanWeightRequest]):
    """Find the highest equity share of a savings plan.

    The share, restored every month, keeps limits at maturity on the shortfall probability, the expected
    shortfall, and the probability of a capital charge.
    """

    kind, route = "weights_savings_plan", "weights/savings-plan"
    request_type, reply_type = SavingsPlanWeightRequest, SavingsPlanWeightReply

    @property
    def seconds(self) -> float:
        # Few of the runs are exact ones, so skew counts for less than in a single run.
        return min(_SEARCH_RUNS * self._seconds_of_a_run(most_skew=3), _LONGEST_SEARCH_SECONDS)

    def finish(self, prepared: Arrays, merged: Arrays) -> SavingsPlanWeightReply:
        limits, recursion = self.request.limits, self._recursion
        months, tried = recursion.plan.months, list[float]()

        def excesses(horizon: ExactHorizon) -> dict[str, float]:
            """For each limit, the logarithm of figure ÷ limit. It is above 0 where the limit is broken."""
            figures = {name: max(getattr(horizon, name) or 0, LEAST_PROBABILITY) for name in limits}
            return {name: math.log(figures[name] / limit) for name, limit in limits.items()}

        @cache
        def exact(equity: float) -> ExactHorizon:
            return self._horizons(equity, [months], lambda _share: None)[0]

        def worst_excess(equity: float) -> float:
            self.context.report(min(len(tried) / _SEARCH_RUNS, 0.99))
            tried.append(equity)
            # Most shares break a limit by far. A rough figure shows that, and saves the exact one.
            with suppress(InexactError):
                rough = recursion.rough_outlook(equity, min(limits.values()), "capital_probability" in limits)
                if (excess := max(excesses(self._horizon(months, rough)).values())) > _CLEARLY_BROKEN:
                    return excess
            return max(excesses(exact(equity)).values())

        equity, found = highest_within(worst_excess)
        if not found:
            figures = ", ".join(f"{name} {getattr(exact(equity), name):.4g}" for name in limits)
            self.warnings.append(
                f"No equity share keeps the limits. The nearest is {equity:.4f}, with {figures}."
            )
            return SavingsPlanWeightReply(equity=None, binding_limit=None, statistics=None, meta=self.meta())
        binding = None
        if equity < 1:
            just_above = excesses(exact(min(share for share in tried if share > equity)))
            binding = f"max_{max(just_above, key=just_above.__getitem__)}"
        return SavingsPlanWeightReply(
            equity=equity, binding_limit=binding, statistics=exact(equity), meta=self.meta()
        )
