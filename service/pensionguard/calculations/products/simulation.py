"""The guarantee study."""

import numpy as np

from pensionguard.calculations.book.rules import plan_rule, rules_followed
from pensionguard.calculations.markets.simulated import Simulated, quantile_list
from pensionguard.calculations.products.plans import costs_of, plan_of, unpaid_warning
from pensionguard.calculations.products.strategies import strategy_of
from pensionguard.core import simulation as core
from pensionguard.core.blocks import PRICE
from pensionguard.core.statistics.histogram import MOST_SERIES
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, packed, unpacked
from pensionguard.schemas.simulation import Horizon, SimulationReply, SimulationRequest, StrategyOutcome

_ESTIMATES_PER_HORIZON = 9


class Simulation(Simulated[SimulationRequest]):
    """Simulate a guaranteed savings plan under several strategies.

    For each strategy and report month: the expected return, how often and how deeply accounts fall short
    of the guarantee, and the capital that the CRR or BAKred circular 12/2001 asks for. Every estimate has its
    standard error. A run of more than a few seconds goes through `/v1/jobs`.
    """

    kind, route = "simulation", "simulations"
    request_type, reply_type = SimulationRequest, SimulationReply
    # The first is large enough to run in single precision.
    warm_up = {
        "simulation": {"paths": 30_000},
        "simulation-running-contract": {"paths": 300},
        "simulation-todays-curve": {"paths": 300, "market": "euro-2026"},
    }

    def __init__(self, request: SimulationRequest, context: Context) -> None:
        super().__init__(request, context)
        plan, count, reports = (
            plan_of(request.plan, self.funds),
            len(request.strategies),
            np.unique(request.report_months),
        )
        figures = count * len(request.report_months) * (_ESTIMATES_PER_HORIZON + len(request.quantiles))
        self.check_reply_size(figures, "strategies × report_months × quantiles")
        costs, age = costs_of(request.costs, self.funds), request.plan.start_age
        strategies = [
            strategy_of(strategy, plan, costs, self.funds, age, f"strategies.{index}", request.rule)
            for index, strategy in enumerate(request.strategies)
        ]
        baskets = [strategy.assets_bought for strategy in strategies]
        baskets += [
            each.opening > 0 for each in strategies if each.opening is not None and plan.opening_value
        ]
        self._study = core.Study(
            plan=plan,
            costs=costs,
            funds=self.funds,
            strategies=strategies,
            report_months=reports,
            quantile_levels=np.array(request.quantiles, float),
            rule=plan_rule(request.rule, plan, self.funds, baskets),
            has_prices=self.source.has_prices,
        )
        if self._study.histograms > MOST_SERIES:
            message = (
                "cannot be kept for so many strategies × report_months; ask for fewer of those, or for []"
            )
            raise InputError.at("quantiles", message)
        if request.price_guarantee:
            self.need_pricing("price_guarantee")
        self.months = plan.months
        self.seconds_per_path = count * (
            plan.months * work_costs.STRATEGY_MONTH + len(reports) * work_costs.STUDY_REPORT
        )

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        blocks, chunking = (
            (self.blocks(number, prepared), self.blocks(number, prepared, PRICE)),
            self.chunking(prepared),
        )
        return packed(core.simulate(self._study, *blocks, max(chunking.paths, chunking.further_paths[PRICE])))

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return packed(unpacked(core.Tally, first).merge(unpacked(core.Tally, second)))

    def finish(self, prepared: Arrays, merged: Arrays) -> SimulationReply:
        request, study, chunking = self.request, self._study, self.chunking(prepared)
        self.warnings += unpaid_warning(study.plan, min(request.report_months))
        self.warnings += self.heavy_tail_warning(max(request.report_months), chunking.paths)
        outcomes = core.summarise(
            study, unpacked(core.Tally, merged), chunking.paths, chunking.further_paths[PRICE]
        )
        asked = np.searchsorted(study.report_months, request.report_months)
        strategies = [
            StrategyOutcome.model_validate(
                vars(outcome)
                | {"name": strategy.name, "horizons": [self._horizon(outcome.horizons[h]) for h in asked]}
                | ({} if strategy.type == "conditional_hedge" else {"switch_probability": None})
            )
            for strategy, outcome in zip(request.strategies, outcomes, strict=True)
        ]
        return SimulationReply(strategies=strategies, rules=rules_followed(request.rule), meta=self.meta())

    def _horizon(self, horizon: core.Horizon) -> Horizon:
        quantiles = quantile_list(self.request.quantiles, horizon.value_quantiles)
        real = horizon.real_value_quantiles and quantile_list(
            self.request.quantiles, horizon.real_value_quantiles
        )
        return Horizon.model_validate(
            vars(horizon) | {"value_quantiles": quantiles, "real_value_quantiles": real}
        )
