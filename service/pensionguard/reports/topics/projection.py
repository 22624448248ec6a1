"""A book's projection."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.monthly import month_number, month_text
from pensionguard.reports.report import Chart, Line, Lines, Report, describe, fan, line
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.topics.capital import rule_note
from pensionguard.reports.units import Unit, money
from pensionguard.schemas.common import Quantile
from pensionguard.schemas.projection import BookHorizon, ProjectionReply

_UNITS = dict.fromkeys(("top_ups", "capital_quantiles", "top_up_quantiles", "peak_capital"), Unit.MONEY) | {
    "mean_in_period": Unit.MONEY,
    "in_force": Unit.COUNT,
    "scenarios": Unit.COUNT,
}
_NOT_ADDED = "Do not add capital and top-ups: at a contract's maturity, both show the same gap."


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
    first, last = horizons[0], horizons[-1]
    need = f"the guarantees of these {reply.contracts:,} contracts need"
    if reply.peak_capital_quantiles:
        peak = _highest(reply.peak_capital_quantiles)
        answer = (
            f"In {100 * peak.level:.10g}% of the scenarios, {need} a capital of at most {money(peak.value)} "
            f"on any report date up to {_date(reply, last)}"
        )
    else:
        highest = max(horizons, key=lambda horizon: horizon.capital.value or 0)
        answer = (
            f"On average, {need} the most capital in {_date(reply, highest)}: {money(highest.capital.value)}"
        )
    answer += f", against {money(first.capital.value)} today." if first.month == 0 else "."
    answer += f" Top-ups up to {_date(reply, last)} come to {money(last.top_ups.value)} on average"
    if last.top_up_quantiles:
        bad = _highest(last.top_up_quantiles)
        answer += f", and to at most {money(bad.value)} in {100 * bad.level:.10g}% of the scenarios"
    answer += "."
    if reply.guarantee_price:
        answer += f" Today's price of the guarantees is {money(reply.guarantee_price.value)}."
    if reply.skipped_contracts:
        answer += f" {reply.skipped_contracts:,} contracts with bad rows are left out."
    return f"{answer} {rule_note(reply.meta.input.rule)}"


def _top_ups_by_period(horizons: list[BookHorizon]) -> list[float]:
    """The mean top-ups since the report month before."""
    so_far = [0.0, *(horizon.top_ups.value or 0.0 for horizon in horizons)]
    return [max(later - earlier, 0.0) for earlier, later in pairwise(so_far)]


def _charts(reply: ProjectionReply, horizons: list[BookHorizon]) -> list[Chart]:
    paths, at = reply.meta.input.paths, {horizon.month / MONTHS_PER_YEAR: horizon for horizon in horizons}
    x_label = f"Years after {reply.meta.input.valuation_date}"

    def over_time(name: str, field: str) -> list[Line]:
        return [line(name, {year: getattr(horizon, field) for year, horizon in at.items()})]

    def spread(field: str) -> list[Line]:
        return fan({year: getattr(horizon, field) for year, horizon in at.items()}, paths)

    is_yearly = all(horizon.month == MONTHS_PER_YEAR * row for row, horizon in enumerate(horizons))
    by_period = line("mean", dict(zip(at, _top_ups_by_period(horizons), strict=True)), "columns")
    guarantee = line("guarantee", {year: horizon.guarantee for year, horizon in at.items()}, "reference")
    in_money = {
        "Required capital": ("Capital", [*spread("capital_quantiles"), *over_time("mean", "capital")]),
        "Mean top-ups by year" if is_yearly else "Mean top-ups since the report date before": (
            "Top-ups",
            [by_period],
        ),
        "Top-ups paid so far": ("Top-ups", [*spread("top_up_quantiles"), *over_time("mean", "top_ups")]),
        "Run-off: accounts and guarantees": (
            "Money",
            [*over_time("mean value of the accounts", "value"), guarantee],
        ),
    }
    charts: list[Chart] = [
        Lines(title, x_label, label, lines, Unit.MONEY) for title, (label, lines) in in_money.items()
    ]
    counts = [*over_time("in force", "in_force"), *over_time("that trigger the test, mean", "triggered")]
    return [*charts, Lines("Run-off: contracts", x_label, "Contracts", counts, Unit.COUNT)]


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
    files = pick(
        reply, "scenario_file rows_file skipped_contracts skipped_rows skipped_file matured_contracts"
    )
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
            "A top-up makes an account up to its guarantee at maturity. The first figure is what was paid "
            "since the row before. The others are all that was paid so far. None is discounted.",
        ),
        by_month(
            "Run-off",
            (pick(horizon, "in_force guarantee value") for horizon in horizons),
            "A contract counts up to the month of its maturity, less the expected lapses.",
        ),
        table("Files", [files | vars(reply.read_as)]),
    ]
