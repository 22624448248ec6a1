import math

import numpy as np
import pytest

from pensionguard.core.certification.market_risk import MarketRisk, risk_class
from pensionguard.core.statistics.moments import Estimate


def vev(payments, percentile, error=0.0):
    return MarketRisk(np.array(payments, float), 1.0).vev(Estimate(percentile, error))


def test_one_payment_follows_the_formula_of_annex_ii():
    found = MarketRisk(np.eye(1, 120)[0] * 5000, 0.8).vev(Estimate(2000, 0.0))
    assert found.value == pytest.approx((math.sqrt(3.842 - 2 * math.log(0.32)) - 1.96) / math.sqrt(10))


@pytest.mark.parametrize("volatility", [1e-7, 0.003, 0.16, 0.9])
@pytest.mark.parametrize("months", [2, 3, 480])
def test_the_recursion_finds_a_lognormal_value_when_the_later_payments_are_next_to_nothing(
    volatility, months
):
    spread = volatility * math.sqrt(months / 12)
    percentile = math.exp(-1.959963985 * spread - spread**2 / 2)
    assert vev([1] + [1e-40] * (months - 1), percentile).value == pytest.approx(volatility, rel=3e-4)


@pytest.mark.parametrize(("volatility", "months"), [(0.02, 12), (0.2, 120), (1.5, 60)])
def test_monthly_payments_agree_with_a_plain_simulation(volatility, months):
    rng, values = np.random.default_rng(1), np.zeros(100_000)
    payments, deviation = rng.uniform(0, 2, months), volatility / math.sqrt(12)
    for payment in payments:
        values = (values + payment) * rng.lognormal(-(deviation**2) / 2, deviation, len(values))
    # Four standard errors of the rank on each side.
    low, high = np.quantile(values, 0.025 + np.array([-4, 4]) * math.sqrt(0.025 * 0.975 / len(values)))
    assert vev(payments, high).value < volatility < vev(payments, low).value


@pytest.mark.parametrize("payments", [[100] + [0] * 239, [100] * 240])
def test_the_standard_error_follows_the_slope(payments):
    at, step = 0.4 * sum(payments), 0.004 * sum(payments)
    slope = (vev(payments, at - step).value - vev(payments, at + step).value) / (2 * step)
    assert vev(payments, at, 3.0).standard_error == pytest.approx(3 * slope, rel=0.03)


@pytest.mark.parametrize("payments", [[100] + [0] * 59, [100] * 60])
def test_each_class_begins_at_its_least_capital(payments):
    risk = MarketRisk(np.array(payments, float), 0.9)
    for lower in range(1, 7):
        capitals = (risk.least_capital(lower) * factor for factor in (1.0001, 0.9999))
        assert [risk_class(risk.vev(Estimate(c, 0.0)), 1).category for c in capitals] == [lower, lower + 1]


def test_the_classes_begin_at_their_bounds():
    for lower, bound in enumerate([0.005, 0.05, 0.12, 0.2, 0.3, 0.8], 1):
        classes = [risk_class(Estimate(each, 0.0), 1).category for each in (bound - 1e-9, bound)]
        assert classes == [lower, lower + 1]


def test_no_loss_has_no_volatility_and_a_total_loss_is_in_the_highest_class():
    assert vev([1, 1], 2.0) == vev([2, 0], 2.5, 0.01) == Estimate(0, 0)
    for percentile in (0.0, 1e-30):
        assert (found := vev([1] * 12, percentile)).value is None
        assert risk_class(found, 1000).category == 7
