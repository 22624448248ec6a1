"""The calculations as the client knows them. The service's own catalogue would load the engine."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from pensionguard.schemas.book import BookReply, BookRequest
from pensionguard.schemas.capital import (
    ContractsReply,
    ContractsRequest,
    CriticalLevelsReply,
    CriticalLevelsRequest,
)
from pensionguard.schemas.certification import CostsReply, CostsRequest, RiskReply, RiskRequest
from pensionguard.schemas.collective import (
    CollectiveBacktestReply,
    CollectiveBacktestRequest,
    CollectiveSimulationReply,
    CollectiveSimulationRequest,
    CollectiveSweepReply,
    CollectiveSweepRequest,
)
from pensionguard.schemas.common import Reply, Schema
from pensionguard.schemas.estimates import (
    FundEstimatesReply,
    FundEstimatesRequest,
    ShortRateReply,
    ShortRateRequest,
)
from pensionguard.schemas.history import HistoryReply, HistoryRequest
from pensionguard.schemas.horizon import HorizonReply, HorizonRequest, LumpSumReply, LumpSumRequest
from pensionguard.schemas.life_cycle import LifeCycleReply, LifeCycleRequest
from pensionguard.schemas.market_estimates import (
    InflationReply,
    InflationRequest,
    MarketEstimatesReply,
    MarketEstimatesRequest,
    TermStructureReply,
    TermStructureRequest,
)
from pensionguard.schemas.savings_plan import (
    SavingsPlanReply,
    SavingsPlanRequest,
    SavingsPlanWeightReply,
    SavingsPlanWeightRequest,
)
from pensionguard.schemas.series import Series, SeriesReply
from pensionguard.schemas.simulation import SimulationReply, SimulationRequest
from pensionguard.schemas.surplus import SurplusReply, SurplusRequest

Request: TypeAlias = Schema | Mapping[str, Any]
"""A calculation's request, or `{"kind": …, "input": …}`."""


class Kind(NamedTuple):
    route: str
    request_type: type[Schema]
    reply_type: type[Reply[Any]]
    stores_a_file: bool = False


KINDS = {
    "simulation": Kind("simulations", SimulationRequest, SimulationReply),
    "capital_critical_levels": Kind("capital/critical-levels", CriticalLevelsRequest, CriticalLevelsReply),
    "capital_contracts": Kind("capital/contracts", ContractsRequest, ContractsReply),
    "capital_book": Kind("capital/book", BookRequest, BookReply, stores_a_file=True),
    "shortfall_savings_plan": Kind("shortfall/savings-plan", SavingsPlanRequest, SavingsPlanReply),
    "shortfall_lump_sum": Kind("shortfall/lump-sum", LumpSumRequest, LumpSumReply),
    "shortfall_history": Kind("shortfall/history", HistoryRequest, HistoryReply),
    "weights_horizon": Kind("weights/horizon", HorizonRequest, HorizonReply),
    "weights_savings_plan": Kind("weights/savings-plan", SavingsPlanWeightRequest, SavingsPlanWeightReply),
    "weights_surplus": Kind("weights/surplus", SurplusRequest, SurplusReply),
    "life_cycle": Kind("weights/life-cycle", LifeCycleRequest, LifeCycleReply),
    "collective_backtest": Kind("collective/backtest", CollectiveBacktestRequest, CollectiveBacktestReply),
    "collective_sweep": Kind("collective/sweep", CollectiveSweepRequest, CollectiveSweepReply),
    "collective_simulation": Kind(
        "collective/simulation", CollectiveSimulationRequest, CollectiveSimulationReply
    ),
    "estimates_funds": Kind("estimates/funds", FundEstimatesRequest, FundEstimatesReply),
    "estimates_short_rate": Kind("estimates/short-rate", ShortRateRequest, ShortRateReply),
    "estimates_term_structure": Kind("estimates/term-structure", TermStructureRequest, TermStructureReply),
    "estimates_inflation": Kind("estimates/inflation", InflationRequest, InflationReply),
    "estimates_market": Kind("estimates/market", MarketEstimatesRequest, MarketEstimatesReply),
    "certification_costs": Kind("certification/costs", CostsRequest, CostsReply),
    "certification_risk": Kind("certification/risk", RiskRequest, RiskReply),
    "series": Kind("series", Series, SeriesReply),
}
_BY_REQUEST_TYPE: dict[type, str] = {each.request_type: kind for kind, each in KINDS.items()}


def named(kind: str) -> Kind:
    if kind not in KINDS:
        raise ValueError(f"This client does not know the kind {kind!r}. It knows {', '.join(KINDS)}.")
    return KINDS[kind]


def kind_and_input(request: Request) -> tuple[str, Any]:
    if isinstance(request, Mapping):
        if request.keys() != {"kind", "input"}:
            raise ValueError(f'A dict must be {{"kind": …, "input": …}}, but has the keys {list(request)}')
        named(request["kind"])
        return request["kind"], request["input"]
    for ancestor in type(request).__mro__:
        if ancestor in _BY_REQUEST_TYPE:
            return _BY_REQUEST_TYPE[ancestor], request
    raise TypeError(f"A {type(request).__name__} is not the request of a calculation")
