"""How savers leave a book: by death, and by lapsing, which means ending the contract early."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.survival import LifeTable

MALE, FEMALE, DIVERSE = range(3)
_AGES = 200  # The oldest saver reaches no more in the longest term.


class Decrement(NamedTuple):
    """The monthly rate at which savers leave."""

    rates: Floats
    """By kind of saver, whole years since a date of theirs, and period. The last year's holds on."""
    periods: Integers
    """By month of the projection."""

    def by_month(self, kinds: Integers, elapsed: Integers, term: int) -> Floats:
        """By saver and month. `elapsed` counts the months from each saver's date to month 0."""
        return _looked_up(
            self.rates, self.periods, np.array(kinds, np.int64), np.array(elapsed, np.int64), term
        )


def _monthly(yearly: Floats) -> Floats:
    return np.asarray(1 - (1 - np.minimum(yearly, 1)) ** (1 / MONTHS_PER_YEAR))


def lapses_by_contract_year(yearly: tuple[float, ...], months: int) -> Decrement:
    return Decrement(_monthly(np.array(yearly, float))[None, :, None].copy(), np.zeros(months, np.int64))


@dataclass(frozen=True, eq=False)
class Mortality:
    tables: tuple[LifeTable, ...] = ()
    """None, one for all savers, or the male and the female one."""
    factor: float = 1.0
    first_year_rise: float = 0.0
    """Added to the yearly probability in the first 12 months."""

    def decrement(self, first_month: int, months: int) -> Decrement:
        """Its kinds are the sexes, and its years the ages. `first_month` is the number of month 0."""
        month = np.arange(max(months, 1))
        keys = 2 * ((first_month + month) // MONTHS_PER_YEAR) + (month < MONTHS_PER_YEAR)
        distinct, periods = np.unique(keys, return_inverse=True)
        ages = np.arange(_AGES)[:, None] + 0 * distinct
        # No saver is younger than a table's first age.
        yearly = [table.dying(np.maximum(ages, table.first_age), distinct // 2) for table in self.tables]
        if len(yearly) == 2:
            yearly.append((yearly[MALE] + yearly[FEMALE]) / 2)
        table = np.array(yearly) if yearly else np.zeros((1, 1, len(distinct)))
        return Decrement(_monthly(table * self.factor + self.first_year_rise * (distinct % 2)), periods)


@kernel
def _looked_up(rates: Floats, periods: Integers, kinds: Integers, elapsed: Integers, term: int) -> Floats:
    found = np.empty((len(kinds), term))
    for saver in range(len(kinds)):
        for month in range(term):
            year = min(max(elapsed[saver] + month, 0) // MONTHS_PER_YEAR, rates.shape[1] - 1)
            found[saver, month] = rates[kinds[saver], year, periods[month]]
    return found


@kernel
def remaining(deaths: Floats, lapses: Floats, with_lapses: bool) -> Floats:
    """By saver and date: the share that is left."""
    left = np.empty((len(deaths), deaths.shape[1] + 1))
    for saver in range(len(left)):
        share = left[saver, 0] = 1.0
        for month in range(deaths.shape[1]):
            share *= (1 - deaths[saver, month]) * (1 - with_lapses * lapses[saver, month])
            left[saver, month + 1] = share
    return left
