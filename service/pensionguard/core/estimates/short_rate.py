"""Short-rate models by exact maximum likelihood of the monthly transitions, given the first rate.

    Vasicek  dr = κ(θ − r)dt + σ dW        CIR  dr = κ(θ − r)dt + σ√r dW

In both, next month's mean is a + b·r, with the persistence b = exp(−κ/12) and a = θ(1 − b). The search is
over (a, b, ln s), where s scales the variance. In these coordinates the likelihood is smooth across b = 1.
So a sample without mean reversion simply gives b ≥ 1, where a search over κ and θ would never end.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import ive

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.estimates.likelihood import IMPOSSIBLE, NoFitError, derivatives

_LEAST_MOVE = 1e-10  # Far below the last digit of any quoted rate.
_LEAST_PERSISTENCE = 1e-3  # A speed of 83 a year. Monthly data cannot tell faster ones apart.
_MOST_PERSISTENCE = 1 - 1e-9  # Rates on a straight line give 1, up to rounding.
_CONVERGED = 1e-5  # The search ends once the squared distance to the maximum, in standard errors, is smaller.
_SEARCHES = 3
_LARGE_BESSEL = 500  # From this size on, Debye's expansion of the Bessel function is good to about 1e-12.


@dataclass(frozen=True)
class Parameters:
    speed: float
    mean: float
    volatility: float


@dataclass(frozen=True)
class Fit:
    estimates: Parameters
    standard_errors: Parameters | None
    """From the likelihood's curvature. None if the mean lies on its bound of 0, where they do not hold."""
    log_likelihood: float


def fit_vasicek(rates: Floats) -> Fit:
    """Transitions are normal with the variance s = σ²(1 − b²)/2κ, so least squares is the maximum."""
    point, covariance = _regression(rates, np.ones(len(rates) - 1))
    log_likelihood = -(len(rates) - 1) * (math.log(2 * math.pi) + point[2] + 1) / 2
    return _fit(point, covariance, log_likelihood, power=2)


def fit_cir(rates: Floats) -> Fit:
    """Fit positive rates. With s = σ²(1 − b)/2κ, 2r/s is noncentral chi-squared given the rate before."""
    # The variance is s·(a + 2b·r), so a weighted regression starts close to the maximum.
    start, rough = _regression(rates, 2 * rates[:-1] + rates.mean() / 50)
    scale = np.sqrt(np.diag(rough))
    # a and b are strongly correlated, so each is scaled by its standard error if the other were known.
    scale[:2] *= math.sqrt(max(1 - (rough[0, 1] / scale[0] / scale[1]) ** 2, 1e-12))
    lower = np.array([0, _LEAST_PERSISTENCE, -np.inf]) / scale
    start[:2] = np.maximum(start[:2], (scale[0], 10 * _LEAST_PERSISTENCE))

    def cost(scaled: Floats) -> float:
        value = -_cir_log_likelihood(rates, scaled * scale)
        return value if math.isfinite(value) else IMPOSSIBLE

    def shifted_cost(shift: Floats) -> float:
        return cost(origin + shift)

    origin = start / scale
    bounds = [(bound, None) for bound in lower - origin]
    shift = np.zeros(3)
    for _ in range(_SEARCHES):
        shift = minimize(
            shifted_cost,
            shift,
            method="L-BFGS-B",
            jac="3-point",
            bounds=bounds,
            options={"ftol": 1e-15, "gtol": 1e-7},
        ).x
        free = shift > lower - origin
        found = np.where(free, origin + shift, lower)
        gradient, curvature = derivatives(cost, found, np.eye(3)[free])
        if cost(found) < IMPOSSIBLE and _is_minimum(gradient, curvature):
            covariance = np.linalg.inv(curvature) * np.outer(scale, scale) if free.all() else None
            return _fit(found * scale, covariance, -cost(found), power=1)
    raise NoFitError("gives a fit that does not converge; try the model vasicek, or a longer sample")


