"""Expected inflation i from a price index Q, by the likelihood of a Kalman filter.

    Δ ln Q = (i − σQ²/2)·Δ + σQ·√Δ·zQ, with i as at the month's start        di = κ(θ − i)dt + σ dW

The monthly changes form an ARMA(1, 1) series. Data can determine only four parameters of such a series, and
κ, θ, σ and σQ use them up. So the correlation of zQ with dW cannot be estimated, and is taken as 0.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.estimates.kalman import StateSpace
from pensionguard.core.estimates.likelihood import NoFitError, maximise
from pensionguard.core.markets.mean_reversion import MeanReverting

_ROUNDING = 1e-10  # A smaller monthly deviation is only rounding: prices grow at a constant rate.
_SEASONS_LEVEL = 0.01  # The significance level of the F test for a pattern by calendar month.
_SLOWEST, _FASTEST = 1e-3, 12.0  # Faster swings of expected inflation cannot be told from surprises.
_LOWER = np.array([math.log(_SLOWEST), -np.inf, 0, -10])
_UPPER = np.array([math.log(_FASTEST), np.inf, 1, 10])


@dataclass(frozen=True)
class InflationParameters:
    speed: float
    """If the volatility is 0, the speed has no effect, and is set to 0."""
    mean: float
    volatility: float
    price_volatility: float


@dataclass(frozen=True)
class InflationFit:
    estimates: InflationParameters
    standard_errors: InflationParameters | None
    """None if the fit ends on a bound."""
    on_bound: list[str]
    log_likelihood: float
    expected: Floats
    """Filtered, one for each level of the index. The first is the mean, since nothing is known by then."""
    changes: Floats
    """The monthly log changes that were fitted."""
    seasons_removed: bool

    @property
    def process(self) -> MeanReverting:
        found = self.estimates
        return MeanReverting(found.speed, found.mean, found.volatility, float(self.expected[-1]))


def fit_inflation(prices: Floats, remove_seasons: bool) -> InflationFit:
    """Fit a price index that has more than two years of positive monthly levels."""
    changes = np.diff(np.log(prices))
    adjusted = _without_seasons(changes) if remove_seasons else None
    changes = changes if adjusted is None else adjusted
    months, centre, unit = len(changes), float(changes.mean()), float(changes.std())
    if unit < _ROUNDING:
        raise NoFitError("is constant or grows without any shocks, so its likelihood has no maximum")
    # Removing twelve monthly means also removes some true noise. This factor restores its variance.
    restored = 1 if adjusted is None else (months - 1) / (months - MONTHS_PER_YEAR)

    # The search runs on the standardised changes. Its four coordinates are ln κ, their mean, the share of
    # their variance that comes from expected inflation, and the logarithm of their variance.
    def state_space(point: Floats) -> StateSpace:
        kept, share, variance = math.exp(-math.exp(point[0]) / MONTHS_PER_YEAR), point[2], math.exp(point[3])
        seen = (changes - centre) / unit - point[1]
        return StateSpace.single(seen, (1 - share) * variance, kept, share * variance * (1 - kept**2))

    def figures(point: Floats) -> Floats:
        speed, share, variance = min(math.exp(point[0]), _FASTEST), point[2], math.exp(point[3]) * unit**2
        surprises = MONTHS_PER_YEAR * (1 - share) * variance * restored
        mean = MONTHS_PER_YEAR * (centre + unit * point[1]) + surprises / 2
        volatility = MONTHS_PER_YEAR * math.sqrt(2 * speed * share * variance)
        return np.array([speed, mean, volatility, math.sqrt(surprises)])

    def log_likelihood(point: Floats) -> float:
        return state_space(point).log_likelihood() - months * math.log(unit)

    speeds, shares = np.geomspace(0.05, 10, 6), (0.01, 0.05, 0.2, 0.5, 0.9)
    starts = [np.array([math.log(speed), 0, share, 0]) for speed in speeds for share in shares]
    maximum = maximise(log_likelihood, max(starts, key=log_likelihood), _LOWER, _UPPER)
    found, errors = InflationParameters(*figures(maximum.point).tolist()), maximum.standard_errors(figures)
    searched = ("speed", "mean", "price_volatility", "volatility")
    on_bound = [name for name, bound in zip(searched, maximum.on_bound, strict=True) if bound]
    if found.volatility == 0:
        found, on_bound = replace(found, speed=0.0), ["volatility"]
    model = state_space(maximum.point)
    ahead = MONTHS_PER_YEAR * unit * model.transition[0, 0] * model.filtered()[0]
    return InflationFit(
        found,
        None if errors is None else InflationParameters(*errors.tolist()),
        on_bound,
        maximum.log_likelihood,
        found.mean + np.concatenate([[0.0], ahead]),
        changes,
        adjusted is not None,
    )


def _without_seasons(changes: Floats) -> Floats | None:
    """The changes without their pattern by calendar month. None if chance can explain that pattern.

    Such a pattern cancels out over a year, but the model would take it for lasting shocks to prices.
    """
    month = np.arange(len(changes)) % MONTHS_PER_YEAR
    means = np.bincount(month, changes) / np.bincount(month)
    between, within = np.var(means[month]), max(float(np.var(changes - means[month])), _ROUNDING**4)
    used, left = MONTHS_PER_YEAR - 1, len(changes) - MONTHS_PER_YEAR
    if fdtrc(used, left, between / used / (within / left)) > _SEASONS_LEVEL:
        return None
    return np.asarray(changes - means[month] + means.mean())
