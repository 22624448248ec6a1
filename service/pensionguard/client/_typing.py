"""Tells a type checker which reply each request gets. A request comes before the one that it extends."""

from collections.abc import Callable, Mapping
from typing import Any, Concatenate, ParamSpec, Protocol, cast, overload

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

P = ParamSpec("P")


class Answers(Protocol[P]):
    @overload
    def __call__(self, r: SimulationRequest, /, *a: P.args, **k: P.kwargs) -> SimulationReply: ...
    @overload
    def __call__(self, r: CriticalLevelsRequest, /, *a: P.args, **k: P.kwargs) -> CriticalLevelsReply: ...
    @overload
    def __call__(self, r: ContractsRequest, /, *a: P.args, **k: P.kwargs) -> ContractsReply: ...
    @overload
    def __call__(self, r: BookRequest, /, *a: P.args, **k: P.kwargs) -> BookReply: ...
    @overload
    def __call__(self, r: SavingsPlanRequest, /, *a: P.args, **k: P.kwargs) -> SavingsPlanReply: ...
    @overload
    def __call__(self, r: LumpSumRequest, /, *a: P.args, **k: P.kwargs) -> LumpSumReply: ...
    @overload
    def __call__(self, r: HistoryRequest, /, *a: P.args, **k: P.kwargs) -> HistoryReply: ...
    @overload
    def __call__(self, r: HorizonRequest, /, *a: P.args, **k: P.kwargs) -> HorizonReply: ...
    @overload
    def __call__(
        self, r: SavingsPlanWeightRequest, /, *a: P.args, **k: P.kwargs
    ) -> SavingsPlanWeightReply: ...
    @overload
    def __call__(self, r: SurplusRequest, /, *a: P.args, **k: P.kwargs) -> SurplusReply: ...
    @overload
    def __call__(self, r: LifeCycleRequest, /, *a: P.args, **k: P.kwargs) -> LifeCycleReply: ...
    @overload
    def __call__(self, r: CollectiveSweepRequest, /, *a: P.args, **k: P.kwargs) -> CollectiveSweepReply: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(
        self, r: CollectiveBacktestRequest, /, *a: P.args, **k: P.kwargs
    ) -> CollectiveBacktestReply: ...
    @overload
    def __call__(
        self, r: CollectiveSimulationRequest, /, *a: P.args, **k: P.kwargs
    ) -> CollectiveSimulationReply: ...
    @overload
    def __call__(self, r: FundEstimatesRequest, /, *a: P.args, **k: P.kwargs) -> FundEstimatesReply: ...
    @overload
    def __call__(self, r: ShortRateRequest, /, *a: P.args, **k: P.kwargs) -> ShortRateReply: ...
    @overload
    def __call__(self, r: TermStructureRequest, /, *a: P.args, **k: P.kwargs) -> TermStructureReply: ...
    @overload
    def __call__(self, r: InflationRequest, /, *a: P.args, **k: P.kwargs) -> InflationReply: ...
    @overload
    def __call__(self, r: MarketEstimatesRequest, /, *a: P.args, **k: P.kwargs) -> MarketEstimatesReply: ...
    @overload
    def __call__(self, r: CostsRequest, /, *a: P.args, **k: P.kwargs) -> CostsReply: ...
    @overload
    def __call__(self, r: RiskRequest, /, *a: P.args, **k: P.kwargs) -> RiskReply: ...
    @overload
    def __call__(self, r: Series, /, *a: P.args, **k: P.kwargs) -> SeriesReply: ...
    @overload
    def __call__(self, r: Mapping[str, Any], /, *a: P.args, **k: P.kwargs) -> Any: ...


class AnswersAsync(Protocol[P]):
    @overload
    async def __call__(self, r: SimulationRequest, /, *a: P.args, **k: P.kwargs) -> SimulationReply: ...
    @overload
    async def __call__(
        self, r: CriticalLevelsRequest, /, *a: P.args, **k: P.kwargs
    ) -> CriticalLevelsReply: ...
    @overload
    async def __call__(self, r: ContractsRequest, /, *a: P.args, **k: P.kwargs) -> ContractsReply: ...
    @overload
    async def __call__(self, r: BookRequest, /, *a: P.args, **k: P.kwargs) -> BookReply: ...
    @overload
    async def __call__(self, r: SavingsPlanRequest, /, *a: P.args, **k: P.kwargs) -> SavingsPlanReply: ...
    @overload
    async def __call__(self, r: LumpSumRequest, /, *a: P.args, **k: P.kwargs) -> LumpSumReply: ...
    @overload
    async def __call__(self, r: HistoryRequest, /, *a: P.args, **k: P.kwargs) -> HistoryReply: ...
    @overload
    async def __call__(self, r: HorizonRequest, /, *a: P.args, **k: P.kwargs) -> HorizonReply: ...
    @overload
    async def __call__(
        self, r: SavingsPlanWeightRequest, /, *a: P.args, **k: P.kwargs
    ) -> SavingsPlanWeightReply: ...
    @overload
    async def __call__(self, r: SurplusRequest, /, *a: P.args, **k: P.kwargs) -> SurplusReply: ...
    @overload
    async def __call__(self, r: LifeCycleRequest, /, *a: P.args, **k: P.kwargs) -> LifeCycleReply: ...
    @overload
    async def __call__(  # type: ignore[overload-overlap]
        self, r: CollectiveSweepRequest, /, *a: P.args, **k: P.kwargs
    ) -> CollectiveSweepReply: ...
    @overload
    async def __call__(
        self, r: CollectiveBacktestRequest, /, *a: P.args, **k: P.kwargs
    ) -> CollectiveBacktestReply: ...
    @overload
    async def __call__(
        self, r: CollectiveSimulationRequest, /, *a: P.args, **k: P.kwargs
    ) -> CollectiveSimulationReply: ...
    @overload
    async def __call__(self, r: FundEstimatesRequest, /, *a: P.args, **k: P.kwargs) -> FundEstimatesReply: ...
    @overload
    async def __call__(self, r: ShortRateRequest, /, *a: P.args, **k: P.kwargs) -> ShortRateReply: ...
    @overload
    async def __call__(self, r: TermStructureRequest, /, *a: P.args, **k: P.kwargs) -> TermStructureReply: ...
    @overload
    async def __call__(self, r: InflationRequest, /, *a: P.args, **k: P.kwargs) -> InflationReply: ...
    @overload
    async def __call__(
        self, r: MarketEstimatesRequest, /, *a: P.args, **k: P.kwargs
    ) -> MarketEstimatesReply: ...
    @overload
    async def __call__(self, r: CostsRequest, /, *a: P.args, **k: P.kwargs) -> CostsReply: ...
    @overload
    async def __call__(self, r: RiskRequest, /, *a: P.args, **k: P.kwargs) -> RiskReply: ...
    @overload
    async def __call__(self, r: Series, /, *a: P.args, **k: P.kwargs) -> SeriesReply: ...
    @overload
    async def __call__(self, r: Mapping[str, Any], /, *a: P.args, **k: P.kwargs) -> Any: ...


def typed(method: Callable[Concatenate[Any, Any, P], Any]) -> Answers[P]:
    return cast("Answers[P]", method)


def typed_async(method: Callable[Concatenate[Any, Any, P], Any]) -> AnswersAsync[P]:
    return cast("AnswersAsync[P]", method)
