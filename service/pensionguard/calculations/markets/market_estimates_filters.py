"""The term structure and inflation, fitted by Kalman filter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pensionguard.calculations.markets.estimates import early_end, fitting
from pensionguard.calculations.markets.history import common_period
from pensionguard.calculations.markets.series import Observed, SeriesCalculation
from pensionguard.core.arrays import Floats
from pensionguard.core.estimates.inflation import InflationFit, fit_inflation
from pensionguard.core.estimates.term_structure import CurveFit, fit_term_structure
from pensionguard.core.monthly import month_text
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Request
from pensionguard.schemas.history import Period
from pensionguard.schemas.market_estimates import (
    FilteredSeries,
    InflationErrors,
    InflationReply,
    InflationRequest,
    RateCompounding,
    TermStructureErrors,
    TermStructureReply,
    TermStructureRequest,
    ZeroRateSeries,
)
from pensionguard.schemas.series import Series

_FEWEST_MONTHS = 36
_SHORT_SAMPLE = 120
_MONTHS_IN_A_FILE = 720
_PERSISTENT = 0.5  # Independent errors stay below this by three standard errors in the shortest sample.
_MOST_PRICE_CHANGE = 0.1  # In a typical month. More is a rate of inflation taken for the index.


class FilterCalculation(SeriesCalculation[Request]):
    """`part` is where a fit's parameters stand in the reply, such as `rates.`."""

    def seconds_to_fit(self, filters: float) -> float:
        given = [len(part.values or ()) for _, part in self.request.parts() if isinstance(part, Series)]
        months = min(length or _MONTHS_IN_A_FILE for length in given)
        month = work_costs.FILTER_MONTH + work_costs.FILTER_SERIES_MONTH * len(given)
        return self.seconds_to_read + filters * (work_costs.FILTER_START + months * month)

    def sample(self, series: Mapping[str, Observed], period: Period) -> tuple[int, int]:
        first, last = common_period(series, period.start, period.end)
        months, span = last - first, f"from {month_text(first)} to {month_text(last)}"
        if months < _FEWEST_MONTHS:
            shortest = min(series, key=lambda field: series[field].end - series[field].start)
            field = "start" if period.start else "end" if period.end else shortest
            raise InputError.at(
                field, f"leaves {months} monthly steps {span}; a fit needs at least {_FEWEST_MONTHS}"
            )
        if months < _SHORT_SAMPLE:
            self.warnings.append(f"The sample has only {months} monthly steps, so standard errors are rough.")
        if period.end is None:
            self.warnings += early_end(series)
        return first, last

    def continuous_rates(self, series: Series, field: str, compounding: RateCompounding) -> Observed:
        rates = self.rates(series, field)
        if compounding != "annual":
            return rates
        return Observed(rates.start, rates.end, lambda first, last: np.log1p(rates.between(first, last)))

    def curves(self, given: list[ZeroRateSeries], compounding: RateCompounding) -> dict[str, Observed]:
        fields = {f"zero_rates.{place}.series": each.series for place, each in enumerate(given)}
        return {field: self.continuous_rates(series, field, compounding) for field, series in fields.items()}

    def fit_curves(
        self,
        given: list[ZeroRateSeries],
        curves: Mapping[str, Observed],
        first: int,
        last: int,
        part: str = "",
    ) -> CurveFit:
        rates = np.column_stack([each.between(first, last) for each in curves.values()])
        with fitting("zero_rates", first, last):
            fit = fit_term_structure(rates, np.array([each.years for each in given]))
        self._doubt(fit, part)
        if fit.error_persistence > _PERSISTENT:
            self.warnings.append(
                f"The zero rates miss the model's by {100 * fit.estimates.measurement_error:.2g} points, and "
                f"the misses persist (monthly correlation {fit.error_persistence:.2f}). One factor does not "
                "describe these curves: the standard errors are too small, and the filtered short rate can "
                "be far from the money-market rate."
            )
        return fit

    def fit_prices(
        self, prices: Observed, field: str, first: int, last: int, remove_seasons: bool, part: str = ""
    ) -> InflationFit:
        levels = prices.between(first, last)
        if (typical := float(np.mean(np.abs(np.diff(np.log(levels)))))) > _MOST_PRICE_CHANGE:
            raise InputError.at(
                field,
                f"moves by {typical:.0%} in an average month, which is too much for a price index; "
                "give the index's levels, not rates of inflation, and for returns in percent set percent",
            )
        with fitting(field, first, last):
            fit = fit_inflation(levels, remove_seasons)
        self._doubt(fit, part)
        if fit.seasons_removed:
            self.warnings.append(
                f"{field} has a pattern by calendar month, which was taken out. "
                "To keep it, set remove_seasons to false."
            )
        return fit

    def _doubt(self, fit: CurveFit | InflationFit, part: str) -> None:
        for name in fit.on_bound:
            self.warnings.append(
                f"The fit ends on a bound: {part}{name} is {getattr(fit.estimates, name):.3g}, and its "
                "standard errors are null. The sample does not determine the model; try a longer one."
            )
        if fit.standard_errors and fit.estimates.speed < 2 * fit.standard_errors.speed:
            self.warnings.append(
                f"{part}speed is within two standard errors of 0, so long-run figures are uncertain."
            )


