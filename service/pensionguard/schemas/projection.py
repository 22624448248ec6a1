"""A book of contracts projected on scenarios."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from pensionguard.schemas.capital import UnderEitherRule
from pensionguard.schemas.common import (
    WHOLE,
    Estimate,
    Figures,
    Level,
    Levels,
    Months,
    Paths,
    Quantile,
    Reply,
)
from pensionguard.schemas.limits import MOST_MONTHS
from pensionguard.schemas.markets import OnMarket, Priced, paths_field
from pensionguard.schemas.portfolio import BookOfProducts, OfBook, Trace

# Programs also import these two from this module.
from pensionguard.schemas.portfolio import Product as Product
from pensionguard.schemas.portfolio import ProjectionColumns as ProjectionColumns


class ProjectionRequest(UnderEitherRule, Priced, OnMarket, BookOfProducts):
    paths: Paths = paths_field(1000)
    """The number of scenarios, which all contracts share. By default 1,000, or all of a scenario set."""
    report_months: list[Annotated[Months, Field(ge=0, le=MOST_MONTHS), WHOLE]] | None = Field(
        None, min_length=1, max_length=MOST_MONTHS + 1
    )
    """Months after the valuation date. By default 0, 12, 24 and so on, until all contracts have matured."""
    quantiles: Levels = [0.5, 0.95, 0.995]
    """Levels of the quantiles of the book's required capital and top-ups."""
    contract_quantiles: list[Level] = Field(default=[], max_length=20)
    """Levels of the quantiles of what each contract pays out at maturity. Each is a column of `rows_file`."""
    price_guarantee: bool = False
    """Whether to price the guarantees too. It nearly doubles the work. A valuation is far more precise."""
    trace: Trace | None = None
    """Asks for `trace_file`, on a scenario of `market`."""

    def cautions(self) -> Iterator[str]:
        yield from super().cautions()
        if self.contract_quantiles and any(product.paid_up_rate for product in self.products.values()):
            yield (
                "contract_quantiles are of an account with the expected payment under paid_up_rate. A saver "
                "who goes on paying gets more, and one who stops gets less."
            )


class BookHorizon(Figures):
    """The book at the end of one month. Estimates and quantiles are of its total in each scenario."""

    month: int
    """Months since the valuation date. A contract still counts in the month in which it matures."""
    in_force: float
    """The number of contracts, less the expected deaths and lapses."""
    guarantee: float
    """What those contracts guarantee at their maturities, from the payments so far, in money."""
    value: Estimate
    """The mean value of their accounts, in money."""
    triggered: Estimate
    """The mean number of them that trigger the capital test."""
    capital: Estimate
    """The mean required capital, in money. Do not add it to `top_ups`: at maturity both show the same gap."""
    top_ups: Estimate
    """The mean of all that the guarantor has paid so far for guarantees, at maturity or death, in money."""
    capital_quantiles: list[Quantile]
    """Quantiles of the required capital, in money."""
    top_up_quantiles: list[Quantile]
    """Quantiles of the top-ups so far, in money."""


class ProjectionReply(Reply[ProjectionRequest], OfBook):
    contracts: int
    """How many were projected."""
    horizons: list[BookHorizon]
    """One for each report month, in the order given."""
    peak_capital_quantiles: list[Quantile]
    """Quantiles of each scenario's highest required capital over the report months, in money."""
    guarantee_price: Estimate | None
    """Today's risk-neutral price of all top-ups, in money. Null unless it was asked for."""
    scenario_file: str
    """The id of a CSV file with the book's totals, in one row per scenario and report month."""
    rows_file: str
    """The id of a CSV file with one row per contract, in the order of the ids.

    It shows a saver who lives and stays. Only `weighted_guarantee_price` adds up to the book's figure.
    """
