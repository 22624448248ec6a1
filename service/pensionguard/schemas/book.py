"""The capital test on a whole book in a file."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pensionguard.schemas.capital import CapitalTest, UnderRules, unknown_fund
from pensionguard.schemas.common import (
    WHOLE,
    FieldError,
    Figures,
    Months,
    Name,
    Percent,
    Reply,
    Schema,
    Volatility,
    Years,
)
from pensionguard.schemas.curves import Day
from pensionguard.schemas.series import DatedSource, FileId, Series


class BookFund(Schema):
    """BAKred's rule needs either `volatility` or `prices`."""

    volatility: Volatility | None = None
    """Annual. It is 0 for cash, and for zero bonds that match the guarantee."""
    prices: Series | None = None
    """The volatility is then estimated from the returns up to the valuation date's month."""
    months: Annotated[Months, Field(ge=2, le=1200), WHOLE] = 60
    """How many monthly returns that estimate takes. The rule asks for 24 to 60."""
    duration: Annotated[Years, Field(ge=0, le=100)] | Literal["matching"] | None = None
    """Of a bond fund, in years, or `matching` for each contract's own term. A `rate_shift` revalues by it."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        given = (self.volatility is not None) + (self.prices is not None)
        if given > 1 or (given == 0 and self.duration is None):
            raise ValueError("must have either volatility or prices")
        return self


@dataclass(frozen=True)
class Column:
    """Declares a further column of a book. It holds one value for each contract."""

    kind: Literal["money", "date", "choice"]
    choices: tuple[tuple[str, ...], ...] = ()
    """The spellings of each choice, in any letter case."""
    needed_for: str | None = None
    """What makes a request need it, and then require it. With None the file may lack it."""
    years_ahead: int = 0
    """A year of two digits lies at most so far after the valuation date."""


class BookColumns(Schema):
    """The file's header for each column. Case and spacing do not count."""

    contract_id: Name = "contract_id"
    """Ids are text: `007` is not `7`."""
    guarantee: Name = "guarantee"
    """Money guaranteed at maturity. It is the contract's, and the same in each of its rows."""
    maturity: Name = "maturity"
    """A date or a month."""
    fund: Name = "fund"
    """The name of the fund that is held."""
    value: Name = "value"
    """Today's value of the holding, in money."""

    @classmethod
    def declared(cls) -> dict[str, Column]:
        fields = cls.model_fields.items()
        return {name: each for name, field in fields for each in field.metadata if isinstance(each, Column)}

    def check_distinct(self, needed: Collection[str] = ()) -> None:
        """A column that a request may do without counts only if it is needed."""
        idle = {name for name, column in self.declared().items() if column.needed_for and name not in needed}
        headers = [header.strip().casefold() for name, header in self if name not in idle]
        if len(set(headers)) < len(headers):
            cause = "must name a different column for each field"
            raise FieldError("columns", cause) if needed else ValueError(cause)

    @model_validator(mode="after")
    def _check_headers(self) -> Self:
        self.check_distinct()
        return self


class Stress(Schema):
    name: Name
    """Shown beside its totals."""
    fund_returns: dict[Name, Annotated[Percent, Field(ge=-1, le=10)]] = {}
    """An instant return by fund: −0.3 (−30%) takes 30% off its holdings. Other funds keep their value."""
    rate_shift: Percent = Field(0.0, ge=-0.2, le=0.2)
    """Added to every yield: −0.01 (−1%) is one percentage point down."""


class BookSource(DatedSource):
    """A book of contracts in a file, and how to read it."""

    file: FileId
    """An id from `POST /v1/files`, of a table with one row per holding. On the command line, also a path."""
    valuation_date: Day
    """YYYY-MM-DD. The months left are counted from it, by `month_count`."""
    month_count: Literal["calendar", "nearest"] = "calendar"
    """`calendar` counts from month to month. `nearest` counts the days, and rounds them to months."""
    columns: BookColumns = BookColumns()
    """Needed where the file's headers are not these names."""
    on_error: Literal["refuse", "skip"] = "refuse"
    """With `skip`, each contract that has a bad row is left out whole, and listed in `skipped_file`."""
    matured: Literal["test", "skip"] = "test"
    """Contracts that matured before the valuation month count as due now, or with `skip` are left out."""


