"""A market on today's yield curve: G2++ rates, any number of funds, and optionally inflation.

With P(t, T) the price at t of a zero bond due at T, Δ one month, and z a standard normal shock:

    cash   = 1/P(t, t + Δ)
    equity = cash · exp((premium − volatility²/2)·Δ + volatility·√Δ·z), times the factor of any crashes
    bond   = P(t + Δ, t + D)/P(t, t + D), for the duration D
    prices *= exp((i − price_volatility²/2)·Δ + price_volatility·√Δ·z), with the expected inflation i

Each of x, y, i and the log of prices is split into its mean, which is the same on every path, and its
distance from that mean. All that follows from the means is worked out once, in double precision. The rest is
linear in the distances and the month's shocks, and runs in single precision. So without volatility every
figure is exact.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import formula, lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers, Records
from pensionguard.core.correlations import loadings
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.funds import Funds
from pensionguard.core.markets.affine import AffineBonds
from pensionguard.core.markets.crashes import Crashes
from pensionguard.core.markets.g2 import Factors
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.markets.mean_reversion import MONTH, MeanReverting, mean_path, sensitivity
from pensionguard.core.random_streams import draw_normals
from pensionguard.core.scratch import scratch
from pensionguard.core.vector.elementary import NEAR_ZERO, expm1_near_zero, expm1_single
from pensionguard.core.vector.packs import Pack, any_lane, double_of_single, fma, load, store, width

_X, _Y, _PRICES, _INFLATION = range(4)  # the distances that a path carries from month to month
_STATES = 4
_DECADE = 120


@dataclass(frozen=True)
class EquityFund:
    premium: float
    volatility: float


@dataclass(frozen=True)
class BondFund:
    duration: float
    """In years, and at least a month."""


@dataclass(frozen=True)
class Prices:
    """Consumer prices: expected inflation, and the volatility of the price level around it."""

    inflation: MeanReverting
    volatility: float


class _Mixture(NamedTuple):
    """How the independent shocks add up, as a sparse matrix. Entries starts[i] to starts[i + 1] are row i.

    The rows are the surprises in the four states, then in each fund's log growth beyond that of cash.
    """

    starts: Integers
    shocks: Integers
    weights: NDArray[np.float32]


class _Schedule(NamedTuple):
    """What differs from month to month, but not from path to path."""

    median_growth: Floats
    """By fund, then cash."""
    mean_log_prices: Floats
    """At the month's end."""
    own_weights: Floats
    """Of inflation's own shock, on prices and on expected inflation."""


