"""The guarantee study."""

from pensionguard.reports.report import MOST_FANS, Chart, Line, Lines, Report, describe, fan, line, paths_with
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.topics.capital import BAKRED_NOTE
from pensionguard.reports.units import Unit, percent, term
from pensionguard.schemas.simulation import SimulationReply, StrategyOutcome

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
    charts: list[Chart] = [
        Lines(title, "Years", label, [curve(strategy, name) for strategy in reply.strategies])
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
        rows("Return and shortfall", SHORTFALL, SHARES_NOTE),
        rows("Capital", CAPITAL, BAKRED_NOTE),
        rows("Values", "paid guarantee expected_value value_quantiles real_value_quantiles"),
        table("Over the whole plan", overall),
    ]
    return Report("Guarantee study", _answer(reply), tables, charts)


def _answer(reply: SimulationReply) -> str:
    last = [(each.name, max(each.horizons, key=lambda h: h.month)) for each in reply.strategies]
    ranked = sorted(last, key=lambda pair: pair[1].shortfall_probability.value or 0)
    outcomes = [
        f"“{name}” falls short of the guarantee on {percent(h.shortfall_probability.value)} of paths and "
        f"needs capital on {percent(h.capital_probability.value)}"
        + (
            ""
            if h.expected_return.value is None
            else f", for an expected return of {percent(h.expected_return.value)}"
        )
        for name, h in (ranked[:1] + ranked[1:][-1:])
    ]
    which = (
        f" These have the lowest and the highest shortfall probability of {len(last)} strategies."
        if last[2:]
        else ""
    )
    return f"After {term(last[0][1].month)}, {'; '.join(outcomes)}.{which}"