class BookRequest(BookSource, CapitalTest):
    funds: dict[Name, BookFund] = Field(default={}, max_length=100_000)
    """The funds that the book holds, by name. The CRR needs no volatilities, and reads only `duration`."""
    stresses: list[Stress] = Field(default=[], max_length=100)
    """The test is repeated under each."""

    @property
    def fund_names(self) -> list[str]:
        """The funds that the book may hold."""
        return list(self.rule.weighted_funds or self.funds)

    @model_validator(mode="after")
    def _check_funds(self) -> Self:
        known = dict.fromkeys(self.fund_names)
        if not known:
            raise FieldError("funds", "is required under BAKred's rule: give each fund's volatility")
        for name, fund in self.funds.items():
            if fund.duration is not None and name not in known:
                raise FieldError(f"funds.{name}", f"has a duration, but {unknown_fund(known, self.rule)}")
            if not self.rule.weighted_funds and fund.volatility is None and fund.prices is None:
                raise FieldError(f"funds.{name}", "must have either volatility or prices")
        for index, stress in enumerate(self.stresses):
            for name in stress.fund_returns:
                if name not in known:
                    raise FieldError(f"stresses.{index}.fund_returns", unknown_fund(known, self.rule), name)
        return self

    @property
    def durations(self) -> dict[str, float | Literal["matching"]]:
        """By fund. The matching bond needs none, unless the request makes it a fund like any other."""
        given = {name: fund.duration for name, fund in self.funds.items() if fund.duration is not None}
        is_declared = "matching_bond" in (self.funds | (self.rule.risk_weights_given or {}))
        return given if is_declared else {"matching_bond": "matching", **given}

    def cautions(self) -> Iterator[str]:
        shifts = any(stress.rate_shift for stress in self.stresses)
        if shifts and all(fund.duration is None for fund in self.funds.values()):
            yield (
                "stresses shift the rates, but no fund has a duration. So bond funds keep their value while "
                "the guarantees change theirs. Give each bond fund its funds.NAME.duration."
            )


class Totals(Figures):
    """Each sum of money is the exact sum of the contracts' figures, rounded half up to cents."""

    contracts: int
    """How many were tested."""
    triggered: int
    """How many of them are below the critical value (BAKred) or the guarantee's present value (CRR)."""
    total_capital: float
    """The capital that is required, in money."""
    total_own_funds: float | None
    """BAKred: the minimum charges, in money. Null under the CRR."""
    total_guarantee: float
    """In money. Reconcile it with the source system."""
    total_value: float
    """In money. Reconcile it with the source system."""
    total_deduction: float | None = None
    """CRR: the deductions from own funds, in money. Null under BAKred's rule."""
    total_risk_weighted_amount: float | None = None
    """CRR: the risk-weighted exposure amounts, in money. Null under BAKred's rule."""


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


class BookReading(Figures):
    """What became of the file's rows."""

    skipped_contracts: int
    """Contracts that were left out for a bad row. A row without an id counts as one."""
    skipped_rows: int
    """All the rows of those contracts."""
    skipped_file: str | None
    """The id of a CSV file with each fault's row, contract, column, value and cause, if there is any."""
    matured_contracts: int = 0
    """Contracts that matured before the valuation month. With `matured: "skip"` they were left out."""
    read_as: Notation
    """How the file was found to be written."""


class BookReply(Reply[BookRequest], UnderRules, BookReading, BookTotals):
    stresses: list[StressTotals]
    """In the order given."""
    funds: dict[str, FundUsed] | None
    """The volatility used for each fund. Null under the CRR."""
    rows_file: str
    """The id of a CSV file with one row per contract, without any stress."""
