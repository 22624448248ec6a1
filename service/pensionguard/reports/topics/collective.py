"""Collective saving."""

from pensionguard.reports.report import (
    Bars,
    Chart,
    HeatMap,
    Line,
    Lines,
    Report,
    calendar,
    describe,
    fan,
    line,
    paths_with,
)
from pensionguard.reports.tables import pick, table
from pensionguard.reports.topics.shortfall import WAYS, history_tables
from pensionguard.reports.units import Unit, counted, given_percent, percent, term, unit_of, words, written
from pensionguard.schemas.collective import (
    CollectiveBacktestReply,
    CollectiveSimulationReply,
    CollectiveSweepReply,
    CollectiveSweepRow,
)

_ALONE = ("equity", "bond", "money")
_RANGES = ("reserve_ratio", "equity_share", "declaration")
_MOST_TERMS = 4


@describe.register
def backtest(reply: CollectiveBacktestReply) -> Report:
    held = (
        f"was underfunded in {counted(reply.underfunded_months, 'month')}"
        if reply.underfunded_months
        else "was never underfunded"
    )
    answer = (
        f"From {reply.start} to {reply.end} the scheme {held}. Its reserve was lowest in "
        f"{reply.reserve_ratio.min_month}, at {percent(reply.reserve_ratio.min)}, and a target of "
        f"{percent(reply.required_reserve)} would just have sufficed."
    )
    years, names = calendar(each.month for each in reply.months), ("collective", *_ALONE)
    titles = (
        ("The reserve", "Share of the assets"),
        ("Equity", "Share of the assets"),
        ("The declaration", "Per year"),
    )
    charts: list[Chart] = [
        Lines(title, "Year", label, [Line("", years, [getattr(each, field) for each in reply.months])])
        for field, (title, label) in zip(_RANGES, titles, strict=True)
    ]
    for cohort in reply.generations[-_MOST_TERMS:]:
        lines = [
            Line(name, calendar(cohort.maturity_months), getattr(cohort, name).savings_plan) for name in names
        ]
        title = f"Savings plans of {term(12 * cohort.years)}, by generation"
        charts.append(Lines(title, "Year of maturity", "Return per year", lines))
    generations = (
        {"years": cohort.years, "maturity": month}
        | {
            name: {
                field: values[n]
                for field, values in vars(getattr(cohort, name)).items()
                if "multiple" not in field
            }
            for name in names
        }
        for cohort in reply.generations
        for n, month in enumerate(cohort.maturity_months)
    )
    multiples = (
        {"years": cohort.years, "maturity": month}
        | {
            f"{name}_{field}": getattr(getattr(cohort, name), f"{field}_multiple")[n]
            for name in names
            for field in WAYS
        }
        for cohort in reply.generations
        for n, month in enumerate(cohort.maturity_months)
    )
    tables = [
        table("Summary", [pick(reply, "start end underfunded_months required_reserve")]),
        table("Ranges", ({"figure": words(field)} | vars(getattr(reply, field)) for field in _RANGES)),
        *history_tables({name: getattr(reply, name) for name in names}),
        table("Months", reply.months, appendix=True),
        table("Returns by generation", generations, keys=2, appendix=True),
        table("Final value per unit paid", multiples, keys=2, appendix=True),
    ]
    return Report("Backtest of a collective scheme", answer, tables, charts)


