"""A book's projection."""

from calendar import month_name
from collections.abc import Iterable, Sequence
from itertools import pairwise

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.monthly import month_number, month_text
from pensionguard.reports.report import Chart, Line, Lines, Report, Style, describe, fan, line
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.topics.capital import book_tables, skipped_note
from pensionguard.reports.units import Unit, counted, given_percent, roughly
from pensionguard.schemas.common import Quantile
from pensionguard.schemas.projection import BookHorizon, ProjectionReply

_UNITS = dict.fromkeys(("top_ups", "capital_quantiles", "top_up_quantiles", "peak_capital"), Unit.MONEY) | {
    "mean_in_period": Unit.MONEY,
    "in_force": Unit.COUNT,
    "scenarios": Unit.COUNT,
}
_NOT_ADDED = "Do not add capital and top-ups: at a contract's maturity, both show the same gap."
_PEAK_IS_HIGHER = (
    "Each date has its own quantiles. Scenarios peak on different dates, so the capital that is enough on "
    "every date can lie above the whole fan."
)


@describe.register
def projection(reply: ProjectionReply) -> Report:
    horizons = [horizon for _, horizon in sorted({h.month: h for h in reply.horizons}.items())]
    return Report(
        "Projection of a book of contracts",
        _answer(reply, horizons),
        _tables(reply, horizons),
        _charts(reply, horizons),
    )


def _date(reply: ProjectionReply, horizon: BookHorizon) -> str:
    return month_text(month_number(reply.meta.input.valuation_date) + horizon.month)


def _highest(quantiles: Sequence[Quantile]) -> Quantile:
    return max(quantiles, key=lambda quantile: quantile.level)


def _answer(reply: ProjectionReply, horizons: list[BookHorizon]) -> str:
    """How much capital may the book need, and what will its guarantees cost?"""

    def when(horizon: BookHorizon) -> str:
        year, month = _date(reply, horizon).split("-")
        return f"{month_name[int(month)]} {year}"

    first, last = horizons[0], horizons[-1]
    book = f"this book of {counted(reply.contracts, 'contract')}"
    if reply.peak_capital_quantiles:
        peak = _highest(reply.peak_capital_quantiles)
        answer = (
            f"In {given_percent(peak.level)} of the scenarios, a capital of about {roughly(peak.value)} is "
            f"enough for {book} on every report date up to {when(last)}"
        )
    else:
        top = max(horizons, key=lambda horizon: horizon.capital.value or 0)
        answer = (
            f"On average, {book} needs the most capital in {when(top)}: about {roughly(top.capital.value)}"
        )
    answer += f"; today it needs {roughly(first.capital.value)}." if first.month == 0 else "."
    answer += f" Top-ups up to {when(last)} come to {roughly(last.top_ups.value)} on average"
    if last.top_up_quantiles:
        bad = _highest(last.top_up_quantiles)
        answer += f", and to at most {roughly(bad.value)} in {given_percent(bad.level)} of the scenarios"
    answer += "."
    if reply.guarantee_price:
        answer += f" Today's price of the guarantees is {roughly(reply.guarantee_price.value)}."
    return f"{answer}{skipped_note(reply.skipped_contracts)} {reply.meta.input.rule.in_words}"


def _top_ups_by_period(horizons: list[BookHorizon]) -> list[float]:
    """The mean top-ups since the report month before."""
    so_far = [0.0, *(horizon.top_ups.value or 0.0 for horizon in horizons)]
    return [max(later - earlier, 0.0) for earlier, later in pairwise(so_far)]


def _charts(reply: ProjectionReply, horizons: list[BookHorizon]) -> list[Chart]:
    paths, at = reply.meta.input.paths, {horizon.month / MONTHS_PER_YEAR: horizon for horizon in horizons}

    def over_time(name: str, field: str, style: Style = "line") -> Line:
        return line(name, {year: getattr(horizon, field) for year, horizon in at.items()}, style)

    def spread(field: str) -> list[Line]:
        return fan({year: getattr(horizon, field) for year, horizon in at.items()}, paths)

    def chart(title: str, label: str, *lines: Line, unit: Unit = Unit.MONEY, note: str = "") -> Lines:
        return Lines(title, f"Years after {reply.meta.input.valuation_date}", label, lines, unit, note=note)

    is_yearly = all(horizon.month == MONTHS_PER_YEAR * row for row, horizon in enumerate(horizons))
    period = "by year" if is_yearly else "since the report date before"
    by_period = line("mean", dict(zip(at, _top_ups_by_period(horizons), strict=True)), "columns")
    capital = *spread("capital_quantiles"), over_time("mean", "capital")
    top_ups = *spread("top_up_quantiles"), over_time("mean", "top_ups")
    amounts = (
        over_time("mean value of the accounts", "value"),
        over_time("guarantee", "guarantee", "reference"),
    )
    counts = over_time("in force", "in_force"), over_time("that trigger the test, mean", "triggered")
    return [
        chart("Required capital", "Capital", *capital, note=_PEAK_IS_HIGHER if capital[1:] else ""),
        chart(f"Mean top-ups {period}", "Top-ups", by_period, note=_NOT_ADDED),
        chart("Top-ups paid so far", "Top-ups", *top_ups),
        chart("Run-off: accounts and guarantees", "Money", *amounts),
        chart("Run-off: contracts", "Contracts", *counts, unit=Unit.COUNT),
    ]


def _tables(reply: ProjectionReply, horizons: list[BookHorizon]) -> list[Table]:
    def by_month(title: str, rows: Iterable[dict[str, object]], note: str) -> Table:
        dated = (
            {"month": h.month, "date": _date(reply, h)} | row for h, row in zip(horizons, rows, strict=True)
        )
        return table(title, dated, keys=2, note=note, units=_UNITS)

    top_ups = (
        {"mean_in_period": amount} | pick(horizon, "top_ups top_up_quantiles")
        for horizon, amount in zip(horizons, _top_ups_by_period(horizons), strict=True)
    )
    summary = {
        "contracts": reply.contracts,
        "scenarios": reply.meta.input.paths,
        "peak_capital": reply.peak_capital_quantiles,
    } | pick(reply, "guarantee_price")
    return [
        table("Summary", [summary], note=" ".join(reply.rules), units=_UNITS),
        by_month(
            "Required capital",
            (pick(horizon, "triggered capital capital_quantiles") for horizon in horizons),
            f"The means and quantiles of the book's total. {_NOT_ADDED}",
        ),
        by_month(
            "Top-ups",
            top_ups,
            "A top-up makes an account up to its guarantee at maturity, or at death. The first figure is "
            "what was paid since the row before. The others are all that was paid so far. None is "
            "discounted.",
        ),
        by_month(
            "Run-off",
            (pick(horizon, "in_force guarantee value") for horizon in horizons),
            "A contract counts up to the month of its maturity, less the expected deaths and lapses.",
        ),
        *book_tables(reply),
    ]
