"""The best strategy within a provider's limits."""

from collections.abc import Iterator
from typing import Any

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.reports.noise import leaders
from pensionguard.reports.report import Chart, HeatMap, Limit, Lines, Report, describe, line
from pensionguard.reports.tables import Label, Table, by_label, pick, table
from pensionguard.reports.units import Unit, capitalized, given_percent, listed, term, written
from pensionguard.schemas.best_product import BestProductReply, FamilyResult, Found, LimitFigure
from pensionguard.schemas.strategies import ConstantMix, Cppi, FundingTable, GlidePath

FAMILIES = {
    "constant_mix": "constant mix",
    "glide_path": "glide path",
    "cppi": "CPPI",
    "funding_table": "funding table",
}
OBJECTIVES = {"median": "median", "mean": "mean", "certainty_equivalent": "certainty equivalent"}
LIMITS = {
    "max_shortfall_probability": ("shortfall probability", Unit.PERCENT),
    "max_shortfall_expectation": ("shortfall expectation", Unit.PERCENT),
    "max_capital_probability": ("capital probability", Unit.PERCENT),
    "max_guarantee_price": ("guarantee's price", Unit.MONEY),
    "max_market_risk_class": ("market risk class", Unit.COUNT),
    "standard_depot": ("standard depot's equity share", Unit.PERCENT),
}
_ROUNDING = 1e-9
NOISE_NOTE = "By chance, a figure may pass its limit by up to two standard errors."
RATIO_NOTE = (
    "The funding ratio is the account's value over today's price of its guarantee. "
    "Between the rows and columns, the share is interpolated."
)


@describe.register
def best_product(reply: BestProductReply) -> Report:
    objective = OBJECTIVES[reply.meta.input.objective]
    tables = [_overview(reply), *_limit_tables(reply), *_strategy_tables(reply), *_frontier_tables(reply)]
    tables += _every_figure(reply)
    charts = [*_strategy_charts(reply), *_frontier(reply, objective)]
    return Report("Best product", _answer(reply, objective), tables, charts)


def _value(result: FamilyResult) -> float:
    return result.objective.value or 0.0


def _found(reply: BestProductReply) -> list[FamilyResult]:
    return [result for result in reply.results if result.strategy is not None]


def _title(result: FamilyResult) -> str:
    return capitalized(FAMILIES[result.family])


def _answer(reply: BestProductReply, objective: str) -> str:
    if reply.best is None:
        nearest = min(reply.results, key=_largest_miss)
        missed = " and ".join(_against(*each) for each in nearest.limits.items() if each[1].binding)
        return f"No strategy meets the limits. The nearest is a {FAMILIES[nearest.family]}: {missed}."
    best = reply.results[reply.best]
    tied = sorted(leaders(_found(reply), lambda each: each.objective), key=lambda each: each is not best)
    behind = sorted((each for each in _found(reply) if each not in tied), key=_value, reverse=True)
    names = capitalized(listed([_with_article(each) for each in tied]))
    amounts = " to ".join(dict.fromkeys(f"{choose(map(_value, tied)):,.0f}" for choose in (min, max)))
    verb = "tie within the noise, with" if tied[1:] else "wins, with" if behind else "reaches"
    sentences = [f"{names} {verb} a {objective} of {amounts}."]
    if behind and _value(behind[-1]) > 0:
        leads = [
            f"{_value(best) / _value(other) - 1:.1%} more than the best {FAMILIES[other.family]}"
            for other in behind[:1] + behind[1:][-1:]
        ]
        sentences.append(f"That is {'up to ' * (len(tied) > 1)}{' and '.join(leads)}.")
    if lacking := [FAMILIES[each.family] for each in reply.results if each.strategy is None]:
        sentences.append(f"No {' or '.join(lacking)} meets the limits.")
    if binding := [f"the {LIMITS[name][0]}" for name, each in best.limits.items() if each.binding]:
        subject = "The limits that bind are" if binding[1:] else "The limit that binds is"
        sentences.append(f"{subject} on {' and '.join(binding)}.")
    elif best.limits:
        sentences.append("No limit binds.")
    sentences += [
        f"{capitalized(_with_article(each))} is above a limit, though within the noise: "
        f"{_against(name, held)}."
        for each in tied
        for name, held in each.limits.items()
        if _is_above(held)
    ]
    return " ".join(sentences)


