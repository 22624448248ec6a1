"""The rule on one history, for many strategies side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import kernel
from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats, Integers, Records, zero_records
from pensionguard.core.collective import rule
from pensionguard.core.collective.rule import Strategy

OPENING_ASSETS = 100.0


@dataclass(frozen=True)
class Past:
    """A history of n months: each fund's n + 1 levels at the months' ends, and n continuous rates."""

    equity: Floats
    bond: Floats
    short_rate: Floats

    @property
    def money(self) -> Floats:
        """The levels of an account that earns the short rate, from 1."""
        return np.asarray(np.exp(np.concatenate([[0.0], np.cumsum(self.short_rate)]) / MONTHS_PER_YEAR))


@dataclass(frozen=True)
class Courses:
    """How the scheme fares over time. Arrays have a row for each month, and a column for each strategy."""

    accounts: Floats
    """It has one more row than the others: the first holds the opening value."""
    log_reserve: Floats
    """ln(A/V) at the month's end."""
    equity_share: Floats
    declaration: Floats
    required_reserve: Floats
    """One for each strategy."""
    in_range: Flags
    """False for a strategy whose accounts or reserve leave the range of numbers. Its figures mean nothing."""

    @property
    def assets(self) -> Floats:
        assets: Floats = self.accounts[1:] * np.exp(self.log_reserve)
        return assets

    @property
    def reserve_ratio(self) -> Floats:
        return rule.reserve_ratio(self.log_reserve)

    @property
    def underfunded_months(self) -> Integers:
        months: Integers = (self.log_reserve < -rule.ROUNDING).sum(axis=0)
        return months


class Backtests:
    """Runs batches of strategies on one history. Each batch reuses the memory of the one before."""

    def __init__(self, past: Past) -> None:
        months = len(past.short_rate)
        self._block, self._course = zero_records(months, rule.MARKET), zero_records(months, rule.COURSE)
        self._block["equity_growth"] = (past.equity[1:] / past.equity[:-1])[:, None]
        self._block["bond_growth"] = (past.bond[1:] / past.bond[:-1])[:, None]
        self._block["short_rate"] = past.short_rate[:, None]

    def run(self, strategies: Sequence[Strategy]) -> Courses:
        """Run at most `LANES` strategies. The next run overwrites the result."""
        rule.steer(self._block, rule.steering(strategies), self._course)
        gap, share, declaration = (
            self._course[row][:, : len(strategies)] for row in ("gap", "equity_share", "declaration")
        )
        credited = _credited(self._course, len(strategies))
        lowest_gap = gap.min(axis=0)
        reach = np.abs([lowest_gap, gap.max(axis=0), credited.min(axis=0), credited.max(axis=0)])
        in_range = reach.max(axis=0) <= rule.LARGEST_LOG
        for figures in (gap, share, declaration, credited, lowest_gap):
            figures[..., ~in_range] = 0
        accounts = np.exp(credited, out=credited)
        accounts *= [OPENING_ASSETS * (1 - strategy.reserve_start) for strategy in strategies]
        log_reserve = gap + np.array([strategy.log_target for strategy in strategies])
        return Courses(accounts, log_reserve, share, declaration, rule.required_reserve(lowest_gap), in_range)


@kernel
def _credited(course: Records, lanes: int) -> Floats:
    """The accounts' log growth from the start to each month's end. Row 0 is the start."""
    credited, total = np.zeros((len(course) + 1, lanes)), np.zeros(lanes)
    for k in range(len(course)):
        month = course[k]
        for lane in range(lanes):
            total[lane] += month.declaration[lane]
            credited[k + 1, lane] = total[lane] / MONTHS_PER_YEAR
    return credited


def ranges(values: Floats) -> dict[str, NDArray[Any]]:
    """Each column's extremes and mean, and the first row in which each extreme occurs."""
    lowest, highest, total, lowest_row, highest_row = _ranges(np.ascontiguousarray(values))
    return {
        "min": lowest,
        "max": highest,
        "mean": np.clip(total / len(values), lowest, highest),
        "min_month": lowest_row,
        "max_month": highest_row,
    }


@kernel
def _ranges(values: Floats) -> tuple[Floats, Floats, Floats, Integers, Integers]:
    count, width = values.shape
    lowest, highest, total = values[0].copy(), values[0].copy(), np.zeros(width)
    lowest_row, highest_row = np.zeros(width, np.int64), np.zeros(width, np.int64)
    for row in range(count):
        for column in range(width):
            value = values[row, column]
            total[column] += value
            if value < lowest[column]:
                lowest[column], lowest_row[column] = value, row
            if value > highest[column]:
                highest[column], highest_row[column] = value, row
    return lowest, highest, total, lowest_row, highest_row
