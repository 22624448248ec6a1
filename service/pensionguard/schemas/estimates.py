"""Parameters estimated from monthly series."""

from typing import Annotated, Literal

from pydantic import Field

from pensionguard.schemas.common import WHOLE, Figures, Months, Name, Reply, Schema
from pensionguard.schemas.history import Period
from pensionguard.schemas.limits import MOST_ASSETS, limited
from pensionguard.schemas.series import MOST_SERIES_MONTHS, Month, Series


class FundEstimatesRequest(Schema):
    funds: Annotated[dict[Name, Series], Field(min_length=1, max_length=MOST_ASSETS), limited("max_assets")]
    """Each fund's month-end levels with income reinvested, or its monthly returns, by its name."""
    end: Month | None = None
    """The month of the last return, as YYYY-MM. By default the last that all funds have."""
    months: Annotated[Months, Field(ge=2, le=MOST_SERIES_MONTHS), WHOLE] = 60
    """The number of monthly returns. The capital rule asks for 24 to 60."""


class FundEstimate(Figures):
    mean_log_return: float
    """Per year: the mean monthly log return × 12."""
    volatility: float
    """Per year: the sample deviation of the monthly log returns × √12."""


class FundEstimatesReply(Reply[FundEstimatesRequest]):
    start: str
    """The month of the opening level, one before the first return, as YYYY-MM."""
    end: str
    """The month of the last return, as YYYY-MM."""
    funds: dict[str, FundEstimate]
    """By name, in the order given."""
    correlations: list[list[float | None]]
    """Of the monthly log returns, in the order of `funds`. Null for a fund whose return never varies."""


class ShortRateRequest(Period):
    series: Series
    """Annual interest rates as decimals, one for each month. They are fitted as they stand."""
    model: Literal["cir", "vasicek"] = "cir"
    """`cir` needs positive rates."""


class ShortRateErrors(Figures):
    """Asymptotic, from the curvature of the likelihood. Null if the fit ends on a bound."""

    speed: float | None = None
    """Per year."""
    mean: float | None = None
    """As an annual rate."""
    volatility: float | None = None
    """In the unit of the volatility."""


class ShortRateReply(Reply[ShortRateRequest]):
    start: str
    """The month of the first rate, as YYYY-MM."""
    end: str
    """The month of the last rate, as YYYY-MM."""
    transitions: int
    """The number of monthly steps that were fitted."""
    speed: float
    """κ, of the reversion to the mean, per year."""
    mean: float
    """θ, the long-run annual rate."""
    volatility: float
    """σ, per √year. Under CIR it multiplies the root of the rate."""
    standard_errors: ShortRateErrors
    """Of those three."""
    log_likelihood: float
    """At the maximum, of the decimal rates given the first. On one sample, the higher model fits better."""