def _with_article(result: FamilyResult) -> str:
    return FAMILIES[result.family] if result.family == "cppi" else f"the {FAMILIES[result.family]}"


def _is_above(held: LimitFigure) -> bool:
    return (held.figure.value or 0.0) > held.limit * (1 + _ROUNDING)


def _largest_miss(result: FamilyResult) -> float:
    return max((each.figure.value or 0.0) / max(each.limit, 1e-12) for each in result.limits.values())


def _against(name: str, held: LimitFigure) -> str:
    label, unit = LIMITS[name]
    figure, limit = written(held.figure.value, unit), written(held.limit, _as_given(unit))
    if figure == written(held.limit, unit) and unit is Unit.PERCENT:  # Rounding would hide the gap.
        figure = written(held.figure.value, Unit.ROUND_PERCENT)
    return f"its {label} is {figure}, against a limit of {limit}"


def _as_given(unit: Unit) -> Unit:
    return Unit.ROUND_PERCENT if unit is Unit.PERCENT else unit


def _summary(strategy: Found | None) -> str:
    match strategy:
        case ConstantMix():
            return f"{given_percent(strategy.equity or 0)} equity"
        case GlidePath(steps=[only]):
            return f"{given_percent(only.equity or 0)} equity throughout"
        case GlidePath(steps=steps):
            return (
                f"from {given_percent(steps[0].equity or 0)} to {given_percent(steps[-1].equity or 0)} equity"
            )
        case Cppi():
            return f"multiplier {strategy.multiplier:.3g}, up to {given_percent(strategy.max_equity)} equity"
        case FundingTable():
            return f"{len(strategy.months_left)} rows by {len(strategy.funding_ratios)} ratios"
    return "none meets the limits"


def _overview(reply: BestProductReply) -> Table:
    found = _found(reply)
    tied = leaders(found, lambda each: each.objective) if found else []

    def standing(result: FamilyResult) -> str | None:
        if result in tied:
            return "level, within the noise" if tied[1:] else "best"
        return f"{1 - _value(result) / max(map(_value, tied)):.1%} behind" if result in found else None

    rows = (
        {"family": _title(each), "strategy": _summary(each.strategy)}
        | {reply.meta.input.objective: each.objective, "standing": standing(each)}
        for each in reply.results
    )
    units = {str(reply.meta.input.objective): Unit.MONEY}
    note = f"All figures come from {reply.reported_paths:,} fresh paths, which the search has not seen."
    if len(_found(reply)) < len(reply.results):
        note += " Where no strategy meets the limits, they are those of the nearest."
    return table("Best strategy of each family", rows, units=units, note=note)


def _limit_tables(reply: BestProductReply) -> Iterator[Table]:
    for name in reply.results[0].limits:
        label, unit = LIMITS[name]
        rows = (
            {"family": _title(each)}
            | dict(each.limits[name])
            | (pick(each, "vev") if name == "max_market_risk_class" else {})
            for each in reply.results
        )
        units = {"figure": unit, "limit": _as_given(unit), "vev": Unit.PERCENT}
        is_exact = name in ("max_market_risk_class", "standard_depot")
        yield table(f"Limit on the {label}", rows, units=units, note="" if is_exact else NOISE_NOTE)
    values = (
        {"family": _title(each)} | pick(each, "expected_value value_quantiles") for each in reply.results
    )
    yield table("Final value", values)


def _strategy_tables(reply: BestProductReply) -> Iterator[Table]:
    for result in reply.results:
        match result.strategy:
            case GlidePath(steps=steps):
                yield table(
                    "Glide path",
                    (pick(step, "from_month equity") for step in steps),
                    units={"equity": Unit.ROUND_PERCENT},
                )
            case FundingTable(funding_ratios=ratios) as given:
                names = [f"ratio {ratio:g}" for ratio in ratios]
                rows = (
                    {"months_left": left} | by_label(names, shares)
                    for left, shares in zip(given.months_left, given.equity, strict=True)
                )
                yield table("Funding table", rows, unit=Unit.PERCENT, note=RATIO_NOTE, appendix=True)


