"""A savings plan and its costs."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    Age,
    Amount,
    FieldError,
    MonthCount,
    MonthIndex,
    Name,
    Rate,
    Schema,
    Share,
    high_rates,
)
from pensionguard.schemas.limits import MOST_FUNDS

Charge = Annotated[float, Field(ge=0, lt=1)]


class Payment(Schema):
    """An extra payment, such as a state allowance."""

    month: MonthIndex
    """The month in which it first arrives. The plan's first month is 0."""
    amount: Amount
    """In money."""
    every_months: MonthCount | None = None
    """Months between repeats, which go on to the plan's end. Null for a single payment."""


class OpenEndedPlan(Schema):
    """A savings plan whose term is given elsewhere."""

    contribution: Amount = 0.0
    """Money paid at the start of each month."""
    guarantee_level: float = Field(1.0, ge=0, le=2)
    """The share of all payments that is guaranteed: 1 is money back, 0 is no guarantee."""
    guarantee_rate: Rate = 0.0
    """Interest guaranteed on each payment from its date, annual effective."""
    growth: Rate = 0.0
    """The contribution rises by this rate every 12 months."""
    contribution_months: MonthIndex | None = None
    """The contribution stops after this many months. Null if it never does."""
    payments: list[Payment] = Field(default=[], max_length=10_000)
    """Payments beside the contribution."""
    start_age: Age | None = None
    """The saver's age in years at the start. The `age_rule` strategy needs it."""
    opening_value: Amount = 0.0
    """The value of a running contract at the start, in money."""
    opening_paid: Amount = 0.0
    """What was paid into a running contract before the start, in money. It counts as paid in month 0."""
    opening_equity: Share | None = None
    """The share of `opening_value` that is in equity. Null for the strategy's first weight."""
    opening_holdings: dict[Name, Amount] | None = Field(None, max_length=MOST_FUNDS + 1)
    """The value in each fund or in `cash` at the start, in place of `opening_value` and `opening_equity`."""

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


class Plan(OpenEndedPlan):
    """A savings plan with a guarantee at its end."""

    months: MonthCount
    """The term in months."""


class Costs(Schema):
    """What the saver is charged."""

    equity_load: Charge = 0.0
    """Front-end load of an equity fund: an amount buys units worth amount/(1 + load)."""
    bond_load: Charge = 0.0
    """Front-end load of a bond fund."""
    contribution_rate: Share = 0.0
    """The share taken from each payment."""
    acquisition_rate: Share = 0.0
    """A share of all planned payments, taken in equal parts over the first 60 months."""
    fixed_per_year: Amount = 0.0
    """Money per year, a twelfth of it each month."""
    capital_rate: Charge = 0.0
    """The share of the funds, and of cash, taken per year."""
    fund_rates: dict[Name, Charge] = Field(default={}, max_length=MOST_FUNDS)
    """By fund: the share of it that is taken per year, on top of `capital_rate`."""

    def cautions(self) -> Iterator[str]:
        return high_rates(
            capital_rate=self.capital_rate, **{f"fund_rates.{n}": r for n, r in self.fund_rates.items()}
        )
