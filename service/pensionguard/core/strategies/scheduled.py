"""Strategies whose weights are known in advance for every month: constant mix, glide path, age rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pensionguard.compiler import inline, kernel
from pensionguard.core import accounts
from pensionguard.core.accounts import Contract, Ledger, Mix, Terms
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Flags, Floats, Record, Records, month_records
from pensionguard.core.markets.scenarios import Needs

Rebalancing = Literal["monthly", "on_step", "never"]


class Step(NamedTuple):
    from_month: int
    equity: float
    cash: float = 0.0


@dataclass(frozen=True)
class Scheduled:
    """Each month's weights split that month's payment, and where it rebalances, all the holdings."""

    equity: Floats
    cash: Floats
    rebalances: Flags

    @property
    def needs(self) -> Needs:
        return Needs(cash=bool(self.cash.any()))

    @cached_property
    def _weights(self) -> Records:
        bond = np.maximum(1 - self.equity - self.cash, 0)
        return month_records(
            equity=self.equity, bond=bond, cash=self.cash, rebalances=self.rebalances.astype(float)
        )

    def run(self, contract: Contract, block: Records, ledger: Ledger) -> None:
        opening = accounts.opening_holdings(contract.plan, Mix(*self._weights.item(0)[:3]))
        _run(block, contract.months, contract.terms, ledger.accounts, ledger.reports, opening, self._weights)


def glide_path(months: int, steps: Sequence[Step], rebalancing: Rebalancing) -> Scheduled:
    """Follow the latest step that has begun. The steps are in order, and the first is at month 0."""
    starts, equity, cash = (np.array(column, float) for column in zip(*steps, strict=True))
    current = np.searchsorted(starts, np.arange(months), side="right") - 1
    rebalances = np.full(months, rebalancing == "monthly")
    if rebalancing == "on_step":
        rebalances[1:] = np.diff(current) > 0
    return Scheduled(equity[current], cash[current], rebalances)


def age_rule(months: int, start_age: float, base: float) -> Scheduled:
    """Hold `base` less the saver's age, in percent, in equity."""
    age = start_age + np.arange(months) / MONTHS_PER_YEAR
    return Scheduled(np.clip((base - age) / 100, 0, 1), np.zeros(months), np.ones(months, bool))


@kernel
def _run(
    block: Records,
    months: Records,
    terms: Terms,
    ledger: Records,
    reports: Records,
    opening: Mix,
    schedule: Records,
) -> None:
    account, holds_cash = ledger[0], False
    accounts.open_accounts(account, opening)
    for k in range(len(months)):
        scenario, month, step = block[k], months[k], schedule[k]
        weights = Mix(step.equity, step.bond, step.cash)
        holds_cash |= step.cash > 0
        accounts.pay_fees(account, month.fees_due)
        # Constant flags let the compiler drop, from the common loops, the work that they do not need.
        if holds_cash:
            near = _month(account, scenario, month, terms, weights, step.rebalances > 0, True)
        elif step.rebalances > 0:
            near = _month(account, scenario, month, terms, weights, True, False)
        else:
            near = _month(account, scenario, month, terms, weights, False, False)
        accounts.close_month(account, scenario, terms, month, reports, near)


@inline
def _month(
    account: Record,
    scenario: Record,
    month: Record,
    terms: Terms,
    weights: Mix,
    rebalances: bool,
    with_cash: bool,
) -> bool:
    invested, guarantee, near = month.invested, month.guarantee, 0
    for lane in range(LANES):
        held = accounts.buy(accounts.holdings(account, lane), invested, weights, terms)
        if rebalances:
            held = accounts.rebalance(held if with_cash else accounts.funds_only(held), weights)
        held = accounts.grow(held, scenario, lane, terms, scenario.cash_growth[lane] * terms.kept)
        near += accounts.book(account, held, scenario, lane, terms, guarantee, with_cash)
    return near > 0
