import itertools

import numpy as np
import pytest

from pensionguard.calculations.markets.market_estimates import MarketEstimates
from tests.asking import calculate, example, refusal
from tests.calculations.markets.fitted_markets import (
    CORRELATIONS,
    DURATION,
    EQUITY,
    INFLATION,
    RATES,
    history,
    levels,
    market_request,
    series,
)

pytestmark = pytest.mark.filterwarnings("error")
CIR = {"speed": 0.4, "mean": 0.05, "volatility": 0.05, "equity_correlation": 0.15, "bond_correlation": -0.7}


def assert_recovered(reply, **parts):
    for part, truths in parts.items():
        for name, truth in truths.items():
            assert abs(reply["market"][part][name] - truth) < 3 * reply["standard_errors"][f"{part}.{name}"]


def gbm_request(months):
    matrix = [[1, 0.2, 0.15], [0.2, 1, -0.7], [0.15, -0.7, 1]]
    shocks = np.linalg.cholesky(matrix) @ np.random.default_rng(1).standard_normal((3, months)) / np.sqrt(12)
    rates = [0.05]
    for shock in shocks[2]:
        rates.append(rates[-1] + 0.4 * (0.05 - rates[-1]) / 12 + 0.05 * np.sqrt(rates[-1]) * shock)
    return {
        "model": "gbm",
        "equity": series(levels(0.08 / 12 + 0.2 * shocks[0])),
        "bond": series(levels(0.05 / 12 + 0.04 * shocks[1])),
        "short_rate": series(np.expm1(rates)),
    }


def test_a_vasicek_market_is_recovered_although_its_states_are_seen_through_noise():
    # The curves' error is as large as a month's move, so filtered moves would dilute the correlations.
    reply = calculate(MarketEstimates, market_request(history(1, 2400, error=0.003)))
    assert_recovered(reply, equity=EQUITY, rates=RATES, inflation=INFLATION)
    found, errors = np.array(reply["market"]["correlations"]), reply["standard_errors"]
    for i, j in list(itertools.combinations(range(4), 2))[:-1]:
        assert abs(found[i, j] - CORRELATIONS[i, j]) < 3 * errors[f"correlations.{i}.{j}"] < 0.25
    assert (found[2, 3], errors["correlations.2.3"]) == (0, None)
    spread = errors["rates.volatility"] / RATES["volatility"]
    assert reply["market"]["bond"]["duration"] == pytest.approx(DURATION, rel=3 * spread)


def test_a_gbm_market_with_cir_rates_is_recovered():
    request = gbm_request(1200)
    reply = calculate(MarketEstimates, request)
    equity, bond = {"mean_log_return": 0.08, "volatility": 0.2}, {"mean_log_return": 0.05, "volatility": 0.04}
    assert_recovered(reply, equity=equity, bond=bond, rates=CIR)
    assert abs(reply["market"]["correlation"] - 0.2) < 3 * reply["standard_errors"]["correlation"]
    assert reply["market"]["rates"]["start"] == pytest.approx(np.log1p(request["short_rate"]["values"][-1]))


def test_flat_rates_are_the_last_annual_rate():
    request = gbm_request(60) | {"rates": "flat"}
    last = pytest.approx(request["short_rate"]["values"][-1])
    assert calculate(MarketEstimates, request)["market"]["rates"] == {"model": "flat", "rate": last}


@pytest.mark.parametrize("given", [*MarketEstimates.examples().values(), gbm_request(240)])
def test_the_market_can_be_simulated_unchanged_and_fitted_again(given):
    reply = calculate(MarketEstimates, given)
    simulated = calculate("simulation", example("simulation", market=reply["market"], paths=256))
    assert simulated["meta"]["input"]["market"] == reply["market"]
    assert calculate(MarketEstimates, reply["meta"]["input"]) == reply


def test_inflation_without_volatility_has_no_correlations():
    prices = levels(0.002 + 0.002 * np.diff(np.random.default_rng(2).standard_normal(241)))
    request = market_request(history(2, 240) | {"prices": prices}) | {"bond": None, "duration": 4.5}
    reply = calculate(MarketEstimates, request)
    assert reply["on_bound"] == ["inflation.volatility"]
    assert (reply["market"]["correlations"][3], reply["market"]["bond"]) == ([0, 0, 0, 1], {"duration": 4.5})


def test_an_estimate_outside_the_bounds_of_a_market_is_named():
    drawn = history(3, 120)
    wild = levels(np.random.default_rng(3).standard_normal(120))
    message = refusal(MarketEstimates, market_request(drawn | {"bond": wild}))
    assert message.startswith("market.bond.duration: is estimated outside")
    assert "at most 50" in message
    soaring = series(drawn["equity"] * 1.2 ** np.arange(121))
    message = refusal(MarketEstimates, gbm_request(120) | {"equity": soaring, "rates": "flat"})
    assert message.startswith("market.equity.mean_log_return")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"short_rate": None}, "short_rate: is required"),
        ({"duration": 4}, "duration: does not go with"),
        ({"model": "vasicek"}, "zero_rates: is required"),
        ({"bond": series([100] * 61)}, "bond: has a return that never varies"),
        ({"short_rate": series([0.02] * 61)}, "constant"),
        ({"short_rate": series([0.01, -0.01] * 31)}, "1800-02 is not positive"),
        ({"equity": series([100, 101], "1990-01")}, "does not overlap"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, cause):
    assert cause in refusal(MarketEstimates, gbm_request(60) | changes)
