"""Today's yield curve: the zero rate for each term."""

import datetime
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from pensionguard.core.curves import Compounding
from pensionguard.schemas.common import (
    FieldError,
    Figures,
    Name,
    Percent,
    Rate,
    Reply,
    Schema,
    Years,
    high_rates,
)
from pensionguard.schemas.series import DatedSource, FileId, Where

_MOST_FILES = 400

Beta = Annotated[Percent, Field(ge=-1, le=1)]
Tau = Annotated[Years, Field(ge=1e-6, le=1000)]


class _Curve(Schema):
    compounding: Compounding = "annual"
    """How the yields compound. The Bundesbank's are annual, and the ECB's continuous."""


class FlatCurve(_Curve):
    """One yield for every term."""

    type: Literal["flat"]
    """Selects this kind of curve."""
    rate: Rate
    """The yield per year."""

    def cautions(self) -> Iterator[str]:
        return high_rates(rate=self.rate)


class PointsCurve(_Curve):
    """Zero yields at given terms: linear between them, and flat beyond both ends."""

    type: Literal["points"]
    """Selects this kind of curve."""
    years: list[Annotated[Years, Field(ge=0, le=200)]] = Field(min_length=1, max_length=10_000)
    """The terms in years, in any order."""
    rates: list[Rate] = Field(min_length=1, max_length=10_000)
    """The yield per year for each term."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.rates) != len(self.years):
            raise FieldError("rates", f"must have one yield for each of the {len(self.years)} years")
        [(term, count)] = Counter(self.years).most_common(1)
        if count > 1:
            raise FieldError("years", "must not repeat a term", term)
        return self

    def cautions(self) -> Iterator[str]:
        return high_rates(rates=max(self.rates, key=abs))


class SvenssonCurve(_Curve):
    """Svensson's curve, as the Bundesbank and the ECB publish it. Their beta of 2.5 is 0.025 (2.5%)."""

    type: Literal["svensson"]
    """Selects this kind of curve."""
    beta0: Beta
    """The level, as a yield per year."""
    beta1: Beta
    """The slope, as a yield per year."""
    beta2: Beta
    """The first hump, as a yield per year."""
    beta3: Beta
    """The second hump, as a yield per year."""
    tau1: Tau
    """The scale of the slope and the first hump, in years."""
    tau2: Tau
    """The scale of the second hump, in years."""


def _real_day(text: str) -> str:
    datetime.date.fromisoformat(text)
    return text


Day = Annotated[str, Field(pattern=r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}$"), AfterValidator(_real_day)]
_OneOrSeveralFiles = Annotated[
    Annotated[FileId, Tag("one")]
    | Annotated[list[FileId], Field(min_length=1, max_length=_MOST_FILES), Tag("several")],
    Discriminator(lambda given: "several" if isinstance(given, list) else "one"),
]


class FileCurve(DatedSource):
    """A curve in a file: EIOPA's workbook, Svensson parameters, rates by date and term, or a typed table."""

    type: Literal["file"]
    """Selects this kind of curve."""
    file: _OneOrSeveralFiles  # type: ignore[assignment]
    """An id from `POST /v1/files`, or a list of ids that together make one curve, such as the Bundesbank's
    six parameters. On the command line, also paths."""
    date: Day | None = None
    """YYYY-MM-DD. The latest date up to it that has every value is taken. By default the request's
    `valuation_date`, and else the file's last."""
    column: Name | None = None
    """Which curve to take if the file has several: a column's header, such as EIOPA's `Switzerland`, or words
    that the wanted series share, such as the ECB's `G_N_A`. In EIOPA's workbook the default is `Euro`."""
    where: Where | None = None
    """Header → value. Keeps the matching rows of a table with several curves, as `{"Currency": "EUR"}`."""
    percent: bool | None = None
    """Whether the rates are in percent. By default the publisher's are known, Svensson's betas are in
    percent, and other rates are decimals."""
    compounding: Compounding | None = None
    """By default what the file says, or else its publisher's (continuous for the ECB), or else annual."""


Curve = Annotated[FlatCurve | PointsCurve | SvenssonCurve | FileCurve, Field(discriminator="type")]


class CurveRequest(Schema):
    curve: Curve
    """The curve to show."""
    years: list[Annotated[Years, Field(ge=0, le=200)]] = Field(
        [1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 25.0, 30.0], min_length=1, max_length=10_000
    )
    """The terms to show it at, in years."""


class CurveSource(Figures):
    file: str
    """The file's id."""
    name: str
    """The name under which it was uploaded."""
    sheet: str | None
    """Null unless it is a workbook."""
    columns: list[str]
    """The headers of the columns that were read."""
    first_row: int
    """The first row that gave a value, counted as a spreadsheet does."""
    last_row: int
    """The last such row."""
    other_columns: list[str]
    """Columns of numbers that were left out, since they name no term or parameter."""


class CurveReadAs(Figures):
    """How the files were read."""

    type: Literal["points", "svensson"]
    """The kind of curve that the files gave."""
    publisher: str | None
    """Null if the files do not show one."""
    percent: bool
    """Whether the figures were divided by 100."""
    compounding: Compounding
    """How the figures compound."""
    sources: list[CurveSource]
    """The files that gave values."""
    years: list[float] | None
    """The terms that were read. Null for Svensson's parameters."""
    rates: list[float] | None
    """The rate for each of them as a decimal, in `compounding`."""
    parameters: dict[str, float] | None
    """Svensson's six parameters, with the betas as decimals. Null for rates."""


class CurveYear(Figures):
    years: int
    """The term."""
    zero_rate: float
    """Annual effective, from today to the term."""
    forward_rate: float
    """Annual effective, for the last year of the term."""


class CurveReply(Reply[CurveRequest]):
    date: str | None
    """The curve's date, as YYYY-MM-DD. Null if it has none. A month in a file stands for its last day."""
    zero_rates: list[float]
    """Annual effective, for each of `years`."""
    discount_factors: list[float]
    """Today's price of 1 that is due then, for each of `years`."""
    yearly: list[CurveYear]
    """Each whole year up to the longest of `years`."""
    read_as: CurveReadAs | None
    """Null unless the curve came from files."""
