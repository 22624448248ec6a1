"""A whole market, estimated from monthly series."""

import itertools
import math
from typing import Any

import numpy as np
from pydantic import ValidationError

from pensionguard.calculations.markets.estimates import check_positive, fitting, short_rate_doubts
from pensionguard.calculations.markets.market_estimates_filters import FilterCalculation, filtered
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.estimates.funds import moments
from pensionguard.core.estimates.shocks import cir_shocks, fit_correlations
from pensionguard.core.estimates.short_rate import Fit, fit_cir
from pensionguard.core.estimates.term_structure import CurveFit
from pensionguard.core.monthly import month_text
from pensionguard.errors import InputError
from pensionguard.runtime.declaration import Arrays
from pensionguard.schemas.market_estimates import MarketEstimatesReply, MarketEstimatesRequest
from pensionguard.schemas.markets import GbmMarket, VasicekMarket

_LEAST_VOLATILITY = 1e-10  # Steady growth leaves less than this.
_LOOSE_BOND = -0.7  # From here up, the rate explains less than half of the bond fund's variance.
_VAGUE_CORRELATION = 0.25  # A standard error at which the 95% interval covers half of all values.
_RATE_FIELDS = ("speed", "mean", "volatility")


class MarketEstimates(FilterCalculation[MarketEstimatesRequest]):
    """Fit a whole market of either model, correlations included.

    The reply's `market` can be posted unchanged as the `market` of another request.
    """

    kind, route = "estimates_market", "estimates/market"
    request_type, reply_type = MarketEstimatesRequest, MarketEstimatesReply

    @property
    def seconds(self) -> float:
        return self.seconds_to_fit(4 if self.request.model == "vasicek" else 1)

    def finish(self, prepared: Arrays, merged: Arrays) -> MarketEstimatesReply:
        return self._gbm() if self.request.model == "gbm" else self._vasicek()

    def _gbm(self) -> MarketEstimatesReply:
        request = self.request
        assert request.bond is not None
        assert request.short_rate is not None
        funds = {"equity": self.levels(request.equity, "equity"), "bond": self.levels(request.bond, "bond")}
        short_rate = self.continuous_rates(request.short_rate, "short_rate", request.compounding)
        first, last = self.sample(funds | {"short_rate": short_rate}, request)
        months, rates = last - first, short_rate.between(first, last)
        levels = np.array([each.between(first, last) for each in funds.values()])
        found, shocks = moments(levels), np.diff(np.log(levels))
        market: dict[str, Any] = {"model": "gbm", "rates": {"model": "flat", "rate": math.expm1(rates[-1])}}
        errors: dict[str, float | None] = {}
        for name, mean, volatility in zip(funds, found.mean_log_returns, found.volatilities, strict=True):
            _check_varies(name, volatility)
            market[name] = {"mean_log_return": float(mean), "volatility": float(volatility)}
            errors[f"{name}.mean_log_return"] = volatility * math.sqrt(MONTHS_PER_YEAR / months)
            errors[f"{name}.volatility"] = volatility / math.sqrt(2 * months)
        fit = self._fit_cir(rates, first, last) if request.rates == "cir" else None
        matrix = np.corrcoef(np.vstack([shocks, cir_shocks(rates, fit.estimates)]) if fit else shocks)
        spread = (1 - matrix**2) / math.sqrt(months)
        market["correlation"], errors["correlation"] = float(matrix[0, 1]), spread[0, 1]
        if fit:
            market["rates"] = {"model": "cir", **vars(fit.estimates), "start": float(rates[-1])}
            errors |= _errors("rates", fit.standard_errors, *_RATE_FIELDS)
            for place, name in enumerate(funds):
                market["rates"][f"{name}_correlation"] = float(matrix[place, 2])
                errors[f"rates.{name}_correlation"] = spread[place, 2]
        return MarketEstimatesReply(
            first_month=month_text(first),
            last_month=month_text(last),
            on_bound=["rates.mean"] if fit and fit.standard_errors is None else [],
            market=self._checked(GbmMarket, market),
            standard_errors=errors,
            meta=self.meta(),
        )

    def _fit_cir(self, rates: Floats, first: int, last: int) -> Fit:
        check_positive(rates, "short_rate", first, 'set rates to "flat", or model to "vasicek"')
        with fitting("short_rate", first, last):
            fit = fit_cir(rates)
        self.warnings.extend(f"market.rates: {doubt}" for doubt in short_rate_doubts(fit, rates, "cir"))
        return fit

    def _vasicek(self) -> MarketEstimatesReply:
        request = self.request
        assert request.zero_rates is not None
        assert request.prices is not None
        given = {"equity": request.equity, "bond": request.bond, "prices": request.prices}
        levels = {name: self.levels(series, name) for name, series in given.items() if series is not None}
        curves = self.curves(request.zero_rates, request.compounding)
        first, last = self.sample(levels | curves, request)
        months = last - first
        returns = {name: np.diff(np.log(each.between(first, last))) for name, each in levels.items()}
        for name in ("equity", "bond") if request.bond else ("equity",):
            _check_varies(name, _volatility(returns[name]))
        rates = self.fit_curves(request.zero_rates, curves, first, last, "market.rates.")
        inflation = self.fit_prices(
            levels["prices"], "prices", first, last, request.remove_seasons, "market.inflation."
        )
        cash = rates.short_rates[:-1] / MONTHS_PER_YEAR
        excess = returns["equity"] - cash
        volatility = _volatility(excess)
        premium = MONTHS_PER_YEAR * float(excess.mean()) + volatility**2 / 2
        duration = self._duration(returns["bond"] - cash, rates) if request.bond else request.duration
        market = {
            "model": "vasicek",
            "equity": {"premium": premium, "volatility": volatility},
            "bond": {"duration": duration},
            "rates": vars(rates.process) | {"risk_price": rates.estimates.risk_price},
            "inflation": vars(inflation.process) | {"price_volatility": inflation.estimates.price_volatility},
        }
        self._checked(VasicekMarket, market | {"correlations": np.eye(4).tolist()})
        with fitting("market.correlations", first, last):
            correlations = fit_correlations(excess, rates, inflation)
        on_bound = [f"rates.{name}" for name in rates.on_bound]
        on_bound += [f"inflation.{name}" for name in inflation.on_bound]
        errors = {
            "equity.premium": volatility * math.sqrt(MONTHS_PER_YEAR / months),
            "equity.volatility": volatility / math.sqrt(2 * months),
            **_errors("rates", rates.standard_errors, *_RATE_FIELDS, "risk_price"),
            **_errors("inflation", inflation.standard_errors, *_RATE_FIELDS, "price_volatility"),
            **self._correlation_errors(correlations.standard_errors),
        }
        return MarketEstimatesReply(
            first_month=month_text(first),
            last_month=month_text(last),
            on_bound=on_bound + (["correlations"] if correlations.standard_errors is None else []),
            market=self._checked(VasicekMarket, market | {"correlations": correlations.matrix.tolist()}),
            standard_errors=errors,
            short_rate=filtered(first, rates.short_rates),
            expected_inflation=filtered(first, inflation.expected),
            meta=self.meta(),
        )

    def _duration(self, excess: Floats, rates: CurveFit) -> float:
        """The one that keeps the fund's volatility. A regression on filtered rates would understate it."""
        link = float(np.corrcoef(excess, np.diff(rates.short_rates))[0, 1])
        if link > _LOOSE_BOND:
            self.warnings.append(
                f"bond has a correlation of {link:.2f} with the short rate's moves, where the model has −1. "
                "market.bond.duration keeps its volatility, but counts all of it as interest-rate risk."
            )
        return _volatility(excess) / rates.estimates.volatility

    def _correlation_errors(self, errors: Floats | None) -> dict[str, float | None]:
        if errors is None:
            self.warnings.append(
                "The fit ends on a bound: in market.correlations one shock follows from the others, and "
                "their standard errors are null. The sample does not determine them; try a longer one."
            )
        elif errors.max() > _VAGUE_CORRELATION:
            self.warnings.append(f"market.correlations have standard errors of up to {errors.max():.2f}.")
        return {
            f"correlations.{i}.{j}": None if errors is None else float(errors[i, j]) or None
            for i, j in itertools.combinations(range(4), 2)
        }

    def _checked(
        self, model: type[GbmMarket | VasicekMarket], fields: dict[str, Any]
    ) -> GbmMarket | VasicekMarket:
        try:
            market = model.model_validate(fields)
        except ValidationError as error:
            fault = error.errors()[0]
            path = [str(step) for step in fault["loc"] if step not in ("cir", "flat")]
            words = {"ge": "at least", "le": "at most", "lt": "below"}
            limits = [
                f"{words[key]} {bound:g}" for key, bound in fault.get("ctx", {}).items() if key in words
            ]
            allowed = limits[0] if limits else "possible beside the other estimates"
            message = (
                f"is estimated outside what a market allows: it must be {allowed}; "
                "check the series' kind and percent, or take another sample"
            )
            value = fault["input"] if limits else None
            raise InputError.at(".".join(["market", *path]), message, value) from None
        self.warnings.extend(
            f"market.{path}{caution.partition(' Rates are')[0]} Check the series."
            for path, part in market.parts()
            for caution in part.cautions()
        )
        return market


def _volatility(returns: Floats) -> float:
    return float(returns.std(ddof=1)) * math.sqrt(MONTHS_PER_YEAR)


def _check_varies(field: str, volatility: float) -> None:
    if volatility < _LEAST_VOLATILITY:
        raise InputError.at(field, "has a return that never varies; a fit needs a fund whose value moves")


def _errors(part: str, errors: object, *names: str) -> dict[str, float | None]:
    return {f"{part}.{name}": None if errors is None else getattr(errors, name) for name in names}
