"""A whole book, projected on scenarios: its required capital, its top-ups and the price of its guarantees."""

from typing import Any

import numpy as np

from pensionguard.calculations.book.capital_run import store_csv
from pensionguard.calculations.book.chunks import cut_into_chunks
from pensionguard.calculations.book.portfolio import GivenBook
from pensionguard.calculations.book.projection_results import REAL, Results, store_rows
from pensionguard.calculations.book.rules import rules_followed
from pensionguard.calculations.book.trace import check_trace, store_trace
from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.calculations.markets.simulated import Simulated
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR
from pensionguard.core.blocks import PRICE, blocks_in
from pensionguard.core.book.projection import Pass, project_book
from pensionguard.core.book.tally import TOP_UPS
from pensionguard.core.markets.market import Block
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context
from pensionguard.schemas.common import first_few
from pensionguard.schemas.limits import beyond
from pensionguard.schemas.projection import ProjectionReply, ProjectionRequest

_SMALL_BOOK_BYTES = 20_000
# The rows of `scenario_file` take 32 bytes each, in memory and in each checkpoint. With the contracts'
# quantiles, every chunk that is under way has all of them too.
_MOST_SCENARIO_ROWS, _MOST_ROWS_WITH_QUANTILES = 5_000_000, 2_000_000
_ESTIMATES_PER_HORIZON = 6
_FEW_SCENARIOS = 5  # A quantile with fewer beyond it has no standard error.

_OUR_READING = (
    "Our reading of the future: each contract is tested under today's rule, on each scenario's own curve."
)


