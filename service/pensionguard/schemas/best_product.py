"""The best strategy within a provider's limits."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from pensionguard.schemas.capital import UnderEitherRule
from pensionguard.schemas.common import (
    WHOLE,
    Amount,
    Count,
    Estimate,
    FieldError,
    Figures,
    Number,
    Paths,
    Quantile,
    Reply,
    Schema,
    Share,
)
from pensionguard.schemas.funds import Baskets
from pensionguard.schemas.markets import OnMarket, Priced, paths_field
from pensionguard.schemas.simulation import GuaranteedPlan
from pensionguard.schemas.strategies import ConstantMix, Cppi, FundingTable, GlidePath, Protected

Family = Literal["constant_mix", "glide_path", "cppi", "funding_table"]
Found = Annotated[ConstantMix | GlidePath | Cppi | FundingTable, Field(discriminator="type")]
HIGHEST_CLASS = 7

_HIGH_SHORTFALL = 0.2


class ProductLimits(Schema):
    """Each is optional. V is the final value, P all that was paid, and G the guarantee."""

    max_shortfall_probability: Share | None = None
    """The highest share of paths that may end with V below G."""
    max_shortfall_expectation: Share | None = None
    """The highest mean of max(G − V, 0), as a share of P."""
    max_capital_probability: Share | None = None
    """The highest share of paths on which the last month may trigger the capital test."""
    max_guarantee_price: Amount | None = None
    """The highest price today of the top-up at maturity, in money."""
    max_market_risk_class: Annotated[Count, Field(ge=1, le=HIGHEST_CLASS), WHOLE] | None = None
    """The highest market risk class, from 1 to 7, as in `/v1/certification/product`."""
    standard_depot: bool = False
    """Whether equity is held to 50% from five years before the end, and to 30% from two years before."""

    @property
    def numbers(self) -> dict[str, float]:
        """The limits that are given as a number, by their names."""
        given = self.model_dump(exclude={"standard_depot"}, exclude_none=True)
        return {name: float(most) for name, most in given.items()}

    def cautions(self) -> Iterator[str]:
        if (most := self.max_shortfall_expectation or 0) >= _HIGH_SHORTFALL:
            yield f"max_shortfall_expectation is {100 * most:g}%. As a decimal, {most:g}% is {most / 100:g}."


class BestProductRequest(UnderEitherRule, Priced, Protected, Baskets, OnMarket, GuaranteedPlan):
    families: list[Family] = Field(default=list(get_args(Family)), min_length=1, max_length=4)
    """The kinds of strategy to search. Each gets its own result."""
    objective: Literal["median", "mean", "certainty_equivalent"] = "median"
    """The figure of the final value that is to be as high as possible."""
    risk_aversion: Number | None = Field(None, ge=0, le=100)
    """For the certainty equivalent: the constant relative risk aversion. 1 is logarithmic utility."""
    with_guarantee: bool = False
    """Whether the objective counts the guarantor's top-up."""
    limits: ProductLimits = ProductLimits()
    """A strategy must meet them all. None by default."""
    frontier_points: Annotated[Count, Field(ge=0, le=25), WHOLE] = 0
    """Repeats the search for so many values of the one limit given, from a quarter of it to four times it."""
    paths: Paths = paths_field(100_000)
    """The fresh paths that give the reply's figures. A scenario set is halved between search and reply."""

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if len(set(self.families)) < len(self.families):
            raise FieldError("families", "must not name a family twice", self.families)
        if self.objective == "certainty_equivalent" and self.risk_aversion is None:
            raise FieldError("risk_aversion", "is required, since the objective is certainty_equivalent")
        if self.frontier_points:
            numbers = self.limits.numbers
            if len(numbers) != 1:
                given = ", ".join(numbers) or "none"
                message = f"needs exactly one limit with a number to vary, but limits has {given}"
                raise FieldError("frontier_points", message, self.frontier_points)
            if not any(numbers.values()):
                message = f"needs a limit above 0 to vary, but {next(iter(numbers))} is 0"
                raise FieldError("frontier_points", message, self.frontier_points)
        return self

    def cautions(self) -> Iterator[str]:
        if self.objective != "certainty_equivalent" and self.risk_aversion is not None:
            yield f"risk_aversion has no effect, since the objective is the {self.objective}."


class LimitFigure(Figures):
    figure: Estimate
    """On the fresh paths. For `standard_depot`: the highest equity share at the cap that is tightest."""
    limit: float
    """As given. For `standard_depot`: that cap."""
    binding: bool
    """Whether it stopped the search from doing better. Without a strategy: whether it is missed."""


class FamilyResult(Figures):
    """A family's best strategy. If none meets the limits, the figures are those of the nearest."""

    family: Family
    """As given."""
    strategy: Found | None
    """Ready to post to `/v1/simulations`. Null if no strategy of this family meets the limits."""
    objective: Estimate
    """In money."""
    limits: dict[str, LimitFigure]
    """By the name of each limit that was given."""
    expected_value: Estimate
    """The mean of the final value, in money. It counts the top-up if the objective does."""
    value_quantiles: list[Quantile]
    """Its quantiles, likewise."""
    vev: Estimate | None
    """The volatility that decides the market risk class. Null without a limit on that class."""
    back_offs: int
    """How often fresh paths showed a limit to be missed, so that a safer strategy was tried."""


class Comparison(Figures):
    results: list[FamilyResult]
    """In the order of `families`."""
    best: int | None
    """The index of the result with the highest objective. Null if none has a strategy."""


class FrontierPoint(Comparison):
    limit: float
    """The value of the one limit."""


class BestProductReply(Comparison, Reply[BestProductRequest]):
    frontier: list[FrontierPoint]
    """By rising limit. Empty without `frontier_points`."""
    reported_paths: int
    """How many fresh paths gave the figures."""
