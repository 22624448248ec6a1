"""Maurer and Schlag's market: two funds in geometric Brownian motion, beside a flat or a CIR short rate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import formula, lean_kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers, Records
from pensionguard.core.correlations import loadings
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.core.markets import cir
from pensionguard.core.markets.affine import AffineBonds
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.random_streams import draw_normals
from pensionguard.core.scratch import scratch
from pensionguard.core.vector.elementary import NEAR_ZERO, expm1_near_zero, expm1_single
from pensionguard.core.vector.packs import double_of_single, fma, load, store, width

_LARGEST_SHOCK = 7.54  # The longest pair that `draw_normals` can give.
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
        states = scratch("rate states")
        _generate(block.growth, block.factors[0], block.streams(2), states, *self._monthly)
        if self.over_short_rate:
            block.growth[: self.funds.cash] *= block.cash_growth()

    def grow_cash(self, block: Block) -> None:
        dates = np.arange(block.months)
        at_short_rate = AffineBonds.of(
            dates, np.zeros(block.months), np.full(block.months, 1 / MONTHS_PER_YEAR)
        )
        at_short_rate.price(block.factors, np.full(block.months, -1.0), block.growth[self.funds.cash])

    @cached_property
    def _monthly(self) -> tuple[Any, ...]:
        """The last arguments of `_generate`."""
        equity, bond = ((math.exp(f.monthly_mean), f.monthly_deviation) for f in (self.equity, self.bond))
        rate_step = self.rates.monthly if isinstance(self.rates, cir.Cir) else (0.0, 0.0, 0.0)
        return (
            (*equity, *bond),
            self._loadings,
            isinstance(self.rates, cir.Cir),
            float(self.rates.start),
            rate_step,
        )

    @property
    def _loadings(self) -> NDArray[np.float32]:
        """Of the shocks to equity, bonds and the rate on three independent normals."""
        with_equity, with_bond = 0.0, 0.0
        if isinstance(self.rates, cir.Cir):
            with_equity, with_bond = self.rates.equity_correlation, self.rates.bond_correlation
        between = self.correlation
        matrix = np.array([[1.0, between, with_equity], [between, 1, with_bond], [with_equity, with_bond, 1]])
        return np.asarray(loadings(matrix), np.float32)


@lean_kernel
def _generate(
    growth: Floats,
    short_rates: Floats,
    streams: Records,
    rate_states: Floats,
    funds: tuple[float, float, float, float],
    loading: NDArray[np.float32],
    is_cir: bool,
    start_rate: float,
    rate_step: tuple[float, float, float],
) -> None:
    """`funds` has the median growth and the deviation of its logarithm, for equity and then for bonds."""
    of_funds, of_rates, months = streams[_FUND_STREAM], streams[_RATE_STREAM], growth.shape[1]
    first, second = of_funds.first, of_funds.second
    for lane in range(0, LANES, width(short_rates)):
        store(short_rates, 0, lane, start_rate)
        store(rate_states, 0, lane, start_rate)
    for k in range(months):
        draw_normals(of_funds)
        if is_cir:
            if k % 2 == 0:
                draw_normals(of_rates)  # A pair serves two months.
            own = of_rates.first if k % 2 == 0 else of_rates.second
            for lane in range(0, LANES, width(first)):
                shock = fma(load(second, 0, lane), loading[2, 1], load(own, 0, lane) * loading[2, 2])
                store(own, 0, lane, fma(load(first, 0, lane), loading[2, 0], shock))
            cir.step(rate_states, own, short_rates, k + 1, rate_step)
        else:
            for lane in range(0, LANES, width(short_rates)):
                store(short_rates, k + 1, lane, start_rate)
        for lane in range(0, LANES, width(first)):
            shock = fma(load(first, 0, lane), loading[1, 0], load(second, 0, lane) * loading[1, 1])
            store(second, 0, lane, shock)
        _grow(growth, k, funds[0], funds[1], first)
        _grow(growth, months + k, funds[2], funds[3], second)


@formula
def _grow(growth: Floats, row: int, median: float, deviation: float, shocks: Floats) -> None:
    """Fill a row with median · e^(deviation · shock), from a row of standard normals in single precision.

    Only the surprise is in single precision. So a fund without volatility grows exactly.
    """
    if deviation * _LARGEST_SHOCK <= NEAR_ZERO:
        for lane in range(0, LANES, width(shocks)):
            surprise = expm1_near_zero(load(shocks, 0, lane) * deviation)
            store(growth, row, lane, fma(double_of_single(surprise), median, median))
    else:
        for lane in range(0, LANES, width(shocks)):
            surprise = expm1_single(load(shocks, 0, lane) * deviation)
            store(growth, row, lane, fma(double_of_single(surprise), median, median))
