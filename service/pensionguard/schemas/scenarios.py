"""A market's scenarios, written out and summed up."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    Estimate,
    FieldError,
    Figures,
    Levels,
    MonthCount,
    Paths,
    Quantile,
    Reply,
    Years,
)
from pensionguard.schemas.limits import MOST_MONTHS
from pensionguard.schemas.markets import OnMarket, paths_field
from pensionguard.schemas.scenario_sets import ScenarioSetMarket
from pensionguard.schemas.simulation import year_ends

FileFormat = Literal["parquet", "csv"]


class ScenariosRequest(OnMarket):
    months: MonthCount
    """The length of each scenario."""
    paths: Paths = paths_field(10_000)
    """The number of scenarios. A scenario set gives its first so many, and by default all."""
    risk_neutral: bool = False
    """Whether to take the pricing measure, under which every fund is expected to earn what cash earns."""
    yield_years: list[Annotated[Years, Field(ge=0.01, le=200)]] = Field(
        [1.0, 10.0, 30.0], min_length=1, max_length=60
    )
    """The terms of the zero rates, in years. More terms bring the file's curve closer to the market's."""
    report_months: list[MonthCount] = Field(default_factory=list, min_length=1, max_length=MOST_MONTHS)
    """The months to give figures for. By default each year end and the last month."""
    quantiles: Levels = [0.05, 0.5, 0.95]
    """Levels of the quantiles of each fund's index."""
    file_format: FileFormat | None = "parquet"
    """Null for the figures alone, without a file."""

    @property
    def is_risk_neutral(self) -> bool:
        """A scenario set may be so already."""
        return self.risk_neutral or (isinstance(self.market, ScenarioSetMarket) and self.market.risk_neutral)

    @model_validator(mode="after")
    def _check_months_and_terms(self) -> Self:
        self.report_months = self.report_months or year_ends(self.months)
        if (last := max(self.report_months)) > self.months:
            raise FieldError("report_months", f"must lie within the {self.months} months", last)
        if len(set(self.yield_years)) < len(self.yield_years):
            raise FieldError("yield_years", "must not repeat a term")
        return self


class FundIndex(Figures):
    """The value of 1 that was put into the fund today."""

    mean: Estimate
    """The mean of the index."""
    discounted_mean: Estimate
    """The mean of the index divided by that of cash. It is 1 in a risk-neutral set."""
    quantiles: list[Quantile]
    """Quantiles of the index."""


class YieldFigures(Figures):
    """Of the zero rate for one term, continuously compounded."""

    years: float
    """The term, in years."""
    mean: Estimate
    """The mean rate per year."""
    deviation: float | None
    """The rate's standard deviation between the scenarios. Null for a single scenario."""


class ScenarioHorizon(Figures):
    month: int
    """Months since the start."""
    curve_discount_factor: float
    """Today's price of 1 that is due in this month. For a scenario set, the mean over its scenarios."""
    discount_factor: Estimate
    """The mean of 1 divided by the cash index. In a risk-neutral set it equals `curve_discount_factor`."""
    funds: dict[str, FundIndex]
    """By name."""
    yields: list[YieldFigures]
    """One for each of `yield_years`, in the order given."""


class ScenariosReply(Reply[ScenariosRequest]):
    file: str | None
    """The id of the file, which has one row for each scenario and month. Null without `file_format`."""
    market: ScenarioSetMarket | None
    """The market that reads this file, ready to post. Null without `file_format`."""
    horizons: list[ScenarioHorizon]
    """One for each report month, in the order given."""
