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
