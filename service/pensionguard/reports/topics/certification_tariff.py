"""A tariff's page: the model savers who fail and why, and then each saver's figures."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.certification import law_2027 as law
from pensionguard.reports.report import HeatMap, Report, describe
from pensionguard.reports.tables import Table, pick, table
from pensionguard.reports.topics.certification_product import UNITS, scenarios_of, settling
from pensionguard.reports.units import Unit, counted, listed, term, words
from pensionguard.schemas.certification_product import CATEGORIES
from pensionguard.schemas.certification_tariff import TariffReply, TariffRow

_UNITS = UNITS | dict.fromkeys(
    ("contribution", "guaranteed_capital", "guaranteed_pension", "moderate_capital"), Unit.MONEY
)
_MOST_MAPS, _MOST_MAP_SIDE = 4, 40

_Saver = tuple[dict[str, Any], TariffRow]
"""The cells that name a model saver, and its row."""


@describe.register
def tariff(reply: TariffReply) -> Report:
    given, names = reply.meta.input, _strategy_names(reply)
    savers: list[_Saver] = [
        (
            {"term_in_years": round(row.months / MONTHS_PER_YEAR, 2), "contribution": row.contribution}
            | ({"strategy": names[place % len(names)]} if len(names) > 1 else {}),
            row,
        )
        for place, row in enumerate(reply.rows)
    ]
    keys = len(savers[0][0])

    def of_savers(title: str, rows: Iterator[dict[str, Any]], more_keys: int = 0, **options: Any) -> Table:
        return table(title, rows, keys + more_keys, units=_UNITS, **options)

    note = "The capital is that of the moderate scenario at the end. The effective costs are per year."
    tables = [
        of_savers("Model savers who fail", _findings(savers, failed=True)),
        of_savers("Met, but too close to call", _findings(savers, failed=False)),
        of_savers("All model savers", (key | _overview(row) for key, row in savers), note=note),
        table("Rules and our reading", ({"note": rule} for rule in reply.rows[0].result.rules)),
        of_savers("Performance scenarios", _scenarios(savers), 2, appendix=True),
        of_savers("Costs, risk and guarantee", (key | _details(row) for key, row in savers), appendix=True),
        of_savers("All checks", _checks(savers), 1, appendix=True),
        of_savers(
            "Warnings by saver",
            (key | {"warning": each} for key, row in savers for each in row.warnings),
            appendix=True,
        ),
    ]
    title = f"Tariff of a {CATEGORIES[given.product.category]} under the German law from {law.FIRST_YEAR}"
    charts, leading = list(_maps(reply, names)), 3 if reply.meets_all else 2
    return Report(title, " ".join(_answer(reply.rows)), tables, charts, leading)


def _strategy_names(reply: TariffReply) -> list[str]:
    """Two strategies of one name are told apart by their places."""
    names = [row.strategy for row in reply.rows[: reply.meta.input.shape[2]]]
    return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def _answer(rows: Sequence[TariffRow]) -> Iterator[str]:
    results, savers = [row.result for row in rows], counted(len(rows), "model saver")
    failed = Counter(name for each in results for name, check in each.checks.items() if not check.met)
    if count := sum(not each.meets_all for each in results):
        causes = listed([f"{words(name)} ({times:,})" for name, times in failed.most_common()], most=6)
        yield f"The tariff fails for {count:,} of {savers}, in these checks: {causes}."
    else:
        yield f"The tariff meets every check for {'all' if len(rows) > 1 else 'its'} {savers}."
    if close := sum(any(check.too_close_to_call for check in each.checks.values()) for each in results):
        yield f"For {counted(close, 'saver')}, a check is too close to call."
    costs = _span([each.effective_costs for each in results], ".1%")
    classes = [each.market_risk_class for each in results if each.market_risk_class is not None]
    risk = f", and the market risk class is {_span(classes, 'd')} of 7" if classes else ""
    yield f"The effective costs are {costs} a year{risk}."
    yield results[0].rules[0]


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(each, form) for each in (min(values), max(values))))


def _findings(savers: Sequence[_Saver], failed: bool) -> Iterator[dict[str, Any]]:
    for key, row in savers:
        checks = row.result.checks.values()
        found = [each for each in checks if (not each.met if failed else each.met and each.too_close_to_call)]
        if found:
            yield key | {"why": " ".join(each.finding + settling(each) for each in found)}


def _overview(row: TariffRow) -> dict[str, Any]:
    result, last = row.result, row.result.periods[-1]
    return (
        {"result": "met" if result.meets_all else "NOT MET"}
        | pick(result, "effective_costs market_risk_class")
        | {"paid": last.paid, "moderate_capital": last.moderate.capital}
        | ({} if last.moderate.pension is None else {"monthly_pension": last.moderate.pension})
    )


def _details(row: TariffRow) -> dict[str, Any]:
    result, doubt = row.result, row.result.market_risk_doubt
    return (
        pick(row, "months start_age")
        | pick(result, "allowances guaranteed_capital guaranteed_pension")
        | pick(result, "return_before_costs return_after_costs reduction_in_yield effective_costs")
        | ({"VEV": result.vev, "market_risk_class": result.market_risk_class} if doubt else {})
        | (pick(doubt, "too_close_to_call paths_to_settle") if doubt else {})
    )


def _scenarios(savers: Sequence[_Saver]) -> Iterator[dict[str, Any]]:
    for key, row in savers:
        for period in row.result.periods:
            for name, each in scenarios_of(period).items():
                yield (
                    key
                    | {"after_months": period.month, "scenario": name, "paid": period.paid}
                    | {"capital": each.capital, "return_per_year": each.return_}
                    | ({} if each.pension is None else {"monthly_pension": each.pension})
                )


def _checks(savers: Sequence[_Saver]) -> Iterator[dict[str, Any]]:
    for key, row in savers:
        for name, check in row.result.checks.items():
            figures = pick(check, "met figure limit too_close_to_call paths_to_settle finding")
            yield key | {"check": name} | figures


def _maps(reply: TariffReply, names: Sequence[str]) -> Iterator[HeatMap]:
    terms, contributions, strategies = reply.meta.input.shape
    if not all(1 < side <= _MOST_MAP_SIDE for side in (terms, contributions)):
        return
    highest = max(row.result.effective_costs for row in reply.rows)
    for place, name in enumerate(names[:_MOST_MAPS] if highest > 0 else []):
        own = reply.rows[place::strategies]
        yield HeatMap(
            "Effective costs" + f": {name}" * (strategies > 1),
            "Term",
            "Contribution",
            [term(row.months) for row in own[::contributions]],
            [f"{row.contribution:,.10g}" for row in own[:contributions]],
            [[row.result.effective_costs for row in own[at::contributions]] for at in range(contributions)],
            Unit.ROUND_PERCENT,
            scale=(0, highest),
        )
