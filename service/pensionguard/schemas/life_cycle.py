"""The glide path that is best for a saver."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    Age,
    Amount,
    Estimate,
    FieldError,
    Figures,
    Levels,
    MonteCarlo,
    Number,
    Percent,
    Quantile,
    Rate,
    Reply,
    Schema,
)
from pensionguard.schemas.limits import MOST_STRATEGIES, limited
from pensionguard.schemas.markets import VasicekOrPreset
from pensionguard.schemas.mortality import Mortality as Mortality
from pensionguard.schemas.mortality import MortalityUsed
from pensionguard.schemas.plans import Plan, Year
from pensionguard.schemas.strategies import GlidePath, Strategy

RiskAversion = Annotated[Number, Field(ge=0.01, le=100)]

_BENCHMARKS = [
    {"name": "equity", "type": "constant_mix", "equity": 1},
    {"name": "bonds", "type": "constant_mix", "equity": 0},
    {"name": "cash", "type": "constant_mix", "equity": 0, "cash": 1},
    {"name": "60/40", "type": "constant_mix", "equity": 0.6},
    {"name": "100 − age", "type": "age_rule"},
    {"name": "zero_bond", "type": "zero_bond"},
    {"name": "cppi", "type": "cppi"},
]


class Income(Schema):
    """Yearly income by age: linear between the ages, and flat beyond both ends."""

    ages: list[Age] = Field(min_length=1, max_length=2000)
    """In years, ascending."""
    amounts: list[Amount] = Field(min_length=1, max_length=2000)
    """Money per year, at each of the ages."""
    growth: Rate = 0.0
    """Growth on top of that from today on, annual effective. Use it if the amounts are in today's wages."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.amounts) != len(self.ages):
            raise FieldError("amounts", f"must have one income for each of the {len(self.ages)} ages")
        if any(later <= earlier for earlier, later in pairwise(self.ages)):
            raise FieldError("ages", "must be ascending")
        return self


class AnnuityTerms(Schema):
    escalation: Percent = Field(0.02, ge=-0.2, le=0.2)
    """The pension's yearly rise."""
    mortality: Mortality | None = None
    """Null for Gompertz's law with a modal age of 94, which stands in for an annuitants' table."""
    year: Year | None = None
    """The calendar year of the first pension. Only a mortality trend needs it."""


class LifeCycleRequest(MonteCarlo):
    start_age: Age
    """Today's age in years."""
    retirement_age: Age = 65.0
    """In years, a whole number of months after `start_age`."""
    risk_aversion: RiskAversion
    """Constant relative risk aversion. 1 is logarithmic utility."""
    market: VasicekOrPreset
    """A `vasicek` market, or the name of such a preset."""
    income: Income | None = None
    """Null for a profile that is 30,000 at age 25, peaks at 55, and grows by 2% a year on top."""
    contribution_share: Percent = Field(0.04, ge=1e-4, le=1)
    """The share of income that is saved, in monthly parts."""
    annuity: AnnuityTerms = AnnuityTerms()
    """What the capital buys at retirement."""
    rule: Literal["published", "ito", "joint"] = "published"
    """The paper's monthly rule as printed, that rule by Itô's lemma, or a search over the whole path."""
    quantiles: Levels = [0.05, 0.5, 0.95]
    """Levels of the reply's quantiles."""
    benchmarks: Annotated[list[Strategy], Field(max_length=MOST_STRATEGIES), limited("max_strategies")] = (
        Field(default=_BENCHMARKS, validate_default=True)
    )
    """Strategies to compare, without costs. Those with a floor guarantee the payments."""
    evaluate_risk_aversions: list[RiskAversion] = Field(default=[], max_length=20)
    """Other risk aversions that the saver might truly have. Each takes a search of its own."""


class Benchmark(Figures):
    name: str
    """As given."""
    certainty_equivalent: Estimate
    """In today's money."""
    welfare_loss: Estimate
    """1 − its certainty equivalent over the optimum's. It can be slightly negative."""


class TrueRiskAversion(Figures):
    """A saver who has another risk aversion than the glide path assumes."""

    risk_aversion: float
    """The true one."""
    certainty_equivalent: Estimate
    """Of the reply's glide path to this saver, in today's money."""
    welfare_loss: Estimate
    """Of the reply's glide path, against this saver's own optimum."""
    benchmarks: list[Benchmark]
    """Against this saver's own optimum."""


class LifeCycleReply(Reply[LifeCycleRequest]):
    certainty_equivalent: Estimate
    """The sure capital at retirement, in today's money, that the saver values as highly as the glide path."""
    nominal_multiple: list[Quantile]
    """The capital over the sum of the payments."""
    real_multiple: list[Quantile]
    """The same, with the capital and each payment in today's money."""
    replacement_ratio: list[Quantile]
    """The first yearly pension over the last yearly income. Null if that is 0."""
    benchmarks: list[Benchmark]
    """In the order given."""
    risk_aversions: list[TrueRiskAversion]
    """One for each of `evaluate_risk_aversions`."""
    glide_path: GlidePath
    """One step per month. It is a strategy for `/v1/simulations`."""
    plan: Plan
    """The payments, as a plan for `/v1/simulations`."""
    mortality: MortalityUsed | None = None
    """The life table in the annuity's price."""
