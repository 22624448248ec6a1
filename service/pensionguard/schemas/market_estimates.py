"""The term structure, inflation and whole markets, estimated from monthly series."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pensionguard.schemas.common import FieldError, Figures, Reply, Schema, Years
from pensionguard.schemas.history import Period
from pensionguard.schemas.markets import GbmMarket, VasicekMarket
from pensionguard.schemas.series import Series

RateCompounding = Literal["annual", "continuous"]


class ZeroRateSeries(Schema):
    years: Years = Field(ge=0.01, le=100)
    """The maturity, in years."""
    series: Series
    """The zero rate of this maturity at each month's end, as a decimal per year."""


def _distinct(zero_rates: list[ZeroRateSeries]) -> list[ZeroRateSeries]:
    years = sorted(each.years for each in zero_rates)
    if len(years) < 2:
        raise ValueError("needs at least two maturities: one cannot tell the mean from the price of risk")
    for shorter, longer in pairwise(years):
        if longer - shorter < 1e-3:
            raise ValueError(f"has the maturity {shorter:g} twice; give one series for each")
    return zero_rates


ZeroRatesByMaturity = Annotated[list[ZeroRateSeries], Field(max_length=150), AfterValidator(_distinct)]


class TermStructureRequest(Period):
    zero_rates: ZeroRatesByMaturity
    """One series for each of at least two maturities."""
    compounding: RateCompounding = "annual"
    """How the zero rates are quoted."""


class InflationRequest(Period):
    series: Series
    """The levels of a price index, or its monthly changes as returns."""
    remove_seasons: bool = True
    """Whether to take out a pattern by calendar month, if there is one at the 1% level."""


class MarketEstimatesRequest(Period):
    model: Literal["gbm", "vasicek"]
    """The model of the market."""
    equity: Series
    """The equity fund's month-end levels with income reinvested, or its monthly returns."""
    bond: Series | None = None
    """The same of the bond fund. `vasicek` takes either this or `duration`."""
    duration: Years | None = Field(None, ge=0, le=50)
    """For `vasicek`: the bond fund's duration in years, if it is not to be estimated."""
    short_rate: Series | None = None
    """For `gbm`: a money-market rate at each month's end, as a decimal per year."""
    rates: Literal["cir", "flat"] | None = None
    """For `gbm`: the model of rates, by default `cir`. `flat` takes the last value of `short_rate`."""
    zero_rates: ZeroRatesByMaturity | None = None
    """For `vasicek`: one series for each of at least two maturities."""
    prices: Series | None = None
    """For `vasicek`: the levels of a price index, or its monthly changes as returns."""
    compounding: RateCompounding = "annual"
    """How `short_rate` or the zero rates are quoted."""
    remove_seasons: bool = True
    """Whether to take a pattern by calendar month out of `prices`, if there is one at the 1% level."""

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if self.model == "gbm":
            needed, barred = ["bond", "short_rate"], ["zero_rates", "prices", "duration"]
            self.rates = self.rates or "cir"
        else:
            needed, barred = ["zero_rates", "prices"], ["short_rate", "rates"]
        for name in needed:
            if getattr(self, name) is None:
                raise FieldError(name, f"is required for the model {self.model}")
        for name in barred:
            if getattr(self, name) is not None:
                raise FieldError(name, f"does not go with the model {self.model}; leave it out")
        if (self.bond is None) == (self.duration is None):
            raise FieldError("bond", "give either the bond fund's series here, or its duration, but not both")
        return self


class FilteredSeries(Figures):
    start: str
    """The first month, as YYYY-MM."""
    values: list[float]
    """One for each month's end, from the data up to then. Continuous per year."""


class FittedSample(Figures):
    first_month: str
    """The first month of the sample, as YYYY-MM."""
    last_month: str
    """The last month of the sample, as YYYY-MM."""
    on_bound: list[str]
    """The parameters that end on a bound of the search. Their fit has no standard errors."""


class TermStructureErrors(Figures):
    """Asymptotic, from the curvature of the likelihood. Null if the fit ends on a bound."""

    speed: float | None = None
    """Per year."""
    mean: float | None = None
    """As an annual rate."""
    volatility: float | None = None
    """Per √year."""
    risk_price: float | None = None
    """Per unit of volatility."""
    measurement_error: float | None = None
    """As an annual rate."""


class TermStructureReply(FittedSample, Reply[TermStructureRequest]):
    speed: float
    """κ, of the short rate's reversion to its mean, per year."""
    mean: float
    """θ, the long-run short rate, continuous per year."""
    volatility: float
    """σ, annual and absolute: 0.01 is one point."""
    start: float
    """The filtered short rate of the last month, continuous per year: where a simulation starts."""
    risk_price: float
    """λ, what a bond earns above the short rate, per unit of its volatility."""
    measurement_error: float
    """The deviation of the zero rates from the model's, as an annual rate."""
    standard_errors: TermStructureErrors
    """Of the parameters."""
    log_likelihood: float
    """At the maximum, of the continuous decimal zero rates."""
    short_rate: FilteredSeries
    """The filtered short rate."""


class InflationErrors(Figures):
    """Asymptotic, from the curvature of the likelihood. Null if the fit ends on a bound."""

    speed: float | None = None
    """Per year."""
    mean: float | None = None
    """As an annual rate."""
    volatility: float | None = None
    """Per √year."""
    price_volatility: float | None = None
    """Per √year."""


class InflationReply(FittedSample, Reply[InflationRequest]):
    speed: float | None
    """κ, of expected inflation's reversion to its mean, per year. Null if its volatility is 0."""
    mean: float
    """θ, long-run inflation, continuous per year."""
    volatility: float
    """σ of expected inflation, annual and absolute: 0.01 is one point."""
    start: float
    """Filtered expected inflation in the last month, continuous per year: where a simulation starts."""
    price_volatility: float
    """The annual volatility of the price level around the expectation."""
    standard_errors: InflationErrors
    """Of the parameters."""
    log_likelihood: float
    """At the maximum, of the monthly log changes after any removal of seasons."""
    seasons_removed: bool
    """Whether a pattern by calendar month was taken out."""
    expected_inflation: FilteredSeries
    """Filtered expected inflation."""


class MarketEstimatesReply(FittedSample, Reply[MarketEstimatesRequest]):
    market: GbmMarket | VasicekMarket = Field(discriminator="model")
    """Post it unchanged as the `market` of another request. It starts from the sample's last month."""
    standard_errors: dict[str, float | None]
    """By the path in `market`, such as `rates.speed`, in that field's unit. Null where there is none."""
    short_rate: FilteredSeries | None = None
    """The filtered short rate. Null for `gbm`."""
    expected_inflation: FilteredSeries | None = None
    """Filtered expected inflation. Null for `gbm`."""
