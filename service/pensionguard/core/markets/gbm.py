"""Maurer and Schlag's market: two funds in geometric Brownian motion, beside a flat or a CIR short rate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers, Records
from pensionguard.core.correlations import loadings
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.core.markets import cir
from pensionguard.core.markets.affine import AffineBonds
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.random_streams import draw_normals, start_streams
from pensionguard.core.vector_math import expm1_single, fma

_FUND_STREAM, _RATE_STREAM = 0, 1  # Apart, so that the funds' paths do not depend on the model of rates.


@dataclass(frozen=True)
class Fund:
    """Its log return over t years is normal, with mean `mean_log_return`·t and deviation `volatility`·√t."""

    mean_log_return: float
    volatility: float

    @property
    def monthly_mean(self) -> float:
        return self.mean_log_return / MONTHS_PER_YEAR

    @property
    def monthly_deviation(self) -> float:
        return self.volatility / math.sqrt(MONTHS_PER_YEAR)


@dataclass(frozen=True)
class Gbm(Market):
    equity: Fund
    bond: Fund
    correlation: float
    rates: Flat | cir.Cir
    over_short_rate: bool = False
    """Whether the funds earn the short rate on top of their mean log returns."""

    funds = EQUITY_AND_BOND
    has_prices = False
    factors = 1  # the short rate

    @property
    def volatilities(self) -> Floats:
        return np.array([self.equity.volatility, self.bond.volatility])

    @property
    def sure_volatilities(self) -> Floats:
        return self.volatilities

    def zero_bonds(self, months: Integers, years: Floats) -> AffineBonds:
        return AffineBonds.of(months, *self.rates.coefficients(years))

    def risk_neutral(self) -> "Gbm":
        equity, bond = (Fund(-(fund.volatility**2) / 2, fund.volatility) for fund in (self.equity, self.bond))
        return replace(self, equity=equity, bond=bond, over_short_rate=True)

    def after_charges(self, rates: Mapping[str, float]) -> "Gbm":
        """The market whose funds grow as these do after the annual charges that `rates` names."""
        equity, bond = (
            Fund(fund.mean_log_return + math.log1p(-rates.get(name, 0.0)), fund.volatility)
            for name, fund in zip(self.funds.names, (self.equity, self.bond), strict=True)
        )
        return replace(self, equity=equity, bond=bond)

    def generate(self, block: Block) -> None:
        medians = (math.exp(self.equity.monthly_mean), math.exp(self.bond.monthly_mean))
        rate_step = self.rates.monthly if isinstance(self.rates, cir.Cir) else (0.0, 0.0, 0.0)
        rates = (isinstance(self.rates, cir.Cir), float(self.rates.start), rate_step)
        streams = start_streams(block.seed, block.number, 2)
        _generate(block.growth, block.factors[0], streams, medians, self._loadings, *rates)
        if self.over_short_rate:
            block.growth[: self.funds.cash] *= block.cash_growth()

    def grow_cash(self, block: Block) -> None:
        dates = np.arange(block.months)
        at_short_rate = AffineBonds.of(
            dates, np.zeros(block.months), np.full(block.months, 1 / MONTHS_PER_YEAR)
        )
        at_short_rate.price(block.factors, np.full(block.months, -1.0), block.growth[self.funds.cash])

    @cached_property
    def _loadings(self) -> NDArray[np.float32]:
        """Of the equity return, the bond return and the rate's shock on three independent normals."""
        with_equity, with_bond = 0.0, 0.0
        if isinstance(self.rates, cir.Cir):
            with_equity, with_bond = self.rates.equity_correlation, self.rates.bond_correlation
        between = self.correlation
        matrix = np.array([[1.0, between, with_equity], [between, 1, with_bond], [with_equity, with_bond, 1]])
        deviations = np.array([[self.equity.monthly_deviation], [self.bond.monthly_deviation], [1]])
        return np.asarray(loadings(matrix) * deviations, np.float32)


@kernel
def _generate(
    growth: Floats,
    short_rates: Floats,
    streams: Records,
    medians: tuple[float, float],
    loading: NDArray[np.float32],
    is_cir: bool,
    start_rate: float,
    rate_step: tuple[float, float, float],
) -> None:
    """Only the random part of a return is in single precision. With no volatility, all is double."""
    funds, rates = streams[_FUND_STREAM], streams[_RATE_STREAM]
    equity_median, bond_median = medians
    equity_first, bond_first, bond_second = loading[0, 0], loading[1, 0], loading[1, 1]
    rate_first, rate_second, rate_own = loading[2, 0], loading[2, 1], loading[2, 2]
    state = np.full(LANES, start_rate)
    short_rates[0] = start_rate
    for k in range(growth.shape[1]):
        draw_normals(funds)
        if is_cir:
            if k % 2 == 0:
                draw_normals(rates)  # A pair serves two months.
            own = rates.first if k % 2 == 0 else rates.second
            for lane in range(LANES):
                shock = fma(rate_second, funds.second[lane], rate_own * own[lane])
                own[lane] = fma(rate_first, funds.first[lane], shock)
            for lane in range(LANES):
                state[lane] = cir.step(state[lane], own[lane], rate_step)
                short_rates[k + 1, lane] = cir.rate_of(state[lane])
        else:
            short_rates[k + 1] = start_rate
        # Each shock is replaced by the surprise in growth that it causes.
        for lane in range(LANES):
            shock = fma(bond_first, funds.first[lane], bond_second * funds.second[lane])
            funds.second[lane] = expm1_single(shock)
        for lane in range(LANES):
            funds.first[lane] = expm1_single(equity_first * funds.first[lane])
        for lane in range(LANES):
            growth[0, k, lane] = fma(equity_median, funds.first[lane], equity_median)
            growth[1, k, lane] = fma(bond_median, funds.second[lane], bond_median)
