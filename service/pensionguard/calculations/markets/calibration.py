"""The two-factor market, fitted to the prices of options and to price series."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from pensionguard.calculations.markets.estimates import early_end
from pensionguard.calculations.markets.history import common_period, term_months
from pensionguard.calculations.markets.series import SeriesCalculation
from pensionguard.calculations.markets.swaption_quotes import chosen_quotes
from pensionguard.calculations.markets.two_factor import TwoFactorSource
from pensionguard.core.arrays import Floats
from pensionguard.core.estimates.calibration import (
    BASIS_POINT,
    MOST_FUND_VOLATILITY,
    fit_fund_volatility,
    fit_rates,
)
from pensionguard.core.estimates.funds import moments
from pensionguard.core.markets.crashes import Crashes
from pensionguard.core.markets.equity_options import ForwardPuts
from pensionguard.core.markets.swaptions import Swaptions
from pensionguard.core.monthly import month_text
from pensionguard.errors import InputError, within
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, rows_of
from pensionguard.schemas.calibration import (
    CalibrationReply,
    CalibrationRequest,
    FittedOption,
    FittedSwaption,
    SwaptionQuotes,
)
from pensionguard.schemas.common import first_few
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.two_factor import TwoFactorMarket
from pensionguard.schemas.validation import validate

_POOR_ON_AVERAGE, _POOR_AT_WORST = 0.1, 0.3  # errors, as shares of the mean quote
_FEWEST_RETURNS, _FEW_RETURNS = 3, 24
_QUOTES_OF_A_FILE = 300  # a guess, before it is read
_MOST_FUNDS_NAMED = 3
_LONGEST_NOTE = 2000
_RATE_SHOCKS = ("rate_1", "rate_2")


@dataclass
class _Draft:
    """The market while it is being fitted."""

    fields: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    on_bound: list[str] = field(default_factory=list)

    def market(self, limits: Limits) -> TwoFactorMarket:
        """Fitted parameters may conflict with the correlations that were kept."""
        try:
            return validate(TwoFactorMarket, self.fields, limits)
        except InputError as error:
            fault = error.faults[0]
            raise InputError.at(
                f"market.{fault.field}", f"once fitted, {fault.message}", fault.value
            ) from None


class Calibration(SeriesCalculation[CalibrationRequest]):
    """Fit the two-factor market to swaptions, equity options and price series.

    Prices on the fitted market then agree with those of traded options, as far as the model can. Post the
    reply's `market` wherever a market is taken.
    """

    kind, route = "estimates_two_factor", "estimates/two-factor"
    request_type, reply_type = CalibrationRequest, CalibrationReply

    @property
    def seconds(self) -> float:
        swaptions = self.request.swaptions
        quotes = 0 if swaptions is None else len(swaptions.quotes or ()) or _QUOTES_OF_A_FILE
        options = sum(map(len, self.request.equity_options.values()))
        return self.seconds_to_read + work_costs.FITTED_QUOTE * (quotes + options)

    def finish(self, prepared: Arrays, merged: Arrays) -> CalibrationReply:
        request, limits = self.request, self.context.limits
        draft = _Draft(request.market.model_dump())
        swaptions, rms_error = self._fit_rates(request.swaptions, draft) if request.swaptions else ([], None)
        if request.prices:
            self._fit_to_prices(draft)
        options, errors, so_far = {}, {}, draft.market(limits)
        for name in request.equity_options:
            options[name], errors[name] = self._fit_fund(name, so_far, draft)
        if options:
            draft.notes.append(f"The volatility of {_named(options)} was fitted to equity options.")
        if draft.on_bound:
            self.warnings.append(
                f"The fit ends on a bound for {first_few(draft.on_bound)}. The quotes ask for a shape that "
                "the model lacks, or do not settle every parameter: check them, or fit fewer factors."
            )
        meta, market = self.meta(), draft.market(limits)
        # What is doubtful in the market that was given may no longer be so in the fitted one.
        stale = {f"market.{each}" for each in {*request.market.cautions()} - {*market.cautions()}}
        meta.warnings = [warning for warning in meta.warnings if warning not in stale]
        earlier = [f"Before the fit, the note was: {market.note}"] if market.note else []
        note = " ".join([*draft.notes, "All else is as it was given.", *earlier])
        market.note = note if len(note) <= _LONGEST_NOTE else f"{note[: _LONGEST_NOTE - 1]}…"
        return CalibrationReply(
            market=market,
            swaptions=swaptions,
            rms_error=rms_error,
            equity_options=options,
            equity_rms_errors=errors,
            on_bound=draft.on_bound,
            meta=meta,
        )

    def _fit_rates(self, given: SwaptionQuotes, draft: _Draft) -> tuple[list[FittedSwaption], float]:
        market = self.request.market
        with within("swaptions"):
            quotes = chosen_quotes(given, self.context)
        source = TwoFactorSource(market, self.context, "market")
        self.warnings += source.warnings() + [f"swaptions{warning}" for warning in quotes.warnings]
        swaptions = Swaptions(source.build().curve, quotes.expiries, quotes.tenors)
        fit = fit_rates(swaptions, quotes.volatilities, given.factors)
        model, _ = swaptions.volatilities(fit.rates)
        names = [f"{e:.4g} into {t} years" for e, t in zip(quotes.expiries, quotes.tenors, strict=True)]
        error = self._error("swaptions", names, quotes.volatilities, model)
        draft.fields["rates"] |= {
            "speeds": list(fit.rates.speeds),
            "volatilities": list(fit.rates.volatilities),
            "correlation": fit.rates.correlation,
        }
        draft.on_bound += [f"rates.{name}" for name in fit.on_bound]
        draft.notes.append(
            f"The rates were fitted to {len(model)} swaptions{quotes.origin[:300]}, with an error of "
            f"{error / BASIS_POINT:.1f} basis points (root mean square)."
        )
        if any(market.rates.means) or any(
            pair.value and set(pair.between) & set(_RATE_SHOCKS) for pair in market.correlations
        ):
            self.warnings.append(
                "market keeps its rates.means and its correlations with rate_1 and rate_2, but the factors "
                "are new ones: the first is the faster. Check that those figures still suit them."
            )
        terms = {"expiry": quotes.expiries, "tenor": quotes.tenors.tolist()}
        return rows_of(FittedSwaption, **terms, quote=quotes.volatilities, model=model), error

    def _fit_to_prices(self, draft: _Draft) -> None:
        request, names = self.request, list(self.request.prices)
        series = {f"prices.{name}": self.levels(request.prices[name], f"prices.{name}") for name in names}
        first, last = common_period(series, None, None)
        sample = f"{last - first} monthly returns from {month_text(first)} to {month_text(last)}"
        if last - first < _FEWEST_RETURNS:
            raise InputError.at("prices", f"have only {sample}; at least {_FEWEST_RETURNS} are needed")
        if last - first < _FEW_RETURNS:
            self.warnings.append(f"prices have only {sample}, so their estimates are rough.")
        self.warnings += early_end(series)
        found = moments(np.array([each.between(first, last) for each in series.values()]))
        for name, volatility in zip(names, found.volatilities.tolist(), strict=True):
            if volatility == 0:
                raise InputError.at(f"prices.{name}", f"has the same return in each of its {sample}")
            if name not in request.equity_options:
                draft.fields["funds"][name]["volatility"] = volatility
        pairs = {frozenset(pair["between"]): pair for pair in draft.fields["correlations"]}
        for (i, one), (j, other) in combinations(enumerate(names), 2):
            pair = pairs.setdefault(frozenset((one, other)), {"between": [one, other]})
            pair["value"] = float(found.correlations[i, j])
        draft.fields["correlations"] = list(pairs.values())

        without_options = [name for name in names if name not in request.equity_options]
        fitted = [f"the correlations of {_named(names)}"] if len(names) > 1 else []
        fitted += [f"the volatility of {_named(without_options)}"] if without_options else []
        if not fitted:
            self.warnings.append("prices changes nothing: its one fund has its volatility from options.")
            return
        draft.notes.append(f"{sample} gave {', and '.join(fitted)}.")
        if (crashes := request.market.crashes) and crashes.frequency * crashes.loss:
            self.warnings.append(
                "prices hold the crashes of the past, and market.crashes come on top, so crashes count twice "
                f"in {' and in '.join(fitted)}."
            )

    def _fit_fund(
        self, name: str, market: TwoFactorMarket, draft: _Draft
    ) -> tuple[list[FittedOption], float]:
        given = self.request.equity_options[name]
        years, quotes = np.array([(option.years, option.volatility) for option in given]).T
        listed = {frozenset(pair.between): pair.value for pair in market.correlations}
        puts = ForwardPuts(
            np.array([term_months(option.years) for option in given]),
            market.rates.factors(),
            np.array([listed.get(frozenset((name, shock)), 0.0) for shock in _RATE_SHOCKS]),
            Crashes(**dict(market.crashes or {})),
        )
        for place, least in enumerate(puts.implied_volatilities(0.0)):
            if quotes[place] < least:
                message = (
                    f"is below the {least:.4g} that the market's rates and crashes alone give over "
                    f"{years[place]:g} years; check the quote, or lower market.crashes"
                )
                raise InputError.at(
                    f"equity_options.{name}.{place}.volatility", message, given[place].volatility
                )
        draft.fields["funds"][name]["volatility"] = volatility = fit_fund_volatility(puts, quotes)
        if volatility in (0, MOST_FUND_VOLATILITY):
            draft.on_bound.append(f"funds.{name}.volatility")
        model, order = puts.implied_volatilities(volatility), np.argsort(years, kind="stable")
        error = self._error(f"equity_options.{name}", [f"{each:g} years" for each in years], quotes, model)
        return rows_of(FittedOption, years=years[order], quote=quotes[order], model=model[order]), error

    def _error(self, field: str, names: list[str], quotes: Floats, model: Floats) -> float:
        """The root of the mean squared error. A large one draws a warning."""
        errors = np.abs(model - quotes)
        error, worst, mean = float(np.sqrt(np.mean(errors**2))), int(errors.argmax()), quotes.mean()
        if error > _POOR_ON_AVERAGE * mean or errors[worst] > _POOR_AT_WORST * mean:
            self.warnings.append(
                f"{field}: the fit is poor. Its error is {error / mean:.0%} of the mean quote, and at "
                f"{names[worst]} it gives {model[worst]:.3%} for {quotes[worst]:.3%}. Check the quotes, or "
                "keep those whose terms are like your guarantees'."
            )
        return error


def _named(funds: list[str] | dict[str, Any]) -> str:
    return first_few((name[:60] for name in funds), _MOST_FUNDS_NAMED)
