"""A book under Solvency II."""

from itertools import accumulate

from pensionguard.reports.report import Bars, Chart, Lines, Point, Report, describe, line, value_of
from pensionguard.reports.tables import pick, table
from pensionguard.reports.topics.capital import skipped_note
from pensionguard.reports.topics.valuation import UNITS, breakdown, summary
from pensionguard.reports.units import Unit, roughly, words
from pensionguard.schemas.solvency import SolvencyReply

_TOTALS = "scr basic_scr operational best_estimate risk_margin technical_provisions"
_UNITS = UNITS | dict.fromkeys([*_TOTALS.split(), "loss"], Unit.MONEY)
_UNITS |= dict.fromkeys(("rate_up", "rate_down"), Unit.PERCENT)
_RISKS = {
    "market": ("interest", "equity", "spread"),
    "life": ("mortality", "longevity", "catastrophe", "lapse", "expense"),
}


@describe.register
def solvency(reply: SolvencyReply) -> Report:
    risks = {name: getattr(reply.modules, name).value for names in _RISKS.values() for name in names}
    largest = max(risks, key=risks.__getitem__)
    answer = (
        f"Under the rules of {reply.regime}, this book's solvency capital requirement is "
        f"{roughly(reply.scr.value)}. Its largest risk is {largest}, with a loss of "
        f"{roughly(risks[largest])}. The technical provisions are "
        f"{roughly(reply.technical_provisions.value, 5)}, of which {roughly(reply.risk_margin.value)} is the "
        "risk margin. The insurer's own assets and hedges are left out, and no supervisor has approved these "
        "figures."
    )
    modules = ({"module": words(name), "loss": loss} for name, loss in reply.modules)
    tables = [
        table(
            "Solvency II", [pick(reply, _TOTALS)], 0, "SCR is the solvency capital requirement.", units=_UNITS
        ),
        table("Modules", modules, note="A loss is the rise in the net cost under a shock.", units=_UNITS),
        summary(reply),
        table("Shocked curves", reply.curves, note="Annual zero rates.", units=_UNITS),
        *breakdown(reply),
    ]
    curves = [
        line(label, {each.years: getattr(each, name) for each in reply.curves})
        for name, label in (("rate", "today"), ("rate_up", "up"), ("rate_down", "down"))
    ]
    charts: list[Chart] = [
        _build_up(reply),
        Lines("The shocked curves", "Term in years", "Annual zero rate", curves),
    ]
    return Report("Solvency II", answer + skipped_note(reply.skipped_contracts), tables, charts)


def _build_up(reply: SolvencyReply) -> Bars:
    steps: dict[str, Point] = {}
    for whole, names in _RISKS.items():
        steps |= {name: getattr(reply.modules, name) for name in names}
        apart = sum(getattr(reply.modules, name).value for name in names)
        steps[f"diversification within {whole}"] = getattr(reply.modules, whole).value - apart
    apart = (reply.modules.market.value or 0.0) + (reply.modules.life.value or 0.0)
    steps |= {
        "diversification between them": (reply.basic_scr.value or 0.0) - apart,
        "operational": reply.operational,
    }
    starts = [0.0, *accumulate(value_of(point) or 0.0 for point in steps.values())]
    return Bars(
        "From the modules to the capital requirement",
        "Money",
        [*steps, "capital requirement"],
        [("", [*steps.values(), reply.scr])],
        Unit.MONEY,
        "Diversification is what is saved because the shocks do not all come at once.",
        [*starts[:-1], 0.0],
    )
