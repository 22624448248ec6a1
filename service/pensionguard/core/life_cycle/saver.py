"""The saver's income, and the annuity that the capital buys."""

import numpy as np

from pensionguard.core.arrays import Floats

ANNUITY_YEARS = np.arange(56.0)


def default_income(start_age: float, years: Floats) -> Floats:
    """Yearly, in the money of its time. The paper only plots its profile; this one is fitted to the plot."""
    working = start_age + years - 25
    return np.asarray(30_000 * np.exp(0.015 * working - 0.00025 * working**2) * 1.02**years)


def gompertz_survival(age: float) -> Floats:
    """A stand-in for the paper's DAV 2004 R, with a modal age of 94 and a spread of 9 years."""
    return np.asarray(np.exp(np.exp((age - 94) / 9) * -np.expm1(ANNUITY_YEARS / 9)))


def table_survival(age: float, first_age: int, deaths: Floats) -> Floats:
    """Deaths are spread evenly within a year of age. Beyond the table, its last probability goes on."""
    ages = int(age) + np.arange(len(ANNUITY_YEARS) + 1)
    alive = np.cumprod(
        np.concatenate([[1.0], 1 - deaths[np.minimum(ages[:-1] - first_age, len(deaths) - 1)]])
    )
    return np.asarray(np.interp(age + ANNUITY_YEARS, ages, alive) / np.interp(age, ages, alive))
