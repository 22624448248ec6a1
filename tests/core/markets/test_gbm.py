import math
from dataclasses import replace

import numpy as np
import pytest

from tests.core.studies import FLAT, GERMANY, SIGMAS, scenario_rows

FUNDS = ("equity_growth", "bond_growth")


def test_the_three_shocks_have_their_means_deviations_and_correlations_and_no_memory():
    equity, bond, rate = scenario_rows(GERMANY, 5, 100_000, *FUNDS, "short_rate")
    surprise = np.diff(rate, axis=0) - 0.1494 * (0.0539 - rate[:-1]) / 12
    shocks = [
        (np.log(equity[:-1]) - 0.007967) / 0.0558,
        (np.log(bond[:-1]) - 0.005683) / 0.0112,
        surprise / (0.0511 * np.sqrt(rate[:-1] / 12)),
    ]
    by_kind_and_month, error = np.concatenate(shocks), 1 / math.sqrt(100_000)
    within_a_month = [[1, 0.2051, 0.1417], [0.2051, 1, -0.7009], [0.1417, -0.7009, 1]]
    expected = np.kron(within_a_month, np.eye(4))
    assert np.abs(by_kind_and_month.mean(axis=1)).max() < SIGMAS * error
    assert (np.abs(np.cov(by_kind_and_month) - expected) < SIGMAS * error * np.sqrt(1 + expected**2)).all()


@pytest.mark.parametrize("correlation", [-1.0, 1.0])
def test_at_a_perfect_correlation_the_funds_share_one_shock(correlation):
    equity, bond = np.log(scenario_rows(replace(FLAT, correlation=correlation), 12, 256, *FUNDS))
    shock = (equity - 0.007967) / 0.0558
    assert (bond - 0.005683) / 0.0112 == pytest.approx(correlation * shock, abs=2e-6)  # single precision


def test_the_funds_paths_do_not_depend_on_the_model_of_rates():
    assert np.array_equal(scenario_rows(FLAT, 12, 300, *FUNDS), scenario_rows(GERMANY, 12, 300, *FUNDS))


def test_under_the_pricing_measure_discounted_funds_keep_their_value():
    *funds, cash = scenario_rows(GERMANY.risk_neutral(), 24, 50_000, *FUNDS, "cash_growth").prod(axis=1)
    for discounted in funds / cash:
        assert discounted.mean() == pytest.approx(1, abs=SIGMAS * discounted.std() / math.sqrt(50_000))
