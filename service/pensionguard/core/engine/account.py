"""One account in one month, as the engine's kernel and the strategies' rules see it.

An account is one contract under one strategy, on every lane of a block. It holds positions. A position is
one asset in one of the strategy's two baskets: those of the risky basket come first.
"""

from typing import Any, NamedTuple

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core import capital
from pensionguard.core.arrays import Floats, Precision, Record, Records
from pensionguard.core.vector.packs import Pack, any_lane, fma, load, where

# The rows of an account's state.
VALUE = 0
NEVER_TRIGGERED = 1  # 1 until the capital test has been triggered in some month, then 0
SAFE_PURCHASES = 2  # all that a rule which never sells has spent on the safe basket
COST_FREE = 3  # the value that the same investments would have without any costs
VOLATILITY_SUM = 4  # the sum of the holdings, each times its volatility
LOADS = 5  # all that loads have taken
HOLDINGS = 7  # and so on: one row for each position. An odd number of rows spreads accounts over the cache.

# The rows in which the steps of one month pass their results on.
RISKY_GROWTH, SAFE_GROWTH = 0, 1  # of a basket of several assets, after charges
RISKY_MONEY, SAFE_MONEY = 2, 3  # what goes into each basket
EQUITY_BOUGHT = 4  # the share in equity funds after that
ALL_HOLDINGS = 5  # their sum, which rounding may set a little apart from the value
BEFORE_CHARGES = 5  # what the baskets grow to without charges. It is used up before that sum is made.
GROWTH = 6  # and so on: each asset's growth after charges

ASSET = np.dtype(
    [
        ("asset", "u4"),  # its place among the contracts' assets
        ("in_market", "u4"),  # its place in the block's growth
        ("kept", "f8"),  # the share that a month's charges leave
    ],
    align=True,
)
"""An asset that some account holds."""

POSITION = np.dtype(
    [
        ("asset", "u4"),  # its place among the contracts' assets
        ("kept", "f8"),
        ("volatility", "f8"),
        ("weight", "f8"),  # its risk weight under the CRR, or else its entry in `Reads.weights`
        ("equity", "f8"),  # 1 for an equity fund, else 0
    ],
    align=True,
)


def step_type(precision: Precision) -> np.dtype[Any]:
    """What a strategy does in one month."""
    whole = [
        "rule",  # 1 + its place in `strategies.rules`, or NO_RULE
        "rebalances",
        "mixes",  # whether it rebalances, and a basket has several assets
        "needs_holdings",  # whether something is sure to read the holdings at the month's end
        "keeps_split",  # whether something may read them
        "first_safe",  # the first position of the safe basket
        "positions",
        "risky_growth",  # the row of work that has the basket's growth, if the strategy rebalances
        "safe_growth",
    ]
    figures = [
        "risky_load",  # the share of a purchase of the basket that loads take
        "safe_load",
        "stress",  # `CapitalRule.stress`
        # Bounds on the critical value as a multiple of the present value. See `unless_below_critical`.
        "highest_multiple",
        "chord_level",
        "chord_slope",
        "least_share_of_chord",
    ]
    return np.dtype([*((name, "u4") for name in whole), *((name, precision) for name in figures)], align=True)


NO_RULE = 0


class Account(NamedTuple):
    rows: Floats
    """Its state. At the start of month k, it is the one that month k − 1 ended with, less any fees."""
    work: Floats
    positions: Records
    step: Record
    weights: Floats
    """By position: what 1 that goes into its basket buys of it, after any load."""
    parameters: Floats
    """Those of the strategy's rule in this month."""
    month: int
    guarantee: float
    """At maturity, with this month's payment."""
    earlier_guarantee: float
    """Without this month's payment."""
    maturity_prices: Floats
    """The block's, as the next one."""
    test_discounts: Floats


@formula
def growth_row(account: Account, position: int) -> int:
    """The row of `account.work` that has this month's growth of a position."""
    row: int = GROWTH + account.positions[position].asset
    return row


@formula
def guarantee_price(account: Account, lane: int) -> Pack:
    """What zero bonds that pay the guarantee cost at the month's start. It needs `reads_prices`."""
    return account.guarantee * load(account.maturity_prices, account.month, lane)


@formula
def safe_holding(account: Account, lane: int) -> Pack:
    """What a strategy that never rebalances holds in the first position of its safe basket."""
    return load(account.rows, HOLDINGS + account.step.first_safe, lane)


@formula
def unless_below_critical(account: Account, lane: int, present_value: Pack, figure: Pack) -> Pack:
    """The figure, but 0 where the account is below BAKred's critical value for this present value.

    The exact test takes a division and an exponential, so two cheap bounds come first. The critical value is
    convex in the volatility. It therefore lies under the straight line (the chord) between its values for the
    account's calmest and wildest asset. By Hoeffding's lemma it is at least a known share of that chord.
    """
    step, rows = account.step, account.rows
    value, risk = load(rows, VALUE, lane), load(rows, VOLATILITY_SUM, lane)
    # Both sides are multiplied by the value, which spares the division.
    square, chord = value * value, present_value * fma(risk, step.chord_slope, value * step.chord_level)
    surely_below = square < chord * step.least_share_of_chord
    if not any_lane((square <= chord) & ~surely_below):
        return where(surely_below, 0.0, figure)
    critical = capital.critical_value(present_value, capital.per_unit(risk, value), step.stress)
    return where(capital.is_below(value, critical), 0.0, figure)
