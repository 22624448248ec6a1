"""Optimal weights."""

from typing import Any

from pensionguard.reports.noise import leaders
from pensionguard.reports.report import Bars, Chart, Line, Lines, Report, Style, describe, line
from pensionguard.reports.tables import by_label, pick, table
from pensionguard.reports.topics.shortfall import plan_tables
from pensionguard.reports.units import Unit, given_percent, listed, percent, term, words
from pensionguard.schemas.horizon import HorizonReply
from pensionguard.schemas.life_cycle import LifeCycleReply
from pensionguard.schemas.savings_plan import SavingsPlanWeightReply
from pensionguard.schemas.surplus import Portfolio, SurplusReply

_MOST_ASSETS = 15


@describe.register
def horizon(reply: HorizonReply) -> Report:
    ordered = sorted(reply.weights, key=lambda each: each.years)
    ends = dict.fromkeys(
        f"over {term(12 * each.years)} "
        + (
            "no weight keeps the limit"
            if each.equity is None
            else f"the best equity weight is {percent(each.equity)}"
        )
        for each in (ordered[0], ordered[-1])
    )
    chart = Lines(
        "Equity weight by term", "Years", "Equity", [line("", {w.years: w.equity for w in ordered})]
    )
    answer = f"For a single payment, {'; '.join(ends)}."
    return Report("Equity weight by term", answer, [table("Weights", reply.weights)], [chart])


@describe.register
def savings_plan(reply: SavingsPlanWeightReply) -> Report:
    title, limits, found = "Highest equity share of a savings plan", reply.meta.input.limits, reply.statistics
    share = table("Equity share", [{"equity": reply.equity, "binding_limit": reply.binding_limit}])
    if found is None:
        return Report(title, "No equity share keeps the limits. The warning names the nearest.", [share])
    binding = words((reply.binding_limit or "").removeprefix("max_"))
    answer = f"The plan can hold {percent(reply.equity)} in equity. "
    answer += f"More would break the limit on the {binding}." if binding else "No limit binds."
    series = [("at that share", [getattr(found, name) for name in limits]), ("limit", list(limits.values()))]
    chart = Bars(
        "The limits at maturity",
        "Probability, or share of the payments",
        list(map(words, limits)),
        series,
    )
    return Report(title, answer, [share, *plan_tables([found])], [chart])


@describe.register
def surplus(reply: SurplusReply) -> Report:
    assets, limit = (
        [asset.name for asset in reply.meta.input.assets],
        reply.meta.input.max_shortfall_probability,
    )
    candidates = {"Roy": reply.roy, "Telser": reply.telser, "Telser, lower": reply.telser_lower}
    optima = {name: each for name, each in candidates.items() if each}
    answer = "No portfolio has a lowest shortfall probability."
    if reply.roy:
        answer = (
            f"The safest portfolio (Roy) misses the target with a probability of "
            f"{percent(reply.roy.shortfall_probability)}, and expects {percent(reply.roy.expected_return)}."
        )
    within = given_percent(limit or 0)
    if reply.telser:
        answer += (
            f" Within a probability of {within}, the most to expect is "
            f"{percent(reply.telser.expected_return)} (Telser)."
        )
    elif limit is not None:
        answer += f" There is no best portfolio within a probability of {within}."

    def row(portfolio: Portfolio) -> dict[str, Any]:
        figures = {name: value for name, value in vars(portfolio).items() if name != "weights"}
        return figures | {"weights": by_label(assets, portfolio.weights)}

    def plane(title: str, field: str, label: str, frontiers: list[str]) -> Lines:
        def through(name: str, points: list[Portfolio], style: Style = "line") -> Line:
            points = sorted(points, key=lambda each: each.expected_return)
            return Line(
                name, [getattr(p, field) for p in points], [p.expected_return for p in points], style=style
            )

        curves = [through(f"{name} frontier", getattr(reply.frontiers, name)) for name in frontiers]
        marks = [through(name, [each], "mark") for name, each in optima.items()]
        return Lines(title, label, "Expected return", curves + marks, x_unit=Unit.PERCENT)

    held = sorted(
        range(len(assets)), key=lambda n: -max((abs(p.weights[n]) for p in optima.values()), default=0)
    )
    held = sorted(held[:_MOST_ASSETS])
    weights = [(name, [each.weights[n] for n in held]) for name, each in optima.items()]
    charts: list[Chart] = [
        plane(
            "Return and the risk of the surplus",
            "surplus_volatility",
            "Volatility of the surplus",
            ["surplus", "efficient"],
        ),
        plane(
            "Return and the risk of a shortfall",
            "shortfall_probability",
            "Shortfall probability",
            ["surplus", "probability"],
        ),
        Bars("The largest weights", "Weight", [assets[n] for n in held], weights),
    ]
    tables = [table("Optimal portfolios", ({"portfolio": name} | row(each) for name, each in optima.items()))]
    tables += [
        table(f"{name.capitalize()} frontier", map(row, points))
        for name, points in vars(reply.frontiers).items()
    ]
    return Report("Optimal portfolios", answer, tables, charts)


