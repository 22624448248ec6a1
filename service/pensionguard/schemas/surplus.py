"""Portfolios of least shortfall risk, on assets alone or against a liability (Rudolf)."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.common import (
    WHOLE,
    Correlation,
    Count,
    FieldError,
    Figures,
    Name,
    Percent,
    Rate,
    Reply,
    Schema,
    Volatility,
    high_rates,
)
from pensionguard.schemas.limits import MOST_ASSETS, limited

Weight = Annotated[Percent, Field(ge=-100, le=100)]
CorrelationRow = Annotated[list[Correlation], Field(max_length=MOST_ASSETS), limited("max_assets")]


class _Limited(Schema):
    min_weight: Weight | None = None
    """The least weight, as a share of all assets, such as 0.3 (30%). Null for no limit."""
    max_weight: Weight | None = None
    """The highest weight, as a share of all assets, such as 0.3 (30%). Null for no limit."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_weight is not None and self.max_weight is not None and self.min_weight > self.max_weight:
            raise FieldError(
                "min_weight", f"must not exceed max_weight, {self.max_weight:g}", self.min_weight
            )
        return self


class SurplusAsset(_Limited):
    """Something to invest in. Without `short_sales` its weight also lies in 0…1."""

    name: Name
    """Unique among the assets. Groups refer to it."""
    expected_return: Rate
    """The mean simple return per year."""
    volatility: Volatility
    """The standard deviation of the return per year. 0 for a riskless asset."""
    liability_correlation: Correlation = 0.0
    """The correlation of its return with the liability's growth, from −1 to 1."""

    def cautions(self) -> Iterator[str]:
        return high_rates(expected_return=self.expected_return)


class AssetGroup(_Limited):
    """Limits on the sum of some assets' weights. Groups may overlap."""

    assets: Annotated[list[Name], Field(min_length=1, max_length=MOST_ASSETS)]
    """The names of its assets."""


class Liability(Schema):
    """What the fund owes."""

    growth: Rate
    """The mean growth per year."""
    volatility: Volatility
    """The standard deviation of the growth per year."""

    def cautions(self) -> Iterator[str]:
        return high_rates(growth=self.growth)


class SurplusRequest(Schema):
    assets: Annotated[list[SurplusAsset], Field(min_length=1, max_length=MOST_ASSETS), limited("max_assets")]
    """The assets to choose from."""
    correlations: Annotated[list[CorrelationRow], Field(max_length=MOST_ASSETS), limited("max_assets")]
    """The correlations of their returns: a full symmetric matrix in the order of `assets`."""
    groups: list[AssetGroup] = Field([], max_length=200)
    """Limits on sums of weights."""
    short_sales: bool = False
    """Whether weights may lie outside 0…1."""
    liability: Liability | None = None
    """Null to look at the assets alone."""
    funding_ratio: Percent = Field(1.0, ge=0.01, le=10)
    """Assets divided by the liability, such as 1.04 (104%)."""
    target_return: Percent | None = Field(None, ge=-10, le=10)
    """The surplus return per year below which there is a shortfall, as a share of the liability, such as
    0.02 (2%). By default 1 − `funding_ratio`, at which the assets end the year equal to the liability."""
    max_shortfall_probability: Percent = Field(ge=1e-100, lt=0.5)
    """Telser's limit on the probability of a shortfall."""
    distribution: Literal["normal", "chebyshev"] = "normal"
    """`chebyshev` gives the bound 1/z², which holds for any distribution, and 1 for z > −1."""
    search: Literal["all", "asset_frontier"] = "all"
    """`asset_frontier` looks only among the portfolios of least asset variance for their return."""
    frontier_points: Annotated[Count, Field(ge=0, le=1000), WHOLE] = 50
    """The number of portfolios on each frontier. 0 for none."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._check_names()
        self._check_shape()
        if self.target_return is None:
            self.target_return = round(1 - self.funding_ratio, 15)
        return self

    def _check_names(self) -> None:
        places: dict[str, int] = {}
        for index, asset in enumerate(self.assets):
            if (first := places.setdefault(asset.name, index)) != index:
                raise FieldError(f"assets.{index}.name", f"is also the name of assets.{first}", asset.name)
        for index, group in enumerate(self.groups):
            named: set[str] = set()
            for name in group.assets:
                if name not in places:
                    raise FieldError(f"groups.{index}.assets", "must hold only names from assets", name)
                if name in named:
                    raise FieldError(f"groups.{index}.assets", "must name each asset only once", name)
                named.add(name)

    def _check_shape(self) -> None:
        count = len(self.assets)
        if len(self.correlations) != count:
            rows = len(self.correlations)
            raise FieldError("correlations", f"must have one row per asset: {count}, not {rows}")
        for index, row in enumerate(self.correlations):
            if len(row) != count:
                raise FieldError(
                    f"correlations.{index}", f"must have one entry per asset: {count}, not {len(row)}"
                )

    def cautions(self) -> Iterator[str]:
        if self.liability is None and any(asset.liability_correlation for asset in self.assets):
            yield "liability is absent, so the assets' liability_correlation has no effect."
        if self.target_return is not None and abs(self.target_return - (1 - self.funding_ratio)) > 1e-12:
            yield from high_rates(target_return=self.target_return)


class Portfolio(Figures):
    weights: list[float]
    """Shares of all assets, in the order of `assets`. They sum to 1."""
    expected_return: float
    """The mean return of the assets per year."""
    volatility: float
    """The standard deviation of the assets' return per year."""
    surplus_volatility: float
    """The standard deviation of the surplus return per year, as a share of the liability."""
    shortfall_probability: float
    """The probability of a surplus return below the target, or Chebyshev's bound on it."""


class RoyPoint(Portfolio):
    target_return: float
    """The surplus return per year that this portfolio and its `shortfall_probability` refer to."""


class TelserPoint(Portfolio):
    max_shortfall_probability: float
    """The limit on the probability within which this portfolio has the highest return."""


class Frontiers(Figures):
    efficient: list[Portfolio]
    """The least asset variance for each return, from its minimum upward."""
    surplus: list[Portfolio]
    """The least surplus variance that `search` finds for each return, from its minimum upward."""
    shortfall: list[RoyPoint]
    """Roy's portfolio for rising targets."""
    probability: list[TelserPoint]
    """Telser's portfolio for rising limits on the probability."""


class SurplusReply(Reply[SurplusRequest]):
    roy: Portfolio | None
    """The lowest shortfall probability. Null if the optimum is unbounded."""
    telser: Portfolio | None
    """The highest expected return within the probability limit. Null if unbounded or out of reach."""
    telser_lower: Portfolio | None
    """The lowest expected return within the probability limit. Null if that is out of reach."""
    frontiers: Frontiers
    """Four curves of portfolios, each with `frontier_points` of them."""
