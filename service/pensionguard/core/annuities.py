"""The price of a life annuity: a pension that is paid for as long as the saver lives."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.core.markets.market import Block, Market


@dataclass(frozen=True)
class LifeAnnuity:
    """A first pension of 1, and those that follow. Each is paid at the start of its period."""

    years: Floats
    """From the first payment to each one."""
    expected: Floats
    """Each pension, times the probability that it is paid."""

    @classmethod
    def of(
        cls, survival: Floats, years: int, per_year: int, escalation: float, guaranteed_years: int = 0
    ) -> Self:
        """It runs for at most so many years. `survival` is by whole years, as `core.survival` gives it.

        Survival is linear within a year, and counts as 1 during the guaranteed years.
        """
        dates = np.arange(max(years, guaranteed_years) * per_year) / per_year
        is_paid = np.where(
            dates < guaranteed_years, 1.0, np.interp(dates, np.arange(len(survival)), survival)
        )
        return cls(dates, is_paid * (1 + escalation) ** np.floor(dates))

    def price(self, rate: float) -> float:
        """At one annual effective rate."""
        return float(self.expected @ (1 + rate) ** -self.years)


class AnnuityPrices:
    """An annuity's price on each path's own yield curve at one date."""

    def __init__(self, annuity: LifeAnnuity, market: Market, date: int) -> None:
        self._expected = annuity.expected
        self._bonds = market.zero_bonds(np.full(len(annuity.years), date), annuity.years)

    def on(self, block: Block) -> Floats:
        discounts = block.prices_of(self._bonds, len(self._expected))
        return np.asarray(np.einsum("y,yl->l", self._expected, discounts))