class CapitalProjection(Simulated[ProjectionRequest]):
    """Project a whole book of contracts on scenarios.

    Every contract of an export follows its product's strategy on the same scenarios. The reply has the
    book's required capital and top-ups over time, with their quantiles, and on request the price of the
    guarantees. Two files hold the figures of each scenario and of each contract. Upload the export to
    `/v1/files` first. A book of more than a few thousand contracts goes through `/v1/jobs`.
    """

    kind, route = "capital_projection", "capital/projection"
    request_type, reply_type = ProjectionRequest, ProjectionReply
    warm_up = {"capital_projection": {"paths": 2000, "report_months": [0, 12], "price_guarantee": False}}
    months = 0  # The reader holds each contract against the length of a scenario set, and names its row.

    def __init__(self, request: ProjectionRequest, context: Context) -> None:
        super().__init__(request, context)
        if request.price_guarantee:
            self.need_pricing("price_guarantee")
        self._book = GivenBook(request, request.rule, context, self._sources)
        # The default report months are at least two, but depend on the book.
        self._check_size(request.paths, len(request.report_months or [0, MONTHS_PER_YEAR]))

    def _check_size(self, paths: int, reports: int) -> None:
        figures = reports * (_ESTIMATES_PER_HORIZON + 2 * len(self.request.quantiles))
        self.check_reply_size(figures, "report_months × quantiles")
        with_quantiles = " with contract_quantiles" if self.request.contract_quantiles else ""
        most = _MOST_ROWS_WITH_QUANTILES if with_quantiles else _MOST_SCENARIO_ROWS
        if paths * reports > most:
            message = (
                f"make a scenario_file of at least {paths * reports:,} rows, and{with_quantiles} it can "
                f"have at most {most:,}; ask for fewer of either"
            )
            raise InputError.at("paths × report_months", message)

    def _runs(self, prepared: Arrays) -> dict[str, Pass]:
        request, (paths, pricing_paths), months = (
            self.request,
            prepared["paths"].tolist(),
            prepared["report_months"],
        )
        rule, keeps_payouts = self._book.rule(prepared["risk_weights"]), bool(request.contract_quantiles)
        runs = {
            REAL: Pass(self.source.market, request.seed, paths, months, rule, keeps_payouts=keeps_payouts)
        }
        if self.pricing:
            market = self.pricing.market.risk_neutral()
            runs[PRICE] = Pass(market, request.seed, pricing_paths, months[:0], discounted=True)
        return runs

    def price_warnings(self, source: MarketSource[Any], paths: int) -> list[str]:
        return self._book.price_warnings(source, paths)

    @property
    def seconds_to_prepare(self) -> float:
        return super().seconds_to_prepare + self._book.seconds_to_read

    @property
    def seconds_to_finish(self) -> float:
        return self._book.seconds_to_read / 5

    @property
    def seconds(self) -> float:
        """A guess, before the book is read. It is low, so that it refuses no request that would be quick."""
        size, paths = self.context.files[self.request.file].size, self.request.paths
        for_contracts = self._book.seconds_to_read * paths / 1000
        # A small book's work goes mostly into setting up its cohorts, of which it may have many.
        for_cohorts = min(size, _SMALL_BOOK_BYTES) * paths * work_costs.COHORT_BYTE_AND_PATH
        projecting = max(for_contracts, min(for_cohorts, self.context.limits.max_direct_seconds / 2))
        return self.seconds_to_prepare + projecting + self.seconds_to_finish

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        return self.seconds_to_prepare + float(prepared["seconds"]) + self.seconds_to_finish

    def prepare(self) -> Arrays:
        """Its `chunks` have a row each: the number of its run, and then as in `Cut.chunks`."""
        request, prepared, portfolio = self.request, super().prepare(), self._book.portfolio
        self.warnings += self._book.warnings()
        years, paths = -(-portfolio.longest_term // MONTHS_PER_YEAR), prepared["paths"].tolist()
        months = np.unique(request.report_months or MONTHS_PER_YEAR * np.arange(years + 1))
        self._check_size(paths[0], len(months))
        if request.trace:
            check_trace(request.trace, self._book, paths[0])

        # The risk weights come last, since a refusal for the size must not wait for them.
        prepared |= {"report_months": months, "risk_weights": np.zeros(self.funds.assets)}
        cuts = [cut_into_chunks(portfolio, run) for run in self._runs(prepared).values()]
        seconds = (
            sum(cut.seconds for cut in cuts) + paths[0] * len(months) * work_costs.PROJECTION_SCENARIO_ROW
        )
        if seconds > self.context.limits.max_projection_seconds:
            limit = beyond(self.context.limits, "max_projection_seconds")
            message = (
                f"would take about {seconds:,.0f} seconds of one core for {len(portfolio):,} contracts, "
                f"which is {limit}; ask for fewer, or split the book"
            )
            raise InputError.at("paths", message, paths[0])
        chunks = np.concatenate([np.insert(cut.chunks(), 0, run, axis=1) for run, cut in enumerate(cuts)])
        return prepared | {
            "chunks": chunks,
            "risk_weights": self._book.risk_weights(),
            "seconds": np.array(seconds),
        }

    def chunks(self, prepared: Arrays) -> int:
        return len(prepared["chunks"])

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        """The totals of its scenarios, under a name that chunks with the same scenarios share."""
        place, first, end, first_block, end_block = prepared["chunks"][number].tolist()
        name, run = list(self._runs(prepared).items())[place]
        blocks = blocks_in(first_block, end_block, run.paths)
        tally = project_book(self._book.portfolio, range(first, end), run, blocks)
        store_rows(self.context.work_folder, number, tally, self.request.contract_quantiles)
        if name == PRICE:
            return {f"{name} {first_block}": tally.totals()[TOP_UPS, -1]}
        return {f"{name} {first_block}": tally.totals()[:, :-1], "counts": tally.counts}

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return first | {name: first[name] + more if name in first else more for name, more in second.items()}

    def finish(self, prepared: Arrays, merged: Arrays) -> ProjectionReply:
        request, book, portfolio = self.request, self._book, self._book.portfolio
        results = Results(request, portfolio, self._runs(prepared), prepared["chunks"], merged)
        self._warn_of_few_scenarios(results.paths)
        self.warnings += self.heavy_tail_warning(portfolio.longest_term, results.paths)
        figures = results.figures()  # First, so that a refusal leaves no file behind.
        rows = book.with_ids(results.contract_rows(self.context.work_folder))
        request.report_months = request.report_months or prepared["report_months"].tolist()
        if request.trace:
            place, (number, lane) = book.place_of(request.trace), divmod(request.trace.scenario - 1, LANES)
            block = Block(self.source.market, int(portfolio.terms[place]), request.seed).fill(number)
            figures["trace_file"] = store_trace(self, book, place, block, lane)
        return ProjectionReply(
            **figures,
            **book.described(self, "projection-skipped.csv"),
            contracts=len(portfolio),
            scenario_file=store_csv(self, results.scenario_rows(), "projection-scenarios.csv"),
            rows_file=store_csv(self, rows, "projection-rows.csv"),
            rules=[*rules_followed(request.rule), _OUR_READING, *book.readings()],
            meta=self.meta(),
        )

    def _warn_of_few_scenarios(self, paths: int) -> None:
        levels = dict.fromkeys([*self.request.quantiles, *self.request.contract_quantiles])
        if doubtful := [f"{p:g}" for p in levels if round(min(p, 1 - p) * paths, 9) < _FEW_SCENARIOS]:
            self.warnings.append(
                f"Fewer than {_FEW_SCENARIOS} of the {paths:,} scenarios lie beyond the quantiles at "
                f"{first_few(doubtful, 10)}, so these are only rough. Use more scenarios."
            )
