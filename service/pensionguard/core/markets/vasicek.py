"""The market of Maurer, Schlag and Stamos (2007): Vasicek's short rate, and inflation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Record, Records, lane_rows, zero_records
from pensionguard.core.correlations import loadings
from pensionguard.core.curves import mean_decay
from pensionguard.core.markets.scenarios import ZeroBonds
from pensionguard.core.random_streams import STREAM, draw_normals, start_stream
from pensionguard.core.vector_math import exp, expm1_single, fma

STATE = lane_rows("rate", "inflation", "log_prices")
"""What a block of paths carries from one month to the next, beside its two streams."""

_MONTH = 1 / MONTHS_PER_YEAR
_SERIES_BELOW = 0.5  # There the closed forms begin to cancel, and 20 terms of the series are exact.
_FIRST = [(-1) ** n / math.factorial(n + 2) for n in range(20)]
_SECOND = [(-1) ** n * (2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(20)]


@dataclass(frozen=True)
class MeanReverting:
    """dx = speed·(mean − x)·dt + volatility·dW."""

    speed: float
    mean: float
    volatility: float
    start: float

    def monthly(self, extra_drift: float = 0.0) -> tuple[float, float, float]:
        """The exact step: x' = level + kept·x + deviation·z."""
        once, twice = (_MONTH * mean_decay(np.array([1.0, 2.0]) * self.speed * _MONTH)).tolist()
        level = (self.speed * self.mean + extra_drift) * once
        return level, math.exp(-self.speed * _MONTH), self.volatility * math.sqrt(twice)


def zero_bonds(rates: MeanReverting, risk_price: float, years: Floats) -> ZeroBonds:
    """The paper's eq. 6, as ln P = −b·r − (κθ + σλ)·∫b + σ²/2·∫b², which holds as κ goes to 0."""
    x = rates.speed * years
    small, large = np.minimum(x, _SERIES_BELOW), np.maximum(x, _SERIES_BELOW)
    first = np.where(x < _SERIES_BELOW, polyval(small, _FIRST), (1 - mean_decay(large)) / large)
    closed = (1 - 2 * mean_decay(large) + mean_decay(2 * large)) / large**2
    second = np.where(x < _SERIES_BELOW, polyval(small, _SECOND), closed)
    drift = rates.speed * rates.mean + rates.volatility * risk_price
    return ZeroBonds(
        rates.volatility**2 / 2 * second * years**3 - drift * first * years**2, years * mean_decay(x)
    )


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
class Vasicek:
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

    has_prices = True

    @property
    def bond_volatility(self) -> float:
        return self.duration * self.rates.volatility

    def zero_bonds(self, years: Floats) -> ZeroBonds:
        return zero_bonds(self.rates, self.risk_price, years)

    def risk_neutral(self) -> "Vasicek":
        return replace(self, premium=0.0, for_pricing=True)

    def generate(self, block: Records, seed: int, block_number: int) -> None:
        states, streams = self.start(seed, range(block_number, block_number + 1))
        _generate(block, states, streams, self.monthly, self.loadings)

    def start(self, seed: int, block_numbers: range) -> tuple[Records, Records]:
        """The state of these blocks today, and two streams for each."""
        states, streams = (
            zero_records(len(block_numbers), STATE),
            zero_records(2 * len(block_numbers), STREAM),
        )
        states["rate"], states["inflation"] = self.rates.start, self.inflation.start
        _start_streams(streams, seed, block_numbers.start)
        return states, streams

    @cached_property
    def monthly(self) -> Monthly:
        bond, reward = self.bond_volatility, 0.0 if self.for_pricing else self.risk_price
        return Monthly(
            math.exp((self.premium - self.equity_volatility**2 / 2) * _MONTH),
            math.exp((bond * reward - bond**2 / 2) * _MONTH),
            -(self.price_volatility**2) / 2 * _MONTH,
            *self.rates.monthly(self.rates.volatility * (self.risk_price - reward)),
            bond * math.sqrt(_MONTH),
            *self.inflation.monthly()[:2],
        )

    @cached_property
    def loadings(self) -> NDArray[np.float32]:
        """Of equity's return, the rate's shock, and the moves of prices and inflation, on four normals."""
        root = math.sqrt(_MONTH)
        deviations = [
            self.equity_volatility * root,
            1,
            self.price_volatility * root,
            self.inflation.monthly()[2],
        ]
        return np.asarray(loadings(self.correlations) * np.array(deviations)[:, None], np.float32)


@kernel
def _start_streams(streams: Records, seed: int, first_block: int) -> None:
    for index in range(len(streams)):
        start_stream(streams[index], seed, index % 2, first_block + index // 2)


@kernel
def advance(
    scenario: Record,
    state: Record,
    funds: Record,
    prices: Record,
    month: Monthly,
    loading: NDArray[np.float32],
) -> None:
    """One month of one block. `funds` and `prices` are its streams. The price level is left in the state."""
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
        state.log_prices[lane] += fma(inflation, _MONTH, month.price_drift) + prices.first[lane]
        state.inflation[lane] = (
            fma(month.inflation_kept, inflation, month.inflation_level) + prices.second[lane]
        )
    for lane in range(LANES):
        rate = scenario.short_rate[lane] = state.rate[lane]
        state.rate[lane] = fma(
            month.rate_deviation, funds.second[lane], fma(month.rate_kept, rate, month.rate_level)
        )
    for lane in range(LANES):
        scenario.cash_growth[lane] = exp(scenario.short_rate[lane] * _MONTH)
    for lane in range(LANES):
        funds.first[lane] = expm1_single(equity * funds.first[lane])
    for lane in range(LANES):
        funds.second[lane] = expm1_single(bond * funds.second[lane])
    for lane in range(LANES):
        stocks, bonds = (
            month.equity_median * scenario.cash_growth[lane],
            month.bond_median * scenario.cash_growth[lane],
        )
        scenario.equity_growth[lane] = fma(stocks, funds.first[lane], stocks)
        scenario.bond_growth[lane] = fma(bonds, funds.second[lane], bonds)


@kernel
def _generate(
    block: Records, states: Records, streams: Records, month: Monthly, loading: NDArray[np.float32]
) -> None:
    state = states[0]
    for k in range(len(block)):
        scenario = block[k]
        advance(scenario, state, streams[0], streams[1], month, loading)
        for lane in range(LANES):
            scenario.log_prices[lane] = state.log_prices[lane]
    for lane in range(LANES):
        block[-1].final_rate[lane] = state.rate[lane]
