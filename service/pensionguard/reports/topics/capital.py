"""The capital test."""

from pensionguard.reports.report import Bars, Chart, Lines, Report, describe, line
from pensionguard.reports.tables import by_label, pick, table
from pensionguard.reports.topics.simulation import RULE_NOTE
from pensionguard.reports.units import Unit, money, percent, term
from pensionguard.schemas.book import BookReply, Totals
from pensionguard.schemas.capital import (
    BakredRule,
    ContractCapital,
    ContractsReply,
    CriticalLevelsReply,
    CrrRule,
)

_MOST_LINES, _MOST_BARS, _MOST_COLUMNS = 12, 20, 1000
_TOTALS = " ".join(Totals.model_fields)


@describe.register
def critical_levels(reply: CriticalLevelsReply) -> Report:
    months, volatilities = reply.meta.input.months_left, reply.meta.input.volatilities
    names, rows = (
        [f"volatility {100 * each:.10g}%" for each in volatilities],
        list(zip(months, reply.levels, strict=True)),
    )
    cells = [(level, left, each) for left, row in rows for each, level in zip(volatilities, row, strict=True)]
    if len(names) <= _MOST_COLUMNS:
        levels = table(
            "Critical levels",
            ({"months_left": m} | by_label(names, row) for m, row in rows),
            unit=Unit.PERCENT,
        )
    else:
        levels = table(
            "Critical levels",
            ({"months_left": m, "volatility": v, "critical_level": c} for c, m, v in cells),
            2,
        )
    shown = range(0, len(names), -(-len(names) // _MOST_LINES))
    lines = [line(names[j], {left / 12: row[j] for left, row in rows}) for j in shown]
    extremes = dict.fromkeys(
        f"{percent(level)} of the guarantee with {term(left)} left and a volatility of {percent(volatility)}"
        for level, left, volatility in (min(cells), max(cells))
    )
    answer = f"Capital is due once the account is below {', and below '.join(extremes)}. {RULE_NOTE}"
    chart = Lines("Critical value", "Years left", "Share of the guarantee", lines)
    return Report("Critical levels", answer, [levels], [chart])


def rule_note(rule: BakredRule | CrrRule) -> str:
    if isinstance(rule, CrrRule):
        return "Capital follows our reading of the CRR's Articles 36(1)(n) and 132c(2), as inserted in 2019."
    return RULE_NOTE


def _due(triggered: int, contracts: int, capital: float) -> str:
    count = f"{triggered:,} of {contracts:,} contracts trigger the test"
    return f"{count}, and the required capital is {money(capital)}."


@describe.register
def contracts(reply: ContractsReply) -> Report:
    triggered = sum(each.triggered for each in reply.contracts)
    charged = (each for each in reply.contracts if each.capital > 0)
    largest = sorted(charged, key=lambda each: -each.capital)[:_MOST_BARS]
    chart = Bars(
        "The largest charges",
        "Capital",
        [c.id for c in largest],
        [("", [c.capital for c in largest])],
        Unit.MONEY,
    )
    total = {
        "contracts": len(reply.contracts),
        "triggered": triggered,
        "total_capital": reply.total_capital,
    }
    due = _due(triggered, len(reply.contracts), reply.total_capital)
    # The fields of the other rule are null for every contract, and get no column.
    fields = [
        name
        for name in ContractCapital.model_fields
        if any(vars(c)[name] is not None for c in reply.contracts)
    ]
    rows = ({name: vars(each)[name] for name in fields} for each in reply.contracts)
    tables = [table("Total", [total], note=" ".join(reply.rules)), table("Contracts", rows)]
    return Report("Capital test", f"{due} {rule_note(reply.meta.input.rule)}", tables, [chart])


@describe.register
def book(reply: BookReply) -> Report:
    cases = [("no stress", reply), *((each.name, each) for each in reply.stresses)]
    answer = (
        f"On {reply.meta.input.valuation_date}, {_due(reply.triggered, reply.contracts, reply.total_capital)}"
    )
    if reply.stresses:
        worst = max(reply.stresses, key=lambda each: each.total_capital)
        answer += f" Under the worst stress, “{worst.name}”, it is {money(worst.total_capital)}."
    if reply.skipped_contracts:
        answer += f" {reply.skipped_contracts:,} contracts with bad rows are left out."
    by_year = [line(name, {y.year: y.total_capital for y in case.by_maturity_year}) for name, case in cases]
    totals = [("", [case.total_capital for _, case in cases])]
    charts: list[Chart] = [
        Bars("Capital by stress", "Capital", [name for name, _ in cases], totals, Unit.MONEY),
        Lines("Capital by year of maturity", "Year of maturity", "Capital", by_year, Unit.MONEY),
    ]
    years = (
        {"stress": name} | pick(y, f"year {_TOTALS}") for name, case in cases for y in case.by_maturity_year
    )
    tables = [
        table(
            "Totals",
            ({"stress": name} | pick(case, _TOTALS) for name, case in cases),
            note=" ".join(reply.rules),
        ),
        table("By year of maturity", years, keys=2),
        table("Funds", ({"fund": name} | vars(fund) for name, fund in (reply.funds or {}).items())),
        table(
            "Files",
            [
                pick(reply, "rows_file skipped_contracts skipped_rows skipped_file matured_contracts")
                | vars(reply.read_as)
            ],
        ),
    ]
    return Report("Capital for a book of contracts", answer, [each for each in tables if each.rows], charts)
