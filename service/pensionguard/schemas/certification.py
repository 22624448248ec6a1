"""A provider's own figures for product information. They are no certification."""

from typing import Annotated, Literal

from pydantic import Field

from pensionguard.core.certification import rules
from pensionguard.schemas.common import (
    WHOLE,
    Count,
    Estimate,
    Figures,
    Quantile,
    Reply,
    Schema,
    Share,
    WholeYears,
)
from pensionguard.schemas.markets import Market, OnMarket
from pensionguard.schemas.plans import Costs, OpenEndedPlan, Plan
from pensionguard.schemas.strategies import Strategy


class CostsRequest(Schema):
    plan: Plan
    """The payments and their guarantee."""
    costs: Costs = Costs()
    """What the saver is charged. Nothing by default."""
    risk_class: Annotated[Count, Field(ge=1, le=5), WHOLE]
    """The product's chance-and-risk class, which sets the returns: 2% for class 1, up to 6% for class 5."""
    equity: Share = 1.0
    """The share in the fund `equity`, with its load and fund rate. The rest is in the fund `bond`."""


class CostSplit(Figures):
    """The part of the effective costs that is due to each field of `costs`, per year. They add up exactly."""

    equity_load: float
    """From the equity fund's load."""
    bond_load: float
    """From the bond fund's load."""
    contribution_rate: float
    """From the charge on each payment."""
    acquisition_rate: float
    """From the acquisition costs."""
    fixed_per_year: float
    """From the fixed fee."""
    capital_rate: float
    """From the charge on capital."""
    fund_rates: float = 0.0
    """From the funds' own charges."""


class ReturnScenario(Figures):
    gross_return: float
    """Annual effective, before costs."""
    capital: float
    """At the plan's end and at least the guarantee, in money."""


class TransferValue(Figures):
    years: int
    """Since the start."""
    paid: float
    """All that was paid by then, in money."""
    value: float
    """The account's value at the class's return, in money."""


class CostsReply(Reply[CostsRequest]):
    """Money is rounded half up to cents."""

    gross_return: float
    """The class's return, annual effective."""
    paid: float
    """All that is paid, in money."""
    final_capital: float
    """At the class's return and before any top-up to the guarantee, in money."""
    effective_costs: float
    """That return less the payments' internal rate, rounded half up to 0.0001."""
    split: CostSplit
    """The effective costs by kind."""
    scenarios: list[ReturnScenario]
    """The class's four."""
    transfer_values: list[TransferValue]
    """After 1, 5, 12, 20 and 30 years, as far as the plan runs."""
    rules: str
    """The rules that these figures follow, and as of when."""


class RiskRequest(OnMarket):
    plan: OpenEndedPlan
    """The payments and their guarantee, without `months`."""
    costs: Costs = Costs()
    """What the saver is charged. Nothing by default."""
    market: Market
    """A preset's name or a market. It must have prices (inflation), as `vasicek` has."""
    strategy: Strategy
    """Give a glide path's steps by `months_left`, so that they suit every term."""
    terms_years: list[Annotated[WholeYears, Field(ge=1, le=100), WHOLE]] = Field(
        default=sorted({*rules.GERMAN_TERMS, *rules.BANDS_BY_YEARS}), min_length=1, max_length=20
    )
    """Terms in years. The PEPP categories need 10, 20, 30 and 40."""
    with_guarantee: bool = False
    """Whether the capital is topped up to the guarantee first."""


class TermMeasures(Figures):
    """V is the capital, P all that was paid, and I the payments grown with prices."""

    years: int
    """The term."""
    paid: float
    """P, in money."""
    chance: Estimate
    """The internal rate of the mean V, annual effective."""
    risk: Estimate
    """The internal rate of the mean V in the worst fifth of the paths."""
    recoup_probability: Estimate
    """Of V ≥ P."""
    net_recoup_probability: Estimate | None = None
    """Of V ≥ P less loads and the contribution, acquisition and fixed costs. Null in results of 0.1.0."""
    beat_inflation_probability: Estimate
    """Of V ≥ I."""
    expected_shortfall: Estimate
    """The mean of 1 − V/I where V < I."""
    reward: Estimate
    """The median of V/I."""
    stressed_loss: Estimate
    """1 − V/P at the 5th percentile of V. Negative for a gain."""
    real_capital: list[Quantile]
    """V in today's money at 5, 15, 50 and 85%."""


class Doubt(Figures):
    too_close_to_call: bool
    """Whether two standard errors could change the outcome."""
    paths_to_settle: int | None
    """About how many paths would settle it. Null if it is settled, or the figure is on its bound."""


class Check(Doubt):
    """A threshold of PEPP Article 14."""

    name: Literal["stressed_loss", "beat_inflation_probability", "recoup_probability"]
    """The term's figure that is checked. The last, for a Basic PEPP, reads `net_recoup_probability`."""
    years: int
    """The term."""
    figure: Estimate
    """Its value."""
    threshold: float
    """The most for the loss, and the least for a probability."""
    met: bool
    """By the figure's value."""


class Category(Doubt):
    category: int
    """From 1 to 4."""


class TermCategories(Figures):
    years: int
    """The term."""
    not_beating_inflation: Category
    """By the probability of V < I."""
    expected_shortfall: Category
    """It is 1 if no path falls short."""
    reward: Category
    """By the median of V/I."""


class Pepp(Figures):
    """The categories of Annex III."""

    risk_category: int
    """The highest over both risk measures and all terms."""
    reward_category: int
    """The lowest over the terms."""
    risk_doubt: Doubt
    """Whether the risk category is settled."""
    reward_doubt: Doubt
    """Whether the reward category is settled."""
    terms: list[TermCategories]
    """For 10, 20, 30 and 40 years."""


class RiskReply(Reply[RiskRequest]):
    terms: list[TermMeasures]
    """In the order given."""
    checks: list[Check]
    """For each term. Beating inflation is checked for 40 years only."""
    pepp: Pepp | None
    """Null unless its four terms were run."""
    rules: list[str]
    """The rules that these figures follow, and as of when."""
