"""The maximum of a likelihood within bounds, checked by its slope and curvature."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Flags, Floats

# Derivatives are finite differences. A coordinate's *scale* is a rough estimate of its standard error.
_PROBE = 1e-3  # The step that finds the scales, in the coordinates' own units.
_STEP = 1e-2  # The step that checks the maximum, as a share of the scale.
_CONVERGED = 1e-3  # The search ends once the squared distance to the maximum, in standard errors, is smaller.
_FLAT = 1e-4  # A smaller curvature, in units of the scales, is only rounding.
_SEARCHES = 5
_ITERATIONS = 40
IMPOSSIBLE = 1e30  # In place of an infinite cost, which would stop the search.

Function = Callable[[Floats], float]


class NoFitError(ValueError):
    """The sample does not determine the model. The message is a sentence about it, without a subject."""


@dataclass(frozen=True)
class Maximum:
    point: Floats
    log_likelihood: float
    on_bound: Flags
    covariance: Floats | None
    """The inverse of the likelihood's curvature. None on a bound, where that is not the covariance."""

    def standard_errors(self, figures: Callable[[Floats], Floats]) -> Floats | None:
        """The standard errors of figures that are computed from the point, to first order (delta method)."""
        if self.covariance is None:
            return None
        step = _STEP**2
        axes = step * np.linalg.cholesky(self.covariance).T
        rises = np.array([figures(self.point + axis) - figures(self.point - axis) for axis in axes])
        return np.asarray(np.linalg.norm(rises, axis=0) / (2 * step))


def maximise(log_likelihood: Function, start: Floats, lower: Floats, upper: Floats) -> Maximum:
    """Search from `start`, and raise NoFitError if no maximum is found.

    Choose coordinates whose standard errors are about 1 or less, since the steps are sized for those.
    """

    def cost(point: Floats) -> float:
        check_cancelled()
        with np.errstate(all="ignore"):
            value = -log_likelihood(np.clip(point, lower, upper))
        return value if math.isfinite(value) else IMPOSSIBLE

    point = np.clip(start, lower, upper)
    for _ in range(_SEARCHES):
        point = _descend(cost, point, lower, upper)
        scales = _scales(cost, point, lower, upper)
        low, high = point - lower < _STEP * scales, upper - point < _STEP * scales
        point, free = np.where(low, lower, np.where(high, upper, point)), ~(low | high)
        if cost(point) == IMPOSSIBLE:
            break
        gradient, curvature = derivatives(cost, point, np.diag(scales)[free])
        values, vectors = np.linalg.eigh(curvature)
        distance = np.sum((gradient @ vectors) ** 2 / np.maximum(values, _FLAT))
        # A flat direction is accepted if a parameter is on its bound, since another may then have no effect.
        # For example, the speed does not matter at a volatility of 0.
        if distance < _CONVERGED and np.all(values > (_FLAT if free.all() else -_FLAT)):
            covariance = np.linalg.inv(curvature) * np.outer(scales, scales) if free.all() else None
            return Maximum(point, -cost(point), ~free, covariance)
    raise NoFitError("gives a fit that does not converge; check the series, or take a longer sample")


def _scales(cost: Function, point: Floats, lower: Floats, upper: Floats) -> Floats:
    """Each coordinate's standard error if the others were known, but at most 1."""
    centre = np.clip(point, lower + _PROBE, upper - _PROBE)
    level = cost(centre)
    bends = [cost(centre + step) + cost(centre - step) - 2 * level for step in _PROBE * np.eye(len(point))]
    return np.asarray(1 / np.sqrt(np.maximum(np.abs(bends) / _PROBE**2, 1)))


def _descend(cost: Function, point: Floats, lower: Floats, upper: Floats) -> Floats:
    scales = _scales(cost, point, lower, upper)

    def shifted_cost(shift: Floats) -> float:
        return cost(point + scales * shift)

    found = minimize(
        shifted_cost,
        np.zeros(len(point)),
        method="L-BFGS-B",
        bounds=list(zip((lower - point) / scales, (upper - point) / scales, strict=True)),
        options={"ftol": 1e-13, "gtol": 1e-3, "eps": 1e-5, "maxiter": _ITERATIONS},
    )
    return np.asarray(np.clip(point + scales * found.x, lower, upper))


def derivatives(cost: Function, point: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian by central differences, along axes of about one standard error."""
    steps, level = _STEP * axes, cost(point)
    ahead, behind = (np.array([cost(point + sign * step) for step in steps]) for sign in (1, -1))
    bends = np.diag(ahead + behind - 2 * level)
    for i, j in itertools.combinations(range(len(steps)), 2):
        both = cost(point + steps[i] + steps[j]) + cost(point - steps[i] - steps[j]) - 2 * level
        bends[i, j] = bends[j, i] = (both - bends[i, i] - bends[j, j]) / 2
    return (ahead - behind) / (2 * _STEP), bends / _STEP**2
