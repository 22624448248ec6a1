"""The two-factor market's parameters that come closest to quoted volatilities, by least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import least_squares, leastsq

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Floats
from pensionguard.core.markets.equity_options import ForwardPuts
from pensionguard.core.markets.g2 import Factors
from pensionguard.core.markets.swaptions import Swaptions

BASIS_POINT = 1e-4
MOST_FUND_VOLATILITY = 2.0

_NAMES = ("speeds.0", "speeds.1", "volatilities.0", "volatilities.1", "correlation")
_LOWER = np.array([0.0001, 0.0001, 0, 0, -0.999])
_UPPER = np.array([3, 3, 0.2, 0.2, 0.999])
_NEAR_BOUND = np.array([2e-5, 2e-5, 1e-6, 1e-6, 2e-5])  # The search nears a bound, but never steps on it.
_SAME_SPEED = 0.99  # Speeds with a higher ratio count as equal.
STARTS = np.array(
    [
        [0.5, 0.03, 0.01, 0.01, -0.7],
        [2.0, 0.02, 0.01, 0.01, -0.5],
        [0.15, 0.02, 0.015, 0.015, -0.8],
        [1.0, 0.1, 0.007, 0.007, 0.3],
    ]
)
FREE_PARAMETERS = {1: [0, 2], 2: [0, 1, 2, 3, 4]}
"""By the number of factors: the places of those that are fitted, among a, b, σ, η and ρ."""


@dataclass(frozen=True)
class RatesFit:
    rates: Factors
    on_bound: list[str]
    """Paths within the rates, such as `speeds.1`."""


class _Errors:
    """The model less the quotes, in basis points, at a point that has the `free` parameters."""

    def __init__(
        self, model: Callable[[Factors], tuple[Floats, Floats]], quotes: Floats, free: list[int]
    ) -> None:
        # SciPy asks for the errors and for their derivatives one after the other.
        self._model, self._quotes, self._free = lru_cache(maxsize=1)(model), quotes, free

    def at(self, point: Floats) -> Floats:
        check_cancelled()
        return (self._model(_factors(point))[0] - self._quotes) / BASIS_POINT

    def derivatives(self, point: Floats) -> Floats:
        return self._model(_factors(point))[1][:, self._free] / BASIS_POINT


def fit_rates(swaptions: Swaptions, quotes: Floats, factors: int) -> RatesFit:
    """Search from each start on rough prices, and then on exact ones from the best point found.

    The rough prices' bias would favour a wrong minimum. It hardly differs between points that fit about as
    well, so it is measured at one such point, and added to the quotes.
    """
    free = FREE_PARAMETERS[factors]
    lower, upper, starts = _LOWER[free], _UPPER[free], STARTS[:, free]
    exact, biased = (
        _Errors(each, quotes, free) for each in (swaptions.volatilities, swaptions.rough_volatilities)
    )
    close = _descend(biased, starts[0], lower, upper)
    bias = (biased.at(close) - exact.at(close)) * BASIS_POINT
    rough = _Errors(swaptions.rough_volatilities, quotes + bias, free)
    ends = [_descend(rough, start, lower, upper) for start in starts]
    best = min(ends, key=lambda end: float(np.sum(rough.at(end) ** 2)))
    point = least_squares(exact.at, best, exact.derivatives, (lower, upper), x_scale="jac", max_nfev=400).x
    if factors == 2 and point[0] < point[1]:  # The model is the same with its factors swapped.
        point = point[[1, 0, 3, 2, 4]]
    near = _NEAR_BOUND[free]
    point = np.where(point - lower < near, lower, np.where(upper - point < near, upper, point))
    on_bound = (point == lower) | (point == upper)
    if factors == 2:
        on_bound[1] |= point[1] > _SAME_SPEED * point[0]
    return RatesFit(_factors(point), [_NAMES[place] for place in np.array(free)[on_bound]])


def _descend(errors: _Errors, start: Floats, lower: Floats, upper: Floats) -> Floats:
    """MINPACK's search has quick steps, but knows no bounds. So it moves angles, which need none."""

    def point(angles: Floats) -> Floats:
        return np.asarray(lower + (upper - lower) * np.sin(angles) ** 2)

    def errors_at(angles: Floats) -> Floats:
        return errors.at(point(angles))

    def derivatives(angles: Floats) -> Floats:
        return np.asarray(errors.derivatives(point(angles)) * (upper - lower) * np.sin(2 * angles))

    first = np.arcsin(np.sqrt((start - lower) / (upper - lower)))
    steps: dict[str, Any] = {"ftol": 1e-3, "maxfev": 30, "factor": 0.3, "diag": np.ones(len(start))}
    last, *_ = leastsq(errors_at, first, Dfun=derivatives, full_output=True, **steps)
    return np.asarray(np.clip(point(last), lower, upper))


def _factors(point: Floats) -> Factors:
    if len(point) == len(FREE_PARAMETERS[1]):
        a, sigma = point.tolist()
        return Factors((a, a), (sigma, 0.0), 0.0)
    a, b, sigma, eta, rho = point.tolist()
    return Factors((a, b), (sigma, eta), rho)


def fit_fund_volatility(puts: ForwardPuts, quotes: Floats) -> float:
    """No quote may be below the model's at a volatility of 0.

    If the fund moves against the rates, the model's volatilities first fall as the fund's rises. The highest
    quote lies beyond that dip, so the search starts there.
    """

    def errors(point: Floats) -> Floats:
        return (puts.implied_volatilities(point[0]) - quotes) / BASIS_POINT

    found = least_squares(errors, [quotes.max()], bounds=(0, MOST_FUND_VOLATILITY))
    return round(float(found.x[0]), 9)  # so that it can end on a bound
