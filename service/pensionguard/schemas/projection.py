"""A book of contracts projected on scenarios."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from pensionguard.schemas.book import BookColumns, BookReading, BookSource
from pensionguard.schemas.capital import BakredRule, CrrRule, Rule, UnderRules
from pensionguard.schemas.common import (
    WHOLE,
    Estimate,
    FieldError,
    Figures,
    Level,
    Levels,
    Months,
    Name,
    Ordinal,
    Paths,
    Percent,
    Quantile,
    Reply,
    Schema,
    high_rates,
)
from pensionguard.schemas.limits import MOST_MONTHS
from pensionguard.schemas.markets import OnMarket, Priced, paths_field
from pensionguard.schemas.plans import Costs
from pensionguard.schemas.strategies import Strategy

_NOT_FOR_A_BOOK = {
    "age_rule": "needs each saver's age, which a book lacks; use a glide_path by months_left",
    "zero_bond": "needs the zero bonds that each contract holds, which a book lacks",
}


class Product(Schema):
    """What the contracts of one product have in common."""

    strategy: Strategy
    """As in a simulation, but not `age_rule` or `zero_bond`. Its month 0 is the projection's first month."""
    costs: Costs = Costs()
    """What the saver is charged, as in a simulation but without `acquisition_rate`. Nothing by default."""
    guarantee_level: Percent = Field(1.0, ge=0, le=2)
    """The share of each further payment that is added to the guarantee: 1 (100%) is money back."""
    lapse_rate: Percent = Field(0.0, ge=0, lt=1)
    """The share of the contracts that end early each year. They lose their guarantee."""

    @model_validator(mode="after")
    def _check_what_a_book_lacks(self) -> Self:
        if cause := _NOT_FOR_A_BOOK.get(self.strategy.type):
            raise FieldError("strategy.type", cause, self.strategy.type)
        if self.costs.acquisition_rate:
            message = "must be 0: it needs each contract's start and planned payments, which a book lacks"
            raise FieldError("costs.acquisition_rate", message, self.costs.acquisition_rate)
        return self

    def cautions(self) -> Iterator[str]:
        return high_rates(lapse_rate=self.lapse_rate)


class ProjectionColumns(BookColumns):
    """The file's header for each column. Case and spacing do not count."""

    product: Name = "product"
    """One of the names in `products`. The file may lack this column if there is only one."""
    contribution: Name = "contribution"
    """Money paid at the start of each month. The file may lack this column."""
    allowance: Name = "allowance"
    """Money paid once a year, in `allowance_month`. The file may lack this column."""


class ProjectionRequest(Priced, OnMarket, BookSource):
    columns: ProjectionColumns = ProjectionColumns()
    """Needed where the file's headers are not these names."""
    paths: Paths = paths_field(1000)
    """The number of scenarios, which all contracts share. By default 1,000, or all of a scenario set."""
    fund_map: dict[Name, Name] = Field(default={}, max_length=100_000)
    """From a fund in the book to the market's fund or `cash`, where the names differ."""
    products: dict[Name, Product] = Field(min_length=1, max_length=1000)
    """By the name in the column `product`."""
    rule: Rule = BakredRule()
    """The capital rule and its parameters. Without a `type`, it is `bakred`."""
    allowance_month: Annotated[Ordinal, Field(ge=1, le=12), WHOLE] = 5
    """The calendar month in which allowances arrive: 5 is May."""
    paid_up: bool = False
    """Whether to ignore contributions and allowances, as if no saver paid any more."""
    report_months: list[Annotated[Months, Field(ge=0, le=MOST_MONTHS), WHOLE]] | None = Field(
        None, min_length=1, max_length=MOST_MONTHS + 1
    )
    """Months after the valuation date. By default 0, 12, 24 and so on, until all contracts have matured."""
    quantiles: Levels = [0.5, 0.95, 0.995]
    """Levels of the quantiles of the book's required capital and top-ups."""
    contract_quantiles: list[Level] = Field(default=[], max_length=20)
    """Levels of the quantiles of what each contract pays out at maturity. Each is a column of `rows_file`."""
    price_guarantee: bool = False
    """Whether to price the guarantees too. It nearly doubles the work."""

    def cautions(self) -> Iterator[str]:
        weights = self.rule.weighted_funds if isinstance(self.rule, CrrRule) else {}
        for name, fund in self.fund_map.items():
            if name in weights and weights.get(fund, weights[name]) != weights[name]:
                used = f"fund_map makes it {fund}, with {weights[fund]:g}"
                yield f"rule.risk_weights.{name} is not used: {used}."


class BookHorizon(Figures):
    """The book at the end of one month. Estimates and quantiles are of its total in each scenario."""

    month: int
    """Months since the valuation date. A contract still counts in the month in which it matures."""
    in_force: float
    """The number of contracts, less the expected lapses."""
    guarantee: float
    """What those contracts guarantee at their maturities, from the payments so far, in money."""
    value: Estimate
    """The mean value of their accounts, in money."""
    triggered: Estimate
    """The mean number of them that trigger the capital test."""
    capital: Estimate
    """The mean required capital, in money. Do not add it to `top_ups`: at maturity both show the same gap."""
    top_ups: Estimate
    """The mean of all that the guarantor has paid so far to make up guarantees, in money. Not discounted."""
    capital_quantiles: list[Quantile]
    """Quantiles of the required capital, in money."""
    top_up_quantiles: list[Quantile]
    """Quantiles of the top-ups so far, in money."""


class ProjectionReply(Reply[ProjectionRequest], UnderRules, BookReading):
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
    """The id of a CSV file with one row per contract, in the order of the ids. It ignores lapses."""
