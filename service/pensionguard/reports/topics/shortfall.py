"""Shortfall in closed form, by recursion, and in history."""

from collections.abc import Mapping

from pensionguard.reports.report import Line, Lines, Report, describe, line
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.topics.simulation import CAPITAL, CURVES, SHARES_NOTE, SHORTFALL
from pensionguard.reports.units import given_percent, percent, term, words
from pensionguard.schemas.capital import CapitalRule
from pensionguard.schemas.history import HistoryFigures, HistoryReply
from pensionguard.schemas.horizon import LumpSumReply
from pensionguard.schemas.savings_plan import ExactHorizon, SavingsPlanReply

WAYS = {"lump_sum": "lump sum", "savings_plan": "savings plan"}


def plan_tables(horizons: list[ExactHorizon]) -> list[Table]:
    def rows(fields: str) -> list[dict[str, object]]:
        return [{name: getattr(h, name) for name in f"month {fields}".split()} for h in horizons]

    note = CapitalRule.in_words
    if any(each.capital_probability is None for each in horizons):
        note += " With random rates, it is known only at maturity. A simulation gives it for every month."
    return [
        table("Return and shortfall", rows(f"paid guarantee expected_value {SHORTFALL}"), note=SHARES_NOTE),
        table("Capital", rows(CAPITAL), note=note),
    ]


def _falls_short(probability: float, loss: float | None) -> str:
    depth = "" if loss is None else f", and then by {percent(loss)} of what was paid on average"
    return f"with a probability of {percent(probability)}{depth}."


@describe.register
def savings_plan(reply: SavingsPlanReply) -> Report:
    last = max(reply.horizons, key=lambda each: each.month)
    answer = (
        f"With {given_percent(reply.meta.input.equity)} in equity, the account is below the guarantee after "
        f"{term(last.month)} {_falls_short(last.shortfall_probability, last.mean_excess_loss)}"
    )
    curves = {name: line("", {h.month / 12: getattr(h, name) for h in reply.horizons}) for name in CURVES}
    charts = [
        Lines(title, "Years", label, [curves[name]])
        for name, (title, label) in CURVES.items()
        if curves[name].y.count(None) < max(len(curves[name].y) - 1, 1)
    ]
    return Report("Shortfall of a savings plan", answer, plan_tables(reply.horizons), charts)


@describe.register
def lump_sum(reply: LumpSumReply) -> Report:
    last = max(reply.horizons, key=lambda each: each.years)
    answer = f"After {term(12 * last.years)}, a single payment misses its target "
    answer += _falls_short(last.shortfall_probability, last.mean_excess_loss)
    names = ("shortfall_probability", "shortfall_expectation", "mean_excess_loss", "riskless_return_put")
    lines = [line(words(name), {h.years: getattr(h, name) for h in reply.horizons}) for name in names]
    chart = Lines("Shortfall by term", "Years", "Probability, or share of the payment", lines)
    horizons = table("By term", reply.horizons, note="Each figure covers the whole term, per unit paid.")
    return Report("Shortfall of a single payment", answer, [horizons], [chart])


def history_tables(investments: Mapping[str, HistoryFigures]) -> list[Table]:
    terms = (
        {"investment": name, "paid_as": way} | vars(each)
        for name, figures in investments.items()
        for field, way in WAYS.items()
        for each in getattr(figures, field)
    )
    note = "Annual returns over all overlapping windows. The expected shortfall covers the whole term."
    paths = ({"investment": name} | vars(figures.path) for name, figures in investments.items())
    return [table("Returns by term", terms, keys=3, note=note), table("Along the way", paths)]


@describe.register
def history(reply: HistoryReply) -> Report:
    longest = max(reply.savings_plan, key=lambda each: each.years)
    answer = (
        f"From {reply.start} to {reply.end}, savings plans of {term(12 * longest.years)} earned between "
        f"{percent(longest.min)} and {percent(longest.max)} a year, and "
        f"{percent(longest.shortfall_probability)} "
        f"of them missed the target. The worst fall from a peak was {percent(reply.path.max_drawdown)}."
    )
    charts = []
    for field, way in WAYS.items():
        terms = sorted(getattr(reply, field), key=lambda each: each.years)
        years, low, mean, high = (
            [getattr(each, name) for each in terms] for name in ("years", "min", "mean", "max")
        )
        spread = Line("mean", years, mean, [Line("the worst", years, low), Line("the best", years, high)])
        charts.append(Lines(f"Return of a {way} by term", "Years", "Return per year", [spread]))
    tables = [*history_tables({"series": reply}), table("Period", [pick(reply, "start end")])]
    return Report("Shortfall in history", answer, tables, charts)
