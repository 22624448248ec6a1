"""A German pension product under the law from 2027. A provider's own figures, and no certification."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from pensionguard.schemas.certification import Doubt
from pensionguard.schemas.common import Estimate, FieldError, Figures, Paths, Reply
from pensionguard.schemas.markets import Market, OnMarket, Priced, paths_field
from pensionguard.schemas.mortality import MortalityUsed
from pensionguard.schemas.payouts import Annuity, Payout
from pensionguard.schemas.plans import Costs, Plan
from pensionguard.schemas.strategies import Strategy

CATEGORIES = {"guarantee": "guarantee product", "depot": "depot", "standard_depot": "standard depot"}
"""Each in words."""


class ProductRequest(Priced, OnMarket):
    category: Literal["guarantee", "depot", "standard_depot"]
    """A product with a guarantee of 80% or 100%, a depot without one, or the standard depot with its caps."""
    plan: Plan
    """The payments of one model saver, and their guarantee. A depot needs a `guarantee_level` of 0."""
    costs: Costs = Costs()
    """What the saver is charged. Nothing by default."""
    strategy: Strategy
    """How the payments are invested."""
    stress_market: Market | None = None
    """A worse market with the same funds, for the stress scenario. Null for no such scenario."""
    payout: Payout | None = None
    """How the capital is paid out. An annuity needs its `rate` here. Null to stop at the capital."""
    paths: Paths = paths_field(10_000)
    """Number of paths, honoured exactly. A scenario set gives its first so many, and by default all."""

    @model_validator(mode="after")
    def _check_annuity(self) -> Self:
        if isinstance(self.payout, Annuity) and self.payout.rate is None:
            message = (
                "is required here, so that each scenario's capital has one pension. "
                "For an annuity on each path's own curve, use /v1/payouts"
            )
            raise FieldError("payout.rate", message)
        return self


class Scenario(Figures):
    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    capital: Estimate
    """In money. At the plan's end it is at least the guarantee."""
    return_: float | None = Field(alias="return")
    """The internal rate of all payments so far, annual effective. Null before the first payment."""
    pension: float | None
    """The first monthly pension from this capital, after the lump sum. Only at the end, with a `payout`."""


class Period(Figures):
    month: int
    """Months since the start."""
    paid: float
    """All that was paid by then, allowances included, in money."""
    stress: Scenario | None
    """The 5th percentile in `stress_market` (the 1st after one year), and at most `unfavourable`."""
    unfavourable: Scenario
    """The 10th percentile."""
    moderate: Scenario
    """The median."""
    favourable: Scenario
    """The 90th percentile."""


class ProductCheck(Doubt):
    """One condition of the law."""

    met: bool
    """By the figure's value."""
    figure: float | None
    """The product's figure. A check of several conditions shows the first that fails."""
    limit: float
    """The bound or the allowed value that is nearest to the figure."""
    finding: str
    """In words: what the product has, what the law asks, and any gap between them."""


class ProductFigures(Figures):
    """What the law asks about one model saver."""

    meets_all: bool
    """Whether every one of `checks` is met. `rules` names the conditions that are not checked."""
    checks: dict[str, ProductCheck]
    """By name, for the checks that apply to this category and request."""
    periods: list[Period]
    """After one year; for a term of 10 years or more, after half of it; and at the end."""
    guaranteed_capital: float
    """At the plan's end, in money."""
    guaranteed_pension: float | None
    """The first monthly pension from the guaranteed capital, after the lump sum. Null without a `payout`."""
    mortality: MortalityUsed | None = None
    """The life table in the annuity's price. Null without an annuity."""
    allowances: float
    """The part of all payments that comes from `plan.allowances`, in money."""
    return_before_costs: float
    """The internal rate of the median final value of an account without costs, annual effective."""
    return_after_costs: float
    """The internal rate of the median final value, before any top-up to the guarantee."""
    reduction_in_yield: Estimate
    """The first of those two returns less the second."""
    effective_costs: float
    """The reduction in yield, rounded half up to 0.001."""
    vev: Estimate | None
    """The VaR-equivalent volatility per year. Null without a risk-neutral market. No value above 400%."""
    market_risk_class: int | None
    """From 1 to 7, by the VEV. Credit risk is not assessed."""
    market_risk_doubt: Doubt | None
    """Whether the class is settled."""
    rules: list[str]
    """The rules that these figures follow, where a method is our reading, and what is not checked."""


class ProductReply(ProductFigures, Reply[ProductRequest]):
    pass
