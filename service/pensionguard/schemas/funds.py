"""Amounts and shares by fund."""

from typing import Annotated

from pydantic import AfterValidator, Field

from pensionguard.schemas.common import Name, Schema, Share
from pensionguard.schemas.limits import MOST_FUNDS

_ROUNDING = 1e-6  # Three shares of 0.333333 pass. They are scaled to add up exactly.


def _sums_to_one(shares: dict[str, float]) -> dict[str, float]:
    if abs((total := sum(shares.values())) - 1) > _ROUNDING * (1 + 1e-9):
        raise ValueError(f"must add up to 1, but add up to {total:.9g}")
    return shares


Basket = Annotated[dict[Name, Share], Field(max_length=MOST_FUNDS + 2), AfterValidator(_sums_to_one)]
"""From a fund's name, `cash` or `matching_bond` to its share."""


class Baskets(Schema):
    risky: Basket | None = None
    """What stands for equity: shares by fund or `cash`, 1 (100%) in all. By default the only equity fund."""
    safe: Basket | None = None
    """What stands for bonds, by default the only bond fund. `matching_bond` is due at maturity."""
