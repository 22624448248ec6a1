"""The guarantee study."""

from collections.abc import Sequence

from pensionguard.reports.noise import leaders
from pensionguard.reports.report import MOST_FANS, Chart, Line, Lines, Report, describe, fan, line, paths_with
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.units import Unit, capitalized, listed, percent, term
from pensionguard.schemas.simulation import Horizon, SimulationReply, StrategyOutcome

SHORTFALL = "expected_return shortfall_probability shortfall_expectation mean_excess_loss"
CAPITAL = "capital_probability mean_capital mean_conditional_capital equity_share"
SHARES_NOTE = (
    "Returns cover the whole time so far. They, the losses and the capital are shares of what was paid."
)
CURVES = {
    "shortfall_probability": ("How often the account is below the guarantee", "Probability"),
    "mean_excess_loss": ("How deep a shortfall is, on average", "Share of the payments"),
    "capital_probability": ("How often capital is due", "Probability"),
    "mean_capital": ("Mean capital that is due", "Share of the payments"),
}
_MOST_LINES = 8  # as many as there are colours
_EVENTS = {  # Each of these figures rests on the paths that have an event, of this probability.
    "shortfall_probability": "shortfall_probability",
    "mean_excess_loss": "shortfall_probability",
    "capital_probability": "capital_probability",
    "mean_capital": "capital_probability",
}


@describe.register
def simulation(reply: SimulationReply) -> Report:
    def rows(title: str, fields: str, note: str = "") -> Table:
        every = (
            {"strategy": s.name} | pick(h, f"month {fields}") for s in reply.strategies for h in s.horizons
        )
        return table(title, every, keys=2, note=note)

    paths = reply.meta.input.paths

    def curve(strategy: StrategyOutcome, name: str) -> Line:
        horizons = {h.month / 12: h for h in strategy.horizons}
        rests_on = None
        if name in _EVENTS:
            rests_on = paths_with({year: getattr(h, _EVENTS[name]) for year, h in horizons.items()}, paths)
        return line(
            strategy.name, {year: getattr(h, name) for year, h in horizons.items()}, rests_on=rests_on
        )

    curves = CURVES | {"expected_return": ("Expected return", "Gain on the payments")}
    drawn = reply.strategies[:_MOST_LINES]
    note = (
        f"The first {len(drawn)} strategies. The tables have all." if reply.strategies[_MOST_LINES:] else ""
    )
    charts: list[Chart] = [
        Lines(title, "Years", label, [curve(strategy, name) for strategy in drawn], note=note)
        for name, (title, label) in curves.items()
    ]
    for each in reply.strategies[:MOST_FANS]:
        values = fan({h.month / 12: h.value_quantiles for h in each.horizons}, paths)
        floor = line("guarantee", {h.month / 12: h.guarantee for h in each.horizons}, "reference")
        if values:
            title = f"Account value: {each.name}"
            charts.append(Lines(title, "Years", "Value", [*values, floor], Unit.MONEY))
    overall = (
        pick(each, "name any_capital_probability switch_probability guarantee_price")
        for each in reply.strategies
    )
    tables = [
        _comparison(reply),
        rows("Return and shortfall", SHORTFALL, SHARES_NOTE),
        rows("Capital", CAPITAL, reply.meta.input.rule.in_words),
        rows("Values", "paid guarantee expected_value value_quantiles real_value_quantiles"),
        table("Over the whole plan", overall),
    ]
    return Report("Guarantee study", _answer(reply), tables, charts)


def _last(strategy: StrategyOutcome) -> Horizon:
    return max(strategy.horizons, key=lambda horizon: horizon.month)


def _comparison(reply: SimulationReply) -> Table:
    fields = "expected_return shortfall_probability mean_excess_loss capital_probability"
    rows = (
        {"strategy": each.name} | pick(_last(each), fields) | pick(each, "guarantee_price")
        for each in reply.strategies
    )
    note = f"After {term(_last(reply.strategies[0]).month)}, in the order given. {SHARES_NOTE}"
    return table("The strategies compared", rows, note=note)


def _answer(reply: SimulationReply) -> str:
    every, after = reply.strategies, f"After {term(_last(reply.strategies[0]).month)}"
    if len(every) == 1:
        return f"{after}, “{every[0].name}” has {_outcome(every)}."
    richest = leaders(every, lambda each: _last(each).expected_return)
    safest = leaders(every, lambda each: _last(each).shortfall_probability, lowest=True)
    if len(richest) == len(safest) == len(every):
        return (
            f"{after}, the {len(every)} strategies differ by no more than noise in their returns and in how "
            f"often they fall short. They have {_outcome(every)}."
        )

    def lead(group: list[StrategyOutcome], one_does: str, several_do: str) -> str:
        names = listed([f"“{each.name}”" for each in group])
        if len(group) == 1:
            return f"{names} {one_does}, with {_outcome(group)}."
        names = "all strategies" if len(group) == len(every) else names
        return f"{names} {several_do}, within the noise, with {_outcome(group)}."

    if richest == safest:
        both = (
            "earns most and falls short least often",
            "tie for the highest return and the fewest shortfalls",
        )
        return f"{after}, {lead(richest, *both)}"
    fewest = lead(safest, "falls short of the guarantee least often", "tie for the fewest shortfalls")
    return f"{after}, {lead(richest, 'earns most', 'tie for the highest return')} {capitalized(fewest)}"


def _outcome(group: Sequence[StrategyOutcome]) -> str:
    def span(field: str) -> str:
        values = [getattr(_last(each), field).value or 0.0 for each in group]
        return " to ".join(dict.fromkeys(map(percent, (min(values), max(values)))))

    has_return = _last(group[0]).expected_return.value is not None
    return f"an expected return of {span('expected_return')}, " * has_return + (
        f"a shortfall on {span('shortfall_probability')} of the paths, and capital due on "
        f"{span('capital_probability')}"
    )