def filtered(first: int, values: Floats) -> FilteredSeries:
    return FilteredSeries(start=month_text(first), values=values.tolist())


def _shared_figures(fit: CurveFit | InflationFit, first: int, last: int) -> dict[str, Any]:
    return vars(fit.estimates) | {
        "first_month": month_text(first),
        "last_month": month_text(last),
        "on_bound": fit.on_bound,
        "start": fit.process.start,
        "log_likelihood": fit.log_likelihood,
    }


class TermStructureEstimates(FilterCalculation[TermStructureRequest]):
    """Fit Vasicek's model to zero rates of several maturities.

    By Kalman filter: the four parameters with standard errors, and the filtered short rate.
    """

    kind, route = "estimates_term_structure", "estimates/term-structure"
    request_type, reply_type = TermStructureRequest, TermStructureReply

    @property
    def seconds(self) -> float:
        return self.seconds_to_fit(1)

    def finish(self, prepared: Arrays, merged: Arrays) -> TermStructureReply:
        request = self.request
        curves = self.curves(request.zero_rates, request.compounding)
        first, last = self.sample(curves, request)
        fit = self.fit_curves(request.zero_rates, curves, first, last)
        return TermStructureReply(
            **_shared_figures(fit, first, last),
            standard_errors=TermStructureErrors(**(vars(fit.standard_errors) if fit.standard_errors else {})),
            short_rate=filtered(first, fit.short_rates),
            meta=self.meta(),
        )


class InflationEstimates(FilterCalculation[InflationRequest]):
    """Fit mean-reverting expected inflation to a price index.

    By Kalman filter: the four parameters with standard errors, and filtered expected inflation.
    """

    kind, route = "estimates_inflation", "estimates/inflation"
    request_type, reply_type = InflationRequest, InflationReply

    @property
    def seconds(self) -> float:
        return self.seconds_to_fit(1)

    def finish(self, prepared: Arrays, merged: Arrays) -> InflationReply:
        request = self.request
        prices = self.levels(request.series, "series")
        first, last = self.sample({"series": prices}, request)
        fit = self.fit_prices(prices, "series", first, last, request.remove_seasons)
        return InflationReply(
            **_shared_figures(fit, first, last) | ({} if fit.estimates.volatility else {"speed": None}),
            standard_errors=InflationErrors(**(vars(fit.standard_errors) if fit.standard_errors else {})),
            seasons_removed=fit.seasons_removed,
            expected_inflation=filtered(first, fit.expected),
            meta=self.meta(),
        )