@describe.register
def life_cycle(reply: LifeCycleReply) -> Report:
    request, steps = reply.meta.input, reply.glide_path.steps
    ages = [request.start_age + month / 12 for month in range(len(steps))]
    mix = {
        "equity": [step.equity or 0.0 for step in steps],
        "bonds": [max(round(1 - (step.equity or 0.0) - step.cash, 12), 0.0) for step in steps],
        "cash": [step.cash for step in steps],
    }
    answer = (
        f"At a risk aversion of {request.risk_aversion:g}, the equity share goes from "
        f"{percent(steps[0].equity)} at "
        f"age {request.start_age:g} to {percent(steps[-1].equity)} at retirement. To the "
        "saver, that is worth a sure "
        f"{reply.certainty_equivalent.value or 0:,.0f} in today's money."
    )
    if reply.benchmarks:
        best = leaders(reply.benchmarks, lambda each: each.welfare_loss, lowest=True)
        names, loss = listed([f"“{b.name}”" for b in best]), min(b.welfare_loss.value or 0 for b in best)
        answer += (
            f" The best benchmarks, {names}, tie within the noise, and lose about {percent(loss)} of that."
            if best[1:]
            else f" The best benchmark, {names}, loses {percent(loss)} of that."
        )
    if reply.mortality:
        answer += f" The pension rests on {reply.mortality.description}."
    losses = [("", [each.welfare_loss for each in reply.benchmarks])]
    others = [("", [each.welfare_loss for each in reply.risk_aversions])]
    lost = "Loss of certainty equivalent"
    charts: list[Chart] = [
        Lines(
            "The glide path",
            "Age",
            "Weight",
            [Line(name, ages, each) for name, each in mix.items()],
            stacked=True,
        ),
        Bars("What simpler rules cost", lost, [each.name for each in reply.benchmarks], losses),
        Bars(
            "What a wrong risk aversion costs",
            lost,
            [f"if it is {r.risk_aversion:g}" for r in reply.risk_aversions],
            others,
        ),
    ]
    outcomes = zip(reply.nominal_multiple, reply.real_multiple, reply.replacement_ratio, strict=True)
    quantiles = (
        {
            "quantile": given_percent(n.level),
            "nominal_multiple": n,
            "real_multiple": r,
            "replacement_ratio": p,
        }
        for n, r, p in outcomes
    )
    assumed = {"risk_aversion": request.risk_aversion} | pick(reply, "certainty_equivalent benchmarks")
    judged = []
    for saver in (assumed, *map(vars, reply.risk_aversions)):
        own = {name: value for name, value in saver.items() if name != "benchmarks"}
        key = {"risk_aversion": saver["risk_aversion"], "name": "the glide path"}
        judged += [key | own, *(key | vars(each) for each in saver["benchmarks"])]
    path = (
        {"month": k, "age": ages[k], "payment": payment.amount}
        | {name: each[k] for name, each in mix.items()}
        for k, payment in enumerate(reply.plan.payments)
    )
    tables = [
        table("Capital and pension", quantiles),
        table("Welfare", judged, keys=2),
        table("Glide path", path, appendix=True),
    ]
    return Report("Life-cycle glide path", answer, tables, charts)
