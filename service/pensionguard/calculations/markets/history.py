"""Returns and shortfall over all the windows of a historical series."""

from collections.abc import Mapping, Sequence

import numpy as np

from pensionguard.calculations.markets.series import Observed, SeriesCalculation
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.history import Windows, lump_sums, path_statistics, savings_plans, window_statistics
from pensionguard.core.monthly import month_number, month_text
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, within_range
from pensionguard.schemas.history import (
    HistoryFigures,
    HistoryReply,
    HistoryRequest,
    PathFigures,
    TermFigures,
)


class History(SeriesCalculation[HistoryRequest]):
    """Give the returns and the shortfall that a series has had, by term.

    Over all overlapping windows, for a single payment and for a savings plan, after Goecke.
    """

    kind, route = "shortfall_history", "shortfall/history"
    request_type, reply_type = HistoryRequest, HistoryReply

    @property
    def seconds(self) -> float:
        return self.seconds_to_read + work_costs.HISTORY_TERM * len(self.request.years)

    def finish(self, prepared: Arrays, merged: Arrays) -> HistoryReply:
        request = self.request
        series = self.levels(request.series, "series")
        first, last = common_period({"series": series}, request.start, request.end, request.years)
        figures = history_figures(series.between(first, last), request.years, request.target_return)
        return HistoryReply(start=month_text(first), end=month_text(last), **dict(figures), meta=self.meta())


def term_months(years: float) -> int:
    return round(MONTHS_PER_YEAR * years)


def history_figures(levels: Floats, years: Sequence[float], target_return: float = 0.0) -> HistoryFigures:
    """Every term must fit into the levels, which `common_period` checks."""

    def row(windows: Windows) -> TermFigures:
        return TermFigures(years=windows.months / MONTHS_PER_YEAR, **vars(window_statistics(windows)))

    terms = [term_months(term) for term in years]
    with within_range(), np.errstate(over="ignore", invalid="ignore"):
        return HistoryFigures(
            lump_sum=[row(lump_sums(levels, months, target_return)) for months in terms],
            savings_plan=[row(savings_plans(levels, months, target_return)) for months in terms],
            path=PathFigures(**vars(path_statistics(levels))),
        )


def common_period(
    series: Mapping[str, Observed], start: str | None, end: str | None, years: Sequence[float] = ()
) -> tuple[int, int]:
    """The first and the last month to use, at least one apart. `series` are keyed by their fields."""
    latest = max(series, key=lambda field: series[field].start)
    earliest = min(series, key=lambda field: series[field].end)
    first, last = series[latest].start, series[earliest].end
    if first > last:
        other = f"{earliest}, which covers {_span(series[earliest].start, last)}"
        raise InputError.at(
            latest, f"covers {_span(first, series[latest].end)}, and does not overlap {other}"
        )
    cover = "the series covers" if len(series) == 1 else "all the series cover"
    for field, month in (("start", start), ("end", end)):
        if month is not None and not first <= month_number(month) <= last:
            lacking = latest if month_number(month) < first else earliest
            message = f"is outside {lacking}; it must lie within {_span(first, last)}, which {cover}"
            raise InputError.at(field, message, month)
    first, last = month_number(start) if start else first, month_number(end) if end else last
    if last <= first:
        field = "end" if end else "start" if start else latest
        raise InputError.at(
            field, f"leaves no month after {month_text(first)}; at least two values are needed"
        )
    for place, term in enumerate(years):
        if term_months(term) > last - first:
            message = (
                f"is longer than the history: the term has {term_months(term)} months, "
                f"and {_span(first, last)} holds {last - first} monthly returns"
            )
            raise InputError.at(f"years.{place}", message, term)
    return first, last


def _span(first: int, last: int) -> str:
    return f"{month_text(first)} to {month_text(last)}"
