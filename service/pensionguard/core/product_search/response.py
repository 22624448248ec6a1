"""A response surface: quadratics fitted to the figures of the candidates about one point.

Paths are dear, but many candidates on the same paths are cheap. So a round tries a whole stencil of points,
and SciPy's SLSQP then finds the best point of the fitted surface within the limits. The fit also evens out
the small jumps of a figure that counts paths.

A frame is a matrix that gives a stencil its size and form: a point is the centre plus the frame times an
offset, and no offset is longer than 1 in any direction.
"""

import itertools
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from pensionguard.core.arrays import Floats

# The objective is scaled so that its range over the stencil is 1, since it varies little in a short plan.
_PRICE_OF_EXCESS = 1000.0  # No limit is worth breaking at this price.
_PULL = 1e-4  # toward the centre. It settles the numbers that change nothing.
_LEAST_RANGE = 1e-9  # A smaller one is only rounding.


def offsets(size: int) -> Floats:
    """Enough of them to fit a quadratic in so many numbers. The first is 0."""
    axes = np.eye(size)
    others = [0.7 * (axes[i] + axes[j]) for i, j in itertools.combinations(range(size), 2)]
    if size < 3:
        others.append(0.5 * axes[0] if size == 1 else 0.7 * (axes[0] - axes[1]))
    return np.vstack([0 * axes[0], axes, -axes, others, -np.array(others)])


def stencil(centre: Floats, frame: Floats) -> Floats:
    """A point that would leave the range 0 to 1 is moved along its own direction, if there is room."""
    points = []
    for step in offsets(len(centre)) @ frame.T:
        tries = (centre + share * step for share in (1, 0.7, 0.4, -0.4))
        points.append(next((each for each in tries if ((each >= 0) & (each <= 1)).all()), centre + step))
    return np.asarray(np.clip(points, 0, 1))


class Surface:
    def __init__(
        self, centre: Floats, frame: Floats, points: Floats, objective: Floats, excess: Floats
    ) -> None:
        """`excess` is by point and limit, and is at most 0 where the limit is met."""
        self._centre, self._frame, self._inverse = centre, frame, np.linalg.inv(frame)
        at, (first, second) = self.offset(points), np.triu_indices(len(centre))
        terms = np.column_stack([np.ones(len(points)), at, at[:, first] * at[:, second]])
        scaled = (objective - objective.mean()) / max(float(np.ptp(objective)), _LEAST_RANGE)
        weights = 1 / (0.5 + np.square(at).sum(axis=1, keepdims=True))
        figures = np.column_stack([scaled, excess])
        # At an edge of the range, the points may leave a term open. `rcond` keeps noise out of it.
        fitted = np.linalg.lstsq(weights * terms, weights * figures, rcond=3e-3)[0].T
        self._levels, self._slopes = fitted[:, 0], fitted[:, 1 : 1 + len(centre)]
        bends = np.zeros((len(fitted), len(centre), len(centre)))
        bends[:, first, second] = fitted[:, 1 + len(centre) :]
        self._bends = bends + bends.transpose(0, 2, 1)

    def offset(self, points: Floats) -> Floats:
        return np.asarray((points - self._centre) @ self._inverse.T)

    def at(self, point: Floats) -> Floats:
        """The scaled objective, and then the excess over each limit."""
        return self._figures(self.offset(point))

    def frame_at(self, point: Floats, radius: float, spans: Floats) -> Floats:
        """A ball of this radius, pressed flat so that each excess changes by at most its span across it.

        A risk changes fast across its limit, and the objective slowly along it. In a round stencil, the
        errors of the fit across the limit would hide the gains along it. A limit far away presses less.
        """
        slopes = self._gradients(self.offset(point))[1:] @ self._inverse
        slopes /= np.maximum(spans, np.abs(self.at(point)[1:]))[:, None]
        sizes, axes = np.linalg.eigh(np.eye(len(point)) / radius**2 + slopes.T @ slopes)
        return np.asarray(axes / np.sqrt(sizes) @ axes.T)

    def _figures(self, offset: Floats) -> Floats:
        return np.asarray(self._levels + (self._slopes + self._bends @ offset / 2) @ offset)

    def _gradients(self, offset: Floats) -> Floats:
        return np.asarray(self._slopes + self._bends @ offset)

    def best(self, allowed: Floats, reach: float = 1.0, start: Floats | None = None) -> Floats:
        """The best point whose excesses are at most `allowed`, or else the nearest.

        `reach` bounds its offset. The last unknown is the price of the largest excess beyond `allowed`,
        so there is always a solution.
        """
        size = len(self._centre)

        def over(offset: Floats) -> float:
            return _PRICE_OF_EXCESS * float((self._figures(offset)[1:] - allowed).max(initial=0.0))

        def loss(x: Floats) -> tuple[float, Floats]:
            offset = x[:-1]
            value = _PULL * offset @ offset - self._figures(offset)[0] + x[-1]
            return value, np.append(2 * _PULL * offset - self._gradients(offset)[0], 1.0)

        def room(x: Floats) -> Floats:
            point, excess = self._centre + self._frame @ x[:-1], self._figures(x[:-1])[1:]
            return np.concatenate([point, 1 - point, allowed + x[-1] / _PRICE_OF_EXCESS - excess])

        def room_gradients(x: Floats) -> Floats:
            by_price = np.append(np.zeros(2 * size), np.full(len(allowed), 1 / _PRICE_OF_EXCESS))
            by_offset = np.vstack([self._frame, -self._frame, -self._gradients(x[:-1])[1:]])
            return np.column_stack([by_offset, by_price])

        start = self._centre if start is None else start
        within: Any = {"type": "ineq", "fun": room, "jac": room_gradients}
        found = minimize(
            loss,
            np.append(self.offset(start), over(self.offset(start))),
            jac=True,
            method="SLSQP",
            bounds=Bounds([-reach] * size + [0], [reach] * size + [np.inf]),
            constraints=within,
            options={"ftol": 1e-8, "maxiter": 60},
        )
        point = np.clip(self._centre + self._frame @ np.nan_to_num(found.x[:-1]), 0, 1).round(12)
        # SLSQP may give up at a point that is worse than its start.
        best: Floats = min(
            (point, start), key=lambda x: loss(np.append(self.offset(x), over(self.offset(x))))[0]
        )
        return best
