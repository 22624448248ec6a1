"""A yield curve, and how its files were read."""

from pensionguard.reports.report import Lines, Report, describe, line
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.units import Unit, percent, term
from pensionguard.schemas.curves import CurveReadAs, CurveReply

_MOST_COLUMNS_NAMED = 6
_UNITS = {"zero_rate": Unit.PERCENT, "forward_rate": Unit.PERCENT}


@describe.register
def curve(reply: CurveReply) -> Report:
    points = list(zip(reply.meta.input.years, reply.zero_rates, reply.discount_factors, strict=True))
    ends = dict.fromkeys(
        f"{percent(rate)} for {term(12 * years)}" for years, rate, _ in (min(points), max(points))
    )
    answer = f"{f'On {reply.date}, the' if reply.date else 'The'} zero rate is {' and '.join(ends)}."
    chart = Lines(
        "Zero and forward rates",
        "Years",
        "Rate per year",
        [
            line("Zero rate, from today", {each.years: each.zero_rate for each in reply.yearly}),
            line("Forward rate, for that year", {each.years: each.forward_rate for each in reply.yearly}),
        ],
    )
    rows = ({"years": years, "zero_rate": rate, "discount_factor": factor} for years, rate, factor in points)
    tables = [
        table("Curve", rows, note="Rates are annual effective.", units=_UNITS),
        *(_how_read(reply.read_as, reply.date) if reply.read_as else ()),
        table("By year", reply.yearly, appendix=True, units=_UNITS),
    ]
    return Report("Yield curve", answer, tables, [chart])


def _how_read(read_as: CurveReadAs, date: str | None) -> list[Table]:
    sources = (
        pick(source, "name sheet")
        | {"columns": _named(source.columns)}
        | pick(source, "first_row last_row")
        | ({"left_out": _named(source.other_columns)} if source.other_columns else {})
        for source in read_as.sources
    )
    tables = [
        table("Read as", [{"date": date} | pick(read_as, "publisher type percent compounding")]),
        table("Files", sources),
    ]
    if read_as.parameters:
        tables.append(table("Svensson parameters", [read_as.parameters], keys=0, note="Betas are decimals."))
    return tables


def _named(columns: list[str]) -> str:
    if len(columns) > _MOST_COLUMNS_NAMED:
        return f"{columns[0]}, {columns[1]}, …, {columns[-1]} ({len(columns)} in all)"
    return ", ".join(columns)
