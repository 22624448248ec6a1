"""Collective saving on simulated markets."""

from typing import Any

import numpy as np

from pensionguard.calculations.markets.history import term_months
from pensionguard.calculations.markets.simulated import Simulated, quantile_list
from pensionguard.calculations.products.funds import refuse_matching_bond
from pensionguard.calculations.products.strategies import mandate_of
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.collective import simulation as core
from pensionguard.core.collective.rule import Strategy, overshoot_warning
from pensionguard.core.plan import Plan
from pensionguard.core.statistics.histogram import Scale
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, packed, unpacked
from pensionguard.schemas.collective import CollectiveSimulationReply, CollectiveSimulationRequest
from pensionguard.schemas.common import Quantile
from pensionguard.schemas.limits import beyond

_MEANS_PER_SERIES = 5
_MOST_RANKED = 900  # Each takes about twenty pages of the histograms.


class CollectiveSimulation(Simulated[CollectiveSimulationRequest]):
    """Simulate a collective saving scheme on a market.

    Gives the probability of underfunding, the reserve's quantiles over time, the reserve that is required at
    a confidence, and savers' returns beside the same mix held individually. Every estimate has its standard
    error. A run of more than a few seconds goes through `/v1/jobs`.
    """

    kind, route = "collective_simulation", "collective/simulation"
    request_type, reply_type = CollectiveSimulationRequest, CollectiveSimulationReply
    months_field = "months"
    warm_up = {"collective_simulation": {"paths": 300}}

    def __init__(self, request: CollectiveSimulationRequest, context: Context) -> None:
        super().__init__(request, context)
        assert request.months is not None
        assert request.years is not None
        if request.months > context.limits.max_months:
            limit = beyond(context.limits, "max_months")
            raise InputError.at("months", f"is {limit}; set it, or shorten years", request.months)
        refuse_matching_bond(self.funds, "", risky=request.risky, safe=request.safe)
        mandate = mandate_of(request, Plan(np.ones(request.months)), self.funds, "")
        self._study = core.Study(
            strategy=Strategy(**dict(request.strategy)),
            risky=mandate.risky,
            safe=mandate.safe,
            months=request.months,
            report_months=np.array(request.report_months),
            terms=np.array([term_months(term) for term in request.years]),
        )
        ranked = sum(self._study.ranked.values())
        if ranked > _MOST_RANKED:
            message = f"and six for each of years must be fewer than {_MOST_RANKED} together; ask for fewer"
            raise InputError.at("report_months", message)
        figures = ranked * (_MEANS_PER_SERIES + len(request.quantiles))
        self.check_reply_size(figures, "report_months and years × quantiles")
        self.months = request.months
        self.seconds_per_path = (
            request.months * work_costs.RESERVE_RULE_MONTH
            + len(request.report_months) * work_costs.RESERVE_REPORT
            + len(request.years) * work_costs.RESERVE_TERM
        )

    def prepare(self) -> Arrays:
        prepared = super().prepare()
        return prepared | vars(core.scale_of(self._study, self.first_block(prepared)))

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        return packed(core.simulate(self._study, unpacked(Scale, prepared), self.blocks(number, prepared)))

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return packed(unpacked(core.Tally, first).merge(unpacked(core.Tally, second)))

    def finish(self, prepared: Arrays, merged: Arrays) -> CollectiveSimulationReply:
        request, study = self.request, self._study
        outcome = core.Outcome(study, unpacked(core.Tally, merged), self.chunking(prepared).paths)
        [required] = outcome.quantiles("required_reserve", 0, [request.confidence])
        self.warnings += overshoot_warning([study.strategy])
        if required.standard_error is None:
            self.warnings.append(
                f"Too few paths lie beyond a confidence of {request.confidence:g} to rely on "
                "required_reserve. Raise paths."
            )
        return CollectiveSimulationReply.model_validate(
            {
                "underfunding_probability": outcome.probability("any_underfunding"),
                "underfunded_months": outcome.mean("underfunded_months"),
                "required_reserve": required,
                "horizons": [self._horizon(outcome, place) for place in range(len(study.report_months))],
                "savers": [self._savers(outcome, place) for place in range(len(study.terms))],
                "meta": self.meta(),
            }
        )

    def _quantiles(self, outcome: core.Outcome, figure: str, place: int) -> list[Quantile]:
        return quantile_list(self.request.quantiles, outcome.quantiles(figure, place, self.request.quantiles))

    def _horizon(self, outcome: core.Outcome, place: int) -> dict[str, Any]:
        return {
            "month": self.request.report_months[place],
            "underfunding_probability": outcome.probability("underfunded", place),
            "cumulative_underfunding_probability": outcome.probability("ever_underfunded", place),
            "reserve_quantiles": self._quantiles(outcome, "reserve_ratio", place),
            **{name: outcome.mean(name, place) for name in ("reserve_ratio", "equity_share", "declaration")},
        }

    def _savers(self, outcome: core.Outcome, place: int) -> dict[str, Any]:
        def returns(figure: str) -> dict[str, Any]:
            return {
                "mean": outcome.mean(figure, place),
                "quantiles": self._quantiles(outcome, figure, place),
                "shortfall_probability": outcome.probability(f"{figure}_short", place),
            }

        savers = {saver: {way: returns(f"{saver}_{way}") for way in core.PAYMENTS} for saver in core.SAVERS}
        return {"years": int(self._study.terms[place]) / MONTHS_PER_YEAR, **savers}
