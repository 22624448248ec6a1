"""The probability that a saver is still alive, from a life table or from Gompertz's law."""

from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats, Integers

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
        return np.asarray(self.values[np.minimum(ages, self.last_age) - self.first_age])


def gompertz_survival(age: float) -> Floats:
    """By whole years from this age: the probability of being alive.

    It stands in for a table of annuitants. The most common age of death is 94, with a spread of 9 years.
    """
    return np.asarray(np.exp(np.exp((age - _MODAL_AGE) / _SPREAD) * -np.expm1(_YEARS / _SPREAD)))


@dataclass(frozen=True)
class LifeTable:
    """Yearly death probabilities q. With a trend F, q falls to q·exp(−F·t), t years after the base year."""

    deaths: ByAge
    trend: ByAge | None = None
    base_year: int = 0

    @property
    def first_age(self) -> int:
        return max(self.deaths.first_age, self.trend.first_age if self.trend else 0)

    def dying(self, ages: Integers, calendar_years: Integers) -> Floats:
        """The probability of dying within a year, at these whole ages in these years."""
        if self.trend is None:
            return self.deaths.at(ages)
        improved = np.exp(-self.trend.at(ages) * (calendar_years - self.base_year))
        return np.asarray(np.minimum(self.deaths.at(ages) * improved, 1))

    def survival(self, age: float, year: int | None = None) -> Floats:
        """By whole years from this age in this calendar year: the probability of being alive."""
        years = np.arange(len(_YEARS) + 1)
        ages = int(age) + years
        alive = np.cumprod(np.append(1.0, 1 - self.dying(ages, (year or self.base_year) + years)[:-1]))
        return np.asarray(np.interp(age + _YEARS, ages, alive) / np.interp(age, ages, alive))
