"""The capital test on a whole book in a file."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pensionguard.schemas.capital import CapitalTest, unknown_fund
from pensionguard.schemas.common import WHOLE, FieldError, Figures, Name, Reply, Schema, Volatility
from pensionguard.schemas.series import DatedSource, FileId, Series


def _real_date(text: str) -> str:
    datetime.date.fromisoformat(text)
    return text


class BookFund(Schema):
    """Give either `volatility` or `prices`."""

    volatility: Volatility | None = None
    """Annual. It is 0 for cash, and for zero bonds that match the guarantee."""
    prices: Series | None = None
    """The volatility is then estimated from the returns up to the valuation date's month."""
    months: Annotated[int, Field(ge=2, le=1200), WHOLE] = 60
    """How many monthly returns that estimate takes. The rule asks for 24 to 60."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.volatility is None) == (self.prices is None):
            raise ValueError("must have either volatility or prices")
        return self


class BookColumns(Schema):
    """The file's header for each column. Case and spacing do not count."""

    contract_id: Name = "contract_id"
    """Ids are text: `007` is not `7`."""
    guarantee: Name = "guarantee"
    """Money guaranteed at maturity. It is the contract's, and the same in each of its rows."""
    maturity: Name = "maturity"
    """A date or a month."""
    fund: Name = "fund"
    """One of the names in `funds`."""
    value: Name = "value"
    """Today's value of the holding, in money."""

    @model_validator(mode="after")
    def _check_distinct(self) -> Self:
        headers = [header.strip().casefold() for header in self.model_dump().values()]
        if len(set(headers)) < len(headers):
            raise ValueError("must name five different columns")
        return self


class Stress(Schema):
    name: Name
    """Shown beside its totals."""
    fund_returns: dict[Name, Annotated[float, Field(ge=-1, le=10)]] = {}
    """An instant return by fund: −0.3 takes 30% off its holdings. Other funds keep their value."""
    rate_shift: float = Field(0.0, ge=-0.2, le=0.2)
    """Added to every yield: −0.01 is one point down."""


class BookRequest(DatedSource, CapitalTest):
    file: FileId
    """An id from `POST /v1/files`, of a table with one row per holding. On the command line, also a path."""
    valuation_date: Annotated[
        str, Field(pattern=r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}$"), AfterValidator(_real_date)
    ]
    """YYYY-MM-DD. Months left are counted from its month to that of the maturity."""
    funds: dict[Name, BookFund] = Field(min_length=1, max_length=100_000)
    """The funds that the book holds, by name."""
    columns: BookColumns = BookColumns()
    """Needed where the file's headers are not these names."""
    stresses: list[Stress] = Field(default=[], max_length=100)
    """The test is repeated under each."""
    on_error: Literal["refuse", "skip"] = "refuse"
    """With `skip`, each contract that has a bad row is left out whole, and listed in `skipped_file`."""

    @model_validator(mode="after")
    def _check_stresses(self) -> Self:
        for index, stress in enumerate(self.stresses):
            for fund in stress.fund_returns:
                if fund not in self.funds:
                    raise FieldError(f"stresses.{index}.fund_returns", unknown_fund(self.funds), fund)
        return self


class Totals(Figures):
    """Each sum of money is the exact sum of the contracts' figures, rounded half up to cents."""

    contracts: int
    """How many were tested."""
    triggered: int
    """How many of them need capital."""
    total_capital: float
    """In money."""
    total_own_funds: float
    """In money."""
    total_guarantee: float
    """In money. Reconcile it with the source system."""
    total_value: float
    """In money. Reconcile it with the source system."""


class YearTotals(Totals):
    year: int
    """The year of maturity."""


class BookTotals(Totals):
    by_maturity_year: list[YearTotals]
    """For each year in which a contract matures."""


class StressTotals(BookTotals):
    name: str
    """As given."""


class FundUsed(Figures):
    volatility: float
    """Annual, as given or as estimated."""
    end: str | None = None
    """The last month of the estimate, as YYYY-MM."""


class Notation(Figures):
    encoding: str | None
    """Null for a workbook."""
    separator: str | None
    """Null for a workbook."""
    sheet: str | None
    """Null for a text file."""
    decimal: str
    """The decimal mark of the values."""


class BookReply(Reply[BookRequest], BookTotals):
    stresses: list[StressTotals]
    """In the order given."""
    funds: dict[str, FundUsed]
    """The volatility used for each fund."""
    rows_file: str
    """The id of a CSV file with one row per contract, without any stress."""
    skipped_contracts: int
    """Contracts that were left out for a bad row. A row without an id counts as one."""
    skipped_rows: int
    """All the rows of those contracts."""
    skipped_file: str | None
    """The id of a CSV file with each fault's row, contract, column, value and cause, if there is any."""
    read_as: Notation
    """How the file was found to be written."""
