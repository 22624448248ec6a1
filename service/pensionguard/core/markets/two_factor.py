"""A market on today's yield curve: G2++ rates, any number of funds, and optionally inflation.

With P(t, T) the price at t of a zero bond due at T, Δ one month, and z a standard normal shock:

    cash   = 1/P(t, t + Δ)
    equity = cash · exp((premium − volatility²/2)·Δ + volatility·√Δ·z)
    bond   = P(t + Δ, t + D)/P(t, t + D), for the duration D
    prices *= exp((i − price_volatility²/2)·Δ + price_volatility·√Δ·z), with the expected inflation i

Each of x, y and i is split into its mean, which is the same on every path, and its distance from that mean.
All that follows from the means is worked out once, in double precision. The rest is linear in the three
distances and the month's shocks, and runs in single precision. So without volatility every figure is exact.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers, Records
from pensionguard.core.correlations import loadings
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.funds import Funds
from pensionguard.core.markets.affine import AffineBonds
from pensionguard.core.markets.g2 import MONTH, Factors, sensitivity
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.markets.vasicek import MeanReverting
from pensionguard.core.packs import fma, load, spread, store, width
from pensionguard.core.random_streams import draw_normals, start_streams
from pensionguard.core.vector_math import expm1_single

_X, _Y, _INFLATION = range(3)  # the distances from the means, which a path carries from month to month
_STATES = 3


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


class _Month(NamedTuple):
    """The random part of a month as a sparse matrix. Entries starts[i] to starts[i + 1] make up row i.

    Its columns are the three distances, then the independent shocks. Its rows are the log growth of each
    fund and of cash, the log change of prices, and the three distances at the month's end.
    """

    starts: Integers
    columns: Integers
    weights: NDArray[np.float32]


@dataclass(frozen=True)
class TwoFactor(Market):
    curve: ZeroCurve
    rates: Factors
    fund_models: Mapping[str, EquityFund | BondFund]
    prices: Prices | None
    correlations: Floats
    """Of the monthly shocks to x, y, each equity fund, and with inflation to prices and to i."""
    _by_months: dict[int, tuple[Floats, Floats]] = field(default_factory=dict, init=False, compare=False)

    factors = 2  # the distances of x and y from their means

    @cached_property
    def funds(self) -> Funds:
        models = self.fund_models.items()
        return Funds.of({name: "equity" if isinstance(fund, EquityFund) else "bond" for name, fund in models})

    @property
    def has_prices(self) -> bool:
        return self.prices is not None

    @property
    def volatilities(self) -> Floats:
        return self._volatilities(bonds_age=0.0)

    @property
    def sure_volatilities(self) -> Floats:
        """A month's return on a bond depends on its price at the month's end, when it is a month older."""
        return self._volatilities(bonds_age=MONTH)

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
        if block.months not in self._by_months:
            self._by_months[block.months] = (
                self._median_growth(block.months),
                self._price_drifts(block.months),
            )
        shocks, month = len(self.correlations), self._month
        _generate(
            block.growth,
            block.factors,
            block.log_prices,
            start_streams(block.seed, block.number, shocks),
            *self._by_months[block.months],
            self.has_prices,
            month,
            block.scratch("two factors: before", _STATES + shocks, precision=np.float32),
            block.scratch("two factors: after", len(month.starts) - 1, precision=np.float32),
        )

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
        intercept, *slopes = self.rates.log_prices(self.curve, months * MONTH, np.asarray(years, float))
        levels = self.rates.monthly_step().level
        for speed, level, slope in zip(self.rates.speeds, levels, slopes, strict=True):
            intercept = intercept - slope * _mean_path(speed, level, 0.0, months)
        return intercept

    def _median_growth(self, months: int) -> Floats:
        """By fund, then cash, and by month: the growth on the path without shocks."""
        dates = np.arange(months)
        cash = -self._mean_log_prices(dates, MONTH)
        logs = [
            cash + (fund.premium - fund.volatility**2 / 2) * MONTH
            if isinstance(fund, EquityFund)
            else self._mean_log_prices(dates + 1, fund.duration - MONTH)
            - self._mean_log_prices(dates, fund.duration)
            for fund in self.fund_models.values()
        ]
        return np.exp([*logs, cash])

    def _price_drifts(self, months: int) -> Floats:
        """By month: the log change of prices on the path without shocks."""
        if self.prices is None:
            return np.zeros(months)
        process = self.prices.inflation
        expected = _mean_path(process.speed, process.monthly()[0], process.start, np.arange(months))
        return (expected - self.prices.volatility**2 / 2) * MONTH

    @cached_property
    def _month(self) -> _Month:
        step, correlated = self.rates.monthly_step(), loadings(self.correlations)
        unit = np.eye(_STATES + len(correlated))
        x_shock, y_shock, *other_shocks = correlated @ unit[_STATES:]
        states, shocks = unit[[_X, _Y]], np.array([x_shock, y_shock]) * step.deviation[:, None]

        def slopes(years: float) -> Floats:
            return np.array([sensitivity(speed, np.array(years)) for speed in self.rates.speeds])

        cash, rows = slopes(MONTH) @ states, []
        for fund in self.fund_models.values():
            if isinstance(fund, EquityFund):
                rows.append(cash + fund.volatility * math.sqrt(MONTH) * other_shocks.pop(0))
            else:  # A bond earns what cash does, less its loss from the surprise in the rates.
                rows.append(cash - slopes(fund.duration - MONTH) @ shocks)
        prices = inflation = np.zeros(len(unit))
        if self.prices is not None:
            _, kept, deviation = self.prices.inflation.monthly()
            prices = MONTH * unit[_INFLATION] + self.prices.volatility * math.sqrt(MONTH) * other_shocks[0]
            inflation = kept * unit[_INFLATION] + deviation * other_shocks[1]
        matrix = np.array([*rows, cash, prices, *(step.kept[:, None] * states + shocks), inflation])
        in_rows, in_columns = np.nonzero(matrix)
        starts = np.searchsorted(in_rows, np.arange(len(matrix) + 1))
        return _Month(starts, in_columns.copy(), matrix[in_rows, in_columns].astype(np.float32))


def _mean_path(speed: float, level: float, start: float, months: Integers) -> Floats:
    """The mean after so many steps of x → level + e^(−speed·Δ)·x + shock."""
    years = months * MONTH
    return start * np.exp(-speed * years) + level * sensitivity(speed, years) / sensitivity(
        speed, np.array(MONTH)
    )


@lean_kernel
def _generate(
    growth: Floats,
    factors: Floats,
    log_prices: Floats,
    streams: Records,
    median_growth: Floats,
    price_drifts: Floats,
    has_prices: bool,
    month: _Month,
    before: Floats,
    after: Floats,
) -> None:
    """`before` and `after` are the input and the output of the month's matrix. Date 0 of a block stays 0."""
    assets = len(median_growth)
    for state in range(_STATES):
        for lane in range(LANES):
            before[state, lane] = 0.0
    for k in range(len(price_drifts)):
        for shock in range(len(streams)):
            stream = streams[shock]
            if k % 2 == 0:
                draw_normals(stream)  # A pair serves two months.
            normals = stream.first if k % 2 == 0 else stream.second
            for lane in range(LANES):
                before[_STATES + shock, lane] = normals[lane]
        for row in range(len(after)):
            for lane in range(0, LANES, width(after)):
                total = spread(after, 0.0)
                for entry in range(month.starts[row], month.starts[row + 1]):
                    total = fma(load(before, month.columns[entry], lane), month.weights[entry], total)
                store(after, row, lane, expm1_single(total) if row < assets else total)
        for asset in range(assets):
            median = median_growth[asset, k]
            for lane in range(LANES):
                growth[asset, k, lane] = fma(median, after[asset, lane], median)
        if has_prices:
            drift = price_drifts[k]
            for lane in range(LANES):
                log_prices[k + 1, lane] = log_prices[k, lane] + (drift + after[assets, lane])
        for state in range(_STATES):
            for lane in range(LANES):
                before[state, lane] = after[assets + 1 + state, lane]
        for factor in range(len(factors)):
            for lane in range(LANES):
                factors[factor, k + 1, lane] = before[factor, lane]
