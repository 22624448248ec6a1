"""The capital test."""

import numpy as np

from pensionguard.reports.report import Bars, Chart, Lines, Report, describe, line
from pensionguard.reports.tables import Column, Table, pick, table
from pensionguard.reports.units import Unit, counted, given_percent, money, percent, term, words
from pensionguard.schemas.book import BookReading, BookReply, Totals
from pensionguard.schemas.capital import (
    ContractCapital,
    ContractsReply,
    CriticalLevelsReply,
)

_MOST_LINES, _MOST_BARS, _MOST_COLUMNS = 12, 20, 1000
_TOTALS = " ".join(Totals.model_fields)


@describe.register
def critical_levels(reply: CriticalLevelsReply) -> Report:
    months, volatilities = reply.meta.input.months_left, reply.meta.input.volatilities
    names, levels = [f"volatility {given_percent(each)}" for each in volatilities], np.array(reply.levels)
    # The table may have a million cells, so its columns are made directly.
    if len(names) <= _MOST_COLUMNS:
        by_name = dict(zip(names, levels.T.tolist(), strict=True))
        columns = [Column("Months left", Unit.NUMBER, list(months))]
        columns += [Column(name, Unit.PERCENT, values) for name, values in by_name.items()]
    else:
        columns = [
            Column("Months left", Unit.NUMBER, np.repeat(months, len(names)).tolist()),
            Column("Volatility", Unit.PERCENT, np.tile(volatilities, len(months)).tolist()),
            Column("Critical level", Unit.PERCENT, levels.ravel().tolist()),
        ]
    shown = range(0, len(names), -(-len(names) // _MOST_LINES))
    years = [left / 12 for left in months]
    lines = [line(names[j], dict(zip(years, levels[:, j].tolist(), strict=True))) for j in shown]
    extremes = dict.fromkeys(
        f"{percent(float(levels[i, j]))} of the guarantee with {term(months[i])} left and a volatility of "
        f"{given_percent(volatilities[j])}"
        for i, j in (divmod(int(place), len(names)) for place in (levels.argmin(), levels.argmax()))
    )
    rule = reply.meta.input.rule.in_words
    answer = f"Capital is due once the account is below {', and below '.join(extremes)}. {rule}"
    chart = Lines("Critical value", "Years left", "Share of the guarantee", lines)
    return Report(
        "Critical levels",
        answer,
        [Table("Critical levels", columns, 1 if len(names) <= _MOST_COLUMNS else 2)],
        [chart],
    )


def skipped_note(contracts: int) -> str:
    return f" This leaves out {counted(contracts, 'contract')} with bad rows." if contracts else ""


def book_tables(reply: BookReading) -> list[Table]:
    """How the book was read, and the files that are part of the result."""
    read = pick(reply, "skipped_contracts skipped_rows matured_contracts")
    read |= {name: value for name, value in vars(reply.read_as).items() if value is not None}
    files = (
        {"file": words(name.removesuffix("_file")), "id": value}
        for name, value in vars(reply).items()
        if name.endswith("_file") and value
    )
    note = "Fetch one with GET /v1/files/ and its id. On the command line, the id is a path."
    return [table("How the book was read", [read], keys=0), table("Files of the result", files, note=note)]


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
    return Report("Capital test", f"{due} {reply.meta.input.rule.in_words}", tables, [chart])


@describe.register
def book(reply: BookReply) -> Report:
    cases = [("no stress", reply), *((each.name, each) for each in reply.stresses)]
    answer = (
        f"On {reply.meta.input.valuation_date}, {_due(reply.triggered, reply.contracts, reply.total_capital)}"
    )
    if reply.stresses:
        worst = max(reply.stresses, key=lambda each: each.total_capital)
        answer += f" Under the worst stress, “{worst.name}”, it is {money(worst.total_capital)}."
    answer += skipped_note(reply.skipped_contracts)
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
        *book_tables(reply),
    ]
    return Report("Capital for a book of contracts", answer, tables, charts)
