import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, chisquare

from pensionguard.core.markets.crashes import Crashes
from pensionguard.core.markets.market import Block
from tests.core.markets.test_two_factor import growth, market, misses, sample

CALM = market()
CRASHING = replace(CALM, crashes=Crashes(0.6, 0.3))
EQUITY = [1, 3]


def crash_months(crashing, months, number=0, seed=7):
    with_crashes, without = (Block(each, months, seed).fill(number).growth[1] for each in (crashing, CALM))
    return with_crashes / without < 0.9


def test_crashes_multiply_all_equity_funds_alike_and_touch_nothing_else():
    crashing, calm = (Block(each, 120, seed=7).fill(2) for each in (CRASHING, CALM))
    factors = growth(crashing) / growth(calm)
    expected = np.where(factors[1] < 1, 0.7, 1) / (1 - 0.05 * 0.3)
    assert_allclose(factors[EQUITY], [expected, expected], rtol=1e-14)
    assert (factors[[0, 2, 4]] == 1).all()
    assert_array_equal(crashing.log_prices, calm.log_prices)
    assert_array_equal(CRASHING.volatilities, CALM.volatilities)


def test_a_paths_crashes_depend_on_the_seed_but_not_on_the_term_or_the_measure():
    crashes = crash_months(CRASHING, 120)
    assert_array_equal(crash_months(CRASHING, 37), crashes[:37])
    assert_array_equal(crash_months(CRASHING.risk_neutral(), 120), crashes)
    assert (crash_months(CRASHING, 120, seed=8) != crashes).any()
    assert (crash_months(CRASHING, 120, number=1) != crashes).any()


@pytest.mark.parametrize("frequency", [0.6, 6])
def test_each_month_crashes_independently_with_its_probability(frequency):
    crashing, p = replace(CALM, crashes=Crashes(frequency, 0.3)), frequency / 12
    crashes = np.hstack([crash_months(crashing, 24, number) for number in range(100)])
    assert misses(crashes, p).max() < 4
    assert misses(crashes[1:] & crashes[:-1], p * p).max() < 4
    low, high = binom.ppf([0.01, 0.99], 24, p).astype(int)
    counts = np.bincount(crashes.sum(axis=0).clip(low, high) - low)
    expected = np.diff([0, *binom.cdf(range(low, high), 24, p), 1]) * crashes.shape[1]
    assert chisquare(counts, expected).pvalue > 0.001


@pytest.mark.parametrize("crashes", [Crashes(12, 0.4), Crashes(0, 0.4), Crashes(1, 0), Crashes(1e-300, 0.4)])
def test_crashes_that_are_sure_or_empty_change_nothing(crashes):
    crashing, calm = (growth(Block(each, 60, 1).fill(0)) for each in (replace(CALM, crashes=crashes), CALM))
    assert_allclose(crashing, calm, rtol=1e-14)


def test_discounted_funds_stay_martingales():
    def discounted(block):
        yearly = growth(block).reshape(5, 20, 12, -1).prod(axis=2).cumprod(axis=1)
        return yearly[:4] / yearly[4]

    samples = sample(CRASHING.risk_neutral(), 240, discounted, blocks=200)
    assert misses(samples, 1).max() < 4
    assert samples[1, -1].std() / math.sqrt(samples.shape[-1]) < 0.02
