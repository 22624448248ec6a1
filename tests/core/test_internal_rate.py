import math

import numpy as np
import pytest

from pensionguard.core.internal_rate import equal_payment_rates, internal_rate


def grown(payments, rate):
    return math.fsum(p * (1 + rate) ** ((len(payments) - k) / 12) for k, p in enumerate(payments))


@pytest.mark.parametrize("seed", range(20))
def test_any_payments_give_back_the_rate_they_grew_at(seed):
    random = np.random.default_rng(seed)
    months = random.integers(1, 600)
    payments = random.lognormal(0, 3, months) * (random.random(months) < 0.5)
    payments[random.integers(months)] = 1
    rate = random.uniform(-0.99, 2)
    assert internal_rate(payments, grown(payments, rate)) == pytest.approx(rate, abs=1e-11)


def test_limit_cases():
    assert internal_rate(np.ones(12), 0.0) == -1
    assert internal_rate(np.ones(12), 12.0) == 0
    assert math.isnan(internal_rate(np.zeros(12), 1.0))


@pytest.mark.parametrize("months", [1, 2, 12, 360, 1200])
def test_equal_payments_give_back_the_rate_they_grew_at(months):
    rates = [-1 + 1e-12, -0.9, -0.01, -1e-6, 0, 1e-10, 9e-5, 2e-4, 0.07, 50]
    multiples = np.array([grown([1] * months, rate) / months for rate in rates])
    assert equal_payment_rates(multiples, months) == pytest.approx(rates, rel=1e-12, abs=1e-14)


def test_both_solvers_agree_on_extreme_outcomes():
    multiples = 10.0 ** np.arange(-200, 201, 10)
    expected = [internal_rate(np.ones(240), 240 * multiple) for multiple in multiples]
    assert equal_payment_rates(multiples, 240) == pytest.approx(expected, rel=1e-11)
