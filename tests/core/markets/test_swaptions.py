import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

from pensionguard.core.markets.g2 import Factors
from pensionguard.core.markets.swaptions import Swaptions
from tests.core.markets.test_two_factor import NEGATIVE, RISING

EXPIRIES, TENORS = np.array([1.0, 1, 5, 10, 20, 20, 30]), np.array([1, 30, 5, 10, 1, 20, 30])
# QuantLib 1.44's G2SwaptionEngine with 400 intervals, set up by `quantlib_model` of benchmarks/calibration.py.
# The parameters are a, b, σ, η and ρ, and the volatilities are in basis points.
QUANTLIB = [
    (RISING, (0.3912, 0.0785, 0.0201, 0.0135, -0.645), [113.648, 47.751, 77.678, 61.291, 64.969, 38.842, 27.004]),
    (RISING, (1.2, 0.01, 0.012, 0.008, -0.9), [48.801, 66.71, 75.063, 73.598, 72.539, 67.842, 60.781]),
    (RISING, (0.1, 0.03, 0.005, 0.006, 0.5), [91.15, 52.756, 74.752, 60.382, 62.038, 43.925, 34.115]),
    (NEGATIVE, (0.3912, 0.0785, 0.0201, 0.0135, -0.645), [111.238, 41.026, 75.063, 58.418, 62.703, 34.699, 22.071]),
    (NEGATIVE, (1.2, 0.01, 0.012, 0.008, -0.9), [47.766, 65.577, 72.902, 71.257, 70.009, 64.704, 57.228]),
    (NEGATIVE, (0.1, 0.03, 0.005, 0.006, 0.5), [89.217, 47.069, 72.236, 57.692, 59.875, 40.358, 29.949]),
]  # fmt: skip


def factors(a, b, sigma, eta, rho):
    return Factors((a, b), (sigma, eta), rho)


@pytest.mark.parametrize(("curve", "parameters", "expected"), QUANTLIB)
def test_volatilities_are_quantlibs(curve, parameters, expected):
    volatilities, _ = Swaptions(curve, EXPIRIES, TENORS).volatilities(factors(*parameters))
    assert_allclose(1e4 * volatilities, expected, rtol=0, atol=0.001)


def jamshidian(curve, expiry, tenor, speed, volatility):
    """With one factor, a put on a bond with coupons is a sum of puts on zero bonds."""
    years = np.arange(1.0, tenor + 1)
    start, *prices = np.exp(curve.log_prices(expiry + np.array([0, *years])))
    prices, annuity = np.array(prices), sum(prices)
    payments = (start - prices[-1]) / annuity + (years == tenor)
    spread = volatility * math.sqrt((1 - math.exp(-2 * speed * expiry)) / (2 * speed))
    deviations = spread * (1 - np.exp(-speed * years)) / speed

    def bonds(shock):
        return prices / start * np.exp(-deviations * shock - deviations**2 / 2)

    strikes = bonds(brentq(lambda shock: payments @ bonds(shock) - 1, -3, 3, xtol=1e-14))
    d1 = np.log(prices / (start * strikes)) / deviations + deviations / 2
    puts = strikes * start * norm.cdf(deviations - d1) - prices * norm.cdf(-d1)
    return payments @ puts / (annuity * math.sqrt(expiry / (2 * math.pi)))


@pytest.mark.parametrize("curve", [RISING, NEGATIVE])
@pytest.mark.parametrize("speed", [0.0001, 0.05, 3])
def test_one_factor_gives_jamshidians_formula(curve, speed):
    expected = [jamshidian(curve, *terms, speed, 0.008) for terms in zip(EXPIRIES, TENORS, strict=True)]
    # The second model splits that factor into two: 0.008² = 0.008² + 0.008² − 2·0.5·0.008·0.008.
    for rates in (factors(speed, 1, 0.008, 0, 0), factors(speed, speed, 0.008, 0.008, -0.5)):
        assert_allclose(Swaptions(curve, EXPIRIES, TENORS).volatilities(rates)[0], expected, rtol=1e-7)


@pytest.mark.parametrize("method", [Swaptions.volatilities, Swaptions.rough_volatilities])
@pytest.mark.parametrize(("curve", "parameters"), [row[:2] for row in QUANTLIB[::2]])
def test_derivatives_are_those_of_small_steps(method, curve, parameters):
    swaptions = Swaptions(curve, EXPIRIES, TENORS)
    _, derivatives = method(swaptions, factors(*parameters))
    for column, step in enumerate(1e-6 * np.eye(5)):
        up, down = (method(swaptions, factors(*parameters + sign * step))[0] for sign in (1, -1))
        assert_allclose(derivatives[:, column], (up - down) / 2e-6, rtol=1e-4, atol=1e-7)
