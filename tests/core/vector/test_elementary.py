import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pensionguard.core.vector import elementary
from pensionguard.core.vector.elementary import log

POINTS = 40_001
SINGLE = float(np.finfo(np.float32).eps)


def on_each(function, xs):
    compiled = numba.njit(lambda x: function(x))
    return np.array([compiled(x) for x in xs])


@pytest.mark.parametrize("reach", [1e-9, 1, 708])
def test_exp_keeps_its_stated_accuracy(reach):
    xs = np.linspace(-reach, reach, POINTS)
    assert_allclose(on_each(elementary.exp, xs), np.exp(xs.astype(np.longdouble)), rtol=5e-16)


def test_exp_is_exact_at_zero_and_saturates_where_a_double_ends():
    assert on_each(elementary.exp, [0.0]) == 1
    assert_allclose(
        on_each(elementary.exp, [-math.inf, -800.0, 800.0]), np.exp([-708, -708, 708]), rtol=1e-15
    )


@pytest.mark.parametrize(("low", "high"), [(1.2e-38, 3.4e38), (0.5, 2), (0.9999, 1.0001)])
def test_log_is_good_to_single_precision(low, high):
    xs = np.geomspace(low, high, POINTS).astype(np.float32)
    assert_allclose(on_each(elementary.log_single, xs), np.log(xs.astype(float)), rtol=3 * SINGLE)


@pytest.mark.parametrize("reach", [1e-20, 1e-3, 1, 80])
def test_expm1_is_good_to_single_precision(reach):
    xs = np.linspace(-reach, reach, POINTS).astype(np.float32)
    # ln 2 in single precision is off by 1.9e-9, and the reduction takes it x/ln 2 times.
    tolerance = 2 * SINGLE + 1.9e-9 * reach / math.log(2)
    assert_allclose(on_each(elementary.expm1_single, xs), np.expm1(xs.astype(float)), rtol=tolerance)


def test_sine_and_cosine_are_good_to_single_precision():
    xs = np.linspace(-math.pi / 2, math.pi / 2, POINTS).astype(np.float32)
    exact = np.column_stack([np.sin(xs.astype(float)), np.cos(xs.astype(float))])
    assert_allclose(on_each(elementary.sine_cosine_single, xs), exact, rtol=0, atol=2 * SINGLE)


def test_clip_holds_a_value_within_its_bounds():
    assert [elementary.clip(x, 0.0, 1.0) for x in (-math.inf, -0.5, 0.25, 1.5)] == [0, 0, 0.25, 1]


def test_the_double_logarithm_agrees_with_numpy_over_its_range():
    x = np.geomspace(1e-37, 1e38, 2001)
    np.testing.assert_allclose([log(each) for each in x], np.log(x), rtol=1e-15, atol=1e-15)
