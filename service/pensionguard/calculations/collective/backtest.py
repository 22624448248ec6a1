"""Collective saving on a history: the backtest, and the sweep over strategies."""

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pensionguard.calculations.markets.history import common_period, history_figures, term_months
from pensionguard.calculations.markets.series import SeriesCalculation
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats
from pensionguard.core.collective.backtest import Backtests, Courses, Past, ranges
from pensionguard.core.collective.rule import Strategy, overshoot_warning, runaway_message
from pensionguard.core.history import lump_sums, path_columns, savings_plans, window_columns
from pensionguard.core.monthly import month_number, month_text
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, rows_of, within_range
from pensionguard.schemas.collective import (
    CollectiveBacktestReply,
    CollectiveBacktestRequest,
    CollectiveMonth,
    CollectiveSweepReply,
    CollectiveSweepRequest,
    CollectiveSweepRow,
    GenerationResults,
    Generations,
)
from pensionguard.schemas.common import first_few
from pensionguard.schemas.limits import beyond

Request = TypeVar("Request", bound=CollectiveBacktestRequest)

_LARGEST_MOVE = 1e6  # In one month, as a factor either way.
_MONTHS_IN_A_FILE = 1200  # A guess on the long side, since a file is not read for an estimate.
_ROW_FIGURES, _TERM_FIGURES, _MONTH_FIGURES, _GENERATION_FIGURES = 31, 16, 6, 17


class _OnHistory(SeriesCalculation[Request]):
    @property
    def _years(self) -> list[float]:
        return self.request.years or []

    @property
    def _likely_months(self) -> int:
        request = self.request
        if request.start and request.end:
            return month_number(request.end) - month_number(request.start)
        inline = [
            len(each.values) for each in (request.equity, request.bond, request.money_rate) if each.values
        ]
        return min(inline, default=_MONTHS_IN_A_FILE)

    def _read_past(self) -> tuple[Past, list[str]]:
        """The history, and the names of its months from the opening one on."""
        request = self.request
        series = {
            "equity": self.levels(request.equity, "equity"),
            "bond": self.levels(request.bond, "bond"),
            "money_rate": self.rates(request.money_rate, "money_rate"),
        }
        first, last = common_period(series, request.start, request.end, self._years)
        names = [month_text(month) for month in range(first, last + 1)]
        funds = {field: series[field].between(first, last) for field in ("equity", "bond")}
        for field, levels in funds.items():
            if (wild := np.abs(np.diff(np.log(levels))) > math.log(_LARGEST_MOVE)).any():
                month = names[1 + int(wild.argmax())]
                message = f"moves by a factor of over {_LARGEST_MOVE:,.0f} in {month}; check that value"
                raise InputError.at(field, message)
        lag = request.money_rate_lag
        rates = series["money_rate"].between(first + 1 - lag, last - lag)
        return Past(funds["equity"], funds["bond"], np.log1p(rates)), names

    def _comparison(self, past: Past, names: list[str]) -> dict[str, Any]:
        figures = {name: history_figures(levels, self._years) for name, levels in _alternatives(past).items()}
        return {"start": names[0], "end": names[-1], **figures}

    def _summaries(self, courses: Courses, names: list[str]) -> list[dict[str, Any]]:
        """The fields of a `CollectiveSummary` for each strategy."""
        accounts, months = courses.accounts, np.array(names[1:], object)

        def spans(values: Floats) -> list[dict[str, Any]]:
            found = ranges(values)
            return _records(found | {name: months[found[name]] for name in ("min_month", "max_month")})

        def by_term(windows: Any) -> list[list[dict[str, Any]]]:
            width = accounts.shape[1]
            terms = [
                _records(
                    window_columns(windows(accounts, term)) | {"years": [term / MONTHS_PER_YEAR] * width}
                )
                for term in map(term_months, self._years)
            ]
            return [[term[column] for term in terms] for column in range(width)]

        with np.errstate(over="ignore", invalid="ignore"):
            savers: dict[str, list[Any]] = {
                "lump_sum": by_term(lump_sums),
                "savings_plan": by_term(savings_plans),
                "path": _records(path_columns(accounts)),
            }
        return _records(
            {
                "reserve_ratio": spans(courses.reserve_ratio),
                "equity_share": spans(courses.equity_share),
                "declaration": spans(courses.declaration),
                "underfunded_months": courses.underfunded_months,
                "required_reserve": courses.required_reserve,
                "collective": _records(savers),
            }
        )


