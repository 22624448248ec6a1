"""A track: the search through one shape of strategy, within one set of limits.

It has three stages. The first tries points all over the range. The second moves a stencil of points toward
the best one, round by round. The third tries a ladder of points from very safe to slightly too risky, on
many paths, and the strategy is picked between two of its rungs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pensionguard.core.arrays import Flags, Floats
from pensionguard.core.product_search.problem import Limit, Problem
from pensionguard.core.product_search.response import Surface, stencil

_SHRINKING, _LEAST_RADIUS = 0.7, 0.05
_LEAST_SPAN = 0.25  # of an excess, across half a stencil
_RUNGS = (-3, -1, 0, 1, 3)  # by how many steps the limits are loosened
_LEAST_STEP, _MOST_STEP = 0.06, 0.4  # in the logarithm of a risk
_PLACES_PER_RUNG = 400
_ROUGH_PRICE = 0.2  # of an excess. Halving a risk seldom costs more than 0.2 · ln 2 of the objective.
_NO_GAIN = 1e-7  # in the logarithm of the objective
_CLEAR_GAIN = 2e-3  # in a surface's scaled objective


@dataclass(frozen=True)
class Seen:
    """What one round's paths showed of a track's points."""

    objective: list[float]
    """Its logarithm, by point."""
    risks: list[list[float]]
    """By point and limit."""
    errors: list[list[float]]
    """The standard errors of the risks."""
    paths: list[float]
    """By limit: how many paths measured it."""


class Gauge:
    """Turns risks into excesses: about the logarithm of a risk over its limit, but finite at a risk of 0.

    Risks grow about exponentially with the equity share, so a quadratic fits an excess far better.
    """

    def __init__(self, problem: Problem, limits: Sequence[Limit], seen: Seen) -> None:
        self.most = np.array([limit.most for limit in limits])
        self._one_path = np.array([problem.typical_event(limit) for limit in limits]) / seen.paths
        self._offset = 0.1 * self.most + self._one_path + 1e-300
        self.risks = np.array(seen.risks).reshape(len(seen.objective), len(limits))
        self.errors = np.array(seen.errors).reshape(self.risks.shape)

    def excess(self, risks: Floats) -> Floats:
        return np.asarray(np.log((risks + self._offset) / (self.most + self._offset)))

    @property
    def step(self) -> Floats:
        """By limit: an excess that is small, yet clear of the noise."""
        noise = np.sqrt(self._one_path / (self.most + self._offset))
        return np.asarray(np.clip(2 * noise, _LEAST_STEP, _MOST_STEP))


@dataclass(frozen=True)
class Choice:
    point: Floats
    objective: float
    """Its logarithm, on the search's paths."""
    risks: Floats
    worst: float
    """The largest excess over a limit, or 0 if there is none."""
    binding: Flags


