"""What the engine needs to know of a strategy, and what a strategy is built from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats
from pensionguard.core.engine.account import Account
from pensionguard.core.funds import MATCHING_BOND, Funds, FundType
from pensionguard.core.plan import Costs
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.vector.packs import Pack
from pensionguard.errors import InputError

_HIGHEST_SCALE = 1e12  # No account reaches such a floor, and it still fits into single precision.

Rule = Callable[[Account, int, Pack], Pack]
"""From an account, a lane and a budget to the part of that budget that goes into the risky basket.

The budget is the month's net payment, plus the account's value if the strategy rebalances.
"""


FloorKind = Literal["guarantee", "after_costs"]


class Floor(NamedTuple):
    """What an account must keep to be safe: scale · (the guarantee's present value + fees), by month."""

    scale: Floats | float = 1.0
    fees: Floats | float = 0.0


@dataclass(frozen=True)
class Strategy:
    """Each month a budget is split between two baskets. A basket is an array of shares by asset.

    Weights that are known in advance need no rule: they are the risky basket, which then gets all.
    """

    risky: Floats
    """One basket for the whole term, or one for each month."""
    rebalances: Flags | bool
    """For the whole term, or for each month."""
    safe: Floats | None = None
    rule: Rule | None = None
    parameters: Floats = field(default_factory=lambda: np.zeros(0))
    """What the rule reads as `account.parameters`: one row for the whole term, or one for each month."""
    floor: Floor | None = None
    """A rule that calls `account.floor` needs it."""
    critical_rule: BakredRule | None = None
    """A rule that calls `zero_where_triggered` needs it."""
    opening: Floats | None = None
    """The shares, by asset, of an opening value that the plan does not split itself.

    With None, the safe basket gets what the opening guarantee costs, and the risky one the rest.
    """

    @cached_property
    def assets_bought(self) -> Flags:
        """By asset: whether it is in one of the baskets in any month."""
        return np.asarray(
            np.vstack([self.risky] if self.safe is None else [self.risky, self.safe]).any(axis=0)
        )

    def opening_holdings(self, value: Floats, guarantee: Floats, bond_price: Floats) -> Floats:
        """By contract, asset and lane. The arguments are by contract and lane."""
        if self.opening is not None:
            return value[:, None] * self.opening[:, None]
        assert self.safe is not None
        hedge = np.minimum(guarantee * bond_price, value)[:, None]
        return np.asarray((value[:, None] - hedge) * self.risky[:, None] + hedge * self.safe[:, None])


@dataclass(frozen=True)
class Mandate:
    """What a strategy is built for: a term, a market's funds, and the baskets that the user has chosen."""

    months: int
    funds: Funds
    chosen_risky: Floats | None = None
    chosen_safe: Floats | None = None
    opening_equity: float | None = None
    """The share of the opening value that is in the risky basket, if the plan says so."""
    place: str = "strategy"
    """Where the baskets stand in the request."""
    costs: Costs = field(default_factory=Costs)
    critical_rule: BakredRule = field(default_factory=BakredRule)
    """Gives the critical value, for a strategy that reads one."""

    @cached_property
    def risky(self) -> Floats:
        return self._only_fund("equity", "risky") if self.chosen_risky is None else self.chosen_risky

    @cached_property
    def safe(self) -> Floats:
        return self._only_fund("bond", "safe") if self.chosen_safe is None else self.chosen_safe

    def floor(self, kind: FloorKind) -> Floor:
        """After costs, it also covers the later fixed fees, and the charges on the matching bond."""
        if kind == "guarantee":
            return Floor()
        left, kept = (
            np.arange(self.months, 0, -1),
            self.costs.kept(self.funds)[self.funds.index(MATCHING_BOND)],
        )
        return Floor(
            1 / np.maximum(kept**left, 1 / _HIGHEST_SCALE),
            self.costs.fixed_per_year * (left - 1) / MONTHS_PER_YEAR,
        )

    def opening(self, risky_part: Floats, other_part: Floats) -> Floats:
        """The shares of the opening value. The arguments add up to the strategy's first weights."""
        if self.opening_equity is None:
            return risky_part + other_part
        shares = np.zeros(self.funds.assets)
        if self.opening_equity > 0:
            shares += self.opening_equity * (
                risky_part / risky_part.sum() if risky_part.any() else self.risky
            )
        if self.opening_equity < 1:
            other = other_part / other_part.sum() if other_part.any() else self.safe
            shares += (1 - self.opening_equity) * other
        return shares

    def _only_fund(self, kind: FundType, basket: str) -> Floats:
        candidates = self.funds.of_type(kind)
        if len(candidates) == 1:
            return self.funds.marks(kind)
        has = f"several {kind} funds ({', '.join(candidates)})" if candidates else f"no {kind} fund"
        raise InputError.at(
            f"{self.place}.{basket}".lstrip("."),
            f"is needed, since the market has {has}. Give shares that add up to 1, "
            f"out of: {', '.join(self.funds.asset_names)}",
        )
