"""A saver's account through one month: the steps that every strategy's kernel is made of.

A month runs `pay_fees`, then per lane `buy`, perhaps `rebalance`, `grow` and `book`, then `close_month`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pensionguard.compiler import inline, kernel
from pensionguard.core.arrays import LANES, Integers, Record, Records, lane_rows, month_records, zero_records
from pensionguard.core.capital import JUST_BELOW, CapitalRule
from pensionguard.core.markets.scenarios import Market, Needs
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.vector_math import exp, fma, select

ACCOUNT = lane_rows(
    "equity",
    "bond",
    "safe",  # cash, or zero bonds that match the plan's end: neither has a volatility in the capital test
    "charged",  # 1 once the capital test has been triggered
    "switched",  # 1 once a conditional hedge has bought bonds
    "hedging",  # 1 if its next payment is to buy bonds
    "critical_value",  # as of the last `run_capital_test`
)
REPORT = lane_rows("value", "critical_value", "equity")
"""The account at the end of a report month."""


class Mix(NamedTuple):
    """Amounts of money, or weights."""

    equity: float
    bond: float
    safe: float


class Terms(NamedTuple):
    """What stays the same in every month, in the form that the kernels use."""

    equity_bought: float  # per unit spent, after the load
    bond_bought: float
    kept: float  # of a fund, after a month's charge on capital
    equity_stress: float  # the capital test's log loss on equity alone
    bond_stress: float
    equity_cover: float  # e to that power
    bond_cover: float


@dataclass(frozen=True)
class Contract:
    """A plan with its costs and its capital test, laid out for the kernels."""

    plan: Plan
    terms: Terms
    months: Records
    """Per month: `invested`, `fees_due`, the `guarantee` at maturity, and its `report` number or −1."""

    @classmethod
    def of(cls, plan: Plan, costs: Costs, market: Market, rule: CapitalRule, reports: Integers) -> "Contract":
        net = costs.net(plan.payments)
        report = np.full(plan.months, -1.0)
        report[reports - 1] = np.arange(len(reports))
        months = month_records(
            invested=np.maximum(net, 0),
            fees_due=np.maximum(-net, 0),
            guarantee=plan.maturity_guarantee,
            report=report,
        )
        stress = rule.stress * market.equity_volatility, rule.stress * market.bond_volatility
        bought = 1 / (1 + costs.equity_load), 1 / (1 + costs.bond_load)
        cover = math.exp(stress[0]), math.exp(stress[1])
        return cls(plan, Terms(*bought, costs.kept_per_month, *stress, *cover), months)


class Ledger:
    """One block of accounts, and their state in each report month."""

    def __init__(self, reports: int) -> None:
        self.accounts = zero_records(1, ACCOUNT)
        self.reports = zero_records(reports, REPORT)


class Strategy(Protocol):
    @property
    def needs(self) -> Needs: ...

    def run(self, contract: Contract, block: Records, ledger: Ledger) -> None:
        """Take a block of accounts from the plan's start to its end."""


def opening_holdings(plan: Plan, first: Mix) -> Mix:
    """A running contract's holdings. What is not equity is split as in the strategy's first weights."""
    equity = first.equity if plan.opening_equity is None else plan.opening_equity
    safe_share = first.safe / (first.bond + first.safe) if first.safe > 0 else 0.0
    rest = plan.opening_value * (1 - equity)
    return Mix(plan.opening_value * equity, rest * (1 - safe_share), rest * safe_share)


@kernel
def open_accounts(account: Record, opening: Mix) -> None:
    for lane in range(LANES):
        account.equity[lane], account.bond[lane], account.safe[lane] = opening
        account.charged[lane] = account.switched[lane] = account.hedging[lane] = 0.0


@kernel
def pay_fees(account: Record, fees_due: float) -> None:
    """Take the costs that the month's payment does not cover from the holdings, down to zero."""
    if fees_due > 0:
        for lane in range(LANES):
            held = holdings(account, lane)
            left = select(value_of(held) > fees_due, 1 - fees_due / value_of(held), 0.0)
            account.equity[lane] = held.equity * left
            account.bond[lane] = held.bond * left
            account.safe[lane] = held.safe * left


