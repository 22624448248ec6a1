"""A savings plan and its costs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pensionguard.core import allowances as core
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.plan import ACQUISITION_MONTHS, contributions
from pensionguard.schemas.common import (
    WHOLE,
    Age,
    Amount,
    FieldError,
    MonthCount,
    MonthIndex,
    Months,
    Name,
    Ordinal,
    Percent,
    Rate,
    Schema,
    Share,
    high_rates,
)
from pensionguard.schemas.limits import MOST_FUNDS, MOST_MONTHS
from pensionguard.schemas.series import Month

Charge = Annotated[Percent, Field(ge=0, lt=1)]
Year = Annotated[Ordinal, Field(ge=1900, le=2999), WHOLE]


class Payment(Schema):
    """An extra payment, such as a transfer, or a state allowance under the law before 2027."""

    month: MonthIndex
    """The month in which it first arrives. The plan's first month is 0."""
    amount: Amount
    """In money."""
    every_months: MonthCount | None = None
    """Months between repeats, which go on to the plan's end. Null for a single payment."""
    transfer: bool | None = None
    """Whether it is capital from another contract, which bears no acquisition costs. Null counts as false."""

    def dates(self, months: int) -> slice:
        """The months of a term in which it arrives."""
        return slice(self.month, months, self.every_months or months)


class Allowances(Schema):
    """What the German state adds from 2027. Each calendar year's `contribution` earns it, in euros."""

    start: Month
    """The calendar month in which the plan starts, as YYYY-MM."""
    children_until: list[Year] = Field(default=[], max_length=30)
    """For each child, the last calendar year in which it counts, such as 2040."""
    starter_bonus: bool = False
    """Whether to add 200, once, for being under 25 when the first year with allowances begins."""
    credit_month: Annotated[Ordinal, Field(ge=1, le=MONTHS_PER_YEAR), WHOLE] = law.CREDIT_MONTH
    """The calendar month of the next year in which a year's allowances arrive. 5 is May."""

    @property
    def rule(self) -> core.Allowances:
        year, month = map(int, self.start.split("-"))
        return core.Allowances(year, month, self.children_until, self.starter_bonus, self.credit_month)

    def cautions(self) -> Iterator[str]:
        if self.rule.first_year < law.FIRST_YEAR:
            yield (
                f"start is before {law.FIRST_YEAR}, when these allowances begin. They were used for the "
                "earlier years too. Give the allowances of the old law as payments."
            )