def _frontier_tables(reply: BestProductReply) -> Iterator[Table]:
    if reply.frontier:
        [name] = reply.meta.input.limits.numbers
        rows: list[dict[str, Any]] = [
            {"limit": point.limit}
            | {Label(_title(each)): each.objective if each.strategy else None for each in point.results}
            for point in reply.frontier
        ]
        note = f"By the limit on the {LIMITS[name][0]}. A dash means that no strategy meets it."
        yield table("Frontier", rows, unit=Unit.MONEY, units={"limit": _as_given(LIMITS[name][1])}, note=note)


def _every_figure(reply: BestProductReply) -> Iterator[Table]:
    """For the spreadsheets: each strategy's own numbers, and all that the frontier's searches found."""
    at_points = [
        ({"frontier_limit": point.limit}, each) for point in reply.frontier for each in point.results
    ]
    numbers = [
        key | {"family": _title(result)} | row
        for key, result in [*(({}, each) for each in reply.results), *at_points]
        for row in _numbers(result.strategy)
    ]
    shares = dict.fromkeys(("risky", "safe", "vev"), Unit.PERCENT)
    units = shares | {"funding_ratio": Unit.NUMBER, "multiplier": Unit.NUMBER, "objective": Unit.MONEY}
    if numbers:
        yield table("Numbers of the strategies", numbers, units=units, appendix=True)
    if at_points:
        fields = "objective limits expected_value value_quantiles vev"
        rows = (key | {"family": _title(each)} | pick(each, fields) for key, each in at_points)
        yield table(
            "Figures of the frontier", rows, keys=2, units=units | {"figure": Unit.NUMBER}, appendix=True
        )


def _numbers(strategy: Found | None) -> Iterator[dict[str, Any]]:
    """A row for the baskets, if any were given, and one for each step or cell."""
    if strategy and (baskets := pick(strategy, "risky safe")):
        yield {name: by_label(shares, list(shares.values())) for name, shares in baskets.items()}
    match strategy:
        case ConstantMix():
            yield pick(strategy, "equity cash")
        case GlidePath():
            yield from (pick(step, "from_month equity cash") for step in strategy.steps)
        case Cppi():
            yield pick(strategy, "multiplier max_equity")
        case FundingTable():
            for left, row in zip(strategy.months_left, strategy.equity, strict=True):
                for ratio, share in zip(strategy.funding_ratios, row, strict=True):
                    yield {"months_left": left, "funding_ratio": ratio, "equity": share}


def _strategy_charts(reply: BestProductReply) -> Iterator[Chart]:
    strategies = {result.family: result.strategy for result in reply.results}
    years = reply.meta.input.plan.months / MONTHS_PER_YEAR
    if isinstance(path := strategies.get("glide_path"), GlidePath):
        shares = {(step.from_month or 0) / MONTHS_PER_YEAR: step.equity for step in path.steps}
        lines = [line("glide path", shares | {years: path.steps[-1].equity}, "steps")]
        if isinstance(mix := strategies.get("constant_mix"), ConstantMix):
            lines.append(line("constant mix", {0: mix.equity, years: mix.equity}, "reference"))
        yield Lines("The best glide path", "Years", "Equity share", lines)
    if isinstance(given := strategies.get("funding_table"), FundingTable):
        ratios, left = [f"{ratio:g}" for ratio in given.funding_ratios], list(map(term, given.months_left))
        yield HeatMap(
            "The best funding table: equity share",
            *("Funding ratio", "Time left", ratios, left, given.equity),
            scale=(0, 1),
            note=RATIO_NOTE,
        )


def _frontier(reply: BestProductReply, objective: str) -> Iterator[Chart]:
    if not any(point.best is not None for point in reply.frontier):
        return
    [(name, most)] = reply.meta.input.limits.numbers.items()
    label, unit = LIMITS[name]
    by_limit = {point.limit: point.results for point in reply.frontier} | {most: reply.results}
    lines = [
        line(FAMILIES[family], points)
        for n, family in enumerate(reply.meta.input.families)
        if (points := {limit: each[n].objective for limit, each in by_limit.items() if each[n].strategy})
    ]
    yield Lines(
        "What a looser limit is worth",
        f"Limit on the {label}",
        objective.capitalize(),
        lines,
        Unit.MONEY,
        unit,
        limits=[Limit("your limit", x=most)],
        log_x=name != "max_market_risk_class",
        note="Each point is a search of its own. A line has no point where no strategy meets the limit.",
    )
