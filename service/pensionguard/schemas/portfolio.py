"""A book of contracts with its products and its savers, as the projection and the valuations take it."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.book import BookColumns, BookReading, BookSource, Column
from pensionguard.schemas.capital import UnderRules
from pensionguard.schemas.common import (
    WHOLE,
    FieldError,
    Name,
    Ordinal,
    Percent,
    Schema,
    Share,
    high_rates,
)
from pensionguard.schemas.limits import MOST_PATHS
from pensionguard.schemas.mortality import Mortality, MortalityUsed
from pensionguard.schemas.plans import Costs
from pensionguard.schemas.savers import Expenses, IncomeShares, LapseFactors, MortalityBySex
from pensionguard.schemas.strategies import Strategy

_NOT_FOR_A_BOOK = {
    "age_rule": "is not offered for a book; use a glide_path by months_left",
    "zero_bond": "is not offered for a book; use a cppi whose safe basket is the matching_bond",
}
_SEXES = (("m", "male", "männlich", "1"), ("f", "w", "female", "weiblich", "2"), ("d", "divers"))


class Product(Schema):
    """What the contracts of one product have in common."""

    strategy: Strategy
    """As in a simulation, but not `age_rule` or `zero_bond`. Its month 0 is the projection's first month."""
    costs: Costs = Costs()
    """What the saver is charged, as in a simulation but without `acquisition_rate`. Nothing by default."""
    guarantee_level: Percent = Field(1.0, ge=0, le=2)
    """The share of each further payment that is added to the guarantee: 1 (100%) is money back."""
    lapse_rate: Percent = Field(0.0, ge=0, lt=1)
    """The share of the contracts that end early each year. They get their value, and lose their guarantee."""
    lapse_rates: list[Share] | None = Field(None, min_length=1, max_length=120)
    """In place of `lapse_rate`: by contract year, counted from `start_date`. The last holds on."""
    lapse_factors: LapseFactors | None = None
    """Lets the lapses depend on the account's value over its guarantee."""
    paid_up_rate: Share = 0.0
    """The share of the paying savers who stop paying for good each year. They keep their contract."""
    contribution_growth: Percent = Field(0.0, ge=-0.5, le=0.5)
    """The contribution rises by this rate every 12 months."""
    death_benefit: Literal["value", "guarantee"] = "value"
    """What a death pays: the account's value, or with `guarantee` at least the guarantee so far."""
    expenses: Expenses = Expenses()
    """The provider's own. Nothing by default."""
    income_shares: IncomeShares = IncomeShares()
    """The provider's share of the loads and the funds' charges. Nothing by default."""

    @model_validator(mode="after")
    def _check_what_a_book_lacks(self) -> Self:
        if cause := _NOT_FOR_A_BOOK.get(self.strategy.type):
            raise FieldError("strategy.type", cause, self.strategy.type)
        if self.costs.acquisition_rate:
            message = "must be 0: it needs each contract's planned payments, which a book lacks"
            raise FieldError("costs.acquisition_rate", message, self.costs.acquisition_rate)
        if self.lapse_rates is not None and self.lapse_rate:
            raise FieldError("lapse_rates", "stand in place of lapse_rate: give one or the other")
        return self

    @property
    def yearly_lapses(self) -> tuple[float, ...]:
        return tuple(self.lapse_rates or [self.lapse_rate])

    def cautions(self) -> Iterator[str]:
        yield from high_rates(
            lapse_rate=self.lapse_rate,
            lapse_rates=max(self.lapse_rates or [0]),
            paid_up_rate=self.paid_up_rate,
            contribution_growth=self.contribution_growth,
        )
        if self.lapse_factors and not any(self.yearly_lapses):
            yield "lapse_factors have no effect, since the lapse rate is 0."


class ProjectionColumns(BookColumns):
    """The file's header for each column. Case and spacing do not count."""

    product: Name = "product"
    """One of the names in `products`. The file may lack this column if there is only one."""
    contribution: Annotated[Name, Column("money")] = "contribution"
    """Money paid at the start of each month. The file may lack this column."""
    allowance: Annotated[Name, Column("money")] = "allowance"
    """Money paid once a year, in `allowance_month`. The file may lack this column."""
    birth_date: Annotated[Name, Column("date", needed_for="a life table")] = "birth_date"
    """The saver's. It is read only with a life table, and is then required."""
    sex: Annotated[Name, Column("choice", _SEXES, needed_for="mortality_by_sex")] = "sex"
    """m, f, w or d, the words in English or German, or 1 (male) and 2. Only `mortality_by_sex` reads it."""
    start_date: Annotated[Name, Column("date", needed_for="lapse_rates", years_ahead=1)] = "start_date"
    """When the contract began. It is read only with `lapse_rates`, and is then required."""


class BookOfProducts(BookSource):
    columns: ProjectionColumns = ProjectionColumns()
    """Needed where the file's headers are not these names."""
    fund_map: dict[Name, Name] = Field(default={}, max_length=100_000)
    """From a fund in the book to the market's fund, `cash` or `matching_bond`, where the names differ."""
    products: dict[Name, Product] = Field(min_length=1, max_length=1000)
    """By the name in the column `product`."""
    allowance_month: Annotated[Ordinal, Field(ge=1, le=12), WHOLE] = 5
    """The calendar month in which allowances arrive: 5 is May."""
    paid_up: bool = False
    """Whether to ignore contributions and allowances, as if no saver paid any more."""
    mortality: Mortality | None = None
    """One life table for all savers. Without any, nobody dies."""
    mortality_by_sex: MortalityBySex | None = None
    """Two life tables, in place of `mortality`."""

    @model_validator(mode="after")
    def _check_savers(self) -> Self:
        if self.mortality and self.mortality_by_sex:
            raise FieldError("mortality_by_sex", "stands in place of mortality: give one or the other")
        self.columns.check_distinct(self.needed_columns)
        return self

    @property
    def life_tables(self) -> dict[str, Mortality]:
        """By their places in the request."""
        if self.mortality_by_sex:
            return {f"mortality_by_sex.{sex}": table for sex, table in self.mortality_by_sex}
        return {"mortality": self.mortality} if self.mortality else {}

    @property
    def needed_columns(self) -> list[str]:
        """Those of the declared columns that are read."""
        needs = {
            "contribution": not self.paid_up,
            "allowance": not self.paid_up,
            "birth_date": bool(self.life_tables),
            "sex": bool(self.mortality_by_sex),
            "start_date": any(len(product.yearly_lapses) > 1 for product in self.products.values()),
        }
        return [name for name, is_needed in needs.items() if is_needed]

    def cautions(self) -> Iterator[str]:
        for name, product in self.products.items():
            if product.death_benefit == "guarantee" and not self.life_tables:
                yield f"products.{name}.death_benefit costs nothing here: without a life table, nobody dies."


class Trace(Schema):
    """One contract on one scenario, month by month."""

    contract_id: Name
    """As in the book."""
    scenario: Annotated[Ordinal, Field(ge=1, le=MOST_PATHS), WHOLE] = 1
    """The first is 1."""


class BookRead(BookReading):
    """What a reply says of the book that it rests on."""

    mortality_used: dict[str, MortalityUsed] = {}
    """The life tables, by their places in the request."""


class OfBook(UnderRules, BookRead):
    trace_file: str | None = None
    """The id of a CSV file with a row for each month of the traced contract, if one was asked for."""
