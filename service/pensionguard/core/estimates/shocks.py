"""The correlations of a market's shocks, from series whose own models are already fitted."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.estimates.inflation import InflationFit
from pensionguard.core.estimates.kalman import StateSpace
from pensionguard.core.estimates.likelihood import maximise
from pensionguard.core.estimates.short_rate import Parameters
from pensionguard.core.estimates.term_structure import CurveFit

_EQUITY, _RATE, _PRICES, _INFLATION = range(4)
_MOST_PARTIAL = 0.999  # The largest partial correlation. At 1 the filter would be singular.
_PAIRS = (
    (_RATE, _PRICES),
    (_RATE, _INFLATION),
    (_EQUITY, _PRICES),
    (_EQUITY, _INFLATION),
    (_EQUITY, _RATE),
)


@dataclass(frozen=True)
class Correlations:
    matrix: Floats
    """Of the shocks to equity, the short rate, prices and expected inflation. It is positive definite."""
    standard_errors: Floats | None
    """They take the other parameters as known, and are 0 for fixed entries. None if the fit is on a bound."""


def cir_shocks(rates: Floats, fitted: Parameters) -> Floats:
    """Each month's surprise in the rate, divided by its standard deviation."""
    kept = math.exp(-fitted.speed / MONTHS_PER_YEAR)
    level, carried = fitted.mean * (1 - kept), kept * rates[:-1]
    variances = fitted.volatility**2 * (1 - kept) / fitted.speed * (carried + level / 2)
    return np.asarray((rates[1:] - level - carried) / np.sqrt(variances))


def fit_correlations(equity_returns: Floats, curves: CurveFit, inflation: InflationFit) -> Correlations:
    """Maximise the joint likelihood of equity's log returns above cash, the curves and the prices.

    Correlating the filtered series would be simpler, but wrong. Filtered inflation moves only with the
    surprise in prices, and the noise in a filtered rate weakens its correlations. So the short rate and
    expected inflation stay unobserved states here.

    Two kinds of correlation are fixed at 0: those of a shock without volatility, and that of prices with
    expected inflation.
    """
    found, unit = inflation.estimates, float(inflation.changes.std())
    _, rate_kept, rate_shock = curves.process.monthly()
    _, inflation_kept, inflation_shock = inflation.process.monthly()
    drift = (found.mean - found.price_volatility**2 / 2) / MONTHS_PER_YEAR
    observations = np.column_stack(
        [
            (equity_returns - equity_returns.mean()) / equity_returns.std(),
            (curves.implied_rates[1:] - curves.estimates.mean) / rate_shock,
            (inflation.changes - drift) / unit,
        ]
    )
    # The four states are these three observations without their noise, and expected inflation divided by the
    # standard deviation of its monthly shock.
    noise = np.diag([0, (curves.implied_deviation / rate_shock) ** 2, 0])
    transition = np.diag([0, rate_kept, 0, inflation_kept if inflation_shock else 0])
    transition[_PRICES, _INFLATION] = inflation_shock / MONTHS_PER_YEAR / unit
    deviations = np.array([1, 1, found.price_volatility / math.sqrt(MONTHS_PER_YEAR) / unit, 1])
    moves = {_PRICES: found.price_volatility > 0, _INFLATION: found.volatility > 0, _RATE: True}
    pairs = [pair for pair in _PAIRS if moves[pair[1]]]

    def log_likelihood(partials: Floats) -> float:
        shocks = _matrix(pairs, partials) * np.outer(deviations, deviations)
        return StateSpace(observations, np.eye(3, 4), noise, transition, shocks).log_likelihood()

    most = np.full(len(pairs), _MOST_PARTIAL)
    maximum = maximise(log_likelihood, np.zeros(len(pairs)), -most, most)
    errors = maximum.standard_errors(lambda partials: _matrix(pairs, partials))
    return Correlations(_matrix(pairs, maximum.point), errors)


def _matrix(pairs: list[tuple[int, int]], partials: Floats) -> Floats:
    """The correlation matrix for partial correlations: each is what remains after the pairs before it.

    The search uses these, because any values between −1 and 1 give a possible matrix.
    """
    loadings = np.eye(4)
    for (shock, other), partial in zip(pairs, partials, strict=True):
        loadings[shock, other] = partial * loadings[shock, shock]
        loadings[shock, shock] *= math.sqrt(1 - partial**2)
    above = np.triu(loadings @ loadings.T, 1)
    return above + above.T + np.eye(4)
