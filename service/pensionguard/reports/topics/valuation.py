"""A book's valuation."""

from collections.abc import Iterator
from typing import Any

from pensionguard.reports.noise import differ
from pensionguard.reports.report import Bars, Chart, Lines, Report, describe, line
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.topics.capital import book_tables, skipped_note
from pensionguard.reports.units import Unit, counted, roughly, term, words
from pensionguard.schemas.common import Estimate
from pensionguard.schemas.valuation import BookValue, Sensitivities, ValuationReply, ValuedBook

UNITS = dict.fromkeys(
    (
        *("account_value", "death_top_ups", "fee_income", "expenses", "net_cost", "best_estimate"),
        *("payments", "benefits", "hedge"),
    ),
    Unit.MONEY,
) | {"guarantee_price_rate": Unit.PERCENT, "in_force": Unit.COUNT, "paths": Unit.COUNT, "year": Unit.NUMBER}
HEADLINE = "guarantee_price fee_income expenses net_cost"
FIGURES = (
    f"contracts account_value {HEADLINE} best_estimate capital death_top_ups payments benefits "
    "guarantee_price_rate"
)
NOTHING = Estimate(value=0.0, standard_error=0.0)

_PER_PERCENT = 100


@describe.register
def valuation(reply: ValuationReply) -> Report:
    tables, charts = [summary(reply)], [_cash_flows(reply)]
    if reply.stresses:
        changes = (
            {"name": each.name, "change": pick(each.change, f"{HEADLINE} account_value capital")}
            for each in reply.stresses
        )
        tables.append(
            table("Stresses", changes, note="Each figure is the change over the base.", units=UNITS)
        )
        charts.append(_bars("Stresses", "Change", {each.name: each.change for each in reply.stresses}))
    if reply.sensitivities:
        tables.append(_for_treasury(reply.sensitivities))
        if key_rates := reply.sensitivities.key_rates:
            tables.append(table("Key rates", key_rates, units=UNITS, appendix=True))
            by_term = {term(12 * each.years): each for each in key_rates}
            charts.append(_bars("Key rates", "Change for one basis point more at that term", by_term))
    if reply.stresses:
        stressed = (pick(each, f"name {FIGURES}") for each in reply.stresses)
        tables.append(table("Under each stress", stressed, units=UNITS))
    return Report("Valuation of a book of contracts", _answer(reply), [*tables, *breakdown(reply)], charts)


def verdict(book: BookValue) -> str:
    """Whether the book earns money."""
    if not differ(book.net_cost, NOTHING):
        return "the book breaks even, within the noise"
    net = book.net_cost.value or 0.0
    return f"the book {'loses' if net > 0 else 'earns'} {roughly(abs(net))}"


def _answer(reply: ValuationReply) -> str:
    expenses = f"after expenses of {roughly(reply.expenses.value)}, " if reply.expenses.value else ""
    answer = (
        f"The guarantees of {counted(reply.contracts, 'contract')} cost "
        f"{roughly(reply.guarantee_price.value)} and the fees bring {roughly(reply.fee_income.value)}, so "
        f"{expenses}{verdict(reply)}. All are present values. The best estimate of what the provider owes is "
        f"{roughly(reply.best_estimate.value, 5)}."
    )
    return answer + skipped_note(reply.skipped_contracts)


def summary(reply: ValuedBook) -> Table:
    note = "The net cost is the price of the guarantees and the expenses, less the fee income."
    return table(
        "Summary", [pick(reply, f"{HEADLINE} account_value best_estimate capital")], 0, note, units=UNITS
    )


def breakdown(reply: ValuedBook) -> list[Table]:
    note = "Each contract has met the number of paths shown."
    return [
        table("The whole book", [pick(reply, f"paths {FIGURES}")], 0, note, units=UNITS),
        table("Products", (pick(each, f"name {FIGURES}") for each in reply.products), units=UNITS),
        table("Years", reply.years, note="The present values of each year's flows.", units=UNITS),
        table("Rules and our reading", ({"note": rule} for rule in reply.rules)),
        *book_tables(reply),
    ]


def _cash_flows(reply: ValuationReply) -> Chart:
    lines = [
        line(words(name), {each.year: getattr(each, name) for each in reply.years})
        for name in ("fee_income", "expenses", "guarantee_price")
    ]
    after = f"Year after {reply.meta.input.valuation_date}"
    return Lines("The provider's cash flows by year", after, "Present value", lines, Unit.MONEY)


def _bars(title: str, label: str, by_name: dict[str, Any]) -> Bars:
    series = [
        (words(name), [getattr(each, name) for each in by_name.values()])
        for name in ("guarantee_price", "net_cost")
    ]
    return Bars(
        title, label, list(by_name), series, Unit.MONEY, "A higher net cost is a loss for the provider."
    )


def _for_treasury(found: Sensitivities) -> Table:
    def rows() -> Iterator[dict[str, Any]]:
        for name, each in found.funds.items():
            yield {
                "risk": name,
                "move": "+1%",
                **vars(each),
                "hedge": _PER_PERCENT * (each.net_cost.value or 0.0),
            }
        for rate in found.key_rates or ():
            yield {"risk": f"rate at {term(12 * rate.years)}", "move": "+1 basis point"} | pick(
                rate, "guarantee_price net_cost"
            )
        for name, each in (found.volatilities or {}).items():
            yield {"risk": f"volatility of {name}", "move": "+1 point", **vars(each)}
        if found.rate_volatility:
            yield {"risk": "volatility of the rates", "move": "+1% of itself", **vars(found.rate_volatility)}

    note = (
        "The change of each figure for that move. A hedge must gain what the net cost rises by. For a fund, "
        "the last column is the amount of it that does so: a negative one is to be sold. The rates' "
        "rows include what the bonds held gain or lose, so hedge either the rates or the bond funds."
    )
    return table("For the treasury", rows(), keys=2, note=note, units=UNITS)
