"""Maurer and Schlag's market: two funds in geometric Brownian motion, beside a flat or a CIR short rate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Records, zero_records
from pensionguard.core.correlations import loadings
from pensionguard.core.markets import cir
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.scenarios import ZeroBonds, grow_cash
from pensionguard.core.random_streams import STREAM, draw_normals, start_stream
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
class Gbm:
    equity: Fund
    bond: Fund
    correlation: float
    rates: Flat | cir.Cir
    over_short_rate: bool = False
    """Whether the funds earn the short rate on top of their mean log returns."""

    has_prices = False

    @property
    def equity_volatility(self) -> float:
        return self.equity.volatility

    @property
    def bond_volatility(self) -> float:
        return self.bond.volatility

    def zero_bonds(self, years: Floats) -> ZeroBonds:
        return self.rates.zero_bonds(years)

    def risk_neutral(self) -> "Gbm":
        equity, bond = (Fund(-(fund.volatility**2) / 2, fund.volatility) for fund in (self.equity, self.bond))
        return replace(self, equity=equity, bond=bond, over_short_rate=True)

    def generate(self, block: Records, seed: int, block_number: int) -> None:
        medians = (math.exp(self.equity.monthly_mean), math.exp(self.bond.monthly_mean))
        rate_step = self.rates.monthly if isinstance(self.rates, cir.Cir) else (0.0, 0.0, 0.0)
        rates = (isinstance(self.rates, cir.Cir), self.rates.start, rate_step)
        _generate(block, zero_records(2, STREAM), seed, block_number, medians, self._loadings, *rates)
        if self.over_short_rate:
            grow_cash(block)
            _add_cash_return(block)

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
    block: Records,
    streams: Records,
    seed: int,
    block_number: int,
    medians: tuple[float, float],
    loading: NDArray[np.float32],
    is_cir: bool,
    start_rate: float,
    rate_step: tuple[float, float, float],
) -> None:
    """Only the random part of a return is in single precision. With no volatility, all is double."""
    funds, rates = streams[_FUND_STREAM], streams[_RATE_STREAM]
    start_stream(funds, seed, _FUND_STREAM, block_number)
    start_stream(rates, seed, _RATE_STREAM, block_number)
    equity_median, bond_median = medians
    equity_first, bond_first, bond_second = loading[0, 0], loading[1, 0], loading[1, 1]
    rate_first, rate_second, rate_own = loading[2, 0], loading[2, 1], loading[2, 2]
    state = np.full(LANES, start_rate)
    for k in range(len(block)):
        scenario = block[k]
        draw_normals(funds)
        if is_cir:
            if k % 2 == 0:
                draw_normals(rates)  # A pair serves two months.
            own = rates.first if k % 2 == 0 else rates.second
            for lane in range(LANES):
                shock = fma(rate_second, funds.second[lane], rate_own * own[lane])
                own[lane] = fma(rate_first, funds.first[lane], shock)
            for lane in range(LANES):
                scenario.short_rate[lane] = cir.rate_of(state[lane])
                state[lane] = cir.step(state[lane], own[lane], rate_step)
        else:
            scenario.short_rate[:] = start_rate
        # The shocks give way to the surprises that they cause, in loops of single precision alone.
        for lane in range(LANES):
            shock = fma(bond_first, funds.first[lane], bond_second * funds.second[lane])
            funds.second[lane] = expm1_single(shock)
        for lane in range(LANES):
            funds.first[lane] = expm1_single(equity_first * funds.first[lane])
        for lane in range(LANES):
            scenario.equity_growth[lane] = fma(equity_median, funds.first[lane], equity_median)
            scenario.bond_growth[lane] = fma(bond_median, funds.second[lane], bond_median)


@kernel
def _add_cash_return(block: Records) -> None:
    for k in range(len(block)):
        scenario = block[k]
        for lane in range(LANES):
            scenario.equity_growth[lane] *= scenario.cash_growth[lane]
            scenario.bond_growth[lane] *= scenario.cash_growth[lane]
