"""A product's page: whether it meets the law from 2027, then its scenarios, costs, risk class and pension."""

from collections.abc import Iterator

from pensionguard.core.certification import law_2027 as law
from pensionguard.reports.report import Bars, Chart, Point, Report, describe
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.units import Unit, given_percent, term, words
from pensionguard.schemas.certification import Doubt
from pensionguard.schemas.certification_product import (
    CATEGORIES,
    Period,
    ProductReply,
    Scenario,
)

UNITS = {
    **dict.fromkeys(("monthly_pension", "without_allowances", "allowances"), Unit.MONEY),
    **dict.fromkeys(
        ("return_per_year", "return_before_costs", "return_after_costs", "reduction_in_yield", "VEV"),
        Unit.PERCENT,
    ),
    **dict.fromkeys(("figure", "limit"), Unit.NUMBER),
    "effective_costs": Unit.ROUND_PERCENT,
}


@describe.register
def product(reply: ProductReply) -> Report:
    given, last = reply.meta.input, reply.periods[-1]
    by_result = sorted(reply.checks.items(), key=lambda each: each[1].met)
    checks = (
        {
            "check": words(name).capitalize(),
            "result": ("met" if check.met else "NOT MET")
            + ", but too close to call" * check.too_close_to_call,
            "finding": check.finding + settling(check),
        }
        for name, check in by_result
    )
    in_numbers = ({"check": name} | pick(check, "met figure limit") for name, check in by_result)
    tables = [
        table("Checks", checks),
        _scenario_table(reply),
        _cost_table(reply),
        *_risk_table(reply),
        _pension_table(reply),
        table("Payments", [_payments(reply)], keys=0, note="Over the whole term.", units=UNITS),
        table("Rules and our reading", ({"note": rule} for rule in reply.rules)),
        table("Checks in numbers", in_numbers, appendix=True, units=UNITS),
    ]
    title = f"{CATEGORIES[given.category].capitalize()} under the German law from {law.FIRST_YEAR}"
    return Report(title, " ".join(_answer(reply, last)), tables, list(_charts(reply)))


def _answer(reply: ProductReply, last: Period) -> Iterator[str]:
    count, failed = len(reply.checks), {name: check for name, check in reply.checks.items() if not check.met}
    if failed:
        yield f"The product fails {len(failed)} of {count} checks: {', '.join(map(words, failed))}."
    else:
        yield f"The product meets all {count} checks."
    if len(failed) == 1:  # Several findings are easier to read in the table.
        yield from (check.finding for check in failed.values())
    if close := [words(name) for name, check in reply.checks.items() if check.too_close_to_call]:
        yield f"The check of the {' and '.join(close)} is too close to call."
    pension = "" if last.moderate.pension is None else f", or {last.moderate.pension:,.0f} a month at first"
    yield (
        f"In the moderate scenario, payments of {last.paid:,.0f} grow to {last.moderate.capital.value:,.0f} "
        f"in {term(last.month)}{pension}."
    )
    risk = ""
    if reply.market_risk_doubt is not None:
        risk = f", and the market risk class is {reply.market_risk_class} of 7"
        risk += " (too close to call)" * reply.market_risk_doubt.too_close_to_call
    yield f"The effective costs are {reply.effective_costs:.1%} a year{risk}."
    yield reply.rules[0]


def scenarios_of(period: Period) -> dict[str, Scenario]:
    return {name: each for name, each in vars(period).items() if isinstance(each, Scenario)}


def _charts(reply: ProductReply) -> Iterator[Chart]:
    last = reply.periods[-1]
    capitals: dict[str, Point] = {
        name.capitalize(): each.capital for name, each in scenarios_of(last).items()
    }
    guaranteed = {"Guaranteed": reply.guaranteed_capital} if reply.guaranteed_capital else {}
    bars = {"All payments": last.paid} | guaranteed | capitals
    yield Bars(
        f"Capital after {term(last.month)}", "Capital", list(bars), [("", list(bars.values()))], Unit.MONEY
    )
    periods = [f"After {term(period.month)}" for period in reply.periods]
    returns = [
        (name, [scenarios_of(each)[name].return_ for each in reply.periods]) for name in scenarios_of(last)
    ]
    yield Bars("Return in each scenario", "Per year, after costs", periods, returns)


def _scenario_table(reply: ProductReply) -> Table:
    rows = (
        {"after": term(period.month), "scenario": name, "paid": period.paid}
        | {"capital": each.capital, "return_per_year": each.return_}
        for period in reply.periods
        for name, each in scenarios_of(period).items()
    )
    note = (
        "One path in ten ends below the unfavourable scenario, half end below the moderate one, and one in "
        "ten ends above the favourable one. All are after costs. The guarantee holds only at the end. "
    )
    has_stress = reply.periods[0].stress is not None
    note += "The stress scenario comes from a worse market." if has_stress else "No stress market was given."
    return table("Performance scenarios", rows, keys=2, note=note, units=UNITS)


def _cost_table(reply: ProductReply) -> Table:
    row = pick(reply, "return_before_costs return_after_costs reduction_in_yield effective_costs")
    note = (
        "Per year, for the median account before any top-up to the guarantee. The effective costs are the "
        "reduction in yield, rounded to one decimal."
    )
    return table("Costs", [row], keys=0, note=note, units=UNITS)


def _risk_table(reply: ProductReply) -> Iterator[Table]:
    if reply.market_risk_class is None or reply.market_risk_doubt is None:
        return
    starts = ", ".join(map(given_percent, law.CLASS_STARTS))
    note = (
        "The VaR-equivalent volatility (VEV) is the volatility of a plain fund whose worst 2.5% of outcomes "
        f"begin at the same loss. The classes 2 to 7 begin at {starts}.{settling(reply.market_risk_doubt)}"
    )
    row = {"market_risk_class": reply.market_risk_class, "VEV": reply.vev}
    row["too_close_to_call"] = reply.market_risk_doubt.too_close_to_call
    yield table("Market risk", [row], keys=0, note=note, units=UNITS)


def _pension_table(reply: ProductReply) -> Table:
    last, payout = reply.periods[-1], reply.meta.input.payout
    amounts = {"guaranteed": (reply.guaranteed_capital, reply.guaranteed_pension)}
    rows = [
        {"scenario": name, "capital": capital} | ({"monthly_pension": pension} if payout else {})
        for name, (capital, pension) in (
            amounts | {name: (each.capital.value, each.pension) for name, each in scenarios_of(last).items()}
        ).items()
    ]
    if payout is None:
        return table("Guarantee", rows[:1], note="No payout was given, so there is no pension.")
    note = "The first month's pension after any lump sum, before taxes, and in the money of that time."
    if payout.type == "drawdown":
        note += " A drawdown's later pensions move with the markets."
    return table("Pension", rows, note=note, units=UNITS)


def _payments(reply: ProductReply) -> dict[str, float]:
    paid = reply.periods[-1].paid
    return {"without_allowances": paid - reply.allowances, "allowances": reply.allowances, "paid": paid}


def settling(doubt: Doubt) -> str:
    paths = doubt.paths_to_settle
    return "" if paths is None else f" It would take about {paths:,} paths to settle it."
