"""Puts on an equity fund of the two-factor market, struck at the forward price."""

import math

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.markets.crashes import Crashes
from pensionguard.core.markets.g2 import Factors
from pensionguard.core.markets.mean_reversion import MONTH, sensitivity

_TINY = 1e-30  # A floor for variances, so that a fund without risk needs no case of its own.


class ForwardPuts:
    """Puts that are due in so many `months`. `with_rates` are the fund's correlations with the two factors.

    Given the number of crashes, the fund's forward price is lognormal. Its variance has the fund's own
    shocks, and those of the rates, each by how long the rest of the term is.
    """

    def __init__(self, months: Integers, rates: Factors, with_rates: Floats, crashes: Crashes) -> None:
        self._years = months * MONTH
        left = np.arange(months.max()) * MONTH
        x, y = rates.monthly_step().deviation[:, None] * [sensitivity(speed, left) for speed in rates.speeds]
        self._variance_of_rates = np.cumsum(x**2 + y**2 + 2 * rates.monthly_correlation() * x * y)[months - 1]
        self._covariance = math.sqrt(MONTH) * np.cumsum(with_rates @ [x, y])[months - 1]
        """Of the rates' part with the fund's own, per unit of its volatility."""
        counts = np.arange(months.max() + 1 if crashes.frequency else 1)[:, None]
        self._chances = binom.pmf(counts, months, crashes.probability)
        self._log_forwards = counts * math.log1p(-crashes.loss) + months * crashes.log_compensation
        # Each chance times its forward price is a binomial probability too, and so cannot overflow.
        weighted = crashes.probability * (1 - crashes.loss) / (1 - crashes.probability * crashes.loss)
        self._forward_shares = binom.pmf(counts, months, min(weighted, 1.0))

    def implied_volatilities(self, volatility: float) -> Floats:
        """Those at which Black's formula gives the model's prices, if the fund has this `volatility`."""
        variance = volatility**2 * self._years + 2 * volatility * self._covariance + self._variance_of_rates
        deviation = np.sqrt(np.maximum(variance, _TINY))
        d1 = self._log_forwards / deviation + deviation / 2
        # This is 1 less the put's forward price, which keeps its digits where the price is close to 1.
        rest = (self._chances * ndtr(d1 - deviation) + self._forward_shares * ndtr(-d1)).sum(axis=0)
        return np.asarray(-2 * ndtri(np.clip(rest, 1e-300, 1) / 2) / np.sqrt(self._years))
