import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pensionguard.calculations.markets.paper_markets import vasicek_of
from pensionguard.core.markets.market import Block
from pensionguard.core.markets.mean_reversion import MeanReverting
from pensionguard.core.markets.vasicek import zero_bonds
from pensionguard.schemas.markets import PRESETS
from tests.asking import calculate, example, refusal
from tests.core.studies import ROWS, scenario_rows

WORLD = vasicek_of(PRESETS["world-1975-2004"])


def price(rates, risk_price, years):
    bonds = zero_bonds(rates, risk_price, np.array([years], float))
    return math.exp(bonds.intercept[0] - bonds.slope[0] * rates.start)


def paths(market, months, blocks):
    return dict(zip(ROWS, scenario_rows(market, months, 256 * blocks, *ROWS), strict=True))


@pytest.mark.parametrize("years", [0.25, 6.1, 6.3, 55])
def test_zero_bonds_follow_the_textbook_formula(years):
    k, s = 0.0807, 0.0086
    b, long_yield = (1 - math.exp(-k * years)) / k, 0.0444 + s * 0.3354 / k - s * s / (2 * k * k)
    expected = math.exp(-long_yield * (years - b) - s * s * b * b / (4 * k) - b * 0.025)
    assert price(WORLD.rates, 0.3354, years) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("speed", [0, 1e-300, 1e-10])
def test_zero_bonds_hold_as_the_speed_goes_to_zero(speed):
    expected = math.exp(-0.02 * 20 + 0.01**2 * 20**3 / 6)
    assert price(MeanReverting(speed, 0.04, 0.01, 0.02), 0, 20) == pytest.approx(expected, rel=1e-9)


def test_under_the_pricing_measure_discounted_assets_keep_todays_price():
    drawn = paths(WORLD.risk_neutral(), 120, 100)
    cash = drawn["cash_growth"].prod(axis=0)
    for fund in ("equity_growth", "bond_growth"):
        discounted = drawn[fund].prod(axis=0) / cash
        assert discounted.mean() == pytest.approx(1, abs=4 * stats.sem(discounted))
    # Cash earns the rate of each month's start. The trapezoid rule turns that into the rate's integral.
    discounts = np.exp(-(drawn["final_rate"][-1] - 0.025) / 24) / cash
    assert discounts.mean() == pytest.approx(price(WORLD.rates, 0.3354, 10), abs=4 * stats.sem(discounts))


def test_the_shocks_have_their_means_deviations_and_correlations():
    market = replace(WORLD, price_volatility=1e-3, inflation=MeanReverting(0.474, 0.024, 0.2, 0.1))
    drawn, root = paths(market, 2, 400), math.sqrt(12)
    surprise = drawn["log_prices"][0] - 0.1 / 12
    inflation = 12 * (drawn["log_prices"][1] - drawn["log_prices"][0])  # Its own surprise is small beside it.
    equity, bond = (
        np.log(drawn[fund][0] / drawn["cash_growth"][0]) for fund in ("equity_growth", "bond_growth")
    )
    shocks = np.array([equity, drawn["short_rate"][1], surprise, inflation, bond])

    def exact_step(speed, mean, volatility, start):
        kept = math.exp(-speed / 12)
        return mean + (start - mean) * kept, volatility * math.sqrt((1 - kept**2) / (2 * speed))

    moved, deviation = exact_step(0.474, 0.024, 0.2, 0.1)
    means, deviations = np.transpose(
        [
            ((0.058 - 0.1358**2 / 2) / 12, 0.1358 / root),
            exact_step(0.0807, 0.0444, 0.0086, 0.025),
            (0, 1e-3 / root),
            (moved, math.hypot(deviation, 1e-3 * root)),
            ((0.0387 * 0.3354 - 0.0387**2 / 2) / 12, 0.0387 / root),
        ]
    )
    error = 4 / math.sqrt(shocks.shape[1])
    assert (shocks.mean(axis=1) - means) / deviations == pytest.approx(0, abs=error)
    assert shocks.std(axis=1) == pytest.approx(deviations, rel=error)
    assert np.corrcoef(shocks)[:4, :4] == pytest.approx(WORLD.correlations, abs=error)
    assert np.corrcoef(shocks)[1, 4] == pytest.approx(-1)


def test_each_payment_grows_with_prices_from_its_own_date():
    market = replace(WORLD, price_volatility=0.0, inflation=MeanReverting(1.0, 0.12, 0.0, 0.12))
    grown = Block(market, 3, 1).fill(0).in_final_prices(np.array([1.0, 0.0, 5.0]))
    assert grown == pytest.approx(math.exp(0.03) + 5 * math.exp(0.01))


def test_every_strategy_runs_on_it_and_zero_bonds_hedge_the_guarantee_for_nothing():
    request = example(
        "simulation", "simulation-running-contract", market="world-1975-2004", paths=500, costs={}
    )
    request["plan"] = {"months": 180, "contribution": 100, "start_age": 50}
    request["strategies"][1] = {"type": "cppi"}
    request["strategies"].append({"type": "conditional_hedge"})
    hedged, *others = calculate("simulation", request)["strategies"]
    assert (hedged["guarantee_price"]["value"], hedged["horizons"][-1]["shortfall_probability"]["value"]) == (
        0,
        0,
    )
    assert all(each["guarantee_price"]["value"] > 0 for each in others)


def test_real_values_are_the_values_over_the_price_level():
    market = PRESETS["world-1975-2004"].model_dump()
    market["inflation"] |= {"volatility": 0, "price_volatility": 0}
    for strategy in calculate("simulation", example("simulation", market=market, paths=2000))["strategies"]:
        for horizon in strategy["horizons"]:
            nominal, real = (
                [q["value"] for q in horizon[name]] for name in ("value_quantiles", "real_value_quantiles")
            )
            assert np.multiply(real, math.exp(0.002 * horizon["month"])) == pytest.approx(nominal, rel=2e-3)


def test_impossible_correlations_and_the_wrong_model_are_refused():
    market = PRESETS["world-1975-2004"].model_dump()
    assert refusal("shortfall_savings_plan", example("shortfall_savings_plan", market=market)).startswith(
        "market.model"
    )
    market["correlations"][0][1] = 0.5
    assert "symmetric" in refusal("simulation", example("simulation", market=market))
    market["correlations"] = [[1 if i == j else -0.5 for j in range(4)] for i in range(4)]
    assert refusal("simulation", example("simulation", market=market)).startswith(
        "market.correlations: are impossible"
    )
