"""The guarantee study."""

from collections.abc import Sequence

import numpy as np

from pensionguard.calculations.declaration import Arrays, Calculation, Context, unpacked
from pensionguard.calculations.markets import heavy_tail_warning, market_of, scenario_month_seconds
from pensionguard.calculations.plans import costs_of, plan_of, unpaid_warning
from pensionguard.calculations.strategies import strategy_of
from pensionguard.core import simulation as core
from pensionguard.core.blocks import Chunking
from pensionguard.core.capital import CapitalRule
from pensionguard.core.statistics.histogram import MOST_PAGES, Histograms
from pensionguard.core.statistics.moments import Estimate
from pensionguard.errors import InputError
from pensionguard.schemas.common import Quantile
from pensionguard.schemas.simulation import Horizon, SimulationReply, SimulationRequest, StrategyOutcome

# Per path, as measured on one core with AVX2.
SCENARIO_MONTH_SECONDS = 7.5e-9
STRATEGY_MONTH_SECONDS = 2e-9
REPORT_SECONDS = 8e-9

_ESTIMATES_PER_HORIZON = 9
_MOST_HISTOGRAMS = MOST_PAGES // 3


class Simulation(Calculation[SimulationRequest]):
    """Simulate a guaranteed savings plan under several strategies.

    For each strategy and report month: the expected return, how often and how deeply accounts fall short
    of the guarantee, and the capital that BAKred circular 12/2001 asks for. Every estimate has its
    standard error. A run of more than a few seconds goes through `/v1/jobs`.
    """

    kind, route = "simulation", "simulations"
    request_type, reply_type = SimulationRequest, SimulationReply
    warm_up = {"simulation": {"paths": 300}, "simulation-running-contract": {"paths": 300}}

    def __init__(self, request: SimulationRequest, context: Context) -> None:
        super().__init__(request, context)
        plan, count, reports = (
            plan_of(request.plan),
            len(request.strategies),
            np.unique(request.report_months),
        )
        figures = count * len(request.report_months) * (_ESTIMATES_PER_HORIZON + len(request.quantiles))
        self.check_reply_size(figures, "strategies × report_months × quantiles")
        self._study = core.Study(
            plan=plan,
            costs=costs_of(request.costs),
            market=market_of(request.market),
            strategies=[
                strategy_of(strategy, plan, request.plan.start_age, f"strategies.{index}")
                for index, strategy in enumerate(request.strategies)
            ],
            report_months=reports,
            quantile_levels=np.array(request.quantiles, float),
            seed=request.seed,
            rule=CapitalRule(**request.rule.model_dump()),
            price_guarantee=request.price_guarantee,
        )
        if self._study.histograms > _MOST_HISTOGRAMS:
            message = (
                "cannot be kept for so many strategies × report_months; ask for fewer of those, or for []"
            )
            raise InputError.at("quantiles", message)
        per_month = (scenario_month_seconds(self._study.market) + count * STRATEGY_MONTH_SECONDS) * (
            1 + request.price_guarantee
        )
        self._chunking = Chunking(
            request.paths, plan.months * per_month + count * len(reports) * REPORT_SECONDS
        )

    @property
    def seconds(self) -> float:
        return self._chunking.seconds

    def chunks(self, prepared: Arrays) -> int:
        return self._chunking.chunks

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        return _packed(core.simulate(self._study, self._chunking.blocks(number)))

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return _packed(_tally(first).merge(_tally(second)))

    def finish(self, prepared: Arrays, merged: Arrays) -> SimulationReply:
        request, study = self.request, self._study
        self.warnings += unpaid_warning(study.plan, min(request.report_months))
        self.warnings += heavy_tail_warning(study.market, max(request.report_months), request.paths)
        outcomes = core.summarise(study, _tally(merged), request.paths)
        asked = np.searchsorted(study.report_months, request.report_months)
        strategies = [
            StrategyOutcome.model_validate(
                vars(outcome)
                | {"name": strategy.name, "horizons": [self._horizon(outcome.horizons[h]) for h in asked]}
                | ({} if strategy.type == "conditional_hedge" else {"switch_probability": None})
            )
            for strategy, outcome in zip(request.strategies, outcomes, strict=True)
        ]
        return SimulationReply(strategies=strategies, meta=self.meta())

    def _horizon(self, horizon: core.Horizon) -> Horizon:
        quantiles = quantile_list(self.request.quantiles, horizon.value_quantiles)
        real = horizon.real_value_quantiles and quantile_list(
            self.request.quantiles, horizon.real_value_quantiles
        )
        return Horizon.model_validate(
            vars(horizon) | {"value_quantiles": quantiles, "real_value_quantiles": real}
        )


def quantile_list(levels: Sequence[float], estimates: Sequence[Estimate]) -> list[Quantile]:
    return [Quantile(level=level, **vars(each)) for level, each in zip(levels, estimates, strict=True)]


def _packed(tally: core.Tally) -> Arrays:
    return {"by_month": tally.by_month, "by_strategy": tally.by_strategy, **vars(tally.values)}


def _tally(arrays: Arrays) -> core.Tally:
    return core.Tally(arrays["by_month"], arrays["by_strategy"], unpacked(Histograms, arrays))
