"""The distribution of one month's log return of a mix of two lognormal funds.

Let D be equity's log return less the bond fund's. What is left of both after a regression on D is one
normal R, independent of D. So the mix's log return is R + ψ(D), and the weights at the month's end depend
on D alone. Its density is then a single integral, with or without the capital test's stress.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from pensionguard.core.arrays import Floats
from pensionguard.core.markets.gbm import Gbm

POINTS_PER_DEVIATION = 64
_LOW, _HIGH = 13.5, 7.5  # deviations. A shortfall comes from the lower tail, which is kept down to 1e-41.
_NEGLIGIBLE = 14.5  # deviations from its mean, where a normal density is below 1e-46
_NODES_PER_DEVIATION = 1.3  # The trapezoid rule on a normal density is then good to 1e-14.
_SHOCKS = np.linspace(-_LOW, _LOW, 1729)
_MOST_EVALUATIONS = 2e7
_LEAST_DEVIATION = 1e-11  # Below it, a double cannot tell the points of the table apart.


class InexactError(Exception):
    """The recursion cannot reach its accuracy here. The argument says why."""


@dataclass(frozen=True)
class Density:
    """A log return's density, at `first` and then every `spacing`."""

    first: float
    spacing: float
    values: Floats

    def below(self, levels: Floats) -> tuple[Floats, Floats]:
        """P(return < level) and E[max(1 − e^(return − level), 0)] for each level."""
        above_first = np.maximum(levels - self.first, 0)
        within = np.minimum(above_first, self.spacing * (len(self.values) - 1))
        probability, integral = (spline(within) for spline in self._integrals)
        return probability, integral * np.exp(-above_first) - probability * np.expm1(within - above_first)

    @cached_property
    def _integrals(self) -> tuple[PPoly, PPoly]:
        # By parts, the loss is e^−level · ∫ e^y·P(return < y) dy. Nothing in that cancels.
        points = self.spacing * np.arange(len(self.values))
        probability = CubicSpline(points, self.values).antiderivative()
        return probability, CubicSpline(points, np.exp(points) * probability(points)).antiderivative()


class MonthlyReturn:
    def __init__(self, market: Gbm, equity: float, kept: float) -> None:
        stocks, bonds = market.equity, market.bond
        if equity in (0, 1):
            stocks = bonds = stocks if equity else bonds
        rho = market.correlation if 0 < equity < 1 else 1.0
        s, b = stocks.monthly_deviation, bonds.monthly_deviation
        self._spread = math.sqrt((s - b) ** 2 + 2 * s * b * (1 - rho))
        self._bond_loading = b * (rho * s - b) / self._spread if self._spread else 0.0
        self._residual = s * b * math.sqrt(1 - rho * rho) / self._spread if self._spread else b
        self._volatilities = stocks.volatility, bonds.volatility

        parts = equity * math.exp(stocks.monthly_mean), (1 - equity) * math.exp(bonds.monthly_mean)
        self._central_share = parts[0] / sum(parts)
        self._central_return = math.log(sum(parts) * kept)
        self.mean_growth = kept * (parts[0] * math.exp(s * s / 2) + parts[1] * math.exp(b * b / 2))
        self.is_certain = s == b == 0

    @property
    def mean_equity_share(self) -> float:
        """At the month's end."""
        return float(np.average(self._share(_SHOCKS), weights=_normal(_SHOCKS)))

    def central(self, stress: float) -> float:
        """The log return without any shock, less `stress` times the mix's volatility."""
        stocks, bonds = self._volatilities
        return self._central_return - stress * (bonds + (stocks - bonds) * self._central_share)

    def density(self, stress: float, points_per_deviation: int = POINTS_PER_DEVIATION) -> Density:
        """Of the log return less `stress` times the mix's volatility at the month's end."""
        shape = CubicSpline(_SHOCKS, self._surprise(_SHOCKS, stress))
        surprises, slopes = shape(_SHOCKS), shape(_SHOCKS, 1)
        narrowest = float(np.hypot(self._residual, slopes).min())
        room = self._residual * np.sqrt(_LOW**2 - _SHOCKS**2)
        lowest = (surprises - room).min()
        highest = (surprises + _HIGH * self._residual)[np.abs(_SHOCKS) <= _HIGH].max()
        if narrowest < _LEAST_DEVIATION:
            raise InexactError("the mix's volatility is next to nothing, yet not 0")
        spacing = narrowest / points_per_deviation

        # Integrate over the shock that moves the return less, since the integrand is smooth in that one.
        steepest, flattest = np.abs(slopes).max(), max(slopes.min(), -slopes.max())
        over_residual = flattest > 2 * self._residual
        sharpness = self._residual / flattest if over_residual else steepest / max(self._residual, 1e-300)
        count = 2 * _LOW * _NODES_PER_DEVIATION * math.hypot(1, sharpness)
        if count * (highest - lowest) / spacing > _MOST_EVALUATIONS:
            raise InexactError("the mix's monthly return is too skewed, as when the funds nearly cancel")
        points, nodes = np.arange(lowest, highest, spacing), np.linspace(-_LOW, _LOW, math.ceil(count))
        if over_residual:
            order = np.argsort(surprises)
            log_density = CubicSpline(surprises[order], np.log(_normal(_SHOCKS) / np.abs(slopes))[order])
            logs = log_density(points[:, None] - self._residual * nodes, extrapolate=False)
            values = (np.exp(np.nan_to_num(logs, nan=-np.inf)) * _normal(nodes)).sum(axis=1)
        else:
            values = _sum_of_normals(points, shape(nodes), self._residual, _normal(nodes))
        return Density(self.central(stress) + float(lowest), spacing, values * (nodes[1] - nodes[0]))

    def _share(self, shocks: Floats) -> Floats:
        stocks = self._central_share * np.exp(self._spread * shocks)
        return np.asarray(stocks / (stocks + (1 - self._central_share)))

    def _surprise(self, shocks: Floats, stress: float) -> Floats:
        """ψ less its value at 0, where the shocks are those of D."""
        mix = self._bond_loading * shocks + np.log1p(self._central_share * np.expm1(self._spread * shocks))
        drift = self._share(shocks) - self._central_share
        return np.asarray(mix - stress * (self._volatilities[0] - self._volatilities[1]) * drift)


def _sum_of_normals(points: Floats, means: Floats, deviation: float, weights: Floats) -> Floats:
    """The weighted sum of normal densities at ascending points. Each is left out where it is negligible."""
    firsts = np.searchsorted(points, means - _NEGLIGIBLE * deviation)
    counts = np.searchsorted(points, means + _NEGLIGIBLE * deviation) - firsts
    places = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    terms = _normal((points[places] - np.repeat(means, counts)) / deviation) * np.repeat(weights, counts)
    return np.asarray(np.bincount(places, terms, len(points)) / deviation, float)


def _normal(x: Floats) -> Floats:
    return np.asarray(np.exp(-x * x / 2) / math.sqrt(2 * math.pi))
