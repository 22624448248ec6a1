"""Vasicek's model from zero rates of several maturities, by the likelihood of a Kalman filter.

    y(τ) = a(τ) + b(τ)·r + error        dr = κ(θ − r)dt + σ dW

The errors are independent and normal, with one deviation for all maturities. So all that a month's curve says
about r is in one number: the *implied rate*, the r that fits the curve best by least squares. The filter
runs on that one series, however many maturities there are. The rest of each curve is noise, and its
likelihood is added.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.estimates.kalman import StateSpace
from pensionguard.core.estimates.likelihood import NoFitError, maximise
from pensionguard.core.markets.mean_reversion import MeanReverting
from pensionguard.core.markets.vasicek import zero_bonds

_LEAST_MOVE = 1e-10  # Far below the last digit of any quoted rate.
_POINT = 0.01  # One percentage point, as a first guess for the volatility and the error.
_SEARCHED = ("speed", "mean", "volatility", "risk_price", "measurement_error")
_LOWER = np.array([math.log(1e-3), -np.inf, math.log(1e-6), -np.inf, math.log(1e-6)])
_UPPER = np.array([math.log(50), np.inf, math.log(10), np.inf, 0])


@dataclass(frozen=True)
class CurveParameters:
    speed: float
    mean: float
    volatility: float
    risk_price: float
    measurement_error: float


@dataclass(frozen=True)
class CurveFit:
    estimates: CurveParameters
    standard_errors: CurveParameters | None
    """None if the fit ends on a bound."""
    on_bound: list[str]
    log_likelihood: float
    short_rates: Floats
    """The filter's estimates, each from the curves up to its month."""
    implied_rates: Floats
    """The short rates that fit best, each from its own month's curve alone."""
    implied_deviation: float
    """The standard deviation of the implied rates' error."""
    error_persistence: float
    """The correlation of the curves' errors with those a month later. The model assumes 0."""

    @property
    def process(self) -> MeanReverting:
        found = self.estimates
        return MeanReverting(found.speed, found.mean, found.volatility, float(self.short_rates[-1]))


@dataclass(frozen=True)
class _Candidate:
    parameters: CurveParameters
    implied_rates: Floats
    implied_deviation: float
    errors: Floats

    def state_space(self) -> tuple[StateSpace, float]:
        """The filter's model for (short rate − mean)/unit, and that unit."""
        given = self.parameters
        _, kept, shock = MeanReverting(given.speed, given.mean, given.volatility, 0).monthly()
        unit = math.hypot(shock, self.implied_deviation)
        noise, seen = (self.implied_deviation / unit) ** 2, (self.implied_rates - given.mean) / unit
        return StateSpace.single(seen, noise, kept, (shock / unit) ** 2), unit

    def log_likelihood(self) -> float:
        (months, maturities), error = self.errors.shape, self.parameters.measurement_error
        model, unit = self.state_space()
        across = (maturities - 1) * math.log(2 * math.pi * error**2) / 2
        # The filter's series is a rescaled part of the curves, and a density changes with its scale.
        stretch = math.log(unit * error / self.implied_deviation)
        squares = float(np.sum(self.errors**2)) / error**2
        return float(float(model.log_likelihood() - months * (across + stretch) - squares / 2))


def fit_term_structure(zero_rates: Floats, years: Floats) -> CurveFit:
    """Fit continuous zero rates: a row for each month, and a column for each of two or more maturities."""
    if np.ptp(zero_rates, axis=0).min() < _LEAST_MOVE:
        raise NoFitError("has a maturity whose rate is constant; a fit needs rates that move")

    def candidate(point: Floats) -> _Candidate:
        return _candidate(zero_rates, years, point)

    starts = [_start(zero_rates, years, speed) for speed in np.geomspace(0.003, 10, 15)]
    start = max(starts, key=lambda point: candidate(point).log_likelihood())
    maximum = maximise(lambda point: candidate(point).log_likelihood(), start, _LOWER, _UPPER)
    errors = maximum.standard_errors(lambda point: np.array([*vars(candidate(point).parameters).values()]))
    best = candidate(maximum.point)
    model, unit = best.state_space()
    squares = max(float(np.sum(best.errors**2)), _LEAST_MOVE)
    return CurveFit(
        best.parameters,
        None if errors is None else CurveParameters(*errors.tolist()),
        [name for name, bound in zip(_SEARCHED, maximum.on_bound, strict=True) if bound],
        maximum.log_likelihood,
        best.parameters.mean + unit * model.filtered()[0],
        best.implied_rates,
        best.implied_deviation,
        float(np.sum(best.errors[1:] * best.errors[:-1])) / squares,
    )


def _candidate(zero_rates: Floats, years: Floats, point: Floats) -> _Candidate:
    """The model at a point of the search. Its coordinates are ln κ, θ, ln σ, the drift κθ + σλ and ln error.

    θ and the drift are given as distances from their least-squares values. That makes the five coordinates
    nearly independent, which the search needs.
    """
    speed, volatility, error = np.exp(point[::2]).tolist()
    driftless = MeanReverting(speed, 0, volatility, 0)
    convexity, slopes = _curve(driftless, 0, years)
    by_drift = _curve(replace(driftless, mean=1 / speed, volatility=0), 0, years)[0]
    size = float(slopes @ slopes)
    across = by_drift - slopes * (slopes @ by_drift) / size
    reach = np.linalg.norm(across)
    drift = float((across @ (zero_rates.mean(axis=0) - convexity) / reach + point[3] * error) / reach)
    rest = zero_rates - convexity - drift * by_drift
    implied = rest @ slopes / size
    mean = float(implied.mean() + point[1] * volatility / math.sqrt(speed))
    parameters = CurveParameters(speed, mean, volatility, (drift - speed * mean) / volatility, error)
    return _Candidate(parameters, implied, error / math.sqrt(size), rest - np.outer(implied, slopes))


def _curve(rates: MeanReverting, risk_price: float, years: Floats) -> tuple[Floats, Floats]:
    """a(τ) and b(τ) in y(τ) = a(τ) + b(τ)·r."""
    log_levels, durations = zero_bonds(rates, risk_price, years)
    return -log_levels / years, durations / years


def _start(zero_rates: Floats, years: Floats, speed: float) -> Floats:
    """A first guess at this speed. σ comes from the implied rate's moves, and the error from the misfit."""
    point = np.array([math.log(speed), 0, math.log(_POINT), 0, math.log(_POINT)])
    moves = np.diff(_candidate(zero_rates, years, point).implied_rates)
    point[2] = math.log(max(math.sqrt(MONTHS_PER_YEAR * np.mean(moves**2)), _LEAST_MOVE))
    errors = _candidate(zero_rates, years, point).errors
    point[4] = math.log(max(math.sqrt(np.sum(errors**2) / (errors.size - len(errors))), _LEAST_MOVE))
    return np.asarray(np.clip(point, _LOWER, _UPPER))
