"""Survival, and the price of a life annuity: a pension that is paid for as long as the saver lives."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.markets.market import Block, Market

OLDEST_AGE = 121
"""Nobody outlives it, so a payout makes no payment from this birthday on."""

_YEARS = np.arange(OLDEST_AGE + 2.0)  # A survival curve covers these years, from any age.
_MODAL_AGE, _SPREAD = 94, 9


@dataclass(frozen=True)
class ByAge:
    """A figure for each year of age. Beyond the table's end its last figure goes on."""

    first_age: int
    values: Floats

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.values) - 1

    def at(self, ages: Integers) -> Floats:
        assert ages.min() >= self.first_age
        return self.values[np.minimum(ages, self.last_age) - self.first_age]


def gompertz_survival(age: float) -> Floats:
    """By whole years from this age: the probability of being alive.

    It stands in for a table of annuitants. The most common age of death is 94, with a spread of 9 years.
    """
    return np.asarray(np.exp(np.exp((age - _MODAL_AGE) / _SPREAD) * -np.expm1(_YEARS / _SPREAD)))


def table_survival(
    age: float, deaths: ByAge, trend: ByAge | None = None, years_since_base: int = 0
) -> Floats:
    """By whole years from this age: the probability of being alive, from yearly death probabilities q.

    With a trend F, q falls to q·exp(−F·t), where t counts the calendar years since the table's base year.
    `years_since_base` is t in the first year.
    """
    years = np.arange(len(_YEARS) + 1)
    ages = int(age) + years
    dying = deaths.at(ages)
    if trend is not None:
        dying = np.minimum(dying * np.exp(-trend.at(ages) * (years_since_base + years)), 1)
    alive = np.cumprod(np.append(1.0, 1 - dying[:-1]))
    return np.asarray(np.interp(age + _YEARS, ages, alive) / np.interp(age, ages, alive))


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
        """It runs for at most so many years. Survival is linear within a year, and 1 in guaranteed years."""
        dates = np.arange(max(years, guaranteed_years) * per_year) / per_year
        is_paid = np.where(dates < guaranteed_years, 1.0, np.interp(dates, _YEARS, survival))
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
