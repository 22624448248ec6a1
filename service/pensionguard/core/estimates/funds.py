"""The annual moments of funds' monthly log returns."""

from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats

_ROUNDING = 1e-13  # A smaller monthly deviation is only rounding: the fund grows at a constant rate.


@dataclass(frozen=True)
class Moments:
    mean_log_returns: Floats
    volatilities: Floats
    """From the sample deviation, which divides by n − 1."""
    correlations: Floats
    """NaN in the row and column of a fund whose return never varies."""


def moments(levels: Floats) -> Moments:
    """From one row of at least three positive month-end levels for each fund."""
    returns = np.log(levels[:, 1:] / levels[:, :-1])
    means = returns.mean(axis=1)
    centred = returns - means[:, None]
    covariances = centred @ centred.T / (returns.shape[1] - 1)
    deviations = np.sqrt(np.diag(covariances))
    varies = deviations > _ROUNDING
    divisors = np.where(varies, deviations, np.nan)
    correlations = np.clip(covariances / np.outer(divisors, divisors), -1, 1)
    np.fill_diagonal(correlations, np.where(varies, 1.0, np.nan))
    volatilities = np.where(varies, deviations, 0.0) * np.sqrt(MONTHS_PER_YEAR)
    return Moments(MONTHS_PER_YEAR * means, volatilities, correlations)
