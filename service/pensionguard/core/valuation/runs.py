"""The named runs of a valuation, and the changes that make one run of another.

The price, a stress, a sensitivity, a step of a change and a shock of Solvency II are each one run. Runs that
stand together have the same contracts in the same order, and each contract meets the same random numbers in
all of them. So the difference of two runs has little noise.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.book.portfolio import Portfolio, Product
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.markets.market import Market
from pensionguard.core.markets.mean_reversion import MONTH
from pensionguard.core.markets.two_factor import BondFund, EquityFund, TwoFactor
from pensionguard.core.rules.rule import Rule

BASE = "base"
"""The name of the run without any change."""


class Detail(IntEnum):
    """How much a run tells. Each level adds to the one before."""

    NET_COST = 0
    """The top-ups, the income and the expenses."""
    FIGURES = 1
    """The savers' payments and benefits."""
    BREAKDOWN = 2
    """The figures by product, by year and by contract."""


@dataclass(frozen=True, eq=False)
class BookRun:
    market: Market
    """Under the pricing measure."""
    book: Portfolio
    rule: Rule | None = None
    """For today's capital."""
    detail: Detail = Detail.NET_COST
    by_contract: bool = False
    """Whether to add up each contract's own loss: any rise in its net cost over the first run's."""

    @property
    def curve(self) -> ZeroCurve:
        return self._two_factor.curve

    @property
    def _two_factor(self) -> TwoFactor:
        assert isinstance(self.market, TwoFactor)
        return self.market

    def with_curve(self, curve: ZeroCurve, revalues: bool = True) -> Self:
        """Each bond that is held gains or loses as a zero bond with its duration does."""
        market, book = self._two_factor, self.book
        if revalues:
            years = np.zeros(self._factors.shape)
            years[:, book.funds.matching_bond] = np.arange(len(years)) / MONTHS_PER_YEAR
            for name, fund in market.fund_models.items():
                if isinstance(fund, BondFund) and fund.duration > MONTH:  # A shorter one is cash.
                    years[:, book.funds.index(name)] = fund.duration
            gains = np.exp(curve.log_prices(years) - market.curve.log_prices(years))
            book = replace(book, revaluation=self._factors * gains)
        return replace(self, market=replace(market, curve=curve), book=book)

    def with_returns(self, returns: Mapping[str, float], replacing: bool = False) -> Self:
        """Instant returns on the holdings, by asset: on top of any revaluation, or `replacing` it."""
        factors = self._factors.copy()
        for name, change in returns.items():
            asset = self.book.funds.index(name)
            factors[:, asset] = (1 + change) * (1 if replacing else factors[:, asset])
        return replace(self, book=replace(self.book, revaluation=factors))

    @property
    def _factors(self) -> Floats:
        book = self.book
        return (
            np.ones((book.longest_term + 1, book.funds.assets))
            if book.revaluation is None
            else book.revaluation
        )

    def with_volatilities(self, shifts: Mapping[str, float], rate_factor: float = 1.0) -> Self:
        """`shifts` is by equity fund."""
        market = self._two_factor
        funds = {
            name: replace(fund, volatility=fund.volatility + shifts.get(name, 0.0))
            if isinstance(fund, EquityFund)
            else fund
            for name, fund in market.fund_models.items()
        }
        first, second = (rate_factor * volatility for volatility in market.rates.volatilities)
        rates = replace(market.rates, volatilities=(first, second))
        return replace(self, market=replace(market, fund_models=funds, rates=rates))

    def with_lapses(self, change: Callable[[float], float], paid_up_too: bool = False) -> Self:
        """`change` takes each yearly rate to the new one, which stays at most 1."""

        def changed(product: Product) -> Product:
            paid_up = min(change(product.paid_up_rate), 1.0) if paid_up_too else product.paid_up_rate
            lapses = tuple(min(change(rate), 1.0) for rate in product.lapse_rates)
            return replace(product, lapse_rates=lapses, paid_up_rate=paid_up)

        return self._with_products(changed)

    def with_expenses(self, factor: float, more_inflation: float = 0.0) -> Self:
        def changed(product: Product) -> Product:
            own = product.provider
            per_contract, value_rate = factor * own.per_contract, factor * own.value_rate
            inflation = own.inflation + more_inflation * bool(per_contract)
            provider = replace(own, per_contract=per_contract, value_rate=value_rate, inflation=inflation)
            return replace(product, provider=provider)

        return self._with_products(changed)

    def _with_products(self, changed: Callable[[Product], Product]) -> Self:
        return replace(self, book=replace(self.book, products=[changed(each) for each in self.book.products]))

    def with_mortality(self, factor: float = 1.0, first_year_rise: float = 0.0) -> Self:
        mortality = self.book.mortality
        if first_year_rise or (mortality.tables and factor != 1):
            mortality = replace(mortality, factor=factor, first_year_rise=first_year_rise)
        return replace(self, book=replace(self.book, mortality=mortality))


Runs = Mapping[str, BookRun]
"""By name. The first is the one that the others are compared with."""