@inline
def holdings(account: Record, lane: int) -> Mix:
    return Mix(account.equity[lane], account.bond[lane], account.safe[lane])


@inline
def funds_only(held: Mix) -> Mix:
    """For a strategy with nothing safe. The compiler drops an addition of −0, though not one of +0."""
    return Mix(held.equity, held.bond, -0.0)


@inline
def value_of(held: Mix) -> float:
    return held.equity + held.bond + held.safe


@inline
def buy(held: Mix, amount: float, weights: Mix, terms: Terms) -> Mix:
    return Mix(
        fma(amount * terms.equity_bought, weights.equity, held.equity),
        fma(amount * terms.bond_bought, weights.bond, held.bond),
        held.safe + amount * weights.safe,
    )


@inline
def rebalance(held: Mix, weights: Mix) -> Mix:
    value = value_of(held)
    return Mix(value * weights.equity, value * weights.bond, value * weights.safe)


@inline
def grow(held: Mix, scenario: Record, lane: int, terms: Terms, safe_growth: float) -> Mix:
    return Mix(
        held.equity * (scenario.equity_growth[lane] * terms.kept),
        held.bond * (scenario.bond_growth[lane] * terms.kept),
        held.safe * safe_growth,
    )


@inline
def against_ceiling(
    held: Mix, scenario: Record, lane: int, terms: Terms, guarantee: float
) -> tuple[float, float]:
    """The account's value and a ceiling on its critical value, each multiplied by the value.

    exp is convex, so the mean of the funds' own critical values lies above the mix's. An account that
    clears that mean is safe, and finding so takes neither a division nor an exponential.
    """
    value = value_of(held)
    covered = fma(held.equity, terms.equity_cover, fma(held.bond, terms.bond_cover, held.safe))
    return value * value, guarantee * scenario.test_discount[lane] * covered


@inline
def book(
    account: Record, held: Mix, scenario: Record, lane: int, terms: Terms, guarantee: float, with_safe: bool
) -> bool:
    """Store the month's closing holdings, and tell whether they may trigger the test for the first time."""
    account.equity[lane], account.bond[lane] = held.equity, held.bond
    if with_safe:
        account.safe[lane] = held.safe
    else:
        held = funds_only(held)
    square, ceiling = against_ceiling(held, scenario, lane, terms, guarantee)
    return (square <= ceiling) & bool(account.charged[lane] == 0)


@kernel
def run_capital_test(account: Record, scenario: Record, terms: Terms, guarantee: float) -> None:
    """Maurer and Schlag's eq. 9.5 on every lane."""
    for lane in range(LANES):
        held = holdings(account, lane)
        value = value_of(held)
        stress = fma(held.equity, terms.equity_stress, held.bond * terms.bond_stress) / value
        account.critical_value[lane] = select(value > 0, stress, 0.0)
    for lane in range(LANES):
        account.critical_value[lane] = exp(account.critical_value[lane])
    for lane in range(LANES):
        critical = account.critical_value[lane] * guarantee * scenario.test_discount[lane]
        triggered = value_of(holdings(account, lane)) < critical * JUST_BELOW
        account.critical_value[lane] = critical
        account.charged[lane] = select(triggered, 1.0, account.charged[lane])


@kernel
def close_month(
    account: Record, scenario: Record, terms: Terms, month: Record, reports: Records, must_test: bool
) -> None:
    if must_test or month.report >= 0:
        run_capital_test(account, scenario, terms, month.guarantee)
    if month.report >= 0:
        report = reports[int(month.report)]
        for lane in range(LANES):
            report.value[lane] = value_of(holdings(account, lane))
            report.critical_value[lane] = account.critical_value[lane]
            report.equity[lane] = account.equity[lane]
