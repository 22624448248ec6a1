"""Returns and shortfall over all the windows of a historical series."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from pensionguard.schemas.common import FieldError, Figures, Rate, Reply, Schema, Years, high_rates
from pensionguard.schemas.series import Month, Series


def _whole_months(years: float) -> float:
    if abs(12 * years - round(12 * years)) > 1e-3:
        raise ValueError("must be a whole number of months, such as 0.5 or 10")
    return years


HistoryTerms = Annotated[
    list[Annotated[Years, Field(ge=0.08, le=100), AfterValidator(_whole_months)]],
    Field(min_length=1, max_length=100),
]


class Period(Schema):
    start: Month | None = None
    """The month of the first value used, as YYYY-MM. By default the first there is."""
    end: Month | None = None
    """The month of the last value used, as YYYY-MM. By default the last there is."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise FieldError("end", f"must be after start, which is {self.start}", self.end)
        return self


class HistoryRequest(Period):
    series: Series
    """Month-end levels with income reinvested, or monthly returns. The first return follows `start`."""
    years: HistoryTerms
    """Terms in years, each a whole number of months."""
    target_return: Rate = 0.0
    """The return to reach, annual effective. 0 is money back."""

    def cautions(self) -> Iterator[str]:
        return high_rates(target_return=self.target_return)


class TermFigures(Figures):
    """Over all overlapping windows of one term. Returns are annual effective."""

    years: float
    """The term, in years."""
    windows: int
    """Their number: one matures in each month."""
    mean: float
    """The mean return per year."""
    min: float
    """The lowest return per year."""
    max: float
    """The highest return per year."""
    standard_deviation: float
    """Of the returns per year, dividing by the number of windows."""
    shortfall_probability: float
    """The share of windows that end below the target."""
    shortfall_expectation: float
    """The mean amount by which a window misses the target, over the whole term and per unit paid."""


class PathFigures(Figures):
    volatility: float
    """Per year: the population deviation of the monthly log returns × √12."""
    max_drawdown: float
    """The deepest fall from a peak, as a positive share of it. The opening value is a peak."""
    max_recovery_months: int
    """The longest run of months below an earlier peak, even if it lasts to the end."""


class HistoryFigures(Figures):
    lump_sum: list[TermFigures]
    """The return of a single payment, for each term in the order given."""
    savings_plan: list[TermFigures]
    """The internal rate of equal monthly payments in advance, for each term in the order given."""
    path: PathFigures
    """The risk along the way."""


class HistoryReply(HistoryFigures, Reply[HistoryRequest]):
    start: str
    """The month of the opening value, as YYYY-MM."""
    end: str
    """The month of the last value, as YYYY-MM."""
