"""Parameters estimated from monthly series."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from pensionguard.calculations.markets.history import common_period
from pensionguard.calculations.markets.series import Observed, SeriesCalculation
from pensionguard.core.arrays import Floats
from pensionguard.core.estimates.funds import moments
from pensionguard.core.estimates.likelihood import NoFitError
from pensionguard.core.estimates.short_rate import Fit, fit_cir, fit_vasicek
from pensionguard.core.monthly import month_text
from pensionguard.errors import InputError
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Context, rows_of
from pensionguard.schemas.capital import RULE_MONTHS
from pensionguard.schemas.estimates import (
    FundEstimate,
    FundEstimatesReply,
    FundEstimatesRequest,
    ShortRateErrors,
    ShortRateReply,
    ShortRateRequest,
)

_FEWEST_RATES = 12


class FundEstimates(SeriesCalculation[FundEstimatesRequest]):
    """Estimate funds' mean returns, volatilities and correlations.

    From the last monthly log returns up to a month, as the capital rule asks.
    """

    kind, route = "estimates_funds", "estimates/funds"
    request_type, reply_type = FundEstimatesRequest, FundEstimatesReply

    def __init__(self, request: FundEstimatesRequest, context: Context) -> None:
        super().__init__(request, context)
        self.check_reply_size(len(request.funds) ** 2, "funds")

    @property
    def seconds(self) -> float:
        funds = len(self.request.funds)
        return self.seconds_to_read + funds * (
            work_costs.FUND_PAIR * funds + work_costs.FUND_RETURN * self.request.months
        )

    def finish(self, prepared: Arrays, merged: Arrays) -> FundEstimatesReply:
        request, months = self.request, self.request.months
        series = {f"funds.{name}": self.levels(fund, f"funds.{name}") for name, fund in request.funds.items()}
        first, last = common_period(series, None, request.end)
        if last - first < months:
            shortest = max(series, key=lambda field: series[field].start)
            message = (
                f"is more than the {last - first} monthly returns that {shortest} has from "
                f"{month_text(first)} to {month_text(last)}; lower it, or give a longer series"
            )
            raise InputError.at("months", message, months)
        if months not in RULE_MONTHS:
            self.warnings.append(f"months is {months}, outside the capital rule's 24 to 60.")
        if request.end is None:
            self.warnings += early_end(series)
        found = moments(np.array([each.between(last - months, last) for each in series.values()]))
        for field, volatility in zip(series, found.volatilities, strict=True):
            if volatility == 0:
                self.warnings.append(f"{field} has a return that never varies, so its correlations are null.")
        rows = rows_of(FundEstimate, mean_log_return=found.mean_log_returns, volatility=found.volatilities)
        return FundEstimatesReply(
            start=month_text(last - months),
            end=month_text(last),
            funds=dict(zip(request.funds, rows, strict=True)),
            correlations=np.where(np.isnan(found.correlations), np.array(None), found.correlations).tolist(),
            meta=self.meta(),
        )


class ShortRateEstimates(SeriesCalculation[ShortRateRequest]):
    """Fit the CIR or the Vasicek model to a series of interest rates.

    By exact maximum likelihood of the monthly transitions, with standard errors.
    """

    kind, route = "estimates_short_rate", "estimates/short-rate"
    request_type, reply_type = ShortRateRequest, ShortRateReply

    @property
    def seconds(self) -> float:
        return self.seconds_to_read + (
            work_costs.CIR_FIT if self.request.model == "cir" else work_costs.VASICEK_FIT
        )

    def finish(self, prepared: Arrays, merged: Arrays) -> ShortRateReply:
        request = self.request
        series = self.rates(request.series, "series")
        first, last = common_period({"series": series}, request.start, request.end)
        rates, sample = series.between(first, last), f"from {month_text(first)} to {month_text(last)}"
        if request.model == "cir":
            check_positive(rates, "series", first, 'set model to "vasicek"')
        if len(rates) < _FEWEST_RATES:
            message = f"has {len(rates)} rates {sample}; a fit needs at least {_FEWEST_RATES}"
            raise InputError.at("series", message)
        with fitting("series", first, last):
            fit = fit_cir(rates) if request.model == "cir" else fit_vasicek(rates)
        self.warnings.extend(short_rate_doubts(fit, rates, request.model))
        return ShortRateReply(
            start=month_text(first),
            end=month_text(last),
            transitions=last - first,
            **vars(fit.estimates),
            standard_errors=ShortRateErrors(**(vars(fit.standard_errors) if fit.standard_errors else {})),
            log_likelihood=fit.log_likelihood,
            meta=self.meta(),
        )


def early_end(series: Mapping[str, Observed]) -> list[str]:
    """A warning if one series cuts the others short."""
    ended = min(series, key=lambda field: series[field].end)
    if all(each.end == series[ended].end for each in series.values()):
        return []
    return [f"{ended} ends in {month_text(series[ended].end)}, so no later months are used."]


def check_positive(rates: Floats, field: str, first: int, advice: str) -> None:
    if rates.min() <= 0:
        place = int(np.argmax(rates <= 0))
        message = f"the rate of {month_text(first + place)} is not positive, which cir cannot fit; {advice}"
        raise InputError.at(field, message, float(rates[place]))


@contextmanager
def fitting(field: str, first: int, last: int) -> Iterator[None]:
    """Blame this field, in these months, for a sample that does not determine its model."""
    try:
        yield
    except NoFitError as error:
        sample = f"from {month_text(first)} to {month_text(last)}"
        raise InputError.at(field, f"the sample {sample} {error}") from error


def short_rate_doubts(fit: Fit, rates: Floats, model: str) -> Iterator[str]:
    found = fit.estimates
    if fit.standard_errors is None:
        yield (
            "The fit ends on a bound: mean is 0, the lowest that cir allows, and the standard errors "
            "are null. Try the model vasicek, or a longer sample."
        )
        return
    if found.speed < 2 * fit.standard_errors.speed:
        yield "speed is within two standard errors of 0: mean reversion is weak, and mean is uncertain."
    if not rates.min() <= found.mean <= rates.max():
        yield "mean lies outside the range of the sample's rates, so it is an extrapolation."
    if model == "cir" and 2 * found.speed * found.mean < found.volatility**2:
        yield "2·speed·mean is below volatility² (Feller's condition fails), so the rate can touch 0."
