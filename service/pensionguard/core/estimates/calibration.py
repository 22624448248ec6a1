"""The two-factor market's parameters that come closest to quoted volatilities, by least squares."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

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
_STARTS = np.array(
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


def fit_rates(swaptions: Swaptions, quotes: Floats, factors: int) -> RatesFit:
    """Search roughly from each start, and then to the end from the best of those points."""
    free = FREE_PARAMETERS[factors]
    lower, upper = _LOWER[free], _UPPER[free]

    @lru_cache(maxsize=1)  # SciPy asks for the errors and for their derivatives one after the other.
    def model(*point: float) -> tuple[Floats, Floats]:
        check_cancelled()
        return swaptions.volatilities(_factors(*point))

    def errors(point: Floats) -> Floats:
        return (model(*point)[0] - quotes) / BASIS_POINT

    def derivatives(point: Floats) -> Floats:
        return model(*point)[1][:, free] / BASIS_POINT

    def search(start: Floats, tolerance: float, steps: int) -> tuple[float, Floats]:
        found = least_squares(
            errors, start, derivatives, (lower, upper), x_scale="jac", ftol=tolerance, max_nfev=steps
        )
        return found.cost, found.x

    _, best = min((search(start, 1e-2, 20) for start in _STARTS[:, free]), key=lambda found: found[0])
    _, point = search(best, 1e-10, 400)
    if factors == 2 and point[0] < point[1]:  # The model is the same with its factors swapped.
        point = point[[1, 0, 3, 2, 4]]
    near = _NEAR_BOUND[free]
    point = np.where(point - lower < near, lower, np.where(upper - point < near, upper, point))
    on_bound = (point == lower) | (point == upper)
    if factors == 2:
        on_bound[1] |= point[1] > _SAME_SPEED * point[0]
    return RatesFit(_factors(*point.tolist()), [_NAMES[place] for place in np.array(free)[on_bound]])


def _factors(*point: float) -> Factors:
    if len(point) == len(FREE_PARAMETERS[1]):
        a, sigma = point
        return Factors((a, a), (sigma, 0.0), 0.0)
    a, b, sigma, eta, rho = point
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
