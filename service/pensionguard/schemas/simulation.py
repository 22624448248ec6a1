"""The guarantee study."""

from typing import Self

from pydantic import Field, model_validator

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.schemas.capital import CapitalRule, UnderEitherRule, UnderRules
from pensionguard.schemas.common import (
    Estimate,
    FieldError,
    Figures,
    Levels,
    MonthCount,
    Quantile,
    Reply,
    Schema,
)
from pensionguard.schemas.limits import MOST_MONTHS
from pensionguard.schemas.markets import OnMarket, Priced
from pensionguard.schemas.plans import Costs, Plan
from pensionguard.schemas.strategies import Strategies


def year_ends(months: int) -> list[int]:
    """The end of each year, and the last month."""
    return [*range(MONTHS_PER_YEAR, months, MONTHS_PER_YEAR), months]


class GuaranteedPlan(Schema):
    plan: Plan
    """The payments and their guarantee."""
    costs: Costs = Costs()
    """What the saver is charged. Nothing by default."""
    rule: CapitalRule = CapitalRule()
    """The parameters of BAKred's capital test."""


class ReportedPlan(GuaranteedPlan):
    report_months: list[MonthCount] = Field(default_factory=list, min_length=1, max_length=MOST_MONTHS)
    """Month m is the end of the month with the m-th payment. By default each year end and the last month."""

    @model_validator(mode="after")
    def _fill_report_months(self) -> Self:
        self.report_months = self.report_months or year_ends(self.plan.months)
        if (last := max(self.report_months)) > self.plan.months:
            raise FieldError("report_months", f"must lie within the plan's {self.plan.months} months", last)
        return self


class SimulationRequest(UnderEitherRule, Priced, OnMarket, ReportedPlan):
    strategies: Strategies
    """All of them meet the same scenarios."""
    quantiles: Levels = [0.05, 0.5, 0.95]
    """Levels of the quantiles of the account's value."""
    price_guarantee: bool = False
    """Whether to price the guarantee too. It doubles the work."""


class Horizon(Figures):
    """The accounts at the end of one month. V is the value, P all that was paid, and G the guarantee."""

    month: int
    """Months since the start."""
    paid: float
    """P, in money."""
    guarantee: float
    """G, with any guaranteed interest up to this month, in money."""
    expected_value: Estimate
    """The mean of V, in money."""
    expected_return: Estimate
    """The mean of V/P, less 1. It covers the whole time so far, not one year."""
    shortfall_probability: Estimate
    """The share of paths with V below G."""
    shortfall_expectation: Estimate
    """The mean of max(G − V, 0), as a share of P."""
    mean_excess_loss: Estimate
    """The mean of G − V on the paths that fall short, as a share of P."""
    capital_probability: Estimate
    """The share of paths on which the capital test is triggered in this month."""
    mean_capital: Estimate
    """The mean capital that is due, as a share of P."""
    mean_conditional_capital: Estimate
    """The mean capital on the paths that trigger the test, as a share of P."""
    equity_share: Estimate
    """The mean share of equity in the accounts that are not empty."""
    value_quantiles: list[Quantile]
    """Quantiles of V, in money."""
    real_value_quantiles: list[Quantile] | None
    """Quantiles of V in today's money. Null unless the market has prices (inflation)."""


class StrategyOutcome(Figures):
    name: str
    """As given."""
    any_capital_probability: Estimate
    """The share of paths on which the capital test is triggered in any month."""
    switch_probability: Estimate | None
    """The share of paths on which a conditional hedge ever bought bonds. Null for other strategies."""
    guarantee_price: Estimate | None
    """Today's risk-neutral price of the top-up at maturity, in money. Null unless it was asked for."""
    horizons: list[Horizon]
    """One for each report month, in the order given."""


class SimulationReply(Reply[SimulationRequest], UnderRules):
    strategies: list[StrategyOutcome]
    """In the order given."""
