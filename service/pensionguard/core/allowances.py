"""The German state allowances from 2027 (§§ 84 to 86 EStG): what the state adds to the contributions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.certification import law_2027 as law

_ROUNDING = 1e-9  # Seven contributions of 120/7 are 120, although their sum is a shade less.


def yearly_sums(monthly: Floats, first_month: int = 1) -> Floats:
    """By calendar year. `first_month` is the calendar month of the first amount, from 1 for January."""
    years = (first_month - 1 + np.arange(len(monthly))) // MONTHS_PER_YEAR
    return np.asarray(np.bincount(years, monthly), float)


@dataclass(frozen=True)
class Allowances:
    first_year: int
    first_month: int
    """The calendar year and month of the plan's month 0."""
    children_until: Sequence[int] = ()
    """For each child, the last calendar year that counts."""
    starter_bonus: bool = False
    credit_month: int = law.CREDIT_MONTH

    def earned(self, contributions: Floats) -> Floats:
        """By calendar year: the allowances that the saver's monthly contributions earn."""
        own = yearly_sums(contributions, self.first_month)
        earned, lower = np.zeros(len(own)), 0.0
        for upper, share in law.BASIC_ALLOWANCE:
            earned += share * (np.clip(own, lower, upper) - lower)
            lower = upper
        years = self.first_year + np.arange(len(own))
        children = (years[:, None] <= np.array(self.children_until)).sum(axis=1)
        earned += children * np.minimum(law.CHILD_SHARE * own, law.MOST_PER_CHILD)
        qualifies = own >= law.LEAST_CONTRIBUTIONS - _ROUNDING
        earned[qualifies.argmax()] += law.STARTER_BONUS * self.starter_bonus
        return np.where(qualifies, earned, 0.0)

    def credited(self, contributions: Floats) -> tuple[Floats, float]:
        """What arrives in each month of the plan, and the sum of what would arrive only after its end."""
        earned = self.earned(contributions)
        months = MONTHS_PER_YEAR * np.arange(1, len(earned) + 1) + self.credit_month - self.first_month
        in_time, by_month = months < len(contributions), np.zeros(len(contributions))
        by_month[months[in_time]] = earned[in_time]
        return by_month, float(earned[~in_time].sum())
