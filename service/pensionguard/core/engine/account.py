"""One account in one month, as the engine's kernel and the strategies' rules see it.

An account is one contract under one strategy, on every lane of a block. It holds positions. A position is
one asset in one of the strategy's two baskets: those of the risky basket come first.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import LANES, Floats, Record, Records
from pensionguard.core.vector.packs import Pack, fma, load, store, width

# The rows of an account's state. `reads.Figure` says what most of them mean.
VALUE, WEIGHTED_SUM, NEVER_TRIGGERED, SAFE_PURCHASES, COST_FREE, LOADS = range(6)
VOLATILITY_SUM = 6  # as WEIGHTED_SUM, where a strategy needs BAKred's weights and the measures need others
STAYING, DEATH_TOP_UPS, INCOME, EXPENSES, PAYMENTS, BENEFITS, VALUES = range(7, 14)
HOLDINGS = 15  # and so on: one row for each position. An odd number of rows spreads accounts over the cache.

# The rows of work, in which the steps of one month pass their results on.
RISKY_GROWTH, SAFE_GROWTH = 0, 1  # of a basket of several assets, after charges
RISKY_MONEY, SAFE_MONEY = 2, 3  # what goes into each basket
DISCOUNT, NEXT_DISCOUNT = 4, 5  # of a cash flow at the month's start, and at its end
INTERIM = 6  # a sum that a step makes and uses up
CAPITAL, TRIGGERED, EQUITY_SHARE, EQUITY_BOUGHT, FLOOR, ONE, GUARANTEE = range(7, 14)  # for a report
GROWTH = 14  # and so on: each asset's growth after charges

ASSET = np.dtype(
    [
        ("asset", "u4"),  # its place among the contracts' assets
        ("in_market", "u4"),  # its place in the block's growth. The zero bonds' lies beyond the last.
        ("kept", "f8"),  # the share that a month's charges leave
    ],
    align=True,
)
"""An asset that some account holds."""

POSITION = np.dtype(
    [
        ("asset", "u4"),  # its place among the contracts' assets
        ("kept", "f8"),
        ("weight", "f8"),  # its factor in WEIGHTED_SUM
        ("volatility", "f8"),
        ("equity", "f8"),  # 1 for an equity fund, else 0
    ],
    align=True,
)

NO_RULE = 0
OF_TEST, OF_STRATEGY = 0, 1
"""The two triggers of an account: the capital test's, and the one that its strategy may read."""


@cache
def step_type(precision: np.dtype[Any]) -> np.dtype[Any]:
    """What a strategy does in one month."""
    whole = [
        "rule",  # 1 + its place in `strategies.rules`, or NO_RULE
        "rebalances",
        "mixes",  # whether it rebalances, and a basket has several assets
        "needs_holdings",  # whether something is sure to read the holdings at the month's end
        "stores_basket_amounts",  # whether something may read RISKY_MONEY and SAFE_MONEY
        "first_safe",  # the first position of the safe basket
        "positions",
        "risky_growth",  # the row of work that has the basket's growth, if the strategy rebalances
        "safe_growth",
        "income_row",  # This row of the state, times `income_rate`, is the provider's part of the charges.
    ]
    loads = ["risky_load", "safe_load"]  # the share of a purchase of the basket that loads take
    figures = ["income_rate", "floor_scale", "floor_fees"]  # The last two make `Account.floor_terms`.
    kinds = (whole, "u4"), (loads, precision), (figures, "f8")
    return np.dtype([(name, kind) for names, kind in kinds for name in names], align=True)


@cache
def trigger_type(precision: np.dtype[Any]) -> np.dtype[Any]:
    """A rule's critical value for one strategy's assets. `capital_test` explains its bounds."""
    figures = ["stress", "highest_multiple", "chord_level", "chord_slope", "least_share_of_chord"]
    return np.dtype([("weighted_row", "u4"), *((name, precision) for name in figures)], align=True)


class Account(NamedTuple):
    rows: Floats
    """Its state. At the start of month k, it is the one that month k − 1 ended with."""
    work: Floats
    positions: Records
    step: Record
    triggers: tuple[Record, Record]
    weights: Floats
    """By position: what 1 that goes into its basket buys of it, after any load."""
    parameters: Floats
    """Those of the strategy's rule in this month."""
    month: int
    guarantee: float
    """At maturity, with this month's payment."""
    earlier_guarantee: float
    """Without this month's payment."""
    floor_terms: tuple[float, float]
    """The floor is the first times the bond's price, plus the second."""
    bond_prices: Floats
    """By date: the price of a zero bond that is due at maturity. Empty unless something asks for it."""
    critical_discounts: Floats
    """By date: the discount of the strategy's `critical_rule`. Empty unless it has one."""


@formula
def growth_row(account: Account, position: int) -> int:
    """The row of `account.work` that has this month's growth of a position."""
    row: int = GROWTH + account.positions[position].asset
    return row


@formula
def floor(account: Account, lane: int) -> Pack:
    """What the account must hold at the month's start to be sure of its guarantee in zero bonds."""
    if len(account.bond_prices) == 0:
        raise RuntimeError("A strategy that reads its floor must have one")
    return fma(load(account.bond_prices, account.month, lane), account.floor_terms[0], account.floor_terms[1])


@formula
def safe_holding(account: Account, lane: int) -> Pack:
    """What a strategy that never rebalances holds in the first position of its safe basket."""
    return load(account.rows, HOLDINGS + account.step.first_safe, lane)


@formula
def fill(rows: Floats, row: int, number: float) -> None:
    for lane in range(0, LANES, width(rows)):
        store(rows, row, lane, number)


@formula
def sum_holdings(account: Account, factors: tuple[float, float, float], out: Floats, row: int) -> None:
    """Each holding counts with factors[0] + factors[1]·equity + factors[2]·volatility."""
    for number in range(account.step.positions):
        position = account.positions[number]
        factor = factors[0] + factors[1] * position.equity + factors[2] * position.volatility
        for lane in range(0, LANES, width(out)):
            part = load(account.rows, HOLDINGS + number, lane) * factor
            store(out, row, lane, part + load(out, row, lane) if number > 0 else part)