@dataclass(frozen=True)
class TwoFactor(Market):
    curve: ZeroCurve
    rates: Factors
    fund_models: Mapping[str, EquityFund | BondFund]
    prices: Prices | None
    correlations: Floats
    """Of the monthly shocks to x, y, each equity fund, and with inflation to prices and to i."""
    crashes: Crashes = field(default_factory=Crashes)
    _schedules: dict[tuple[int, bool], _Schedule] = field(default_factory=dict, init=False, compare=False)

    factors = 2  # the distances of x and y from their means
    factor_precision = np.float32

    @cached_property
    def funds(self) -> Funds:
        models = self.fund_models.items()
        return Funds.of({name: "equity" if isinstance(fund, EquityFund) else "bond" for name, fund in models})

    @property
    def has_prices(self) -> bool:
        return self.prices is not None

    @cached_property
    def volatilities(self) -> Floats:
        return self._volatilities(bonds_age=0.0)

    @cached_property
    def sure_volatilities(self) -> Floats:
        """A month's return on a bond depends on its price at the month's end, when it is a month older."""
        return self._volatilities(bonds_age=MONTH)

    def sure_bond_volatility(self, years: float) -> float:
        return self.rates.bond_volatility(years)

    def zero_bonds(self, months: Integers, years: Floats) -> AffineBonds:
        slopes = (sensitivity(speed, years) for speed in self.rates.speeds)
        return AffineBonds.of(months, self._mean_log_prices(months, years), *slopes)

    def risk_neutral(self) -> "TwoFactor":
        without_premiums = {
            name: replace(fund, premium=0.0) if isinstance(fund, EquityFund) else fund
            for name, fund in self.fund_models.items()
        }
        return replace(self, rates=replace(self.rates, means=(0.0, 0.0)), fund_models=without_premiums)

    @property
    def premiums(self) -> dict[str, float] | None:
        if any(self.rates.means):
            return None
        return {name: fund.premium for name, fund in self.fund_models.items() if isinstance(fund, EquityFund)}

    def generate(self, block: Block) -> None:
        shocks = self._market_shocks + self.has_prices
        if block.guide:  # It needs each stream to give one pair a month.
            shocks += shocks % 2
        _generate(
            block.growth,
            block.factors,
            block.log_prices,
            block.streams((shocks + 1) // 2),
            shocks,
            scratch("two factors", _STATES, precision=np.float32),
            self.has_prices and block.with_inflation,
            self._constants,
            self._mixture,
            self._schedule(block),
        )
        self.crashes.strike(block, self._equity_funds)

    def grow_cash(self, block: Block) -> None:
        medians = self._schedule(block).median_growth[-1]
        _grow_cash(block.growth[self.funds.cash], block.factors, medians, self._constants)

    def _schedule(self, block: Block) -> _Schedule:
        """It is made in whole decades, so that blocks of many lengths share a few."""
        months, with_inflation = key = -(-block.months // _DECADE) * _DECADE, block.with_inflation
        if key not in self._schedules:
            inflation = self._inflation(months * with_inflation)
            self._schedules[key] = _Schedule(self._median_growth(months), *inflation)
        return self._schedules[key]

    @cached_property
    def _equity_funds(self) -> Integers:
        return np.flatnonzero([isinstance(fund, EquityFund) for fund in self.fund_models.values()])

    @property
    def _market_shocks(self) -> int:
        """The number of shocks to the rates and to equity."""
        return len(self.correlations) - 2 * self.has_prices

    def _volatilities(self, bonds_age: float) -> Floats:
        return np.array(
            [
                fund.volatility
                if isinstance(fund, EquityFund)
                else self.rates.bond_volatility(fund.duration - bonds_age)
                for fund in self.fund_models.values()
            ]
        )

    def _mean_log_prices(self, months: Integers, years: Floats | float) -> Floats:
        """The log prices of zero bonds, where x and y are at their means."""
        intercept, *slopes = self.rates.log_prices(
            self.curve, np.asarray(months * MONTH, float), np.asarray(years, float)
        )
        levels = self.rates.monthly_step().level
        for speed, level, slope in zip(self.rates.speeds, levels, slopes, strict=True):
            intercept = intercept - slope * mean_path(speed, level, 0.0, months)
        return intercept

    def _median_growth(self, months: int) -> Floats:
        """By fund, then cash, and by month: the growth on the path without shocks or crashes."""
        dates = np.arange(months)
        cash = -self._mean_log_prices(dates, MONTH)
        logs = [
            cash + (fund.premium - fund.volatility**2 / 2) * MONTH + self.crashes.log_compensation
            if isinstance(fund, EquityFund)
            else self._mean_log_prices(dates + 1, fund.duration - MONTH)
            - self._mean_log_prices(dates, fund.duration)
            for fund in self.fund_models.values()
        ]
        return np.exp([*logs, cash])

    def _inflation(self, months: int) -> tuple[Floats, Floats]:
        """By month: the mean of the log of prices, and the weights of inflation's own shock.

        Prices and expected inflation each have a shock that rates and equity do not explain. Only prices
        can be seen, so one shock can do the work of those two, which saves drawing the other. It is the
        surprise in prices to someone who estimates i from them with a Kalman filter, and the state i is that
        person's estimate. Prices then have exactly the same distribution, also jointly with the funds.
        """
        weights = np.zeros((2, months))
        if self.prices is None:
            return np.zeros(months), weights
        process = self.prices.inflation
        level, kept, _ = process.monthly()
        on_prices, on_inflation = self._surprises[[_PRICES, _INFLATION], self._market_shocks :]
        noise, shared, shock = on_prices @ on_prices, on_prices @ on_inflation, on_inflation @ on_inflation
        unknown = 0.0  # the variance of the estimate's error
        for k in range(months):
            deviation = math.sqrt(MONTH**2 * unknown + noise)
            gain = (kept * MONTH * unknown + shared) / deviation if deviation else 0.0
            weights[:, k] = deviation, gain
            unknown = max(kept**2 * unknown + shock - gain**2, 0.0)
        expected = mean_path(process.speed, level, process.start, np.arange(months))
        return np.cumsum(expected - self.prices.volatility**2 / 2) * MONTH, weights

    @cached_property
    def _surprises(self) -> Floats:
        """The rows of `_Mixture` in full, with a column for each independent shock."""
        x_shock, y_shock, *others = loadings(self.correlations)
        rates = np.array([x_shock, y_shock]) * self.rates.monthly_step().deviation[:, None]
        funds = [
            fund.volatility * math.sqrt(MONTH) * others.pop(0)
            if isinstance(fund, EquityFund)
            # A bond earns what cash does, less its loss from the surprise in the rates.
            else -self._slopes(fund.duration - MONTH) @ rates
            for fund in self.fund_models.values()
        ]
        prices = inflation = np.zeros(len(x_shock))
        if self.prices is not None:
            prices = self.prices.volatility * math.sqrt(MONTH) * others[0]
            inflation = self.prices.inflation.monthly()[2] * others[1]
        return np.array([*rates, prices, inflation, *funds])

    @cached_property
    def _mixture(self) -> _Mixture:
        matrix = self._surprises[:, : self._market_shocks]
        rows, shocks = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return _Mixture(starts, shocks.copy(), matrix[rows, shocks].astype(np.float32))

    @cached_property
    def _constants(self) -> NDArray[np.float32]:
        """What a month keeps of x, y and i, and how the log growth of cash depends on x and y."""
        kept = self.prices.inflation.monthly()[1] if self.prices else 0.0
        return np.array([*self.rates.monthly_step().kept, kept, *self._slopes(MONTH)], np.float32)

    def _slopes(self, years: float) -> Floats:
        return np.array([sensitivity(speed, np.array(years)) for speed in self.rates.speeds])


@formula
def _mixed(total: Pack, row: int, mixture: _Mixture, streams: Records, lane: int) -> Pack:
    """`total` plus a row's surprise."""
    for entry in range(np.uint32(mixture.starts[row]), np.uint32(mixture.starts[row + 1])):
        total = fma(_shock(streams, mixture.shocks[entry], lane), mixture.weights[entry], total)
    return total


@formula
def _expm1(x: Pack) -> Pack:
    """A month's log return is nearly always small enough for the quicker formula."""
    return expm1_single(x) if any_lane(x * x > NEAR_ZERO**2) else expm1_near_zero(x)


@formula
def _shock(streams: Records, number: int, lane: int) -> Pack:
    stream = streams[np.uint32(number // 2)]
    return load(stream.second if number % 2 else stream.first, 0, lane)


@formula
def _draw(streams: Records, shocks: int, k: int) -> None:
    """Each stream gives a pair of shocks. If one shock is left over, its stream's pair serves two months."""
    reuses_last = shocks % 2 == 1 and k % 2 == 1
    for number in range(len(streams) - reuses_last):
        draw_normals(streams[number])
    if reuses_last:
        first, second = streams[shocks // 2].first, streams[shocks // 2].second
        for lane in range(0, LANES, width(first)):
            store(first, 0, lane, load(second, 0, lane))


@lean_kernel
def _generate(
    growth: Floats,
    factors: Floats,
    log_prices: Floats,
    streams: Records,
    shocks: int,
    states: Floats,
    has_prices: bool,
    constants: NDArray[np.float32],
    mixture: _Mixture,
    schedule: _Schedule,
) -> None:
    """With prices, the last of the `shocks` is inflation's own. Date 0 of the block stays 0."""
    x_kept, y_kept, inflation_kept = constants[0], constants[1], constants[2]
    x_slope, y_slope, months = constants[3], constants[4], growth.shape[1]
    for state in range(_STATES):
        for lane in range(0, LANES, width(states)):
            store(states, state, lane, 0.0)
    for k in range(months):
        _draw(streams, shocks, k)
        for fund in range(len(schedule.median_growth) - 1):
            median = schedule.median_growth[fund, k]
            for lane in range(0, LANES, width(states)):
                cash = fma(load(states, _X, lane), x_slope, load(states, _Y, lane) * y_slope)
                surprise = _expm1(_mixed(cash, _STATES + fund, mixture, streams, lane))
                store(growth, fund * months + k, lane, fma(double_of_single(surprise), median, median))
        for factor, kept in ((_X, x_kept), (_Y, y_kept)):
            for lane in range(0, LANES, width(states)):
                distance = _mixed(load(states, factor, lane) * kept, factor, mixture, streams, lane)
                store(states, factor, lane, distance)
                store(factors, factor * (months + 1) + k + 1, lane, distance)
        if has_prices:
            on_prices, on_inflation = schedule.own_weights[0, k], schedule.own_weights[1, k]
            for lane in range(0, LANES, width(states)):
                own, inflation = _shock(streams, shocks - 1, lane), load(states, _INFLATION, lane)
                prices = fma(own, on_prices, fma(inflation, MONTH, load(states, _PRICES, lane)))
                prices = _mixed(prices, _PRICES, mixture, streams, lane)
                store(states, _PRICES, lane, prices)
                store(log_prices, k + 1, lane, double_of_single(prices) + schedule.mean_log_prices[k])
                inflation = fma(own, on_inflation, inflation * inflation_kept)
                store(states, _INFLATION, lane, _mixed(inflation, _INFLATION, mixture, streams, lane))


@lean_kernel
def _grow_cash(growth: Floats, factors: Floats, medians: Floats, constants: NDArray[np.float32]) -> None:
    x_slope, y_slope = constants[3], constants[4]
    for k in range(len(growth)):
        for lane in range(0, LANES, width(factors)):
            x, y = load(factors[_X], k, lane), load(factors[_Y], k, lane)
            surprise = _expm1(fma(x, x_slope, y * y_slope))
            store(growth, k, lane, fma(double_of_single(surprise), medians[k], medians[k]))
