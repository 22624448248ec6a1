"""A unit-linked book's capital requirement and technical provisions under Solvency II."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pensionguard.calculations.products.funds import check_types
from pensionguard.calculations.valuation.one_book import OneBook
from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.funds import MATCHING_BOND
from pensionguard.core.measures.present_values import EXPENSES
from pensionguard.core.statistics.sampled import estimate_of, exactly
from pensionguard.core.valuation import solvency as core
from pensionguard.core.valuation.runs import BASE, Runs
from pensionguard.core.valuation.solvency_law import REGIMES
from pensionguard.runtime.declaration import Arrays, Context, rows_of
from pensionguard.schemas.common import first_few
from pensionguard.schemas.solvency import Modules, ShockedRates, SolvencyReply, SolvencyRequest
from pensionguard.schemas.valuation import FIRST_PATHS

_NOTES = (
    "This is one book's part of the formula. It leaves out the insurer's own assets and hedges, property, "
    "currency, concentration and default risk, tax, and the volatility adjustment. No supervisor has "
    "approved it.",
    "Our reading: the life shocks count contract by contract, and only where they raise the net cost. The "
    "mass lapse is a surrender. The whole contract counts as unit-linked for the operational risk.",
    "Our reading of the risk margin: the capital for life and operational risk runs off with the number of "
    "contracts, and market risk is left out as avoidable.",
)


class Solvency(OneBook[SolvencyRequest]):
    """Work out a book's part of Solvency II's standard formula.

    For an insurer that sells the contracts unit-linked, under the rules before or from 30 January 2027. The
    book is valued again under each shock of the law. The reply has the loss from each, the capital
    requirement and the technical provisions. It leaves out the insurer's own assets, and no supervisor has
    approved it.
    """

    kind, route = "valuation_solvency", "valuation/solvency"
    request_type, reply_type = SolvencyRequest, SolvencyReply

    def __init__(self, request: SolvencyRequest, context: Context) -> None:
        super().__init__(request, context)
        self._name = request.regime or request.regime_of_date
        self._regime = REGIMES[self._name]
        check_types(request.equity_types, self.book.funds, "equity", "equity_types")
        check_types(request.spread_losses, self.book.funds, "bond", "spread_losses")

    @cached_property
    def _shocks(self) -> core.Shocks:
        request, curve, regime = self.request, self.base.curve, self._regime
        return core.Shocks(
            self.curve_at(request.curve_up, "curve_up")
            if request.curve_up
            else curve.shocked(regime.rates_up),
            self.curve_at(request.curve_down, "curve_down")
            if request.curve_down
            else curve.shocked(regime.rates_down),
            request.symmetric_adjustment or 0.0,
            dict.fromkeys(self.book.funds.of_type("equity"), 1) | request.equity_types,
            request.spread_losses,
        )

    def parts(self) -> Sequence[Runs]:
        return [core.shocked_runs(self.base, self._shocks)]

    def check_before_work(self, paths: int) -> None:
        super().check_before_work(paths)
        request, portfolio, funds, warn = (
            self.request,
            self.book.portfolio,
            self.book.funds,
            self.warnings.append,
        )
        if request.symmetric_adjustment is None:
            warn("symmetric_adjustment is not given, so it is 0. EIOPA publishes it for each month.")
        if self._name != request.regime_of_date:
            warn(
                f"regime is {self._name}, but on the valuation date that of {request.regime_of_date} applies."
            )
        if paths < FIRST_PATHS:
            warn(
                f"With fewer than {FIRST_PATHS} paths, noise makes the life modules too high: it turns some "
                "contracts' gains into losses, and only losses count."
            )
        lacking = [name for name in ("curve_up", "curve_down") if getattr(request, name) is None]
        if lacking and portfolio.longest_term > MONTHS_PER_YEAR * self._regime.tabled_years:
            warn(
                f"Contracts run for more than {self._regime.tabled_years:g} years. There the law "
                "extrapolates the shocked curves anew, by weights that were not at hand, so its table was "
                f"used. Give EIOPA's shocked curves as {' and '.join(lacking)}."
            )
        bonds = [
            name
            for name in (*funds.of_type("bond"), MATCHING_BOND)
            if funds.index(name) in portfolio.held_assets
        ]
        if bonds and not request.spread_losses:
            warn(
                f"spread_losses is not given, so {first_few(bonds)} lose nothing when credit spreads widen. "
                "That is right only for bonds of EEA states in their own currency, and the like."
            )
        if not any(
            product.expenses.per_contract or product.expenses.value_rate
            for product in request.products.values()
        ):
            warn("No product has expenses, so the expense module is 0 and the best estimate is too low.")
        years, shocks = np.arange(1.0, -(-portfolio.longest_term // MONTHS_PER_YEAR) + 1), self._shocks
        for name, curve, sign in (("curve_up", shocks.curve_up, 1), ("curve_down", shocks.curve_down, -1)):
            if (
                wrong := years[
                    sign * (curve.annual_rates(years) - self.base.curve.annual_rates(years)) < -1e-4
                ]
            ).size:
                side = "below" if sign > 0 else "above"
                warn(
                    f"{name} lies {side} the market's curve at {wrong[0]:g} years. Are both of the same date?"
                )

    def finish(self, prepared: Arrays, merged: Arrays) -> SolvencyReply:
        sums, curve, shocks = self.sums(merged), self.base.curve, self._shocks
        base, found = sums[BASE], core.modules(sums, self._regime)
        expenses = base.years[0, EXPENSES]
        if self.request.last_year_expenses is not None:
            expenses = exactly(self.request.last_year_expenses, expenses)
        totals = core.requirements(found, expenses, base.in_force, curve, self._regime)
        figures = self.valued_book(prepared, merged, [*self._regime.notes, *_NOTES])
        best_estimate = base.net_cost + exactly(figures["account_value"], expenses)
        totals["technical_provisions"] = best_estimate + totals["risk_margin"]
        years = np.arange(1.0, len(base.in_force) + 1)
        curves = {"rate": curve, "rate_up": shocks.curve_up, "rate_down": shocks.curve_down}
        rates = {name: each.annual_rates(years) for name, each in curves.items()}
        return SolvencyReply(
            **figures | {name: estimate_of(each) for name, each in totals.items()},
            regime=self._name,
            modules=Modules.model_validate({name: estimate_of(each) for name, each in found.items()}),
            curves=rows_of(ShockedRates, years=years.astype(int).tolist(), **rates),
            meta=self.meta(),
        )
