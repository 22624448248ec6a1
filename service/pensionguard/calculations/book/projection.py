"""A whole book, projected on scenarios: its required capital, its top-ups and the price of its guarantees."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pensionguard.calculations.book.capital import rule_of, rules_followed
from pensionguard.calculations.book.capital_run import store_csv
from pensionguard.calculations.book.projection_book import assets_by_name, parsed_book, risk_weights_of
from pensionguard.calculations.book.projection_results import Results, store_rows
from pensionguard.calculations.markets.simulated import Simulated
from pensionguard.calculations.products.plans import costs_of
from pensionguard.calculations.products.strategies import mandate_of, strategy_of
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.blocks import blocks_in
from pensionguard.core.book.capital_test import CapitalTest
from pensionguard.core.book.chunks import cut_into_chunks
from pensionguard.core.book.portfolio import Portfolio, Product
from pensionguard.core.book.projection import Pass, project_book
from pensionguard.core.capital import CapitalRule, CrrRule
from pensionguard.core.funds import Funds
from pensionguard.core.monthly import month_number
from pensionguard.core.plan import Plan
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context
from pensionguard.runtime.parsed_files import Parsed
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
    "Our reading of the future: each contract is tested under today's rule, on each scenario's own curve. "
    "Lapses do not depend on the market, and a contract that lapses loses its guarantee."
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
        self._assets = assets_by_name(request, self.funds)
        self._products = [
            Product(
                partial(_strategy_for_term, request, self.funds, name),
                costs_of(product.costs, self.funds, f"products.{name}.costs"),
                product.guarantee_level,
                product.lapse_rate,
            )
            for name, product in request.products.items()
        ]
        for name, product in request.products.items():  # This refuses a basket with an unknown fund.
            mandate_of(product.strategy, Plan(np.ones(1)), self.funds, f"products.{name}.strategy")
        if request.price_guarantee:
            self.need_pricing("price_guarantee")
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

    @cached_property
    def _book(self) -> Parsed:
        ends = [
            (months, f"lies beyond the {months} months that the scenario set in {source.field} covers")
            for source in self._sources
            if (months := source.most_months()) is not None
        ]
        return parsed_book(self.request, self.context, self._assets, min(ends, default=None))

    @cached_property
    def _portfolio(self) -> Portfolio:
        # Month 0 is the calendar month after the valuation date's.
        first_month = month_number(self.request.valuation_date) + 1
        first_allowance = (self.request.allowance_month - 1 - first_month) % MONTHS_PER_YEAR
        columns = {name: column for name, column in self._book.arrays.items() if name != "places"}
        return Portfolio(self.funds, self._products, first_allowance, **columns)

    def _pass(self, report_months: Integers, risk_weights: Floats, for_price: bool) -> Pass:
        """`risk_weights` is by fund, and only the CRR reads it."""
        rule, seed = rule_of(self.request.rule), self.request.seed
        hedging_rule = rule if isinstance(rule, CapitalRule) else CapitalRule()
        if for_price:
            assert self.pricing is not None
            return Pass(self.pricing.market.risk_neutral(), seed, report_months[:0], None, hedging_rule)
        if isinstance(rule, CrrRule):
            rule = replace(rule, risk_weights=dict(zip(self.funds.names, risk_weights.tolist(), strict=True)))
        market = self.source.market
        test = CapitalTest.of(rule, self.funds, market.volatilities)
        keeps_payouts = bool(self.request.contract_quantiles)
        return Pass(market, seed, report_months, test, hedging_rule, keeps_payouts)

    @property
    def _reading_seconds(self) -> float:
        return self.context.files[self.request.file].size * work_costs.PROJECTED_BOOK_BYTE

    @property
    def seconds_to_prepare(self) -> float:
        return super().seconds_to_prepare + self._reading_seconds

    @property
    def seconds_to_finish(self) -> float:
        return self._reading_seconds / 5

    @property
    def seconds(self) -> float:
        """A guess, before the book is read. It is low, so that it refuses no request that would be quick."""
        size, paths = self.context.files[self.request.file].size, self.request.paths
        for_contracts = self._reading_seconds * paths / 1000
        # A small book's work goes mostly into setting up its cohorts, of which it may have many.
        for_cohorts = min(size, _SMALL_BOOK_BYTES) * paths * work_costs.COHORT_BYTE_AND_PATH
        projecting = max(for_contracts, min(for_cohorts, self.context.limits.max_direct_seconds / 2))
        return self.seconds_to_prepare + projecting + self.seconds_to_finish

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        return self.seconds_to_prepare + float(prepared["seconds"]) + self.seconds_to_finish

    def prepare(self) -> Arrays:
        """Its `chunks` have a row each: whether it is for the price, and then as in `Cut.chunks`."""
        request, paths = self.request, super().prepare()["paths"].tolist()
        portfolio = self._portfolio
        self.warnings += self._book.facts["warnings"]
        years = -(-int(portfolio.terms.max()) // MONTHS_PER_YEAR)
        months = np.unique(request.report_months or MONTHS_PER_YEAR * np.arange(years + 1))
        self._check_size(paths[0], len(months))

        risk_weights = risk_weights_of(request, portfolio, self._assets)
        cuts = [
            cut_into_chunks(portfolio, self._pass(months, risk_weights, for_price), count)
            for for_price, count in zip((False, True), paths, strict=True)
            if count
        ]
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
        chunks = [np.insert(cut.chunks(), 0, for_price, axis=1) for for_price, cut in enumerate(cuts)]
        return {
            "chunks": np.concatenate(chunks),
            "paths": np.array(paths),
            "report_months": months,
            "risk_weights": risk_weights,
            "seconds": np.array(seconds),
        }

    def chunks(self, prepared: Arrays) -> int:
        return len(prepared["chunks"])

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        """The totals of its scenarios, under a name that chunks with the same scenarios share."""
        for_price, first, end, first_block, end_block = prepared["chunks"][number].tolist()
        run = self._pass(prepared["report_months"], prepared["risk_weights"], for_price)
        paths = int(prepared["paths"][for_price])
        blocks = blocks_in(first_block, end_block, paths)
        tally = project_book(self._portfolio, range(first, end), run, blocks, paths)
        store_rows(self.context.work_folder, number, tally, self.request.contract_quantiles)
        return {f"{for_price} {first_block}": tally.discounted_top_ups() if for_price else tally.totals()}

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return first | {name: first[name] + more if name in first else more for name, more in second.items()}

    def finish(self, prepared: Arrays, merged: Arrays) -> ProjectionReply:
        request, book, portfolio = self.request, self._book, self._portfolio
        results = Results(request, portfolio, prepared, merged)
        self._warn_of_few_scenarios(results.paths)
        self.warnings += self.heavy_tail_warning(int(portfolio.terms.max()), results.paths)
        figures = results.figures()  # First, so that a refusal leaves no file behind.
        rows = results.contract_rows(self.context.work_folder)
        rows = book.frames["ids"].hstack(rows[book.arrays["places"]])
        request.report_months = request.report_months or prepared["report_months"].tolist()
        faults = book.frames["faults"]
        skipped_file = store_csv(self, faults, "projection-skipped.csv") if len(faults) else None
        return ProjectionReply(
            **figures,
            **book.facts["reading"] | {"skipped_file": skipped_file},
            contracts=len(portfolio),
            scenario_file=store_csv(self, results.scenario_rows(), "projection-scenarios.csv"),
            rows_file=store_csv(self, rows, "projection-rows.csv"),
            rules=[*rules_followed(request.rule), _OUR_READING],
            meta=self.meta(),
        )

    def _warn_of_few_scenarios(self, paths: int) -> None:
        levels = dict.fromkeys([*self.request.quantiles, *self.request.contract_quantiles])
        if doubtful := [f"{p:g}" for p in levels if round(min(p, 1 - p) * paths, 9) < _FEW_SCENARIOS]:
            self.warnings.append(
                f"Fewer than {_FEW_SCENARIOS} of the {paths:,} scenarios lie beyond the quantiles at "
                f"{first_few(doubtful, 10)}, so these are only rough. Use more scenarios."
            )


def _strategy_for_term(request: ProjectionRequest, funds: Funds, product: str, term: int) -> Strategy:
    """As a method it would tie the calculation to itself, and so keep its book in memory after the job."""
    given = request.products[product].strategy
    return strategy_of(given, Plan(np.ones(term)), funds, None, f"products.{product}.strategy")
