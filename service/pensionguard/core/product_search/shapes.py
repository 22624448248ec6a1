"""The strategies that the search tries, as smooth functions of a few numbers from 0 to 1.

A few numbers cannot be fitted to the noise of the paths, and each strategy that they give could be sold.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.product_search.backward import Induction, Returns
from pensionguard.core.product_search.problem import Candidate, Limit, Problem

MOST_MULTIPLIER = 20.0

_STEPS_LEFT = (0.7, 0.52, 0.38, 0.26, 0.16, 0.07)  # the shares of the term that are left at a path's steps
_PIVOT = 0.35  # the share of the term that is left where a path's slope and curvature do not move it
_ROWS = (1, 3, 6, 12, 24, 36, 60, 84, 120, 180, 240, 360, 480)  # months left
_COLUMNS = 16
_MOST_RATIO = 1e6  # A request may have no table with a higher funding ratio.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.002, 50.0  # of a penalty. Between them the scale is logarithmic.


class Shape(ABC):
    """A kind of strategy, with `dimensions` numbers to choose."""

    dimensions: int
    radius: float
    """How far the search first looks about its best start."""

    def __init__(self, problem: Problem, limits: Sequence[Limit], returns: Returns | None) -> None:
        """Only a funding table's `candidates` need the returns."""
        self._problem, self._limits, self._returns = problem, limits, returns
        self._least_cap = float(problem.most_risky(np.array([1]))[0])

    @abstractmethod
    def starts(self) -> Floats:
        """Points that cover the whole range coarsely."""

    @abstractmethod
    def candidates(self, points: Floats) -> list[Candidate]: ...


def _grid(*axes: Sequence[float] | Floats) -> Floats:
    return np.array(list(itertools.product(*axes)), float)


class ConstantMix(Shape):
    dimensions, radius = 1, 0.08

    def starts(self) -> Floats:
        return _grid(np.linspace(0, 1, 17))

    def candidates(self, points: Floats) -> list[Candidate]:
        shares = (points[:, 0] * self._least_cap).round(4)
        return [{"type": "constant_mix", "equity": share} for share in shares.tolist()]


class Cppi(Shape):
    """The highest equity share, and the multiplier on a scale that is finer near 0."""

    dimensions, radius = 2, 0.14

    def starts(self) -> Floats:
        return np.vstack([[0, 0], _grid([0.15, 0.4, 0.7, 1], [0.15, 0.35, 0.55, 0.75, 1])])

    def candidates(self, points: Floats) -> list[Candidate]:
        highest = (points[:, 0] * self._least_cap).round(4)
        multipliers = np.expm1(points[:, 1] * math.log1p(MOST_MULTIPLIER)).round(3)
        if self._problem.guarantee == 0:  # The cushion is the whole account, so CPPI is a constant mix.
            multipliers[:] = 1.0
        return [
            {"type": "cppi", "multiplier": multiplier, "max_equity": share}
            for share, multiplier in zip(highest.tolist(), multipliers.tolist(), strict=True)
        ]


class FallingPath(Shape):
    """The share at the pivot, how steeply it falls, and its curvature. It never rises."""

    dimensions, radius = 3, 0.14

    def starts(self) -> Floats:
        return np.vstack(
            [[0, 0, 0.5], _grid([0.12, 0.25, 0.37, 0.48, 0.58, 0.68, 0.85], [0, 0.25, 0.55], [0.5])]
        )

    def candidates(self, points: Floats) -> list[Candidate]:
        months = self._problem.plan.months
        left = np.arange(months, 0, -1)
        shares = np.clip(self._curves(points, (left - 0.5) / months), 0, self._problem.most_risky(left))
        starts = self._step_starts
        by_step = np.add.reduceat(shares, starts, axis=1) / np.diff(starts, append=months)
        return [_glide_path(starts.tolist(), row) for row in by_step.round(3).tolist()]

    def _curves(self, points: Floats, left: Floats) -> Floats:
        """By point and month. `left` is the share of the term that is left. A curve may leave 0 to 1."""
        level, slope, curvature = points.T[..., None]
        power = 1.4 * 6 ** (curvature - 0.5)
        return np.asarray(_at_pivot(level) * (1 + 1.3 * slope * ((left / _PIVOT) ** power - 1)))

    @cached_property
    def _step_starts(self) -> Integers:
        """The months in which the steps begin. In a long plan, whole years are left then."""
        months, caps = self._problem.plan.months, self._problem.cap_changes
        unit = MONTHS_PER_YEAR if months >= 10 * MONTHS_PER_YEAR else 1
        left = {max(round(share * months / unit), 1) * unit for share in _STEPS_LEFT}
        for cap in caps:  # A cap needs a step of its own, which takes the place of the nearest one.
            left -= set(sorted(left, key=lambda other: (abs(other - cap), other))[:1])
        return np.unique(months - np.array([months, *left, *caps]))


class RisingPath(FallingPath):
    """A straight line up: the share at the pivot, and how steeply it rises. Few markets reward it."""

    dimensions, radius = 2, 0.14

    def starts(self) -> Floats:
        return _grid([0.2, 0.37, 0.53, 0.7], [0.15, 0.6])

    def _curves(self, points: Floats, left: Floats) -> Floats:
        level, slope = points.T[..., None]
        return np.asarray(_at_pivot(level) * (1 + 5 * slope * (_PIVOT - left)))


def _at_pivot(level: Floats) -> Floats:
    """From 0 to 2.5, and finer near 0. A path that holds only equity until late is far above 1 there."""
    return np.asarray(0.35 * np.expm1(2.1 * level))


