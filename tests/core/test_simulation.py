import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund
from pensionguard.core.plan import Costs, Plan, contributions
from pensionguard.core.strategies import conditional_hedge, cppi, zero_bond
from tests.core.studies import FLAT, GERMANY, SIGMAS, mandate, mix, run, scenario_rows

YEARS, DRIFT, VOLATILITY, RATE = 5, 0.06, 0.2, 0.03
LEVELS = (0.01, 0.05, 0.5, 0.95)
SEEDS = 300


def assert_near(estimate, exact, bias=0.0):
    assert estimate.value == pytest.approx(exact, abs=SIGMAS * estimate.standard_error + bias)


@pytest.fixture(scope="module")
def one_payment():
    market = replace(FLAT, equity=Fund(DRIFT, VOLATILITY), rates=Flat(RATE))
    plan = Plan(contributions(12 * YEARS, 100, stop_after=1))
    return run(plan, [mix(plan.months, 1.0)], 200_000, market=market, levels=LEVELS, price=True)[0]


def test_the_guarantee_on_one_payment_costs_the_black_scholes_put(one_payment):
    deviation, discount = VOLATILITY * math.sqrt(YEARS), (1 + RATE) ** -YEARS
    d1 = -math.log(discount) / deviation + deviation / 2
    assert_near(one_payment.guarantee_price, 100 * (discount * norm.cdf(deviation - d1) - norm.cdf(-d1)))


def test_one_payment_has_lognormal_quantiles(one_payment):
    for level, quantile in zip(LEVELS, one_payment.horizons[0].value_quantiles, strict=True):
        exact = 100 * math.exp(norm.ppf(level, DRIFT * YEARS, VOLATILITY * math.sqrt(YEARS)))
        assert_near(quantile, exact, bias=exact / 1024)  # the widest bin


def test_one_payment_has_the_lognormal_mean_and_shortfall(one_payment):
    horizon, mean, deviation = one_payment.horizons[0], DRIFT * YEARS, VOLATILITY * math.sqrt(YEARS)
    growth, d = math.exp(mean + deviation**2 / 2), -mean / deviation
    assert_near(horizon.expected_return, growth - 1)
    assert_near(horizon.shortfall_probability, norm.cdf(d))
    assert_near(horizon.shortfall_expectation, norm.cdf(d) - growth * norm.cdf(d - deviation))


@pytest.fixture(scope="module")
def repeats():
    """Each estimate of one small study, for many seeds."""
    by_seed = []
    for seed in range(SEEDS):
        plan, hedge = Plan(np.ones(24), guarantee_level=0.9), conditional_hedge.build(mandate(24), 0.95)
        (outcome,) = run(plan, [hedge], 2048, levels=(0.05, 0.5, 0.95), seed=seed, price=True)
        (horizon,) = outcome.horizons
        quantiles = dict(zip(("low", "median", "high"), horizon.value_quantiles, strict=True))
        by_seed.append(vars(outcome) | vars(horizon) | quantiles)
    return by_seed


@pytest.mark.parametrize(
    "name",
    [
        *("expected_value", "expected_return", "shortfall_expectation", "mean_capital", "equity_share"),
        *("shortfall_probability", "capital_probability", "any_capital_probability", "switch_probability"),
        *("mean_excess_loss", "mean_conditional_capital", "guarantee_price", "low", "median", "high"),
    ],
)
def test_standard_errors_agree_with_the_spread_over_seeds(repeats, name):
    spread = np.std([estimates[name].value for estimates in repeats], ddof=1)
    reported = math.sqrt(np.mean([estimates[name].standard_error ** 2 for estimates in repeats]))
    # A deviation measured on n values has a relative error of 1/√(2n).
    assert spread / reported == pytest.approx(1, abs=SIGMAS / math.sqrt(2 * SEEDS))


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("paths", [1, 255, 100_003])
def test_exactly_the_requested_paths_count(paths, chunked):
    values = scenario_rows(GERMANY, 2, paths, "equity_growth")[0].prod(axis=0)
    (outcome,) = run(Plan(np.array([1.0, 0.0])), [mix(2, 1.0)], paths, levels=[0.5], chunked=chunked)
    (horizon,) = outcome.horizons
    assert horizon.expected_value.value == pytest.approx(values.mean(), rel=1e-13)
    assert horizon.shortfall_probability.value == (values < 1).sum() / paths
    assert horizon.value_quantiles[0].value == pytest.approx(np.median(values), rel=1e-3)
    assert (horizon.expected_value.standard_error is None) == (paths == 1)


def test_a_strategy_gives_the_same_figures_alone_and_beside_others():
    plan, strategies = (
        Plan(np.ones(24)),
        [
            zero_bond.build(mandate(24)),
            conditional_hedge.build(mandate(24), 1.0),
            mix(24, 0.5),
            cppi.build(mandate(24), 4.0, 1.0),
        ],
    )
    alone = [run(plan, [strategy], 600, levels=LEVELS, price=True)[0] for strategy in strategies]
    assert run(plan, strategies, 600, levels=LEVELS, price=True) == alone


def test_without_volatility_the_plan_is_an_annuity():
    market, q = replace(FLAT, equity=Fund(0.06, 0.0)), math.exp(0.06 / 12)
    (outcome,) = run(Plan(np.ones(120)), [mix(120, 1.0)], 300, market=market, costs=Costs(equity_load=0.05))
    value = outcome.horizons[0].expected_value
    assert value.value == pytest.approx(q * (q**120 - 1) / (q - 1) / 1.05, rel=1e-13)
    assert value.standard_error == 0


def test_zero_bonds_keep_the_guarantee_on_every_path_at_no_price():
    (outcome,) = run(Plan(np.ones(120)), [zero_bond.build(mandate(120))], 5000, price=True)
    assert outcome.horizons[0].shortfall_probability.value == 0
    assert outcome.guarantee_price.value == 0


def test_values_beyond_a_double_are_refused():
    with pytest.raises(OverflowError):
        run(Plan(np.ones(1200)), [mix(1200, 1.0)], 10, market=replace(FLAT, equity=Fund(10.0, 0.2)))
