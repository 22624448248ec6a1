"""The market of Maurer, Schlag and Stamos (2007): Vasicek's short rate, and inflation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import kernel
from pensionguard.core.arrays import (
    LANES,
    Floats,
    Integers,
    Record,
    Records,
    lane_rows,
    zero_records,
)
from pensionguard.core.correlations import loadings
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.core.markets.affine import AffineBonds, Coefficients
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.markets.mean_reversion import (
    MONTH,
    MeanReverting,
    product_integral,
    sensitivity,
    sensitivity_integral,
)
from pensionguard.core.random_streams import STREAM, draw_normals, start_streams
from pensionguard.core.vector.elementary import exp, expm1_single
from pensionguard.core.vector.packs import fma

STATE = lane_rows("rate", "inflation", "log_prices")
"""What a block of paths carries from one month to the next, beside its two streams."""

EQUITY, BOND, CASH = range(3)
"""The places of its assets."""


def zero_bonds(rates: MeanReverting, risk_price: float, years: Floats) -> Coefficients:
    """The paper's eq. 6, as ln P = −B·r − (κθ + σλ)·∫B + σ²/2·∫B², which holds as κ goes to 0."""
    speed, drift = rates.speed, rates.speed * rates.mean + rates.volatility * risk_price
    convexity = rates.volatility**2 / 2 * product_integral(speed, speed, years)
    return Coefficients(convexity - drift * sensitivity_integral(speed, years), sensitivity(speed, years))


class Monthly(NamedTuple):
    """The market over one month, in the form that `advance` uses."""

    equity_median: float  # of the growth over that of cash
    bond_median: float
    price_drift: float
    rate_level: float
    rate_kept: float
    rate_deviation: float
    bond_deviation: float
    inflation_level: float
    inflation_kept: float


@dataclass(frozen=True)
class Vasicek(Market):
    premium: float
    equity_volatility: float
    duration: float
    rates: MeanReverting
    risk_price: float
    inflation: MeanReverting
    price_volatility: float
    correlations: Floats
    """Of the shocks to equity, the short rate, prices and expected inflation."""
    for_pricing: bool = False

    funds = EQUITY_AND_BOND
    has_prices = True
    factors = 1  # the short rate

    @property
    def bond_volatility(self) -> float:
        return self.duration * self.rates.volatility

    @property
    def volatilities(self) -> Floats:
        return np.array([self.equity_volatility, self.bond_volatility])

    def coefficients(self, years: Floats) -> Coefficients:
        return zero_bonds(self.rates, self.risk_price, years)

    @property
    def sure_volatilities(self) -> Floats:
        return self.volatilities

    def zero_bonds(self, months: Integers, years: Floats) -> AffineBonds:
        return AffineBonds.of(months, *self.coefficients(years))

    def risk_neutral(self) -> "Vasicek":
        return replace(self, premium=0.0, for_pricing=True)

    def generate(self, block: Block) -> None:
        state = self._states(1), block.streams(2)
        _generate(block.growth, block.factors[0], block.log_prices, *state, self.monthly, self.loadings)

    def _states(self, blocks: int) -> Records:
        states = zero_records(blocks, STATE)
        states["rate"], states["inflation"] = self.rates.start, self.inflation.start
        return states

    def start(self, seed: int, block_numbers: range) -> tuple[Records, Records]:
        """The state of these blocks today, and two streams for each."""
        streams = zero_records(2 * len(block_numbers), STREAM)
        for index, number in enumerate(block_numbers):
            start_streams(streams[2 * index : 2 * index + 2], seed, number)
        return self._states(len(block_numbers)), streams

    @cached_property
    def monthly(self) -> Monthly:
        bond, reward = self.bond_volatility, 0.0 if self.for_pricing else self.risk_price
        return Monthly(
            math.exp((self.premium - self.equity_volatility**2 / 2) * MONTH),
            math.exp((bond * reward - bond**2 / 2) * MONTH),
            -(self.price_volatility**2) / 2 * MONTH,
            *self.rates.monthly(self.rates.volatility * (self.risk_price - reward)),
            bond * math.sqrt(MONTH),
            *self.inflation.monthly()[:2],
        )

    @cached_property
    def loadings(self) -> NDArray[np.float32]:
        """Of equity's return, the rate's shock, and the moves of prices and inflation, on four normals."""
        root = math.sqrt(MONTH)
        deviations = [
            self.equity_volatility * root,
            1,
            self.price_volatility * root,
            self.inflation.monthly()[2],
        ]
        return np.asarray(loadings(self.correlations) * np.array(deviations)[:, None], np.float32)


@kernel
def advance(
    growth: Floats,
    k: int,
    state: Record,
    funds: Record,
    prices: Record,
    month: Monthly,
    loading: NDArray[np.float32],
) -> None:
    """Fill in month k of a block's growth, and move its state on. `funds` and `prices` are its streams."""
    draw_normals(funds)
    draw_normals(prices)
    equity, rate_first, rate_own = loading[0, 0], loading[1, 0], loading[1, 1]
    q0, q1, q2 = loading[2, 0], loading[2, 1], loading[2, 2]
    i0, i1, i2, i3 = loading[3, 0], loading[3, 1], loading[3, 2], loading[3, 3]
    bond = np.float32(-month.bond_deviation)
    # The independent normals give way to the correlated shocks, in single precision.
    for lane in range(LANES):
        a, b, c = funds.first[lane], funds.second[lane], prices.first[lane]
        prices.second[lane] = fma(i0, a, fma(i1, b, fma(i2, c, i3 * prices.second[lane])))
        prices.first[lane] = fma(q0, a, fma(q1, b, q2 * c))
        funds.second[lane] = fma(rate_first, a, rate_own * b)
    for lane in range(LANES):
        inflation = state.inflation[lane]
        state.log_prices[lane] += fma(inflation, MONTH, month.price_drift) + prices.first[lane]
        state.inflation[lane] = (
            fma(month.inflation_kept, inflation, month.inflation_level) + prices.second[lane]
        )
    for lane in range(LANES):
        growth[CASH, k, lane] = exp(state.rate[lane] * MONTH)
    for lane in range(LANES):
        rate = state.rate[lane]
        state.rate[lane] = fma(
            month.rate_deviation, funds.second[lane], fma(month.rate_kept, rate, month.rate_level)
        )
    for lane in range(LANES):
        funds.first[lane] = expm1_single(equity * funds.first[lane])
    for lane in range(LANES):
        funds.second[lane] = expm1_single(bond * funds.second[lane])
    for lane in range(LANES):
        stocks = month.equity_median * growth[CASH, k, lane]
        growth[EQUITY, k, lane] = fma(stocks, funds.first[lane], stocks)
    for lane in range(LANES):
        bonds = month.bond_median * growth[CASH, k, lane]
        growth[BOND, k, lane] = fma(bonds, funds.second[lane], bonds)


@kernel
def _generate(
    growth: Floats,
    short_rates: Floats,
    log_prices: Floats,
    states: Records,
    streams: Records,
    month: Monthly,
    loading: NDArray[np.float32],
) -> None:
    state = states[0]
    for date in range(len(short_rates)):
        if date > 0:
            advance(growth, date - 1, state, streams[0], streams[1], month, loading)
        for lane in range(LANES):
            short_rates[date, lane], log_prices[date, lane] = state.rate[lane], state.log_prices[lane]