@describe.register
def sweep(reply: CollectiveSweepReply) -> Report:
    rows, fields = reply.rows, vars(reply.rows[0].strategy)
    varied = [field for field in fields if len({getattr(row.strategy, field) for row in rows}) > 1] or [
        "equity_target"
    ]
    reserves = [row.required_reserve for row in rows]
    answer = (
        f"From {reply.start} to {reply.end}, "
        f"{sum(row.underfunded_months == 0 for row in rows):,} of {len(rows):,} "
        "strategies were never underfunded."
    )
    if needed := [reserve for reserve in reserves if reserve is not None]:
        answer += f" The reserve target that they needed lies between {percent(min(needed))}"
        answer += f" and {percent(max(needed))}."
    if lost := len(rows) - len(needed):
        answer += f" The figures of {lost:,} left the range of numbers."

    def place(row: CollectiveSweepRow, names: list[str]) -> str:
        values = ((getattr(row.strategy, name), unit_of([name]) or Unit.NUMBER) for name in names)
        return ", ".join(written(value, unit).replace(".00%", "%") for value, unit in values)

    def overview(title: str, values: list[float | None]) -> Chart:
        settings = [getattr(row.strategy, varied[0]) for row in rows]
        if len(varied) == 1 and None not in settings:
            curve, label = (
                line("", dict(zip(settings, values, strict=True))),
                words(varied[0]).capitalize(),
            )
            return Lines(title, label, "Share", [curve], x_unit=unit_of(varied) or Unit.NUMBER)
        cells = {
            (place(row, varied[-1:]), place(row, varied[:-1])): v for row, v in zip(rows, values, strict=True)
        }
        xs, ys = (list(dict.fromkeys(cell[axis] for cell in cells)) for axis in (0, 1))
        labels = (words(", ".join(names)).capitalize() for names in (varied[-1:], varied[:-1]))
        return HeatMap(
            title, next(labels), next(labels), xs, ys, [[cells.get((x, y)) for x in xs] for y in ys]
        )

    savers = [row.collective for row in rows]
    charts = [
        overview("The reserve target that was needed", reserves),
        overview(
            "Volatility of the savers' accounts", [each.path.volatility if each else None for each in savers]
        ),
    ]
    if plans := reply.equity.savings_plan:
        title = f"Mean return of savings plans of {term(12 * plans[-1].years)}"
        charts.append(overview(title, [each.savings_plan[-1].mean if each else None for each in savers]))
    keyed = [({field: getattr(row.strategy, field) for field in varied}, row) for row in rows]
    returns = (
        k | {"paid_as": way} | vars(each)
        for k, row in keyed
        for f, way in WAYS.items()
        for each in getattr(row.collective, f, ())
    )
    tables = [
        table(
            "Strategies",
            (
                k
                | pick(r, "underfunded_months required_reserve")
                | (vars(r.collective.path) if r.collective else {})
                for k, r in keyed
            ),
            len(varied),
        ),
        table("Ranges", (k | pick(row, " ".join(_RANGES)) for k, row in keyed), len(varied)),
        table("Savers' returns", returns, len(varied) + 2),
        *history_tables({name: getattr(reply, name) for name in _ALONE}),
        table(
            "The same in every strategy",
            [{field: v for field, v in fields.items() if field not in varied}],
            keys=0,
        ),
    ]
    return Report("Sweep of a collective scheme", answer, tables, charts if needed else [])


@describe.register
def simulation(reply: CollectiveSimulationReply) -> Report:
    request, horizons = reply.meta.input, {each.month / 12: each for each in reply.horizons}
    answer = (
        f"Over {term(request.months or 0)} the scheme is underfunded at some time on "
        f"{percent(reply.underfunding_probability.value)} of paths. To avoid that with a confidence of "
        f"{given_percent(request.confidence)}, it needs a reserve target of "
        f"{percent(reply.required_reserve.value)}."
    )
    at_that_time = {year: each.underfunding_probability for year, each in horizons.items()}
    so_far = {year: each.cumulative_underfunding_probability for year, each in horizons.items()}
    underfunded = [
        line(name, probabilities, rests_on=paths_with(probabilities, request.paths))
        for name, probabilities in (("at that time", at_that_time), ("at any time so far", so_far))
    ]
    charts: list[Chart] = [
        Lines(
            "The reserve",
            "Years",
            "Share of the assets",
            fan({y: h.reserve_quantiles for y, h in horizons.items()}, request.paths),
        ),
        Lines("Underfunding", "Years", "Probability", underfunded),
    ]
    holders = ("collective", "individual", "assets")
    for savers in reply.savers[-_MOST_TERMS:]:
        series = [(name, getattr(savers, name).savings_plan.quantiles) for name in holders]
        levels = [f"{given_percent(level)} quantile" for level in request.quantiles]
        charts.append(Bars(f"Savings plans of {term(12 * savers.years)}", "Return per year", levels, series))
    returns = (
        {"years": savers.years, "held": name, "paid_as": way} | vars(getattr(getattr(savers, name), field))
        for savers in reply.savers
        for name in holders
        for field, way in WAYS.items()
    )
    tables = [
        table("Summary", [pick(reply, "underfunding_probability underfunded_months required_reserve")]),
        table("Over time", reply.horizons),
        table("Savers' returns", returns, keys=3),
    ]
    return Report("Simulation of a collective scheme", answer, tables, charts)
