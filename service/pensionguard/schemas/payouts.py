"""From the capital to the monthly pension."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.core.certification.law_2027 import VARIABLE_SHARES
from pensionguard.core.survival import OLDEST_AGE
from pensionguard.schemas.common import (
    WHOLE,
    Amount,
    Estimate,
    FieldError,
    Figures,
    Levels,
    Months,
    Paths,
    Percent,
    Quantile,
    Rate,
    Reply,
    Schema,
    Share,
    WholeYears,
    high_rates,
)
from pensionguard.schemas.funds import Basket, Baskets
from pensionguard.schemas.limits import MOST_MONTHS
from pensionguard.schemas.markets import OnMarket, paths_field
from pensionguard.schemas.mortality import Mortality, MortalityUsed
from pensionguard.schemas.plans import Charge, Costs, Plan, Year
from pensionguard.schemas.strategies import Strategy


class _Payout(Schema):
    age: Annotated[WholeYears, Field(ge=0, lt=OLDEST_AGE), WHOLE]
    """The saver's age at the first payment, in whole years."""
    lump_sum_share: Share = 0.0
    """The share of the capital that is paid out at once. The rest pays the pension."""
    year: Year | None = None
    """The calendar year of the first payment. Only a mortality trend needs it."""


class Invested(Baskets):
    """How an account is invested while it pays a pension."""

    equity: Share = 0.0
    """The share in the risky basket, restored every month. The rest is in the safe basket."""
    weights: Basket | None = None
    """Shares by fund or `cash` that add up to 1 (100%), in place of `equity`."""
    capital_rate: Charge = 0.0
    """The share of the account that is taken per year. The costs of the saving phase do not go on."""

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.weights is not None and self.equity:
            raise FieldError("weights", "stand in place of equity: give one or the other")
        return self

    def cautions(self) -> Iterator[str]:
        return high_rates(capital_rate=self.capital_rate)


class VariableRest(Invested):
    """A part of the capital that stays invested at the saver's risk. Its pension for life varies."""

    share: Share = VARIABLE_SHARES[-1]
    """Of the capital after the lump sum. The German law from 2027 allows 0.2 (20%)."""


class Annuity(_Payout):
    """A monthly pension for as long as the saver lives."""

    type: Literal["annuity"]
    """Selects this payout."""
    mortality: Mortality | None = None
    """Null for Gompertz's law with 94 as the most common age of death, a stand-in for annuitants' tables."""
    rate: Rate | None = None
    """The interest rate in the annuity's price, annual effective. Null for each path's curve at that date."""
    escalation: Percent = Field(0.0, ge=-0.2, le=0.2)
    """The pension rises by this rate every 12 months."""
    guaranteed_years: Annotated[WholeYears, Field(ge=0, le=60), WHOLE] = 0
    """The pension is paid for at least so many years, even if the saver dies earlier."""
    cost_rate: Share = 0.0
    """The costs, as a share of each pension. They come on top of it, and so raise the annuity's price."""
    variable: VariableRest | None = None
    """A rest that stays invested beside the fixed pension. It needs a `rate`. Null for none."""

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.variable is not None and self.rate is None:
            raise FieldError("rate", "is required with a variable rest, whose pension is set at that rate")
        return self

    def cautions(self) -> Iterator[str]:
        return high_rates(rate=self.rate)


class Drawdown(Invested, _Payout):
    """The capital stays invested, and is paid out in monthly parts until a fixed age."""

    type: Literal["drawdown"]
    """Selects this payout."""
    until_age: Annotated[WholeYears, Field(ge=1, le=OLDEST_AGE), WHOLE] = 85
    """The plan ends at this birthday, and pays out what is left."""
    share: Percent = Field(1.0, gt=0, le=1)
    """At each reset, this share of the account is spread evenly over the months that are left."""
    reset_months: Annotated[Months, Field(ge=1, le=MOST_MONTHS), WHOLE] = 12
    """The months between two resets of the pension."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.until_age <= self.age:
            raise FieldError("until_age", f"must be above the age of {self.age}", self.until_age)
        return self


Payout = Annotated[Annuity | Drawdown, Field(discriminator="type")]


class PayoutsRequest(OnMarket):
    """Give either `capital`, or the `plan`, `costs` and `strategy` of a saving phase."""

    payout: Payout
    """How the capital is paid out."""
    capital: Amount | None = None
    """In money, if the payout begins today."""
    plan: Plan | None = None
    """The saving phase. On each path its final value, topped up to the guarantee, is the capital."""
    costs: Costs = Costs()
    """What the saver is charged in the saving phase. Nothing by default."""
    strategy: Strategy | None = None
    """How the payments of the saving phase are invested."""
    paths: Paths = paths_field(10_000)
    """Number of paths, honoured exactly. A scenario set gives its first so many, and by default all."""
    quantiles: Levels = [0.05, 0.5, 0.95]
    """Levels of the reply's quantiles."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.capital is None:
            if self.plan is None:
                raise FieldError("capital", "is required, or else the plan and strategy of a saving phase")
            if self.strategy is None:
                raise FieldError("strategy", "is required with a plan")
        elif self.plan is not None or self.strategy is not None or self.costs != Costs():
            message = "stands in place of plan, costs and strategy: give one or the other"
            raise FieldError("capital", message, self.capital)
        return self


class PayoutYear(Figures):
    """The first month of one year of the payout, for a saver who is still alive."""

    age: int
    """In years."""
    survival_probability: float | None
    """Of reaching this age, seen from the first payment. Null for a drawdown."""
    pension_quantiles: list[Quantile]
    """Quantiles of the monthly pension, in the money of that time."""
    real_pension_quantiles: list[Quantile] | None
    """The same in today's money. Null unless the market has prices (inflation) for that time."""


class PayoutsReply(Reply[PayoutsRequest]):
    capital_quantiles: list[Quantile]
    """Of the capital before the lump sum, in money."""
    lump_sum_quantiles: list[Quantile]
    """In money."""
    final_payment_quantiles: list[Quantile] | None
    """Of what is left at the end of a drawdown, in money. Null for an annuity."""
    years: list[PayoutYear]
    """Up to the end of a drawdown, or up to the age of 100 for an annuity."""
    cut_probability: Estimate
    """That some month in those years pays less than 90% of the first."""
    mortality: MortalityUsed | None = None
    """The life table that was used. Null for a drawdown."""
