"""What an account can hold: a market's named funds, cash, and zero bonds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from pensionguard.core.arrays import Floats, Integers

FundType = Literal["equity", "bond"]
CASH = "cash"


@dataclass(frozen=True)
class Funds:
    """The funds of a market, in order.

    An array "by asset" has an entry for each fund, then one for cash, and last one for the zero bonds that
    are due at the contract's end. A zero bond pays 1 on its due date and nothing before.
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
    def assets(self) -> int:
        return len(self.names) + 2

    def index(self, name: str) -> int:
        """The place of a fund, or of cash, among the assets."""
        return self.cash if name == CASH else self.names.index(name)

    def places_in(self, other: "Funds") -> Integers:
        """By asset: its place in another market that has the same funds, perhaps in another order."""
        return np.array([*map(other.index, self.names), other.cash, other.zero_bonds])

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
