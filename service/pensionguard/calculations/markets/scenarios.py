"""Any market's scenarios, as a file and as figures."""

import math
import re
from functools import cached_property, partial

import numpy as np
import polars as pl

from pensionguard.calculations.markets.simulated import Simulated, quantile_list
from pensionguard.core.arrays import LANES, Floats
from pensionguard.core.markets.market import Block, Market, blocks_of
from pensionguard.core.scenario_figures import Observer, Survey, Tally
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import MOST_SERIES, Histograms
from pensionguard.errors import InputError
from pensionguard.files.cells import plain
from pensionguard.files.scenarios.writing import join_parts, write_part
from pensionguard.files.table import CELLS_PER_ROW, most_cells
from pensionguard.files.writing import FORMULA_START
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, unpacked
from pensionguard.schemas.limits import beyond
from pensionguard.schemas.scenario_sets import PathSource, ScenarioFund, ScenarioSetMarket, ScenarioYields
from pensionguard.schemas.scenarios import ScenarioHorizon, ScenariosReply, ScenariosRequest

_MOST_VOLATILITY = 2.0  # as the schema allows


class Scenarios(Simulated[ScenariosRequest]):
    """Write out a market's scenarios, and test them.

    Gives a file with one row for each scenario and month, and the market that reads it back. The figures
    show each fund's growth, the zero rates, and whether the scenarios are risk-neutral.
    """

    kind, route = "scenarios", "scenarios"
    request_type, reply_type = ScenariosRequest, ScenariosReply
    months_field = "months"
    warm_up = {"scenarios-own-set": {"months": 12}}

    def __init__(self, request: ScenariosRequest, context: Context) -> None:
        super().__init__(request, context)
        if request.risk_neutral and not self.source.can_price:
            message = "cannot be true, since the scenario set in market is not marked as risk_neutral"
            raise InputError.at("risk_neutral", message, True)
        self.months, self._reports = request.months, np.unique(request.report_months)
        funds, terms = len(self.funds.names), len(request.yield_years)
        figures = funds * (2 + len(request.quantiles)) + 2 * terms + 2
        self.check_reply_size(figures * len(request.report_months), "report_months × funds × quantiles")
        if request.quantiles and funds * len(self._reports) > MOST_SERIES:
            message = "cannot be kept for so many funds × report_months; ask for fewer months, or for []"
            raise InputError.at("quantiles", message)
        self._check_file_size(request.paths)
        self.seconds_per_path = (
            request.months * (funds + 1) * work_costs.SCENARIO_STATISTICS_MONTH
            + len(self._reports) * (3 * funds + terms + 2) * work_costs.SCENARIO_FIGURE
            + (request.months + 1) * len(self._headers) * work_costs.SCENARIO_CELL * bool(request.file_format)
        )

    @cached_property
    def _headers(self) -> list[str]:
        """The keys, the funds, cash, any prices, and the yields.

        A fund goes by its name, unless another column has it or a spreadsheet would misread it.
        """
        others = ["cash", *["prices"] * self.source.has_prices]
        others += [f"yield_{years!r}".removesuffix(".0") for years in map(float, self.request.yield_years)]
        taken = {"scenario", "trial", "month", *map(plain, others)}
        funds: list[str] = []
        for name in self.funds.names:
            header = name if name.isprintable() and name == name.strip() else "fund"
            while plain(header) in taken or re.search(f'{FORMULA_START}|[,;|"]', header):
                header = "fund_" + re.sub(r"\W", "_", header)[:150] + f"_{len(funds) + 1}"
            taken.add(plain(header))
            funds.append(header)
        return ["scenario", "month", *funds, *others]

    def _check_file_size(self, paths: int) -> None:
        """The service writes no file that it could not read back."""
        rows, limits = paths * (self.months + 1), self.context.limits
        if self.request.file_format and (
            rows > limits.max_rows or rows * (len(self._headers) + 2) > most_cells(limits)
        ):
            message = (
                f"would make a file of {rows:,} rows by {len(self._headers)} columns. As rows of "
                f"{CELLS_PER_ROW} cells, that is {beyond(limits, 'max_rows')}; "
                "ask for fewer, or set file_format to null"
            )
            raise InputError.at("paths", message, paths)

    @property
    def _market(self) -> Market:
        return self.source.market.risk_neutral() if self.request.risk_neutral else self.source.market

    def prepare(self) -> Arrays:
        prepared = super().prepare()
        self._check_file_size(self.chunking(prepared).paths)
        return prepared

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        request, market, years = self.request, self._market, np.array(self.request.yield_years, float)
        survey = Survey(market, self._reports, years, with_quantiles=bool(request.quantiles))
        every_month = Observer(market, np.arange(self.months + 1), years) if request.file_format else None
        rows = []
        with np.errstate(all="ignore"):
            for block in blocks_of(market, self.months, request.seed, self.chunking(prepared).blocks(number)):
                survey.add(block)
                rows += [self._rows(block, every_month)] if every_month else []
        if request.file_format:
            with self.context.work_folder.writing(f"scenarios-{number}") as path:
                write_part(pl.concat(rows), path, request.file_format, is_first=number == 0)
        return {**vars(survey.tally), **vars(survey.histograms())}

    def _rows(self, block: Block, every_month: Observer) -> pl.DataFrame:
        indices, dates = every_month.indices(block), self.months + 1
        prices = [np.exp(block.log_prices)] * self.source.has_prices
        keys = [
            np.repeat(block.number * LANES + 1 + np.arange(block.lanes, dtype=np.int32), dates),
            np.tile(np.arange(dates, dtype=np.int32), block.lanes),
        ]
        values = [
            each[:, : block.lanes].T.flatten() for each in (*indices, *prices, *every_month.yields(block))
        ]
        return pl.DataFrame([pl.Series(*column) for column in zip(self._headers, keys + values, strict=True)])

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        sums = {name: moments.merge(first[name], second[name]) for name in vars(unpacked(Tally, first))}
        return sums | vars(unpacked(Histograms, first).merge(unpacked(Histograms, second)))

    def finish(self, prepared: Arrays, merged: Arrays) -> ScenariosReply:
        request, file = self.request, None
        self.warnings += self.heavy_tail_warning(max(request.report_months), self.chunking(prepared).paths)
        tally, histograms = unpacked(Tally, merged), unpacked(Histograms, merged)
        places = np.searchsorted(self._reports, request.report_months)
        horizons = [self._horizon(tally, histograms, place) for place in places]
        if request.file_format:
            parts = [self.context.work_folder / f"scenarios-{n}" for n in range(self.chunks(prepared))]
            file = self.store_file(
                f"scenarios.{request.file_format}", partial(join_parts, parts, request.file_format)
            )
        market = self._market_on(file) if file else None
        return ScenariosReply(file=file, market=market, horizons=horizons, meta=self.meta())

    def _horizon(self, tally: Tally, histograms: Histograms, place: int) -> ScenarioHorizon:
        levels = self.request.quantiles
        funds = {
            name: {
                "mean": moments.mean(tally.indices[fund, place]),
                "discounted_mean": moments.mean(tally.discounted_indices[fund, place]),
                "quantiles": quantile_list(
                    levels, histograms.quantiles(fund * len(self._reports) + place, np.array(levels))
                ),
            }
            for fund, name in enumerate(self.funds.names)
        }
        yields = [
            {"years": years, "mean": moments.mean(sums), "deviation": _deviation(sums)}
            for years, sums in zip(self.request.yield_years, tally.yields[:, place], strict=True)
        ]
        return ScenarioHorizon.model_validate(
            {
                "month": int(self._reports[place]),
                "curve_discount_factor": moments.mean(tally.curve_discounts[place]).value,
                "discount_factor": moments.mean(tally.cash_discounts[place]),
                "funds": funds,
                "yields": yields,
            }
        )

    def _market_on(self, file: str) -> ScenarioSetMarket:
        """It states the volatilities, so that the capital test takes the market's and not the sample's."""
        request, funds = self.request, self.funds
        described = zip(funds.names, funds.types, self._headers[2:], self._market.volatilities, strict=False)
        return ScenarioSetMarket(
            model="scenarios",
            file=file,
            funds={
                name: ScenarioFund(
                    type=kind, column=header, volatility=min(float(volatility), _MOST_VOLATILITY)
                )
                for name, kind, header, volatility in described
            },
            cash=PathSource(column="cash"),
            prices=PathSource(column="prices") if self.source.has_prices else None,
            yields=ScenarioYields(
                years=request.yield_years,
                columns=self._headers[-len(request.yield_years) :],
                compounding="continuous",
            ),
            risk_neutral=request.is_risk_neutral,
        )


def _deviation(sums: Floats) -> float | None:
    count, _, squares = sums
    return math.sqrt(max(squares, 0) / (count - 1)) if count > 1 else None
