"""The change of a book's value between two closes."""

from itertools import accumulate
from typing import Any

from pensionguard.reports.noise import differ
from pensionguard.reports.report import Bars, Point, Report, describe, value_of
from pensionguard.reports.tables import pick, table
from pensionguard.reports.topics.valuation import FIGURES, NOTHING, UNITS
from pensionguard.reports.units import Unit, capitalized, listed, roughly, words
from pensionguard.schemas.valuation_change import ChangeReply

_CAUSES = {
    "left": "the contracts that left",
    "time": "the passing of time",
    "curve": "the new curve",
    "funds": "the funds' returns",
    "accounts": "the new state of the accounts",
    "market": "the rest of the market",
    "assumptions": "the new assumptions",
    "new": "the new contracts",
}
_MOST_CAUSES = 3


@describe.register
def change(reply: ChangeReply) -> Report:
    def steps(names: str) -> list[dict[str, Any]]:
        return [
            {"step": each.name, "contracts": each.contracts} | pick(each.change, names)
            for each in reply.steps
        ]

    closes = {"before": reply.before, "after": reply.after}
    meanings = "; ".join(f"{name}: {cause}" for name, cause in _CAUSES.items())
    note = f"Each figure is a change. The steps are {meanings}."
    read = "skipped_contracts skipped_rows matured_contracts skipped_file"
    tables = [
        table("Steps", steps("net_cost guarantee_price capital"), note=note, units=UNITS),
        table("Further figures by step", steps("fee_income expenses account_value"), units=UNITS),
        table(
            "The two closes",
            ({"close": side} | pick(each, FIGURES) for side, each in closes.items()),
            note=f"Each contract has met {reply.paths:,} paths.",
            units=UNITS,
        ),
        table("Rules and our reading", ({"note": rule} for rule in reply.rules)),
        table(
            "How the books were read", ({"close": side} | pick(each, read) for side, each in closes.items())
        ),
    ]
    names = ["guarantee_price", "net_cost", *["capital"] * (reply.steps[0].change.capital is not None)]
    return Report(
        "Change since the last close", _answer(reply), tables, [_waterfall(reply, name) for name in names]
    )


def _answer(reply: ChangeReply) -> str:
    def moved(name: str) -> str:
        before, after = (getattr(close, name).value for close in (reply.before, reply.after))
        if before == after:
            return f"stayed at {roughly(before)}"
        return f"{'rose' if after > before else 'fell'} from {roughly(before)} to {roughly(after)}"

    clear = [
        (step.change.net_cost.value or 0.0, step.name)
        for step in reply.steps
        if differ(step.change.net_cost, NOTHING)
    ]
    largest = sorted(clear, key=lambda each: -abs(each[0]))[:_MOST_CAUSES]
    causes = listed([f"{_CAUSES[name]} ({'+' * (amount > 0)}{roughly(amount)})" for amount, name in largest])
    why = f", mostly through {causes}" if causes else ", and no step stands out from the noise"
    return (
        f"The net cost {moved('net_cost')}{why}. Below 0 the book earns money. "
        f"The price of the guarantees {moved('guarantee_price')}."
    )


def _waterfall(reply: ChangeReply, name: str) -> Bars:
    points: list[Point] = [
        getattr(each, name) for each in (reply.before, *(step.change for step in reply.steps), reply.after)
    ]
    starts = [0.0, *accumulate(value_of(point) or 0.0 for point in points[:-2]), 0.0]
    dates = (close.valuation_date for close in (reply.meta.input.before, reply.meta.input.after))
    categories = [next(dates), *(step.name for step in reply.steps), next(dates)]
    return Bars(
        f"{capitalized(words(name))}, step by step",
        "Money",
        categories,
        [("", points)],
        Unit.MONEY,
        starts=starts,
    )
