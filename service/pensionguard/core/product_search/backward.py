"""Equity shares by funding ratio, from backward induction on a simple copy of the market.

In the copy, the funding ratio is all that there is to know of an account, and the two baskets are lognormal.
Each limit becomes a penalty on the final value. Going back from maturity, each step takes the share with
the highest expected utility less penalties (a Lagrangian). No path is drawn, so the result has no noise.

The copy only proposes shapes. The search judges them on the real market, and tunes the penalties there.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, exprel, log_expit, ndtr

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.product_search import problem as risks
from pensionguard.core.product_search.paths import Lanes
from pensionguard.core.product_search.problem import Limit, Problem

_POINTS = 360  # on the grid of the logarithm of the funding ratio
_SHARES = np.linspace(0, 1, 9)  # The best share between two of them comes from a parabola.
_RATIOS = 0.01, 1e4  # Beyond these funding ratios, the guarantee no longer moves the best share.
_REACH = 4.2  # deviations of one step's return
_LEAST_DEVIATION = 0.02  # over the whole term. It keeps the grid apart in a market without volatility.
_MOST_AVERSION = 25.0  # Beyond it, the utilities on the grid would overflow.
_MEDIAN_BLUR = 0.25  # of the outcome's deviation: how softly the utility for the median climbs at its target
_BELOW_MEDIAN = 0.1  # the slope of that utility far below the target


@dataclass(frozen=True)
class Returns:
    """By month: the baskets' log returns after charges, less that of a zero bond due at maturity."""

    means: list[list[float]]
    """Of the risky basket, and of the safe one."""
    covariances: list[list[float]]
    """The risky basket's variance, the covariance, and the safe basket's variance."""
    prices: list[float]
    """The zero bond's typical price, by date."""
    risk_weights: list[float]
    """Those that the capital rule gives the two baskets."""

    @classmethod
    def of(cls, problem: Problem, pilot: Iterable[Lanes]) -> Self:
        """Measured over whole years, since a scenario set may have only yearly steps."""
        months, funds = problem.plan.months, problem.funds
        length = min(months, MONTHS_PER_YEAR)
        periods = months // length
        baskets = np.array([problem.risky, problem.safe])
        weights = baskets * problem.costs.kept(funds)
        samples, log_prices = [], np.zeros(months + 1)
        for block, lanes in pilot:
            block.cash_growth()
            prices = block.bond_prices(months)
            with np.errstate(all="ignore"):
                growth = np.tensordot(weights[:, : funds.zero_bonds], block.growth, 1)
                if (in_bond := weights[:, funds.matching_bond]).any():
                    growth += np.multiply.outer(in_bond, prices[1:] / prices[:-1])
                growth, logs = growth[:, : periods * length], np.log(prices[:, lanes])
                grown = np.log(growth.reshape(2, periods, length, -1).prod(axis=2)[..., lanes])
                samples.append(grown - np.diff(logs[::length], axis=0))
            log_prices += logs.sum(axis=1)
        sample = np.concatenate(samples, axis=2)
        if not np.isfinite(sample).all():
            raise OverflowError
        means = sample.mean(axis=2)
        risky, safe = sample - means[..., None]
        covariances = [(a * b).mean(axis=1) for a, b in ((risky, risky), (risky, safe), (safe, safe))]
        # A year's mean is too noisy to take as it is, so a line or a parabola goes through the years.
        middles, dates = (np.arange(periods) + 0.5) * length / months, (np.arange(months) + 0.5) / months
        volatilities = funds.reordered(block.market.volatilities, block.market.funds)
        return cls(
            [
                np.polyval(np.polyfit(middles, x / length, min(periods // 5, 2)), dates).tolist()
                for x in means
            ],
            [np.interp(dates, middles, each / length).tolist() for each in covariances],
            np.exp(log_prices / sample.shape[2]).tolist(),
            (baskets @ problem.rule.weights(funds, volatilities)).tolist(),
        )


class Induction:
    def __init__(self, problem: Problem, returns: Returns) -> None:
        """The plan must have a guarantee."""
        self._problem, self._returns, contracts = problem, returns, problem.contracts
        self._means, self._covariances = np.array(returns.means), np.array(returns.covariances)
        # Money is counted in zero bonds that are due at maturity.
        bought = problem.costs.bought(problem.funds) @ (problem.risky + problem.safe) / 2
        inflows = np.where(contracts.net[0] > 0, bought, 1) * contracts.net[0]
        inflows[0] += problem.plan.opening_value
        self._held = np.cumsum(np.append(inflows / returns.prices[:-1], 0))
        """By date, with that date's payment: what an account in zero bonds alone would hold."""
        guarantees = np.maximum(contracts.guarantee[0, 1:], 1e-9 * problem.guarantee)
        self._guarantees = np.append(guarantees, guarantees[-1])

        self.deviation = max(math.sqrt(self._covariances[0].sum()), _LEAST_DEVIATION)
        """Of the risky basket's log return over the whole term."""
        riskless = np.log(np.clip(self._held / self._guarantees, *_RATIOS))
        self._riskless_end = float(riskless[-1])
        late = riskless[len(riskless) // 4 :]  # Costs may distort the first ratios, when little is at stake.
        drifts = self._means.sum(axis=1)
        low = late.min() + max(min(drifts.max(), 0), -1)
        low = max(min(low, 0), low - 2 * self.deviation)  # The guarantee counts only if it is within reach.
        high = late.max() + min(max(drifts.max(), 0), 2) / 2
        high = min(max(high, 0), high + 2 * self.deviation)
        self.likely = low - min(self.deviation, 0.7), high + min(self.deviation, 0.8)
        """The range of log funding ratios that a table should cover."""
        margin = min(1.5 * self.deviation, 0.9)
        self.grid = np.linspace(self.likely[0] - margin, self.likely[1] + margin, _POINTS)
        self._spacing = float(self.grid[1] - self.grid[0])

        objective = problem.objective
        aversions = {"median": 1.0, "mean": 0.0, "certainty_equivalent": objective.risk_aversion}
        self._power = 1 - min(aversions[objective.kind], _MOST_AVERSION)

    @cached_property
    def nodes(self) -> Integers:
        """The months left at which a step ends or begins, from 0 up. The steps are short near maturity."""
        months, nodes = self._problem.plan.months, [0]
        while (left := nodes[-1]) < months:
            further = left + min(max(left // 5, 1), MONTHS_PER_YEAR)
            nodes.append(min([further, months, *(at for at in self._problem.cap_changes if at > left)]))
        return np.array(nodes)

    def shares(self, limits: Sequence[Limit], weights: Floats, targets: Floats) -> Floats:
        """The best shares by case, step and grid point. Step i begins with `nodes[i + 1]` months left.

        A case is a row of `weights` with an entry of `targets`. A weight is the share of the objective that
        the saver gives up as a risk grows from 0 to its limit. A target counts only for the median: it is
        the hoped-for median, in deviations from that of the best constant mix.
        """
        months, value = self._problem.plan.months, self._utility(targets)
        for limit, weight in zip(limits, weights.T, strict=True):
            if limit.risk != risks.CAPITAL_PROBABILITY:
                value = value - weight[:, None] * self._penalty(limit)
        best_shares = []
        for end, start in zip(months - self.nodes[:-1], months - self.nodes[1:], strict=True):
            check_cancelled()
            shares = _SHARES * self._problem.most_risky(np.array([months - end + 1]))[0]
            mean, variance = (each[:, start:end].sum(axis=1) for each in self._mixed(shares))
            expected = self._expected(self._before_payments(value, start, end), mean, variance)
            for limit, weight in zip(limits, weights.T, strict=True):
                if limit.risk == risks.CAPITAL_PROBABILITY and end == months:
                    triggered = self._triggered(shares, mean, variance) / self._floored(limit)
                    expected = expected - weight[:, None, None] * triggered
            place, value = _peak(expected)
            best_shares.append(place * shares[1])
        return np.stack(best_shares, axis=1)

    def _mixed(self, shares: Floats) -> tuple[Floats, Floats]:
        """By share and month: the mean and the variance of a mix's log return."""
        risky, safe = shares[:, None], 1 - shares[:, None]
        of_risky, between, of_safe = self._covariances
        variance = np.maximum(risky**2 * of_risky + 2 * risky * safe * between + safe**2 * of_safe, 0)
        growth = risky * (self._means[0] + of_risky / 2) + safe * (self._means[1] + of_safe / 2)
        return growth - variance / 2, variance

    def _utility(self, targets: Floats) -> Floats:
        """By case and final ratio. It is scaled to rise by about 0.01 if a typical outcome rises by 1%."""
        exposure = np.clip(self._held[:-1] / max(self._held[-1], 1e-9 * self._problem.guarantee), 0, 1)
        mean, variance = self._mixed(_SHARES)
        typical = self._riskless_end + (mean @ exposure + self._power / 2 * variance @ exposure**2).max()
        floor = 0.0 if self._problem.objective.with_guarantee else -math.inf
        gap = np.maximum(self.grid, floor) - np.clip(max(typical, floor), *self.likely)
        if self._problem.objective.kind != "median":
            return np.tile(gap * exprel(self._power * gap), (len(targets), 1))
        # The best strategy for the median is the one most likely to end above that median.
        deviation = max(math.sqrt(variance[-1] @ exposure**2), _LEAST_DEVIATION)
        above = (gap / deviation - targets[:, None]) / _MEDIAN_BLUR
        return np.asarray(deviation * (2 * expit(above) + _BELOW_MEDIAN * _MEDIAN_BLUR * log_expit(above)))

    def _floored(self, limit: Limit) -> float:
        return max(limit.most, 1e-6 * self._problem.typical_event(limit))

    def _penalty(self, limit: Limit) -> Floats:
        """By final ratio: the risk as a multiple of its limit."""
        problem, below = self._problem, np.minimum(self.grid, 0)
        if limit.risk == risks.SHORTFALL_EXPECTATION:
            risk = -np.expm1(below) * problem.guarantee / problem.paid
        elif limit.risk == risks.GUARANTEE_PRICE:
            # Prices weigh bad outcomes more than the real world does. Dividing by the ratio imitates that.
            risk = np.expm1(-below) * problem.guarantee * self._returns.prices[0]
        else:
            bound = 0.0
            if limit.is_on_class:
                least = problem.least_capitals[limit.class_number] / problem.guarantee
                bound = math.log(least) if least >= 1 else -math.inf
            risk = np.clip((bound - self.grid) / self._spacing + 0.5, 0, 1)
        return np.asarray(risk / self._floored(limit))

    def _triggered(self, shares: Floats, mean: Floats, variance: Floats) -> Floats:
        """By ratio and share in the last month: the probability that the capital test is triggered."""
        of_risky, of_safe = self._returns.risk_weights
        critical = self._problem.rule.stress * (shares * of_risky + (1 - shares) * of_safe)
        return np.asarray(ndtr((critical - mean - self.grid[:, None]) / np.sqrt(variance + self._spacing**2)))

    def _before_payments(self, value: Floats, start: int, end: int) -> Floats:
        """From the value at a step's end to that before the step's later payments, which come last."""
        held = np.exp(self.grid) * self._guarantees[start] + (self._held[end] - self._held[start])
        with np.errstate(divide="ignore"):
            after = np.log(np.maximum(held, 0) / self._guarantees[end])
        place = np.clip((after - self.grid[0]) / self._spacing, -_POINTS // 4, _POINTS * 5 // 4 - 2)
        lower, padded = np.floor(place).astype(int), self._padded(value, _POINTS // 4)
        low, high = padded[:, lower + _POINTS // 4], padded[:, lower + _POINTS // 4 + 1]
        return np.asarray(low + (place - lower) * (high - low))

    def _padded(self, value: Floats, points: int) -> Floats:
        """Carry each row on beyond both ends of the grid, with the curvature of the utility."""
        steps = np.arange(1, points + 1)
        down, up = (
            steps * exprel(np.minimum(sign * self._power * self._spacing * steps, 5)) for sign in (-1, 1)
        )
        below = value[:, :1] - (value[:, 1:2] - value[:, :1]) * down[::-1]
        return np.hstack([below, value, value[:, -1:] + (value[:, -1:] - value[:, -2:-1]) * up])

    def _expected(self, value: Floats, mean: Floats, variance: Floats) -> Floats:
        """By case, ratio and share: the mean of the value after a normal step in the log ratio."""
        mean, variance = mean / self._spacing, variance / self._spacing**2
        deviation = np.sqrt(np.maximum(variance - 1 / 6, 1e-12))  # Linear interpolation adds a sixth.
        reach = min(math.ceil((np.abs(mean) + _REACH * deviation).max()) + 1, _POINTS)
        # The integral of a normal density times the hat function of each grid point.
        distance = np.abs(np.arange(-reach - 1, reach + 2)[:, None] - np.clip(mean, -reach, reach))
        x = distance / deviation
        beyond = deviation * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi) - distance * ndtr(-x)
        masses = np.maximum(1 - distance[1:-1], 0) + np.diff(beyond, 2, axis=0)
        windows = sliding_window_view(self._padded(value, reach), 2 * reach + 1, axis=1)
        return np.stack([np.ascontiguousarray(each) @ (masses / masses.sum(axis=0)) for each in windows])


def _peak(values: Floats) -> tuple[Floats, Floats]:
    """The place and height of the maximum along the last axis, by a parabola through its three best."""
    best = values.argmax(axis=-1)
    middle = np.clip(best, 1, values.shape[-1] - 2)
    flat, starts = values.reshape(-1), np.arange(best.size).reshape(best.shape) * values.shape[-1]
    before, at, after = (flat[starts + middle + shift] for shift in (-1, 0, 1))
    slope, bend = (after - before) / 2, after - 2 * at + before
    concave = bend < 0
    shift = np.clip(-slope / np.where(concave, bend, -1), -1, 1)
    height = np.where(concave, at + shift * (slope + shift * bend / 2), flat[starts + best])
    return np.where(concave, middle + shift, best), height
