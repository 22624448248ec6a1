"""The German state allowances from 2027 (§§ 84 to 86 EStG): what the state adds to the contributions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats
from pensionguard.core.certification import law_2027 as law

_ROUNDING = 1e-9  # Seven contributions of 120/7 are 120, although their sum is a shade less.


def yearly_sums(monthly: Floats, first_month: int = 1) -> Floats:
    """By calendar year. `first_month` is the calendar month of the first amount, from 1 for January."""
    years = (first_month - 1 + np.arange(len(monthly))) // MONTHS_PER_YEAR
    return np.asarray(np.bincount(years, monthly), float)


def _qualifies(yearly: Floats) -> Flags:
    return yearly >= law.LEAST_CONTRIBUTIONS - _ROUNDING


@dataclass(frozen=True)
class Allowances:
    first_year: int
    first_month: int
    """The calendar year and month of the plan's month 0."""
    children_until: Sequence[int] = ()
    """For each child, the last calendar year that counts."""
    starter_bonus: bool = False
    credit_month: int = law.CREDIT_MONTH
    start_age: float | None = None
    """In month 0. A saver of unknown age counts as young enough for the starter bonus."""

    def starter_year(self, contributions: Floats) -> int:
        """The first calendar year that earns anything. Only that year can earn the starter bonus."""
        return self.first_year + int(_qualifies(yearly_sums(contributions, self.first_month)).argmax())

    def is_starter_in(self, year: int) -> bool:
        """Whether the saver is young enough when that calendar year begins."""
        if self.start_age is None:
            return True
        age = self.start_age + year - self.first_year - (self.first_month - 1) / MONTHS_PER_YEAR
        return round(age, 2) < law.STARTER_AGE  # 25.083 stands for 25 years and a month.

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
        if self.starter_bonus and self.is_starter_in(year := self.starter_year(contributions)):
            earned[year - self.first_year] += law.STARTER_BONUS
        return np.where(_qualifies(own), earned, 0.0)

    def credited(self, contributions: Floats) -> tuple[Floats, float]:
        """What arrives in each month of the plan, and the sum of what would arrive only after its end."""
        earned = self.earned(contributions)
        months = MONTHS_PER_YEAR * np.arange(1, len(earned) + 1) + self.credit_month - self.first_month
        in_time, by_month = months < len(contributions), np.zeros(len(contributions))
        by_month[months[in_time]] = earned[in_time]
        return by_month, float(earned[~in_time].sum())
