"""The saver's income, and how long the pension runs."""

import numpy as np

from pensionguard.core.arrays import Floats

ANNUITY_YEARS = 56
"""The paper's annuity is paid once a year, for at most so many years (its eq. 17)."""


def default_income(start_age: float, years: Floats) -> Floats:
    """Yearly, in the money of its time. The paper only plots its profile; this one is fitted to the plot."""
    working = start_age + years - 25
    return np.asarray(30_000 * np.exp(0.015 * working - 0.00025 * working**2) * 1.02**years)
