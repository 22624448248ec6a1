"""Series, and what is estimated from them."""

from collections.abc import Iterator, Mapping
from typing import Any

from pensionguard.core.monthly import month_number, month_text
from pensionguard.reports.report import Bars, Chart, HeatMap, Line, Lines, Report, calendar, describe
from pensionguard.reports.tables import Table, by_label, estimate, pick, table
from pensionguard.reports.terms import VASICEK_SHOCKS
from pensionguard.reports.units import Unit, percent, words, written
from pensionguard.schemas.estimates import FundEstimatesReply, ShortRateReply
from pensionguard.schemas.market_estimates import (
    FilteredSeries,
    InflationReply,
    MarketEstimatesReply,
    TermStructureReply,
)
from pensionguard.schemas.markets import GbmMarket
from pensionguard.schemas.series import SeriesReply


def _months(start: str, count: int) -> list[str]:
    return [month_text(month_number(start) + n) for n in range(count)]


@describe.register
def series(reply: SeriesReply) -> Report:
    months, first, last = _months(reply.start, len(reply.values)), reply.values[0], reply.values[-1]
    answer = (
        f"The series has {len(months):,} months, from {written(first)} in {reply.start} to "
        f"{written(last)} in {reply.end}."
    )
    rows = ({"month": month, "observation": value} for month, value in zip(months, reply.values, strict=True))
    chart = Lines(
        reply.column or "The series", "Year", "Value", [Line("", calendar(months), reply.values)], Unit.NUMBER
    )
    return Report("A series as it was read", answer, [table("Values", rows)], [chart])


def _correlations(names: list[str], matrix: list[Any]) -> tuple[Table, HeatMap]:
    rows = ({"with": name} | by_label(names, row) for name, row in zip(names, matrix, strict=True))
    return table("Correlations", rows), HeatMap(
        "Correlations", "", "", names, names[::-1], matrix[::-1], Unit.NUMBER, (-1, 1)
    )


@describe.register
def funds(reply: FundEstimatesReply) -> Report:
    names, volatilities = list(reply.funds), [each.volatility for each in reply.funds.values()]
    ends = dict.fromkeys(choose(zip(volatilities, names, strict=True)) for choose in (min, max))
    told = " and ".join(f"“{name}” had a volatility of {percent(volatility)}" for volatility, name in ends)
    figures = [
        ("mean log return", [each.mean_log_return for each in reply.funds.values()]),
        ("volatility", volatilities),
    ]
    matrix, heat_map = _correlations(names, reply.correlations)
    charts: list[Chart] = [
        Bars("Return and risk", "Per year", names, figures),
        *([heat_map] if names[1:] else []),
    ]
    rows = table("Funds", ({"fund": name} | vars(each) for name, each in reply.funds.items()))
    return Report(
        "Estimates for funds", f"From {reply.start} to {reply.end}, {told}.", [rows, matrix], charts
    )


def _fit(
    title: str, subject: str, reply: ShortRateReply | TermStructureReply | InflationReply, about: str
) -> Report:
    errors = vars(reply.standard_errors)
    parameters = table(
        "Parameters", [{name: estimate(getattr(reply, name), error) for name, error in errors.items()}], 0
    )
    reverts = f"reverts at a speed of {reply.speed:.3g} a year to" if reply.speed else "has"
    answer = (
        f"{subject} {reverts} a mean of {percent(reply.mean)}, with a volatility of "
        f"{percent(reply.volatility)}."
    )
    filtered_tables, charts = _filtered(vars(reply))
    return Report(
        title, answer, [parameters, table("The fit", [pick(reply, about)], 0), *filtered_tables], charts
    )


def _filtered(fields: Mapping[str, Any]) -> tuple[list[Table], list[Chart]]:
    rows: dict[str, dict[str, Any]] = {}
    lines = []
    for name, each in fields.items():
        if isinstance(each, FilteredSeries):
            months = _months(each.start, len(each.values))
            lines.append(Line(words(name), calendar(months), each.values))
            for month, value in zip(months, each.values, strict=True):
                rows.setdefault(month, {"month": month})[name] = value
    filtered = table("Filtered series", (rows[month] for month in sorted(rows)), appendix=True)
    return [filtered], [Lines("As the filter sees it", "Year", "Per year", lines)]


@describe.register
def short_rate(reply: ShortRateReply) -> Report:
    return _fit(
        "Estimates for the short rate", "The short rate", reply, "start end transitions log_likelihood"
    )


@describe.register
def term_structure(reply: TermStructureReply) -> Report:
    return _fit(
        "Estimates from yield curves", "The short rate", reply, "first_month last_month start log_likelihood"
    )


@describe.register
def inflation(reply: InflationReply) -> Report:
    about = "first_month last_month start log_likelihood seasons_removed"
    return _fit("Estimates for inflation", "Expected inflation", reply, about)


@describe.register
def market(reply: MarketEstimatesReply) -> Report:
    fitted = reply.market

    def parameters() -> Iterator[tuple[str, Any]]:
        for part, fields in fitted.model_dump(exclude={"model", "correlations"}).items():
            if isinstance(fields, dict):
                yield (
                    part,
                    {
                        n: v if n == "model" else estimate(v, reply.standard_errors.get(f"{part}.{n}"))
                        for n, v in fields.items()
                    },
                )
            else:
                yield part, estimate(fields, reply.standard_errors.get(part))

    tables, charts = _filtered(vars(reply))
    if isinstance(fitted, GbmMarket):
        earns = f"a mean log return of {percent(fitted.equity.mean_log_return)}"
        figures = [
            (words(name), [getattr(fitted.equity, name), getattr(fitted.bond, name)])
            for name in vars(fitted.equity)
        ]
        charts.append(Bars("Return and risk", "Per year", ["equity", "bond"], figures))
    else:
        earns = f"a premium of {percent(fitted.equity.premium)}"
        errors = reply.standard_errors
        cells = [
            [
                estimate(value, errors.get(f"correlations.{min(i, j)}.{max(i, j)}"))
                for j, value in enumerate(row)
            ]
            for i, row in enumerate(fitted.correlations)
        ]
        tables.insert(0, _correlations(VASICEK_SHOCKS, cells)[0])
        charts.append(_correlations(VASICEK_SHOCKS, fitted.correlations)[1])
    answer = (
        f"From {reply.first_month} to {reply.last_month}, equity had {earns} at a volatility of "
        f"{percent(fitted.equity.volatility)}. The fitted {words(fitted.model)} market can be posted "
        "back as a market."
    )
    return Report(
        "A market fitted to data", answer, [table("Parameters", [dict(parameters())], 0), *tables], charts
    )
