"""What a book's guarantees cost and its fees bring, and how that moves with the market."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pensionguard.calculations.book.trace import check_trace, store_trace
from pensionguard.calculations.markets.curves import check_yields
from pensionguard.calculations.markets.sources import check_same_funds, in_order_of
from pensionguard.calculations.markets.two_factor import CHECKED_YEARS
from pensionguard.calculations.products.funds import check_names, check_types
from pensionguard.calculations.valuation.figures import book_value, change_of, difference, estimates
from pensionguard.calculations.valuation.one_book import OneBook
from pensionguard.core.arrays import LANES
from pensionguard.core.valuation import sensitivities
from pensionguard.core.valuation.groups import Scenarios
from pensionguard.core.valuation.runs import BASE, BookRun, Detail, Runs
from pensionguard.core.valuation.sensitivities import Bump
from pensionguard.core.valuation.valuing import Sums
from pensionguard.errors import InputError
from pensionguard.runtime.declaration import Arrays, Context
from pensionguard.schemas.two_factor import TwoFactorMarket
from pensionguard.schemas.valuation import (
    Sensitivities,
    StressValue,
    ValuationReply,
    ValuationRequest,
    ValuationStress,
)

_OF_TWO_FACTORS = ("curve", "rate_shift", "rate_shifts", "volatility_shifts", "rate_volatility_factor")
_UNSTRESSED = ValuationStress(name="none")
_HIGHEST_VOLATILITY = 2


class ValueBook(OneBook[ValuationRequest]):
    """Value a book of contracts for a year-end close.

    The reply has the present values of the guarantees, the fees and the expenses, for the book, its products,
    its years and its contracts. On request it adds stresses, the sensitivities that a hedge needs, and a
    trace of one contract. The work goes on until the price meets `tolerance`. Upload the export to
    `/v1/files` first. A book of more than a few thousand contracts goes through `/v1/jobs`.
    """

    kind, route = "valuation_book", "valuation/book"
    request_type, reply_type = ValuationRequest, ValuationReply
    warm_up = {"valuation_book": {"paths": 16, "stresses": [], "sensitivities": None}}

    def __init__(self, request: ValuationRequest, context: Context) -> None:
        super().__init__(request, context)
        self._stress_sources = {}
        for index, stress in enumerate(request.stresses):
            field, market = f"stresses.{index}", stress.market or request.market
            if stress.market:
                ordered = in_order_of(stress.market, self.source.funds)
                self._stress_sources[index] = self.market_at(
                    ordered, f"{field}.market", request.valuation_date
                )
                check_same_funds(self._stress_sources[index], self.source)
            check_names(stress.fund_returns, self.book.funds, f"{field}.fund_returns")
            check_types(stress.volatility_shifts, self.book.funds, "equity", f"{field}.volatility_shifts")
            _check_market_changes(stress, market, field)
            if stress.mortality_factor != 1 and not request.life_tables:
                self.warnings.append(
                    f"{field}.mortality_factor has no effect: without a life table, nobody dies."
                )

    def parts(self) -> Sequence[Runs]:
        stresses = {f"stress {index}": self._stressed(index) for index in range(len(self.request.stresses))}
        bumps = {f"bump {index}": bump.run for index, (_, _, bump) in enumerate(self._bumps)}
        return [{BASE: self.base} | stresses | bumps]

    def _stressed(self, index: int) -> BookRun:
        stress, field, run = (
            self.request.stresses[index],
            f"stresses.{index}",
            replace(self.base, detail=Detail.FIGURES),
        )
        if stress.market:
            run = replace(run, market=self._stress_sources[index].market.risk_neutral())
        if stress.curve or stress.rate_shift or stress.rate_shifts:
            curve = self.curve_at(stress.curve, f"{field}.curve") if stress.curve else run.curve
            if stress.rate_shifts:
                curve = curve.bent(stress.rate_shifts.years, stress.rate_shifts.shifts)
            curve = curve.shifted(stress.rate_shift)
            self.warnings += check_yields(curve, CHECKED_YEARS, field)
            run = run.with_curve(curve, revalues=stress.market is None)
        if stress.volatility_shifts or stress.rate_volatility_factor != 1:
            run = run.with_volatilities(stress.volatility_shifts, stress.rate_volatility_factor)
        run = run.with_returns(stress.fund_returns).with_lapses(lambda rate: rate * stress.lapse_factor)
        return run.with_mortality(stress.mortality_factor).with_expenses(stress.expense_factor)

    @cached_property
    def _bumps(self) -> list[tuple[str, Any, Bump]]:
        """Each with its field of `Sensitivities`, and its fund or key year."""
        return list(self._wanted_bumps())

    def _wanted_bumps(self) -> Iterator[tuple[str, Any, Bump]]:
        if (wanted := self.request.sensitivities) is None:
            return
        base, funds = self.base, self.book.funds
        for name, asset in funds.asset_names.items():
            if name in funds.names or asset in base.book.held_assets:
                yield "funds", name, sensitivities.of_holdings(base, name)
        if isinstance(self.request.market, TwoFactorMarket):
            for name in funds.of_type("equity"):
                yield "volatilities", name, sensitivities.of_volatility(base, name)
            for place, years in enumerate(wanted.key_years):
                yield "key_rates", years, sensitivities.of_key_rate(base, wanted.key_years, place)
            yield "rate_volatility", None, sensitivities.of_rate_volatility(base)

    def check_before_work(self, paths: int) -> None:
        if self.request.trace:
            check_trace(self.request.trace, self.book, paths)
        super().check_before_work(paths)

    def finish(self, prepared: Arrays, merged: Arrays) -> ValuationReply:
        request, sums = self.request, self.sums(merged)
        has_rule, stressed = (
            request.rule is not None,
            (sums[f"stress {n}"] for n in range(len(request.stresses))),
        )
        stresses = [
            StressValue(
                name=stress.name,
                **book_value(own, has_rule),
                change=change_of(*difference(own, sums[BASE], own), has_rule),
            )
            for stress, own in zip(request.stresses, stressed, strict=True)
        ]
        return ValuationReply(
            stresses=stresses,
            sensitivities=self._sensitivities(sums) if request.sensitivities else None,
            **self.valued_book(prepared, merged),
            trace_file=self._trace(int(prepared["paths"][-1])),
            meta=self.meta(),
        )

    def _sensitivities(self, sums: dict[str, Sums]) -> Sensitivities:
        found: dict[str, Any] = {}
        for index, (field, key, bump) in enumerate(self._bumps):
            _, change = difference(sums[f"bump {index}"], sums[BASE], sums[BASE])
            found.setdefault(field, {})[key] = estimates(change / bump.fraction)
        if "key_rates" in found:
            found["key_rates"] = [each | {"years": years} for years, each in found["key_rates"].items()]
            found |= {
                "rate_volatility": found["rate_volatility"][None],
                "volatilities": found.get("volatilities", {}),
            }
        return Sensitivities.model_validate(found)

    def _trace(self, paths: int) -> str | None:
        """On the scenarios of the contract's own group."""
        if (trace := self.request.trace) is None:
            return None
        sampling, place = self.sampling(paths), self.book.place_of(trace)
        number = int(np.searchsorted(sampling.bounds[:, 1], place, side="right")) - 1
        [group], (block_number, lane) = (
            sampling.groups(range(number, number + 1)),
            divmod(trace.scenario - 1, LANES),
        )
        [block] = Scenarios(sampling).of(group, self.base.market, range(block_number, block_number + 1))
        return store_trace(self, self.book, place, block, lane)


def _check_market_changes(stress: ValuationStress, market: Any, field: str) -> None:
    if not isinstance(market, TwoFactorMarket):
        for name in _OF_TWO_FACTORS:
            if getattr(stress, name) != getattr(_UNSTRESSED, name):
                message = (
                    f"needs a two_factor market, but this one is {market.model}. Give the stress a market "
                    "instead"
                )
                raise InputError.at(f"{field}.{name}", message)
        return
    for name, shift in stress.volatility_shifts.items():
        if not 0 <= (shifted := market.equity_funds()[name].volatility + shift) <= _HIGHEST_VOLATILITY:
            message = f"makes the volatility {shifted:g}, which must lie between 0 and {_HIGHEST_VOLATILITY}"
            raise InputError.at(f"{field}.volatility_shifts.{name}", message, shift)
