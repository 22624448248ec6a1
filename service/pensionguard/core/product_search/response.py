"""A response surface: quadratics fitted to the figures of the candidates about one point.

Paths are dear, but many candidates on the same paths are cheap. So a round tries a whole stencil of points,
and SciPy's SLSQP then finds the best point of the fitted surface within the limits. The fit also evens out
the small jumps of a figure that counts paths.
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from pensionguard.core.arrays import Floats

# The objective is scaled so that its range over the stencil is 1, since it varies little in a short plan.
_PRICE_OF_EXCESS = 1000.0  # No limit is worth breaking at this price.
_PULL = 1e-4  # toward the centre. It settles the numbers that change nothing.
_LEAST_RANGE = 1e-9  # A smaller one is only rounding.


def stencil(centre: Floats, radius: float) -> Floats:
    """Enough points to fit a quadratic. They are moved inward where they would leave the range 0 to 1."""
    size = len(centre)
    if size == 1:
        offsets = np.linspace(-1, 1, 5)[:, None]
    else:
        axes = np.eye(size)
        pairs = [0.75 * (axes[i] + axes[j]) for i, j in itertools.combinations(range(size), 2)]
        offsets = np.array([0 * axes[0], *axes, *-axes, *pairs, *-np.array(pairs)])
        if size == 2:
            offsets = np.vstack([offsets, [[0.75, -0.75], [-0.75, 0.75]]])
    points = np.clip(centre, radius, 1 - radius) + radius * offsets
    # A centre near an edge is then not in the middle. It is where the fit matters most, so it is added.
    return points if np.isclose(points, centre).all(axis=1).any() else np.vstack([points, centre])


class Surface:
    def __init__(
        self, centre: Floats, radius: float, points: Floats, objective: Floats, excess: Floats
    ) -> None:
        """`excess` is by point and limit, and is at most 0 where the limit is met."""
        self._centre, self._radius = centre, radius
        self._pairs = np.triu_indices(len(centre))
        offsets = (points - centre) / radius
        terms = np.column_stack(
            [np.ones(len(points)), offsets, offsets[:, self._pairs[0]] * offsets[:, self._pairs[1]]]
        )
        scaled = (objective - objective.mean()) / max(float(np.ptp(objective)), _LEAST_RANGE)
        figures = np.column_stack([scaled, excess])
        weights = 1 / (0.5 + np.square(offsets).sum(axis=1, keepdims=True))
        fitted = np.linalg.lstsq(weights * terms, weights * figures, rcond=None)[0].T
        self._levels, self._slopes = fitted[:, 0], fitted[:, 1 : 1 + len(centre)]
        bends = np.zeros((len(fitted), len(centre), len(centre)))
        bends[:, *self._pairs] = fitted[:, 1 + len(centre) :]
        self._bends = bends + bends.transpose(0, 2, 1)

    def at(self, point: Floats) -> Floats:
        """The scaled objective, and then the excess over each limit."""
        return self._figures((point - self._centre) / self._radius)

    def _figures(self, offset: Floats) -> Floats:
        return np.asarray(self._levels + (self._slopes + self._bends @ offset / 2) @ offset)

    def _gradients(self, offset: Floats) -> Floats:
        return np.asarray(self._slopes + self._bends @ offset)

    def best(self, allowed: Floats, reach: float = 1.0, start: Floats | None = None) -> Floats:
        """The best point within `reach` radii whose excesses are at most `allowed`, or else the nearest.

        The last unknown is the price of the largest excess beyond that. So there is always a solution.
        """
        low = np.maximum(-self._centre / self._radius, -reach)
        high = np.minimum((1 - self._centre) / self._radius, reach)

        def over(offset: Floats) -> float:
            return _PRICE_OF_EXCESS * float((self._figures(offset)[1:] - allowed).max(initial=0.0))

        def loss(x: Floats) -> tuple[float, Floats]:
            offset = x[:-1]
            value = _PULL * offset @ offset - self._figures(offset)[0] + x[-1]
            gradient = np.append(2 * _PULL * offset - self._gradients(offset)[0], 1.0)
            return value, gradient

        within = {
            "type": "ineq",
            "fun": lambda x: allowed + x[-1] / _PRICE_OF_EXCESS - self._figures(x[:-1])[1:],
            "jac": lambda x: np.column_stack(
                [-self._gradients(x[:-1])[1:], np.full(len(allowed), 1 / _PRICE_OF_EXCESS)]
            ),
        }
        first = 0 * low if start is None else np.clip((start - self._centre) / self._radius, low, high)
        found = minimize(
            loss,
            np.append(first, over(first)),
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0, None)],
            constraints=[within] if len(allowed) else [],
            options={"ftol": 1e-8, "maxiter": 60},
        )
        tried = np.clip(np.nan_to_num(found.x[:-1]), low, high), first
        offset = min(tried, key=lambda each: loss(np.append(each, over(each)))[0])
        return np.asarray(np.clip(self._centre + self._radius * offset, 0, 1))