@dataclass
class Track:
    shape: str
    task: int
    radius: float
    points: list[list[float]]
    """Those of the present round. After the last round of the search, they are the ladder's rungs."""
    centre: list[float] = field(default_factory=list)
    frame: list[list[float]] = field(default_factory=list)
    safest: list[float] = field(default_factory=list)
    safest_excess: float = 0.0
    active: list[bool] = field(default_factory=list)
    """By limit: whether loosening it would have raised the objective on the last surface."""
    ladder: Seen | None = None

    def merit(self, seen: Seen, gauge: Gauge) -> float:
        """A rough figure for the best that this round's points promise within the limits."""
        worst = gauge.excess(gauge.risks).max(axis=1, initial=0.0)
        return float((np.array(seen.objective) - _ROUGH_PRICE * worst).max())

    def start(self, seen: Seen, gauge: Gauge) -> None:
        """Go on from the best of the first points. One that is slightly too risky will do."""
        objective, worst = np.array(seen.objective), gauge.excess(gauge.risks).max(axis=1, initial=-np.inf)
        safest = np.lexsort([-objective, worst])[0]
        self.safest, self.safest_excess = self.points[safest], max(float(worst[safest]), -1.0)
        price = _ROUGH_PRICE if worst[safest] <= 0 else 10.0
        best = np.array(self.points[(objective - price * np.maximum(worst, 0)).argmax()])
        self._look_about(best, self.radius * np.eye(len(best)))

    def move(self, seen: Seen, gauge: Gauge) -> None:
        surface = self._surface(seen, gauge)
        best = surface.best(0 * gauge.most)
        if np.abs(surface.offset(best)).max() < 0.95:
            self.radius = max(self.radius * _SHRINKING, _LEAST_RADIUS)
        self._look_about(best, surface.frame_at(best, self.radius, np.maximum(2 * gauge.step, _LEAST_SPAN)))

    def raise_ladder(self, seen: Seen, gauge: Gauge) -> None:
        """Each rung is the surface's best point under limits that are a little tighter or looser."""
        surface, step = self._surface(seen, gauge), gauge.step
        best = surface.best(0 * step)
        rungs = [surface.best(size * step, 1 + abs(size) / 3, best) if size else best for size in _RUNGS]
        at_best = surface.at(best)
        self.active = [
            bool(surface.at(surface.best(loosened, 1.0, best))[0] > at_best[0] + _CLEAR_GAIN)
            for loosened in np.diag(step)
        ]
        safest = np.array(self.safest)
        toward_safest = [safest, (safest + 2 * rungs[0]) / 3] if len(step) else []
        self.points = [point.tolist() for point in (*toward_safest, *rungs)]

    def choose(self, gauge: Gauge, margins: Floats, factors: Floats, on_rung: bool = False) -> Choice:
        """The best place on the ladder that meets the limits, or else the one that comes nearest.

        A risk counts with so many standard errors more as `margins` says, and then times its factor.
        """
        assert self.ladder is not None
        rungs = np.arange(len(self.points))
        places = rungs if on_rung else np.arange(rungs[-1] * _PLACES_PER_RUNG + 1) / _PLACES_PER_RUNG

        def along(by_rung: Floats) -> Floats:
            lower = np.minimum(places.astype(int), rungs[-1] - 1)
            return np.asarray(by_rung[lower] + (places - lower)[:, None] * np.diff(by_rung, axis=0)[lower])

        objective = along(np.array(self.ladder.objective)[:, None])[:, 0]
        excess = along(gauge.excess((gauge.risks + margins * gauge.errors) * factors))
        worst = excess.max(axis=1, initial=0.0)
        worst[worst < 1e-12] = 0.0
        best = np.lexsort([-objective, worst])[0]
        # A limit binds if it is what rules out the next better place, or if two limits stopped the search.
        better = np.flatnonzero(objective > objective[best] + _NO_GAIN)
        binding = np.array(self.active, bool) & (excess[best] > -1.5 * gauge.step)
        if len(better):
            blocking = excess[better[np.abs(better - best).argmin()]] > 0
            binding |= blocking
        point, risks = along(np.array(self.points))[best], along(gauge.risks)[best]
        return Choice(point, float(objective[best]), risks, float(worst[best]), binding)

    def _surface(self, seen: Seen, gauge: Gauge) -> Surface:
        excess = gauge.excess(gauge.risks)
        worst = excess.max(axis=1, initial=-1.0)
        if self.safest_excess > -0.5 and worst.min() < self.safest_excess:
            self.safest, self.safest_excess = self.points[worst.argmin()], float(worst.min())
        points, objective = np.array(self.points), np.array(seen.objective)
        return Surface(np.array(self.centre), np.array(self.frame), points, objective, excess)

    def _look_about(self, centre: Floats, frame: Floats) -> None:
        self.centre, self.frame, self.points = (
            centre.tolist(),
            frame.tolist(),
            stencil(centre, frame).tolist(),
        )