class OpenEndedPlan(Schema):
    """A savings plan whose term is given elsewhere."""

    contribution: Amount = 0.0
    """Money paid at the start of each month."""
    guarantee_level: Percent = Field(1.0, ge=0, le=2)
    """The share of all payments that is guaranteed: 1 (100%) is money back, 0 is no guarantee."""
    guarantee_rate: Rate = 0.0
    """Interest guaranteed on each payment from its date, annual effective."""
    growth: Rate = 0.0
    """The contribution rises by this rate every 12 months."""
    contribution_months: MonthIndex | None = None
    """The contribution stops after this many months. Null if it never does."""
    payments: list[Payment] = Field(default=[], max_length=10_000)
    """Payments beside the contribution. They earn no allowances."""
    allowances: Allowances | None = None
    """The German state allowances from 2027. They count like any other payment. Null for none."""
    start_age: Age | None = None
    """The saver's age in years at the start. The `age_rule` strategy needs it."""
    opening_value: Amount = 0.0
    """The value of a running contract at the start, in money."""
    opening_paid: Amount = 0.0
    """What was paid into a running contract before the start, in money. It counts as paid in month 0."""
    opening_equity: Share | None = None
    """The share of `opening_value` that is in equity. Null for the strategy's first weight."""
    opening_holdings: dict[Name, Amount] | None = Field(None, max_length=MOST_FUNDS + 2)
    """By fund, `cash` or `matching_bond`, in place of `opening_value` and `opening_equity`."""

    @model_validator(mode="after")
    def _check_opening(self) -> Self:
        if self.opening_holdings is not None and (self.opening_value or self.opening_equity is not None):
            message = "stand in place of opening_value and opening_equity: give one or the other"
            raise FieldError("opening_holdings", message)
        return self

    def cautions(self) -> Iterator[str]:
        yield from high_rates(guarantee_rate=self.guarantee_rate, growth=self.growth)
        if (self.opening_value or any((self.opening_holdings or {}).values())) and self.opening_paid == 0:
            yield "opening_paid is 0, so nothing of the opening value is guaranteed or counts as paid."

    def contributions(self, months: int) -> Floats:
        """By month of a term: the saver's own regular payments."""
        return contributions(months, self.contribution, self.growth, self.contribution_months)

    def transfers(self, months: int) -> Floats:
        """By month of a term: the capital that comes from other contracts."""
        amounts = np.zeros(months)
        for payment in self.payments:
            amounts[payment.dates(months)] += payment.amount if payment.transfer else 0.0
        return amounts

    def credited_allowances(self, months: int) -> tuple[Floats, float]:
        """By month of a term: the allowances that arrive. Also the sum of those that would come too late."""
        if self.allowances is None:
            return np.zeros(months), 0.0
        return self._allowance_rule(self.allowances).credited(self.contributions(months))

    def _allowance_rule(self, allowances: Allowances) -> core.Allowances:
        return replace(allowances.rule, start_age=self.start_age)

    def allowance_cautions(self, months: int) -> Iterator[str]:
        """What the user should know of the allowances in a term of so many months."""
        if self.allowances is None:
            return
        rule = self._allowance_rule(self.allowances)
        year = rule.starter_year(self.contributions(months))
        young = f"under {law.STARTER_AGE} when {year} begins, the first year that earns allowances"
        if rule.starter_bonus and not rule.is_starter_in(year):
            yield f"allowances.starter_bonus is left out, since the saver is not {young}."
        elif rule.starter_bonus and self.start_age is None and year > rule.first_year:
            yield f"allowances.starter_bonus is counted, but is only for a saver who is {young}."
        by_month, too_late = self.credited_allowances(months)
        if too_late:
            yield (
                f"allowances of {too_late:,.2f} would arrive after the plan's end in month {months}, "
                "and are left out."
            )
        elif not by_month.any():
            yield (
                "allowances are 0, since the contribution reaches "
                f"{law.LEAST_CONTRIBUTIONS:g} in no calendar year."
            )


class Plan(OpenEndedPlan):
    """A savings plan with a guarantee at its end."""

    months: MonthCount
    """The term in months."""

    @property
    def final_age(self) -> float | None:
        """The saver's age at the plan's end. It is rounded, since 42.333 stands for 42 years and 4 months."""
        return None if self.start_age is None else round(self.start_age + self.months / MONTHS_PER_YEAR, 2)

    def cautions(self) -> Iterator[str]:
        yield from super().cautions()
        yield from self.allowance_cautions(self.months)


class Costs(Schema):
    """What the saver is charged."""

    equity_load: Charge = 0.0
    """Front-end load of an equity fund: an amount buys units worth amount/(1 + load)."""
    bond_load: Charge = 0.0
    """Front-end load of a bond fund."""
    contribution_rate: Share = 0.0
    """The share taken from each payment."""
    acquisition_rate: Share = 0.0
    """A share of all planned payments but transfers, spread evenly over the first `acquisition_months`."""
    acquisition_months: Annotated[Months, Field(ge=1, le=MOST_MONTHS), WHOLE] | Literal["term"] = (
        ACQUISITION_MONTHS
    )
    """A number of months, or `term` for the whole term, as the German law from 2027 asks."""
    fixed_per_year: Amount = 0.0
    """Money per year, a twelfth of it each month."""
    capital_rate: Charge = 0.0
    """The share of the funds, and of cash, taken per year."""
    fund_rates: dict[Name, Charge] = Field(default={}, max_length=MOST_FUNDS + 1)
    """By fund or `matching_bond`: the share of it that is taken per year, on top of `capital_rate`."""

    def cautions(self) -> Iterator[str]:
        return high_rates(
            capital_rate=self.capital_rate, **{f"fund_rates.{n}": r for n, r in self.fund_rates.items()}
        )
