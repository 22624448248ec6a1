import math
from dataclasses import replace

import numpy as np
import pytest

from pensionguard.core.markets.cir import Cir
from pensionguard.core.markets.market import Block
from tests.core.reference import zero_price
from tests.core.studies import GERMANY, SIGMAS, scenario_rows

YEARS = np.array([0, 1 / 12, 1, 10, 40])
TOUCHES_ZERO = Cir(speed=0.1, mean=0.02, volatility=0.15, start=0.01)  # 2κθ < σ²


def prices(rates, short_rate):
    intercept, slope = rates.coefficients(YEARS)
    return np.exp(intercept - slope * short_rate)


def rates_after_ten_years(rates, blocks):
    block = Block(replace(GERMANY, rates=rates), 120, 1)
    return np.concatenate([block.fill(number).factors[0, 120].copy() for number in range(blocks)])


@pytest.mark.parametrize("rates", [replace(GERMANY.rates, start=0.02), TOUCHES_ZERO], ids=["paper", "low"])
def test_the_rate_has_its_closed_form_moments_and_is_never_negative(rates):
    decay, scale = math.exp(-10 * rates.speed), rates.volatility**2 / rates.speed
    mean = rates.mean + (rates.start - rates.mean) * decay
    deviation = math.sqrt(scale * (1 - decay) * (rates.start * decay + rates.mean * (1 - decay) / 2))
    sample = rates_after_ten_years(rates, 1000)
    # Monthly steps are to be good to 2%. For the low rate that is 1.632% and 3.771%.
    assert (sample.mean(), sample.std()) == pytest.approx((mean, deviation), rel=0.02)
    assert sample.min() >= 0


def test_without_volatility_the_rate_closes_its_gap_month_by_month():
    expected = 0.05 - 0.04 * (1 - 0.3 / 12) ** 120
    assert rates_after_ten_years(Cir(0.3, 0.05, 0.0, 0.01), 1) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("rates", [GERMANY.rates, TOUCHES_ZERO, Cir(3.0, 0.1, 0.9, 0.0)])
@pytest.mark.parametrize("short_rate", [0.0, 0.05, 0.3])
def test_zero_bonds_follow_the_textbook_formula(rates, short_rate):
    expected = [zero_price(rates, short_rate, years) for years in YEARS]
    assert prices(rates, short_rate) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("volatility", [0.0, 1e-200, 1e-8])
def test_as_volatility_vanishes_zero_bonds_discount_along_the_certain_path(volatility):
    integral = 0.05 * YEARS + (0.02 - 0.05) * (1 - np.exp(-0.2 * YEARS)) / 0.2
    assert prices(Cir(0.2, 0.05, volatility, 0.02), 0.02) == pytest.approx(np.exp(-integral), rel=1e-12)


@pytest.mark.parametrize("speed", [0.0, 1e-200, 1e-14])
def test_as_speed_vanishes_zero_bonds_forget_the_mean(speed):
    slope = math.sqrt(2) / 0.1 * np.tanh(0.1 * YEARS / math.sqrt(2))
    assert prices(Cir(speed, 0.05, 0.1, 0.02), 0.02) == pytest.approx(np.exp(-0.02 * slope), rel=1e-11)


@pytest.mark.parametrize("tiny", [0.0, 1e-200, 1e-14])
def test_as_both_vanish_the_curve_is_flat(tiny):
    assert prices(Cir(tiny, 0.05, tiny, 0.02), 0.02) == pytest.approx(np.exp(-0.02 * YEARS), rel=1e-11)


def test_cash_discounts_on_average_as_the_zero_bond_does():
    cash = scenario_rows(GERMANY, 60, 20_000, "cash_growth")[0]
    discounts = 1 / cash.prod(axis=0)
    error = discounts.std() / math.sqrt(len(discounts))
    assert discounts.mean() == pytest.approx(zero_price(GERMANY.rates, 0.0539, 5), abs=SIGMAS * error)