class CollectiveBacktest(_OnHistory[CollectiveBacktestRequest]):
    """Run a collective saving scheme on a history.

    A shared reserve absorbs the market's swings, and savers are credited a declared return (Goecke). Gives
    the reserve month by month, and each generation's result beside equity, bonds and money.
    """

    kind, route = "collective_backtest", "collective/backtest"
    request_type, reply_type = CollectiveBacktestRequest, CollectiveBacktestReply
    warm_up = {"collective_backtest": {}}

    @property
    def seconds(self) -> float:
        return (
            self.seconds_to_read
            + work_costs.SMALL_STEP
            + work_costs.BACKTEST_FIGURE * self._figures(self._likely_months)
        )

    def _figures(self, months: int) -> int:
        generations = sum(max(months - term_months(term) + 1, 0) for term in self._years)
        return _MONTH_FIGURES * months + _GENERATION_FIGURES * generations

    def finish(self, prepared: Arrays, merged: Arrays) -> CollectiveBacktestReply:
        past, names = self._read_past()
        self.check_reply_size(self._figures(len(names) - 1), "years × the history's months")
        strategies = [Strategy(**dict(self.request.strategy))]
        self.warnings += overshoot_warning(strategies)
        courses = Backtests(past).run(strategies)
        if not courses.in_range[0]:
            raise InputError.at("strategy", runaway_message(strategies[0]))
        months = rows_of(
            CollectiveMonth,
            month=names[1:],
            assets=courses.assets[:, 0],
            accounts=courses.accounts[1:, 0],
            reserve_ratio=courses.reserve_ratio[:, 0],
            equity_share=courses.equity_share[:, 0],
            declaration=courses.declaration[:, 0],
        )
        levels = {"collective": courses.accounts[:, 0], **_alternatives(past)}
        return CollectiveBacktestReply(
            **self._summaries(courses, names)[0],
            **self._comparison(past, names),
            months=months,
            generations=[_generations(levels, term_months(term), names) for term in self._years],
            meta=self.meta(),
        )


class CollectiveSweep(_OnHistory[CollectiveSweepRequest]):
    """Backtest every combination of some values of a collective scheme's strategy.

    Each row has the summaries of `/v1/collective/backtest`.
    """

    kind, route = "collective_sweep", "collective/sweep"
    request_type, reply_type = CollectiveSweepRequest, CollectiveSweepReply

    def __init__(self, request: CollectiveSweepRequest, context: Context) -> None:
        super().__init__(request, context)
        self._varied = {name: values for name, values in request.vary if values}
        self._rows = math.prod(map(len, self._varied.values()))
        if self._rows > context.limits.max_sweep_rows:
            limit = beyond(context.limits, "max_sweep_rows")
            raise InputError.at("vary", f"makes {self._rows:,} rows, which is {limit}")
        self._row_figures = _ROW_FIGURES + _TERM_FIGURES * len(self._years)
        self.check_reply_size(self._rows * self._row_figures, "vary × years")

    @property
    def seconds(self) -> float:
        computing = work_costs.BACKTEST_MONTH * self._likely_months * (1 + len(self._years))
        return (
            self.seconds_to_read
            + work_costs.SMALL_STEP
            + self._rows * (computing + work_costs.BACKTEST_FIGURE * self._row_figures)
        )

    def finish(self, prepared: Arrays, merged: Arrays) -> CollectiveSweepReply:
        past, names = self._read_past()
        base = dict(self.request.strategy)
        if self.request.max_equity_multiple is not None:
            base["max_equity_multiple"] = self.request.max_equity_multiple
        combinations = itertools.product(*self._varied.values())
        fields = [base | dict(zip(self._varied, values, strict=True)) for values in combinations]
        backtests = Backtests(past)
        rows: list[CollectiveSweepRow] = []
        for first in range(0, self._rows, LANES):
            batch = fields[first : first + LANES]
            strategies = [Strategy(**each) for each in batch]
            self.warnings += overshoot_warning(strategies)
            courses = backtests.run(strategies)
            rows += map(_sweep_row, batch, self._summaries(courses, names), courses.in_range)
            self.context.report(len(rows) / self._rows)
        if lost := [index for index, row in enumerate(rows) if row.collective is None]:
            named = first_few((f"rows.{index}" for index in lost), 10)
            self.warnings.append(
                f"The figures are null in {len(lost):,} of {len(rows):,} rows ({named}). "
                f"In the first of them, {runaway_message(Strategy(**fields[lost[0]]))}."
            )
        return CollectiveSweepReply(rows=rows, **self._comparison(past, names), meta=self.meta())


def _sweep_row(strategy: dict[str, Any], summary: dict[str, Any], in_range: bool) -> CollectiveSweepRow:
    """The savers' returns can overflow even where the accounts do not. The schema finds that."""
    if in_range:
        with suppress(InputError), within_range():
            return CollectiveSweepRow.model_validate(summary | {"strategy": strategy})
    return CollectiveSweepRow.model_validate(dict.fromkeys(summary) | {"strategy": strategy})


def _alternatives(past: Past) -> dict[str, Floats]:
    return {"equity": past.equity, "bond": past.bond, "money": past.money}


def _records(columns: Mapping[str, NDArray[Any] | list[Any]]) -> list[dict[str, Any]]:
    lists = [column if isinstance(column, list) else column.tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=False)) for row in zip(*lists, strict=True)]


def _generations(levels: Mapping[str, Floats], term: int, names: list[str]) -> Generations:
    def results(series: Floats) -> GenerationResults:
        once, monthly = lump_sums(series, term), savings_plans(series, term)
        return GenerationResults(
            lump_sum=once.returns.tolist(),
            savings_plan=monthly.returns.tolist(),
            lump_sum_multiple=once.multiples.tolist(),
            savings_plan_multiple=monthly.multiples.tolist(),
        )

    by_saver = {name: results(series) for name, series in levels.items()}
    return Generations(years=term / MONTHS_PER_YEAR, maturity_months=names[term:], **by_saver)
