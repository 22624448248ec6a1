import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from pensionguard.core.curves import PointsCurve, ZeroCurve
from pensionguard.core.markets.g2 import Factors
from pensionguard.core.markets.mean_reversion import MONTH

TERMS = (0, 10, 30, 100)
RISING = ZeroCurve(PointsCurve(TERMS, (0.01, 0.025, 0.032, 0.035)), "continuous")
NEGATIVE = ZeroCurve(PointsCurve(TERMS, (-0.007, -0.004, -0.001, 0.002)), "continuous")
EURO = Factors((0.3912, 0.0785), (0.0201, 0.0135), -0.645)
FAST_AND_SLOW = Factors((1.5, 0.02), (0.03, 0.008), 0.4)
SPEEDS = [1e-14, 1e-9, 1e-5, 0.003, 0.0785, 0.5, 3, 12]

# QuantLib 1.44: G2(curve, a, σ, b, η, ρ).discountBond(now, maturity, [x, y]), on a ZeroCurve with these points.
STATES = [(0, 10, 0, 0), (0.25, 1 / 3, 0.01, -0.02), (5, 12.5, -0.03, 0.015), (20, 60, 0.02, 0.04), (59, 60, -0.01, -0.05)]  # fmt: skip
QUANTLIB = [
    (RISING, EURO, [0.7788007830714049, 0.9999343499148624, 0.7714439050213792, 0.12137125013093204, 1.0104480174831245]),
    (RISING, FAST_AND_SLOW, [0.7788007830714049, 0.9999729020775009, 0.7154560083132444, 0.04308974537918672, 0.9780439553115791]),
    (NEGATIVE, EURO, [1.0408107741923882, 1.0014103413570752, 0.9942751310713569, 0.47288585179064885, 1.0443490933449915]),
    (NEGATIVE, FAST_AND_SLOW, [1.0408107741923882, 1.0014489504261117, 0.9221151555040502, 0.16788597732244856, 1.0108578574139817]),
]  # fmt: skip


@pytest.mark.parametrize(("curve", "factors", "expected"), QUANTLIB)
def test_zero_bond_prices_are_quantlibs(curve, factors, expected):
    now, maturity, x, y = np.array(STATES).T
    intercept, first, second = factors.log_prices(curve, now, maturity - now)
    assert np.exp(intercept - first * x - second * y) == pytest.approx(expected, abs=1e-10, rel=0)


def decayed(speed, years):
    return (1 - (-speed * years).exp()) / speed


@pytest.mark.parametrize("a", SPEEDS)
@pytest.mark.parametrize("b", SPEEDS)
def test_variance_and_drift_are_the_textbooks_in_eighty_digits(a, b):
    factors, terms = Factors((a, b), (0.02, 0.01), -0.6), [MONTH, 0.99, 1, 2, 30, 150]
    with localcontext(prec=80):
        a, b, sigma, eta, rho, month = map(Decimal, (a, b, 0.02, 0.01, -0.6, MONTH))

        def part(k, m, t):
            return (t - decayed(k, t) - decayed(m, t) + decayed(k + m, t)) / (k * m)

        def drift(k, own, m, other):
            alone = own**2 * (decayed(k, month) - decayed(2 * k, month)) / k
            return float(-alone - rho * own * other * (decayed(k, month) - decayed(k + m, month)) / m)

        variances = [
            float(sigma**2 * part(a, a, t) + eta**2 * part(b, b, t) + 2 * rho * sigma * eta * part(a, b, t))
            for t in map(Decimal, terms)
        ]
        drifts = [drift(a, sigma, b, eta), drift(b, eta, a, sigma)]
    assert factors.variance(np.array(terms)) == pytest.approx(variances, rel=1e-13, abs=0)
    assert factors.monthly_step().level == pytest.approx(drifts, rel=1e-11, abs=0)


def test_without_mean_reversion_one_factor_is_the_model_of_ho_and_lee():
    now, term = np.array([0.5, 10, 40]), np.array([1.0, 20, 30])
    prices = Factors((0, 0), (0.01, 0), 0).log_prices(RISING, now, term)
    forward = RISING.log_prices(now + term) - RISING.log_prices(now)
    assert prices.intercept == pytest.approx(forward - 0.01**2 / 2 * now * term * (now + term), rel=1e-13)
    assert prices.first_slope.tolist() == term.tolist()


def test_one_factor_is_the_model_of_hull_and_white():
    """Their price is in terms of the short rate, r = x + f(0, t) + σ²·B(t)²/2."""
    a, sigma, now, term, x = 0.1, 0.012, 7.0, 13.0, 0.017
    flat = ZeroCurve(PointsCurve((0,), (0.03,)), "continuous")
    slope = (1 - math.exp(-a * term)) / a
    rate = x + 0.03 + (sigma * (1 - math.exp(-a * now)) / a) ** 2 / 2
    expected = (
        -0.03 * term + slope * (0.03 - rate) - sigma**2 / (4 * a) * (1 - math.exp(-2 * a * now)) * slope**2
    )
    prices = Factors((a, 0.7), (sigma, 0), 0.3).log_prices(flat, np.array(now), np.array(term))
    assert prices.intercept - prices.first_slope * x == pytest.approx(expected, rel=1e-13)


def test_two_factors_with_one_speed_act_as_one():
    years = np.array([1.0, 30])
    two, one = Factors((0.2, 0.2), (0.03, 0.04), 0), Factors((0.2, 1), (0.05, 0), 0)
    assert two.variance(years) == pytest.approx(one.variance(years), rel=1e-14)
    assert two.bond_volatility(7) == pytest.approx(0.05 * (1 - math.exp(-1.4)) / 0.2, rel=1e-14)
    assert Factors((0.2, 0.2), (0.03, 0.03), -1).bond_volatility(7) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("curve", [RISING, NEGATIVE])
@pytest.mark.parametrize("factors", [EURO, FAST_AND_SLOW, Factors((0, 12), (0.005, 0.2), 1), Factors((1e-9, 0), (0.01, 0.01), -0.9)])  # fmt: skip
def test_discounted_zero_bonds_are_exact_martingales(curve, factors):
    """No sampling: x, y and the log of cash are jointly normal, so their moments follow by recursion."""
    step, rho = factors.monthly_step(), factors.monthly_correlation()
    shocks = np.zeros((3, 3))
    shocks[:2, :2] = np.outer(step.deviation, step.deviation) * [[1, rho], [rho, 1]]
    cash = factors.log_prices(curve, np.arange(720) * MONTH, np.array(MONTH))
    move = np.diag([*step.kept, 1])
    move[2, :2] = cash.first_slope[0], cash.second_slope[0]
    mean, covariance = np.zeros(3), np.zeros((3, 3))
    for month in range(720):
        mean = move @ mean + [*step.level, -cash.intercept[month]]
        covariance = move @ covariance @ move.T + shocks
        if month % 12 == 11:
            now, terms = (month + 1) * MONTH, np.array([0, 5.5, 30])
            bonds = factors.log_prices(curve, np.array(now), terms)
            weights = np.array([bonds.first_slope, bonds.second_slope, np.ones(3)]).T
            expected = bonds.intercept - weights @ mean + np.diag(weights @ covariance @ weights.T) / 2
            assert expected == pytest.approx(curve.log_prices(now + terms), abs=1e-11)


def test_in_the_real_world_the_factors_revert_to_their_means():
    step = Factors((0.4, 0.08), (0, 0), 0, means=(0.004, -0.006)).monthly_step()
    assert step.level / (1 - step.kept) == pytest.approx([0.004, -0.006], rel=1e-12)
