"""The groups of arguments that the engine's kernel takes."""

from typing import NamedTuple

import numpy as np

from pensionguard.core.arrays import Floats, Integers, Records


class Scenarios(NamedTuple):
    """Rows of one block. Those that nothing has asked for are empty."""

    growth: Floats
    bond_prices: Floats
    test_discounts: Floats
    """By date: the factor by which the capital rule discounts the guarantee."""
    critical_discounts: Floats
    cash_discounts: Floats


class Columns(NamedTuple):
    """Those of `Contracts` and of their `Savers`."""

    payments: Floats
    net: Floats
    guarantee: Floats
    in_force: Floats
    deaths: Floats
    lapses: Floats


class Tables(NamedTuple):
    """What `Layout` makes. `steps`, `positions`, `triggers`, `weights` and `parameters` are by strategy."""

    assets: Records
    steps: Records
    positions: Records
    triggers: Records
    weights: Floats
    parameters: Floats
    wanted: Records
    """One record of WANTED."""
    rule_parameters: Floats
    lapse_factors: Floats
    fixed_expenses: Floats
    report_numbers: Integers
    """By month: its place among the report months, or −1."""
    reported: Records
    """By row of a report: where it comes from."""


class Month(NamedTuple):
    """One contract's entries of the `Columns` in one month."""

    payment: float
    net: float
    in_force: float
    next_in_force: float
    deaths: float
    lapses: float


_FLAGS = [
    "every_month",  # whether the capital test runs in every month, for NEVER_TRIGGERED
    "equity_share",
    "purchases",
    "floor",
    "counts",  # whether IN_FORCE or GUARANTEE is reported
    "cost_free",
    "loads",
    "providers_flows",
    "savers_flows",
    "death_top_ups",
    "reacting_lapses",
    "follows_money",  # whether any of the steps in `cash_flows` and `purchases` has work to do
    "summed",
    "may_be_empty",  # whether an account can hold nothing, so that its cost-free twin holds cash
]
NO_TEST = -1
WANTED = np.dtype(
    [
        *((name, "i8") for name in _FLAGS),
        ("test", "i8"),  # the capital rule's number, or NO_TEST
        ("side_by_side", "i8"),  # so many accounts go through the months together
        ("cash", "i8"),  # its place among the assets
        ("cash_kept", "f8"),  # the share of it that a month's charges leave
        ("load_share", "f8"),  # as in `Provider`
        ("monthly_value_rate", "f8"),
    ]
)
"""A run's `Reads`, in the form that the kernel takes."""

REPORTED = np.dtype([("row", "u4"), ("is_in_state", "u4"), ("is_weighted", "u4")])
"""A cash flow has its weight already. Any other figure gets that of the savers in force when it is summed."""
