import math

import numpy as np
import pytest
from scipy.integrate import quad

from pensionguard.core.curves import PointsCurve, SvenssonCurve, ZeroCurve, log_zero_prices

SVENSSON = SvenssonCurve(0.03, -0.035, 0.02, -0.015, tau1=1.5, tau2=9.0)


def test_one_point_makes_a_flat_curve():
    assert PointsCurve((5.0,), (-0.004,)).yields(np.array([0.0, 5, 80])).tolist() == [-0.004] * 3


def test_points_in_any_order_are_joined_by_lines_and_flat_beyond_the_ends():
    curve = PointsCurve(years=(10, 1, 5), rates=(0.02, -0.01, 0.01))
    assert curve.yields(np.array([0, 1, 2, 7.5, 40])) == pytest.approx([-0.01, -0.01, -0.005, 0.015, 0.02])


@pytest.mark.parametrize("years", [1e-9, 1 / 12, 1.0, 10.0, 60.0])
def test_a_svensson_yield_is_the_mean_of_its_forward_rates(years):
    def forward(t):
        return 0.03 + (-0.035 + 0.02 * t / 1.5) * math.exp(-t / 1.5) - 0.015 * t / 9 * math.exp(-t / 9)

    assert SVENSSON.yields(np.array([years])) == pytest.approx(quad(forward, 0, years)[0] / years, rel=1e-10)


def test_a_svensson_curve_starts_at_the_sum_of_its_first_two_betas():
    assert SVENSSON.yields(np.zeros(1)) == pytest.approx(-0.005)


@pytest.mark.parametrize("rate", [0.04, 0.0, -0.0075])
@pytest.mark.parametrize("years", [0.0, 0.5, 30.0])
def test_zero_prices_follow_their_compounding(rate, years):
    growth = {"annual": 1 + rate, "monthly": (1 + rate / 12) ** 12, "continuous": math.exp(rate)}
    for compounding, per_year in growth.items():
        price = np.exp(log_zero_prices(np.array([rate]), np.array([years]), compounding))
        assert price == pytest.approx(per_year**-years, rel=1e-12)


def test_a_shift_moves_every_yield_in_the_curves_own_compounding():
    curve = ZeroCurve(PointsCurve((1.0, 10.0), (0.01, 0.03)), "annual").shifted(0.02).shifted(-0.01)
    assert np.exp(curve.log_prices(np.array([1.0, 10.0]))) == pytest.approx([1 / 1.02, 1.04**-10], rel=1e-14)