def _regression(rates: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """(a, b, ln s) and their covariance, for normal transitions whose variances are s times these."""
    before, after, weights = rates[:-1], rates[1:], 1 / np.maximum(variances, _LEAST_MOVE)
    if np.ptp(before) < _LEAST_MOVE:
        raise NoFitError("is constant, at least until its last month; a fit needs rates that move")
    centre, next_centre = np.average(before, weights=weights), np.average(after, weights=weights)
    spread = weights @ (before - centre) ** 2
    slope = float(weights @ ((before - centre) * (after - next_centre)) / spread)
    residuals = after - next_centre - slope * (before - centre)
    if np.abs(residuals).max() < _LEAST_MOVE:
        _check_persistence(slope)
        raise NoFitError("follows a curve without any shocks, so its likelihood has no maximum")
    variance = np.mean(weights * residuals**2)
    covariance = np.diag([variance / weights.sum(), 0, 2 / len(after)])
    covariance[:2, :2] += variance / spread * np.outer([-centre, 1], [-centre, 1])
    return np.array([next_centre - slope * centre, slope, math.log(variance)]), covariance


def _check_persistence(persistence: float) -> None:
    if persistence > _MOST_PERSISTENCE:
        raise NoFitError(
            "shows no mean reversion: the likeliest speed is not positive, so there is no long-run mean; "
            "take a longer sample, in which rates both rise and fall"
        )
    if persistence < _LEAST_PERSISTENCE * (1 + 1e-9):
        raise NoFitError(
            "shows no persistence from month to month, so the fit ends on the upper bound of the speed; "
            "check that these are interest rates, not their changes"
        )


def _fit(point: Floats, covariance: Floats | None, log_likelihood: float, power: int) -> Fit:
    """From (a, b, ln s) to (κ, θ, σ), with σ² = 2κs/(1 − b^power). The errors follow by the delta method."""
    a, b, log_scale = point.tolist()
    _check_persistence(b)
    speed, mean = -MONTHS_PER_YEAR * math.log(b), a / (1 - b)
    volatility = math.sqrt(2 * speed * math.exp(log_scale) / (1 - b**power))
    errors = None
    if covariance is not None:
        by_persistence = 1 / (b * math.log(b)) + power * b ** (power - 1) / (1 - b**power)
        jacobian = np.array(
            [
                [0, -MONTHS_PER_YEAR / b, 0],
                [1 / (1 - b), mean / (1 - b), 0],
                [0, volatility * by_persistence / 2, volatility / 2],
            ]
        )
        errors = Parameters(*np.sqrt(np.diag(jacobian @ covariance @ jacobian.T)).tolist())
    return Fit(Parameters(speed, mean, volatility), errors, float(log_likelihood))


def _cir_log_likelihood(rates: Floats, point: Floats) -> float:
    """The density is exp(−u − v)·(v/u)^(q/2)·I_q(2√(uv))/s, with u = b·r/s, v = r'/s and q = a/s − 1."""
    a, b, log_scale = point
    with np.errstate(all="ignore"):
        scale = np.exp(log_scale)
        root_u, root_v, order = np.sqrt(b * rates[:-1] / scale), np.sqrt(rates[1:] / scale), a / scale - 1
        bessel = _log_scaled_bessel(order, 2 * root_u * root_v)
        return float(np.sum(order * np.log(root_v / root_u) - (root_u - root_v) ** 2 + bessel - log_scale))


def _log_scaled_bessel(order: float, z: Floats) -> Floats:
    """ln I(z) − z. Debye's uniform expansion serves for large arguments, and where I underflows."""
    size = np.hypot(order, z)
    p = (order / size) ** 2
    first, second = (3 - 5 * p) / 24, (81 + p * (385 * p - 462)) / 1152
    third = (30375 + p * (-369603 + p * (765765 - 425425 * p))) / 414720
    series = np.log1p((first + (second + third / size) / size) / size)
    logs: Floats = (
        order**2 / (size + z) - order * np.arcsinh(order / z) - np.log(2 * np.pi * size) / 2 + series
    )
    small = size < _LARGE_BESSEL
    direct = ive(order, z[small])
    logs[small] = np.where(direct == 0, logs[small], np.log(direct))
    return logs


def _is_minimum(gradient: Floats, curvature: Floats) -> bool:
    values, vectors = np.linalg.eigh(curvature)
    return bool(
        0 < values[0] <= values[-1] < 1e12 and np.sum((gradient @ vectors) ** 2 / values) < _CONVERGED
    )
