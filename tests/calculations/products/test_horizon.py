import math

import numpy as np
import pytest
from scipy import integrate, stats

from tests.asking import calculate, example, gbm, refusal

LUMP_SUM, WEIGHTS = "shortfall_lump_sum", "weights_horizon"


def weights(**changes):
    return [each["equity"] for each in calculate(WEIGHTS, example(WEIGHTS, **changes))["weights"]]


def fund(mean, volatility):
    return {"mean_log_return": mean, "volatility": volatility}


def test_lahusens_weights():
    assert weights(quantile=2.33, years=[1, 19, 20, 22]) == pytest.approx(
        [0.1202, 0.8786, 0.9225, 1], abs=5e-5
    )


def test_zero_bonds_cover_the_target():
    assert weights(method="zero_bond", target_return=0.01, years=[10]) == [pytest.approx(1 - math.exp(-0.4))]


@pytest.mark.parametrize("target", [-0.2, 0.02, 0.3])
def test_a_lump_sum_agrees_with_quadrature(target):
    [row] = calculate(LUMP_SUM, example(LUMP_SUM, target_return=target, years=[10]))["horizons"]
    log_return = stats.norm(1.0, 0.2 * math.sqrt(10))

    def mean_below(loss):
        return integrate.quad(lambda x: loss(x) * log_return.pdf(x), -12, 10 * target, epsabs=0)[0]

    losses = (lambda x: 1, lambda x: 10 * target - x, lambda x: math.exp(10 * target) - math.exp(x))
    probability, log_loss, loss = map(mean_below, losses)
    names = (
        "shortfall_probability",
        "log_shortfall_expectation",
        "shortfall_expectation",
        "mean_excess_loss",
    )
    assert [row[name] for name in names] == pytest.approx(
        [probability, log_loss, loss, loss / probability], rel=1e-7
    )
    assert row["riskless_return_put"] == pytest.approx(0.2484, abs=3e-4)  # the paper's note 19


def test_a_lump_sum_without_volatility_and_far_in_the_tail():
    def row(mean, volatility):
        [only] = calculate(LUMP_SUM, {"equity": fund(mean, volatility), "years": [1]})["horizons"]
        return only["shortfall_probability"], only["mean_excess_loss"]

    assert row(0, 0) == (0, None)
    assert row(-0.1, 0) == (1, pytest.approx(1 - math.exp(-0.1)))
    assert row(0.1, 0.001) == (0, pytest.approx(0.001**2 / 0.1, rel=1e-3))  # The tail is exponential.


def risk(method, x, mean, volatility, riskless, target, years):
    """By its definition, at the weights x > 0."""
    if method == "buy_and_hold":
        needed = (math.exp(target * years) - (1 - x) * math.exp(riskless * years)) / x
        return stats.lognorm.cdf(needed, volatility * math.sqrt(years), scale=math.exp(mean * years))
    s = x * volatility * math.sqrt(years)
    d = (target - riskless - x * (mean - riskless)) * years / s
    return (
        stats.norm.cdf(d)
        if method == "shortfall_probability"
        else s * (d * stats.norm.cdf(d) + stats.norm.pdf(d))
    )


@pytest.mark.parametrize("method", ["shortfall_probability", "shortfall_expectation", "buy_and_hold"])
def test_random_weights_agree_with_a_scan_of_the_constraint(method):
    rng, grid, kinds = np.random.default_rng(3), np.linspace(1e-9, 1, 2001), set()
    for _ in range(120):
        mean, volatility, riskless, target = rng.uniform([-0.02, 0.02, 0, -0.02], [0.12, 0.3, 0.05, 0.06])
        years, limit = rng.uniform(0.5, 80), rng.choice([0.01, 0.2, 0.7])
        [found] = weights(
            method=method,
            equity=fund(mean, volatility),
            riskless_return=riskless,
            target_return=target,
            years=[years],
            max_shortfall_probability=limit,
            max_shortfall_expectation=limit,
        )
        passing = grid[risk(method, grid, mean, volatility, riskless, target, years) <= limit]
        best = (passing[-1] if mean >= riskless else passing[0]) if len(passing) else None
        assert found == pytest.approx(best, abs=5e-4)
        kinds.add(found if found in (None, 0, 1) else "inner")
    assert kinds == {None, 0, 1, "inner"}


@pytest.mark.parametrize("method", ["shortfall_probability", "shortfall_expectation", "buy_and_hold"])
def test_certain_equity_is_held_in_full(method):
    assert weights(
        method=method, equity=fund(0.1, 0), target_return=0.07, max_shortfall_expectation=1e-9, years=[5]
    ) == [1]


def test_a_target_equal_to_the_riskless_return_leaves_no_room_for_equity():
    assert str(weights(target_return=0.05, years=[1])) == "[0.0]"


def test_a_missing_limit_is_refused_and_an_unused_one_draws_a_warning():
    assert refusal(WEIGHTS, example(WEIGHTS, method="shortfall_expectation")).startswith(
        "max_shortfall_expectation: "
    )
    [warning] = calculate(WEIGHTS, example(WEIGHTS, quantile=2.33))["meta"]["warnings"]
    assert warning.startswith("max_shortfall_probability has no effect")


def horizon_rule(**changes):
    rule = {
        "type": "horizon_rule",
        "equity": fund(0.1, 0.2),
        "riskless_return": 0.05,
        "quantile": 2.33,
    } | changes
    plan, market = {"months": 240, "contribution": 1}, gbm(equity=(0.08, 0), rate=0.03)
    return {"plan": plan, "market": market, "strategies": [rule], "paths": 1}


def test_the_horizon_rule_splits_each_payment_by_its_term_and_holds_it():
    years = np.arange(1, 241) / 12
    equity = 0.05 / (2.33 * 0.2 / np.sqrt(years) - 0.05)
    expected = (equity * np.exp(0.08 * years) + (1 - equity) * 1.03**years).sum()
    last = calculate("simulation", horizon_rule())["strategies"][0]["horizons"][-1]
    assert last["expected_value"]["value"] == pytest.approx(expected, rel=1e-12)


def test_the_horizon_rule_refuses_a_target_out_of_reach():
    assert refusal("simulation", horizon_rule(target_return=0.06)).startswith("strategies.0.target_return: ")
