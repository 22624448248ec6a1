"""The best strategy within a provider's limits."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from pensionguard.calculations.book.rules import plan_rule
from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.calculations.markets.simulated import Simulated
from pensionguard.calculations.products.best_product_reply import comparison, limit_values, warnings_of
from pensionguard.calculations.products.plans import check_invested, costs_of, plan_of
from pensionguard.calculations.products.strategies import mandate_of, strategy_of
from pensionguard.core.arrays import LANES
from pensionguard.core.blocks import PRICE, Chunking
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.certification.market_risk import MarketRisk
from pensionguard.core.engine.precision import Workload
from pensionguard.core.markets.market import Block
from pensionguard.core.product_search import search as core
from pensionguard.core.product_search.backward import Returns
from pensionguard.core.product_search.figures import Tally, measure
from pensionguard.core.product_search.paths import SEARCH, Supply
from pensionguard.core.product_search.problem import RISKS, Candidate, Limit, Objective, Problem
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, packed, unpacked
from pensionguard.schemas.best_product import BestProductReply, BestProductRequest, Found, FrontierPoint

_STATE, _CANDIDATES = TypeAdapter(core.State), TypeAdapter(list[Candidate])
_FOUND: TypeAdapter[Found] = TypeAdapter(Found)
_SEARCH_ROUNDS = len(core.PATH_SHARES)


_LEAST_PATHS = 2048  # of a round, however few the reply asks for
_PILOT_MONTHS = 3_000_000  # of all the paths that measure the baskets' returns
_LEAST_SCENARIOS = 4


class BestProduct(Simulated[BestProductRequest]):
    """Find the strategy that gives savers the most within a provider's limits.

    It searches up to four families of strategies, on any market. The limits may be on the shortfall, the
    capital, the guarantee's price, the market risk class and the standard depot's equity share. The reply's
    figures come from fresh paths, which the search has not seen. A search of more than a few seconds goes
    through `/v1/jobs`.
    """

    kind, route = "weights_product", "weights/product"
    request_type, reply_type = BestProductRequest, BestProductReply

    def __init__(self, request: BestProductRequest, context: Context) -> None:
        super().__init__(request, context)
        plan, limits = plan_of(request.plan, self.funds), request.limits
        check_invested(plan)
        mandate = mandate_of(request, plan, self.funds, "")
        if np.allclose(mandate.risky, mandate.safe):
            raise InputError.at("risky", "is the same basket as safe, which leaves nothing to choose")
        if limits.standard_depot and (mandate.safe - mandate.risky) @ self.funds.marks("equity") > 0:
            raise InputError.at("safe", "holds more equity than risky, so standard_depot cannot cap it")
        for name in ("max_guarantee_price", "max_market_risk_class"):
            if name in limits.numbers:
                self.need_pricing(f"limits.{name}")

        self._limits = limit_values(request)
        classes = sorted({int(most) for each in self._limits if (most := each.get("max_market_risk_class"))})
        self._outline = Problem(
            plan=plan,
            costs=costs_of(request.costs, self.funds),
            funds=self.funds,
            risky=mandate.risky,
            safe=mandate.safe,
            rule=plan_rule(request.rule, plan, self.funds, [mandate.risky, mandate.safe]),
            objective=Objective(request.objective, request.risk_aversion or 0.0, request.with_guarantee),
            tasks=[[_limit(name, most, classes) for name, most in each.items()] for each in self._limits],
            standard_depot=limits.standard_depot,
            classes=classes,
        )
        """The problem without what only the market can tell."""
        self.months, self._shapes = plan.months, core.shapes_for(self._outline, request.families)

    @cached_property
    def _seconds_per_path(self) -> list[float]:
        """By round of the search, and last for a report."""
        by_shape = {
            name: self.months * work_costs.CANDIDATE_MONTH[name] + work_costs.CANDIDATE_FOLD
            for name in self._shapes
        }
        searching = sum(np.array(core.points_by_round(self._outline, n)) * by_shape[n] for n in self._shapes)
        own = np.append(searching, 2 * sum(by_shape.values())) * len(self._limits)
        return [float(each) + self.months * self.source.seconds_per_month for each in own]

    def _chunking(self, prepared: Arrays, number: int) -> Chunking:
        """The paths of a round. Of a scenario set, only half of them count."""
        paths, pricing_paths = prepared["paths"].tolist()
        if number < _SEARCH_ROUNDS:
            paths = self._search_paths(self.source, paths, number)
            pricing_paths = self._search_paths(self.pricing, pricing_paths, number) if self.pricing else 0
        return Chunking(paths, self._seconds_per_path[min(number, _SEARCH_ROUNDS)], {PRICE: pricing_paths})

    def _search_paths(self, source: MarketSource[Any], paths: int, number: int) -> int:
        share = core.PATH_SHARES[number]
        # A short plan's paths are cheap, and each says little about the funds. So it gets more of them.
        wanted = share * paths * min(max(360 / (self.months + 24), 1), 6)
        # A rare event needs its paths from the first round on.
        rare = [self._outline.paths_to_resolve(limit) for task in self._outline.tasks for limit in task]
        wanted = max(wanted, min(max(rare, default=0), paths / 2), _LEAST_PATHS * max(share, 1))
        if _is_set(source):
            return min(paths, math.ceil(max(2 * wanted, 20_000) / LANES) * LANES)
        return math.ceil(wanted / LANES) * LANES

    def _seconds_by_round(self, prepared: Arrays) -> list[float]:
        planning = work_costs.SEARCH_PLANNING * len(self._limits)
        return [self._chunking(prepared, number).seconds + planning for number in range(_SEARCH_ROUNDS + 1)]

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        return self.seconds_to_prepare + sum(self._seconds_by_round(prepared))

    def round_span(self, prepared: Arrays) -> tuple[float, float]:
        """A report leaves a little for the back-offs that may follow."""
        seconds = self._seconds_by_round(prepared)
        ends = np.cumsum([0, *seconds, *[seconds[-1] / 10] * core.MOST_BACK_OFFS])
        number = int(prepared["round"][0])
        return float(ends[number] / ends[-1]), float(ends[number + 1] / ends[-1])

    def chunking(self, prepared: Arrays) -> Chunking:
        """Each chunk lays out all the candidates anew. So a frontier gets longer chunks, not more of them."""
        whole = self._chunking(prepared, int(prepared["round"][0]))
        return replace(whole, seconds_per_path=whole.seconds_per_path / len(self._limits))

    def _supply(self, source: MarketSource[Any], for_prices: bool = False) -> Supply:
        market = source.market.risk_neutral() if for_prices else source.market
        return Supply(market, self.months, self.request.seed, _is_set(source))

    def _market_risk(self, prepared: Arrays) -> MarketRisk | None:
        if self.pricing is None or not self._outline.classes:
            return None
        block = Block(self.pricing.market.risk_neutral(), self.months, self.request.seed)
        return MarketRisk.of(self._outline.plan, block.fill(0, min(int(prepared["paths"][1]), LANES)))

    def _problem(self, prepared: Arrays) -> Problem:
        return replace(self._outline, least_capitals=prepared["least_capitals"].tolist())

    def _report_paths(self, prepared: Arrays) -> tuple[int, int]:
        paths, pricing_paths = (
            count - count // 2 if source and _is_set(source) else count
            for source, count in zip((self.source, self.pricing), prepared["paths"].tolist(), strict=True)
        )
        return paths, pricing_paths

    def _search(self, prepared: Arrays) -> core.Search:
        return core.Search(self._problem(prepared), self.request.families, self._report_paths(prepared))

    def prepare(self) -> Arrays:
        prepared = super().prepare()
        for source, count in zip((self.source, self.pricing), prepared["paths"].tolist(), strict=True):
            if source and _is_set(source) and count < _LEAST_SCENARIOS:
                message = (
                    f"gives {count} scenarios, but at least {_LEAST_SCENARIOS} are needed: "
                    "the search takes half of them, and the reply's figures the other half"
                )
                raise InputError.at(source.field, message)
        risk = self._market_risk(prepared)
        least = [risk.least_capital(highest) for highest in self._outline.classes] if risk else []
        prepared["least_capitals"] = np.array(least, float)
        returns = None
        if "table" in self._shapes:
            most = min(_PILOT_MONTHS // max(self.months, 48), 2 * self._chunking(prepared, 0).paths)
            paths = min(2 * most, int(prepared["paths"][0])) if _is_set(self.source) else most
            returns = Returns.of(self._outline, self._supply(self.source).first_lanes(paths))
        return _with_state(prepared, self._search(prepared).begin(returns))

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        problem, chunking = self._problem(prepared), self.chunking(prepared)
        strategies = [
            strategy_of(self._strategy(candidate), problem.plan, problem.costs, self.funds, None, "")
            for candidate in _CANDIDATES.validate_json(prepared["candidates"].tobytes())
        ]
        draw = max(int(prepared["round"][0]) - _SEARCH_ROUNDS, SEARCH)
        paths = self._supply(self.source).lanes(draw, chunking.blocks(number))
        pricing_paths = (
            self._supply(self.pricing, for_prices=True).lanes(draw, chunking.blocks(number, PRICE))
            if self.pricing
            else iter(())
        )
        workload = Workload(chunking.paths, len(strategies) * self.months) if draw == SEARCH else None
        return packed(measure(problem, strategies, paths, pricing_paths, workload))

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return packed(unpacked(Tally, first).merge(unpacked(Tally, second)))

    def _advanced(self, prepared: Arrays, merged: Arrays) -> core.State:
        state = _STATE.validate_json(prepared["state"].tobytes())
        risk = self._market_risk(prepared) if state.round >= _SEARCH_ROUNDS else None
        return self._search(prepared).advance(state, unpacked(Tally, merged), risk)

    def next_round(self, prepared: Arrays, merged: Arrays) -> Arrays | None:
        state = self._advanced(prepared, merged)
        return _with_state(prepared, state) if state.candidates else None

    def finish(self, prepared: Arrays, merged: Arrays) -> BestProductReply:
        request, picks = self.request, self._advanced(prepared, merged).picks
        paths = self._report_paths(prepared)[0]
        by_task = [[pick for pick in picks if pick.task == task] for task in range(len(self._limits))]
        compared = [
            comparison(limits, own, self._strategy) for limits, own in zip(self._limits, by_task, strict=True)
        ]
        frontier = [
            FrontierPoint(limit=most, **dict(compared[self._limits.index(limits)]))
            for limits in limit_values(request, frontier_only=True)
            for most in limits.values()
        ]
        on_set = any(source and _is_set(source) for source in (self.source, self.pricing))
        self.warnings += warnings_of(request, self._problem(prepared), self._limits, by_task, on_set)
        if request.objective == "mean":
            self.warnings += self.heavy_tail_warning(self.months, paths)
        return BestProductReply(
            **dict(compared[0]), frontier=frontier, reported_paths=paths, meta=self.meta()
        )

    def _strategy(self, candidate: Candidate) -> Found:
        shared = {"risky", "safe", *["floor"] * (candidate["type"] in ("cppi", "funding_table"))}
        return _FOUND.validate_python(candidate | self.request.model_dump(include=shared))


def _is_set(source: MarketSource[Any]) -> bool:
    return bool(source.given.model == "scenarios")


def _limit(name: str, most: float, classes: list[int]) -> Limit:
    if name == "max_market_risk_class":
        return Limit(len(RISKS) + classes.index(int(most)), law.RISK_LEVEL)
    return Limit(RISKS.index(name.removeprefix("max_")), most)


def _with_state(prepared: Arrays, state: core.State) -> Arrays:
    """The state travels as JSON, which keeps every number exactly."""
    return prepared | {
        "round": np.array([state.round]),
        "state": np.frombuffer(_STATE.dump_json(state), np.uint8),
        "candidates": np.frombuffer(_CANDIDATES.dump_json(state.candidates), np.uint8),
    }
