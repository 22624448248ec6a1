"""What measures ask of the engine, and the accounts that it hands them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Protocol, Self

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.engine import account
from pensionguard.core.markets.market import Block
from pensionguard.core.rules.rule import Rule

IN_STATE, IN_WORK = True, False


class Figure(Enum):
    """What can be read of an account at a month's end. Its value tells in which row the engine makes it."""

    VALUE = IN_STATE, account.VALUE
    """Before any top-up."""
    HOLDINGS = IN_STATE, account.HOLDINGS
    """One row for each position."""
    WEIGHTED = IN_STATE, account.WEIGHTED_SUM
    """The sum of the holdings, each times the weight that the capital rule gives it."""
    CAPITAL = IN_WORK, account.CAPITAL
    """The required capital, in money."""
    TRIGGERED = IN_WORK, account.TRIGGERED
    """1 if the capital test is triggered, else 0."""
    NEVER_TRIGGERED = IN_STATE, account.NEVER_TRIGGERED
    """1 until the test has been triggered in some month, and then 0."""
    EQUITY_SHARE = IN_WORK, account.EQUITY_SHARE
    """The share in equity funds. NaN if the account is empty."""
    EQUITY_BOUGHT = IN_WORK, account.EQUITY_BOUGHT
    """That share after the purchases and rebalancing at the month's start. 0 if the account was empty."""
    FLOOR = IN_WORK, account.FLOOR
    """The strategy's floor at the month's start."""
    SAFE_PURCHASES = IN_STATE, account.SAFE_PURCHASES
    """All that a strategy which never sells has spent on the safe basket."""
    COST_FREE = IN_STATE, account.COST_FREE
    """The value of an account without any costs that held the same shares, or cash where it was empty."""
    LOADS = IN_STATE, account.LOADS
    """All that loads have taken from the payments."""
    STAYING = IN_STATE, account.STAYING
    """The share that lapses have left, if they depend on the market, and else 1. See `Savers.in_force`."""
    IN_FORCE = IN_WORK, account.ONE
    """1 for each account, so that its sum counts the contracts in force."""
    GUARANTEE = IN_WORK, account.GUARANTEE

    # The cash flows so far. Each is weighted by the share of savers in force at its time.
    DEATH_TOP_UPS = IN_STATE, account.DEATH_TOP_UPS
    INCOME = IN_STATE, account.INCOME
    EXPENSES = IN_STATE, account.EXPENSES
    PAYMENTS = IN_STATE, account.PAYMENTS
    BENEFITS = IN_STATE, account.BENEFITS
    """The account values that savers who died or lapsed have taken along."""
    VALUES = IN_STATE, account.VALUES
    """A twelfth of the value at each month's start: what a yearly charge of 100% would bring."""


PROVIDERS_FLOWS = (Figure.INCOME, Figure.EXPENSES)
SAVERS_FLOWS = (Figure.PAYMENTS, Figure.BENEFITS, Figure.VALUES)
FLOWS = (Figure.DEATH_TOP_UPS, *PROVIDERS_FLOWS, *SAVERS_FLOWS)


@dataclass(frozen=True)
class Reads:
    """What a measure needs of the accounts. The engine does no work for the rest."""

    final: tuple[Figure, ...] = (Figure.VALUE,)
    """At maturity. These must be figures of the state."""
    months: tuple[int, ...] = ()
    """The report months, ascending, each from 1 to the term. Month m ends with the date m."""
    reported: tuple[Figure, ...] = ()
    rule: Rule | None = None
    """For the figures of the capital test."""
    summed: bool = False
    """Whether a batch has one report for all its accounts. Each counts with its share in force."""
    discounted: bool = False
    """Whether the cash flows are discounted to today."""

    def has(self, *figures: Figure) -> bool:
        return any(figure in self.final or figure in self.reported for figure in figures)

    def reports(self, *figures: Figure) -> bool:
        return bool(self.months) and any(figure in self.reported for figure in figures)

    @classmethod
    def of_all(cls, each: Sequence[Self]) -> Self:
        """Measures that run together must agree in their rule, and in how they sum and discount."""
        if len(each) == 1:
            return each[0]
        rules = [reads.rule for reads in each if reads.rule]
        summed = {reads.summed for reads in each if reads.months}
        discounted = {reads.discounted for reads in each if reads.has(*FLOWS)}
        if len(summed) > 1 or len(discounted) > 1 or any(rule != rules[0] for rule in rules):
            raise ValueError("These measures cannot share a run.")
        return cls(
            _once(figure for reads in each for figure in reads.final),
            tuple(sorted({month for reads in each for month in reads.months})),
            _once(figure for reads in each for figure in reads.reported),
            rules[0] if rules else None,
            any(summed),
            any(discounted),
        )


def _once(figures: Iterable[Figure]) -> tuple[Figure, ...]:
    return tuple(dict.fromkeys(figures))


@dataclass(frozen=True)
class Accounts:
    """A batch of accounts on one block, as one measure may read it. The next batch overwrites it.

    Account number n is contract n // S under strategy n % S, where S counts the strategies. The last axis of
    every array counts the lanes, of which only the first `block.lanes` count. `states` and `reports` are for
    kernels, and may be in single precision. The methods give double.
    """

    block: Block
    numbers: slice
    states: Floats
    """By account and row."""
    reports: Floats
    """By account, report month of the whole run, and row."""
    asked: Reads
    of_run: Reads

    def state_row(self, figure: Figure) -> int:
        is_in_state, row = figure.value
        if figure not in self.asked.final or not is_in_state:
            raise LookupError(f"The measure has not asked for the final {figure.name}.")
        return int(row)

    def report_row(self, figure: Figure) -> int:
        if figure not in self.asked.reported:
            raise LookupError(f"The measure has not asked for reports of {figure.name}.")
        return in_report_order(self.of_run).index(figure)

    @property
    def report_places(self) -> slice | list[int]:
        """Those of the measure's own months."""
        own, all_months = self.asked.months, self.of_run.months
        return slice(None) if own == all_months else [all_months.index(month) for month in own]

    def final(self, figure: Figure = Figure.VALUE) -> Floats:
        """By account."""
        return self.states[:, self.state_row(figure)].astype(np.float64)

    def reported(self, figure: Figure) -> Floats:
        """By account and report month, and for the holdings then by position."""
        row = self.report_row(figure)
        rows = self.reports[:, :, row:] if figure is Figure.HOLDINGS else self.reports[:, :, row]
        return rows[:, self.report_places].astype(np.float64)


def in_report_order(reads: Reads) -> list[Figure]:
    """The holdings come last, since they take several rows."""
    return sorted(reads.reported, key=lambda figure: figure is Figure.HOLDINGS)


class Measure(Protocol):
    """An accumulator of figures."""

    @property
    def reads(self) -> Reads: ...

    def add(self, accounts: Accounts) -> None: ...
