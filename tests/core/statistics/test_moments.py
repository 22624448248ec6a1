import math
from dataclasses import astuple
from functools import reduce

import numpy as np
import pytest
from scipy.stats import sem

from pensionguard.core.arrays import LANES
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.moments import Estimate

VALUES = np.random.default_rng(1).lognormal(size=3001)


def folded(values):
    result = moments.no_moments()
    for start in range(0, len(values), LANES):
        part = values[start : start + LANES]
        moments.fold_rows(result, np.resize(part, LANES), len(part))
    return result


@pytest.mark.parametrize("cuts", [[], [0, 1, 700, 700, 3001]], ids=["whole", "merged"])
def test_folding_gives_the_mean_and_its_error(cuts):
    result = reduce(moments.merge, map(folded, np.split(VALUES, cuts)))
    assert result[0] == len(VALUES)
    assert astuple(moments.mean(result)) == pytest.approx((VALUES.mean(), sem(VALUES)), rel=1e-12)


def test_a_large_mean_does_not_drown_a_small_deviation():
    # Doubles near 1e9 are 1e-7 apart. A sum of squares would keep no digit.
    assert moments.mean(folded(1e9 + VALUES)).standard_error == pytest.approx(sem(VALUES), rel=1e-7)


def test_missing_values_are_left_out_of_a_mean_and_are_zero_in_a_mean_over_all_paths():
    large = VALUES > 3
    result, filled = folded(np.where(large, VALUES, np.nan)), VALUES * large
    assert astuple(moments.mean(result)) == pytest.approx((VALUES[large].mean(), sem(VALUES[large])))
    assert astuple(moments.mean_over(3001, result)) == pytest.approx((filled.mean(), sem(filled)))
    assert astuple(moments.probability(3001, result[0])) == pytest.approx((large.mean(), sem(1.0 * large)))


def test_what_too_few_values_cannot_tell_is_none():
    assert moments.mean(folded([math.nan])) == Estimate(None, None)
    assert moments.mean(folded([2.5])) == Estimate(2.5, None)
    assert moments.probability(1, 1) == Estimate(1, None)


def test_scaling_moves_the_value_but_only_stretches_the_error():
    assert Estimate(6, 2).scaled(4, offset=-1) == Estimate(0.5, 0.5)
    assert Estimate(6, 2).scaled(0) == Estimate(None, None)
