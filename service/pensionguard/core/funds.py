"""What an account can hold: a market's named funds, cash, and zero bonds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from pensionguard.core.arrays import Floats, Integers

FundType = Literal["equity", "bond"]
CASH, MATCHING_BOND = "cash", "matching_bond"


@dataclass(frozen=True)
class Funds:
    """The funds of a market, in order.

    An array "by asset" has an entry for each fund, one for cash, and two for the zero bonds that are due at
    the contract's end. A zero bond pays 1 on its due date and nothing before. Those of the strategy
    `zero_bond` are free of costs, and the `matching_bond` bears them as a bond fund does.
    """

    names: tuple[str, ...]
    types: tuple[FundType, ...]

    @classmethod
    def of(cls, types: Mapping[str, FundType]) -> Self:
        return cls(tuple(types), tuple(types.values()))

    @property
    def cash(self) -> int:
        return len(self.names)

    @property
    def zero_bonds(self) -> int:
        return len(self.names) + 1

    @property
    def matching_bond(self) -> int:
        return len(self.names) + 2

    @property
    def assets(self) -> int:
        return len(self.names) + 3

    @cached_property
    def asset_names(self) -> dict[str, int]:
        """The assets that a request may name, with their places. A fund may take the matching bond's name."""
        places = {name: place for place, name in enumerate([*self.names, CASH])}
        return places | {MATCHING_BOND: places.get(MATCHING_BOND, self.matching_bond)}

    def index(self, name: str) -> int:
        return self.asset_names[name]

    def places_in(self, other: "Funds") -> Integers:
        """By asset: its row of growth in a market that has the same funds, perhaps in another order."""
        return np.array([*map(other.index, self.names), other.cash, other.zero_bonds, other.zero_bonds])

    def reordered(self, by_fund: Floats, other: "Funds") -> Floats:
        """By asset, from figures in the order of the other market's funds. Cash and zero bonds get 0."""
        return self.by_asset(dict(zip(other.names, by_fund, strict=True)))

    def of_type(self, wanted: FundType) -> list[str]:
        return [name for name, kind in zip(self.names, self.types, strict=True) if kind == wanted]

    def by_asset(self, by_name: Mapping[str, float]) -> Floats:
        """Assets that are not named get 0."""
        figures = np.zeros(self.assets)
        for name, figure in by_name.items():
            figures[self.index(name)] = figure
        return figures

    def marks(self, wanted: FundType) -> Floats:
        """By asset: 1 for the funds of this type, and 0 for the rest."""
        return self.by_asset(dict.fromkeys(self.of_type(wanted), 1.0))


EQUITY_AND_BOND = Funds(("equity", "bond"), ("equity", "bond"))
"""The funds of the papers' two markets."""
