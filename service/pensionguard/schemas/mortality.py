"""Life tables: the probability of dying within a year, by age."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from pensionguard.schemas.common import WHOLE, FieldError, Figures, Name, Percent, Share, WholeYears
from pensionguard.schemas.plans import Year
from pensionguard.schemas.series import TableSource, Where

MOST_IMPROVEMENT = 0.2
NO_PROBABILITY = (
    "must lie between 0 and 1, since it is a yearly death probability. "
    "Divide a table in per mille by 1,000, and one in percent by 100"
)


def _not_per_mille(value: Any) -> Any:
    if isinstance(value, int | float) and value > 1:
        raise ValueError(NO_PROBABILITY)
    return value


class AgeTable(TableSource):
    start_age: Annotated[WholeYears, Field(ge=0, le=120), WHOLE] | None = None
    """The age in years of the first of `values`."""
    values: list[float] | None = None
    column: Name | None = None
    """Texts from the file's header rows, joined by ` / `, or a position such as `#13`. A block's title counts
    as a header, and a header over several columns belongs to all of them."""
    where: Where | None = None
    """Header → value. Keeps the matching rows of a file with several tables, as `{"Year": 2020}`."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if {self.start_age is None, self.values is None} != {self.file is not None}:
            raise ValueError("must have either start_age and values, or a file")
        return self


class Trend(AgeTable):
    """How fast mortality falls: either `start_age` and `values`, or a `file` with a column of ages."""

    values: list[Annotated[Percent, Field(ge=-MOST_IMPROVEMENT, le=MOST_IMPROVEMENT)]] | None = Field(
        None, min_length=1, max_length=200
    )
    """For each age, the yearly improvement F. A death probability is multiplied by exp(−F) each year."""
    base_year: Year
    """The calendar year for which the life table holds as it stands."""


class Mortality(AgeTable):
    """Yearly death probabilities: either `start_age` and `values`, or a `file` with a column of ages."""

    values: list[Annotated[Share, BeforeValidator(_not_per_mille)]] | None = Field(
        None, min_length=1, max_length=200
    )
    """The probability of dying within a year, for each age."""
    trend: Trend | None = None
    """Null if the table holds for every calendar year. Its `base_year` may also stand here, beside it."""

    @model_validator(mode="before")
    @classmethod
    def _move_base_year(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and "base_year" in given):
            return given
        rest, trend, year = dict(given), given.get("trend"), given["base_year"]
        if not isinstance(trend, dict):
            raise FieldError("base_year", "needs a trend", year)
        if trend.get("base_year", year) != year:
            raise FieldError("base_year", "differs from trend.base_year: give only one of them", year)
        del rest["base_year"]
        return rest | {"trend": trend | {"base_year": year}}


class TableUsed(Figures):
    file_name: str | None = None
    """Null if the request has the values."""
    sheet: str | None = None
    """Null unless they are from a workbook."""
    column: str | None = None
    """The headers of the file's column that was read."""
    first_age: int
    """The age of the first figure."""
    last_age: int
    """The age of the last figure, which also holds for all higher ages."""


class MortalityUsed(Figures):
    """Which life table the figures rest on."""

    description: str
    """In words."""
    table: TableUsed | None
    """Null if the request has none, and Gompertz's law stood in."""
    trend: TableUsed | None
    """Null if there is none."""