def _glide_path(starts: Sequence[int], shares: Sequence[float]) -> Candidate:
    steps = [
        {"from_month": start, "equity": share}
        for start, share, before in zip(starts, shares, [None, *shares], strict=False)
        if share != before
    ]
    return {"type": "glide_path", "steps": steps}


class FundingTable(Shape):
    """The result of backward induction, with two corrections for what its copy of the market misses.

    The numbers are: how bold all shares are, a shift along the funding ratio, the weight of each limit's
    penalty and, for the median, its target. The plan must have a guarantee.
    """

    radius = 0.12

    def __init__(self, problem: Problem, limits: Sequence[Limit], returns: Returns | None) -> None:
        super().__init__(problem, limits, returns)
        self._has_target = problem.objective.kind == "median"
        self.dimensions = 2 + len(limits) + self._has_target

    def starts(self) -> Floats:
        """Each penalty alone, and all together."""
        count = len(self._limits)
        directions = np.vstack([np.eye(count), np.ones(count)])
        weights = sorted({tuple(size * each) for size in np.linspace(0, 1, 9) for each in directions})
        targets = [(0.2,), (0.5,), (0.8,)] if self._has_target else [()]
        return np.array([(0.5, 0.5, *weight, *target) for weight in weights for target in targets])

    @cached_property
    def _induction(self) -> Induction:
        assert self._returns is not None
        return Induction(self._problem, self._returns)

    def candidates(self, points: Floats) -> list[Candidate]:
        induction, months = self._induction, self._problem.plan.months
        # One induction serves all points with the same weights and target. The zeros stand for no target.
        padded = np.column_stack([points[:, 2:], np.zeros(len(points))])
        cases, case_of = np.unique(padded, axis=0, return_inverse=True)
        count = len(self._limits)
        weights = _LEAST_WEIGHT * np.expm1(cases[:, :count] * math.log1p(_MOST_WEIGHT / _LEAST_WEIGHT))
        best = induction.shares(self._limits, weights, 2.4 * cases[:, count] - 1.2)

        caps = [left + more for left in self._problem.cap_changes for more in (0, 1)]
        rows = np.unique([*(left for left in _ROWS if left < 0.9 * months), *caps, months])
        steps, most = np.searchsorted(induction.nodes, rows) - 1, self._problem.most_risky(rows)[:, None]
        ratios = self._ratios
        # Each entry is the mean over its own stretch of ratios, which evens out any jump.
        logs = np.log(ratios)
        middles = (logs[1:] + logs[:-1]) / 2
        edges = np.concatenate([[2 * logs[0] - middles[0]], middles, [2 * logs[-1] - middles[-1]]])
        spacing = induction.grid[1] - induction.grid[0]
        integrals = np.cumsum(best[:, steps], axis=2) * spacing
        doubt = induction.deviation * (0.1 + np.sqrt(rows / months))  # The copy errs more far from maturity.
        tables = []
        for (boldness, shift), case in zip(points[:, :2] - 0.5, case_of.ravel(), strict=True):
            sums = [
                np.interp(edges - 0.6 * shift * size, induction.grid + spacing / 2, integral)
                for size, integral in zip(doubt, integrals[case], strict=True)
            ]
            of_most = np.clip(np.diff(sums) / np.diff(edges) / np.maximum(most, 1e-9), 0, 1)
            odds = 8**boldness  # They leave a share of 0, and one at its cap, in place.
            tables.append((most * odds * of_most / (1 + (odds - 1) * of_most)).round(3).tolist())
        return [_table(rows.tolist(), ratios.tolist(), table) for table in tables]

    @cached_property
    def _ratios(self) -> Floats:
        """They lie closest about 1, where a guarantee makes the best share change fastest."""
        low, high = self._induction.likely
        centre, width = min(max(0.0, low), high), min(0.15 * self._induction.deviation, 0.12)
        ends = np.arcsinh((np.array([low, high]) - centre) / width)
        step = (ends[1] - ends[0]) / (_COLUMNS - 1)
        logs = centre + width * np.sinh(step * (np.arange(_COLUMNS) + round(ends[0] / step)))
        digits = max(2 - math.floor(math.log10(3 * width * step)) - 1, 2)
        return np.unique(np.clip(np.exp(logs).round(digits), 10.0**-digits, _MOST_RATIO))


def _table(months_left: list[int], ratios: list[float], equity: list[list[float]]) -> Candidate:
    return {"type": "funding_table", "months_left": months_left, "funding_ratios": ratios, "equity": equity}


SHAPES: dict[str, type[Shape]] = {
    "constant": ConstantMix,
    "falling": FallingPath,
    "rising": RisingPath,
    "cppi": Cppi,
    "table": FundingTable,
}


def recast(candidate: Candidate, family: str, months: int) -> Candidate:
    """The same strategy as a member of a wider family. A table follows CPPI closely, but not exactly."""
    if candidate["type"] == family:
        return candidate
    if candidate["type"] == "constant_mix":
        return recast(_glide_path([0], [candidate["equity"]]), family, months)
    if candidate["type"] == "glide_path":
        starts = [step["from_month"] for step in candidate["steps"]]
        by_left = {
            months - month: step["equity"]
            for step, start, end in zip(candidate["steps"], starts, [*starts[1:], months], strict=True)
            for month in (start, end - 1)
        }
        return _table(sorted(by_left), [1.0], [[by_left[left]] for left in sorted(by_left)])
    multiplier, highest = candidate["multiplier"], candidate["max_equity"]
    if multiplier * highest == 0:
        return _table([months], [1.0], [[0.0]])
    ratios = np.unique(np.geomspace(1, 1 / max(1 - highest / multiplier, 0.1), _COLUMNS).round(4))
    shares = np.minimum((multiplier * (1 - 1 / ratios)).round(3), highest)
    return _table([months], ratios.tolist(), [shares.tolist()])
