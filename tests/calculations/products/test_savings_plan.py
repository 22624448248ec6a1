import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import integrate, stats

from pensionguard.calculations.markets.paper_markets import gbm_of
from pensionguard.calculations.products.plans import costs_of, plan_of
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.shortfall.recursion import Recursion
from pensionguard.core.shortfall.search import highest_within
from pensionguard.errors import InputError
from pensionguard.schemas.savings_plan import SavingsPlanRequest
from tests.asking import calculate, example, gbm, refusal

EXACT, WEIGHT = "shortfall_savings_plan", "weights_savings_plan"
STATISTICS = ["expected_return", "shortfall_probability", "shortfall_expectation", "mean_excess_loss"]
STATISTICS += ["capital_probability", "mean_capital", "mean_conditional_capital", "equity_share"]


def horizons(**changes):
    return calculate(EXACT, example(EXACT, **changes))["horizons"]


def test_the_stock_plan_of_maurer_and_schlag():
    year_1, year_20, year_30 = horizons(equity=1, report_months=[12, 240, 360])
    # The paper's figures are means of three million paths: within 4.5 of their standard errors.
    assert year_1["shortfall_probability"] == pytest.approx(0.4809, abs=0.0013)
    assert year_1["mean_excess_loss"] == pytest.approx(0.0862, abs=0.0003)
    assert year_20["shortfall_probability"] == pytest.approx(0.0272, abs=0.0004)
    assert year_20["mean_excess_loss"] == pytest.approx(0.1653, abs=0.002)
    assert year_30["capital_probability"] == pytest.approx(0.0140, abs=0.0003)
    assert year_20["capital_probability"] is None


@pytest.mark.parametrize("deviations", [0, 5.6, 11])
def test_one_payment_is_lognormal_far_into_the_tail(deviations):
    s, mean = 0.05 * math.sqrt(30), 0.02 * 30
    level = math.exp(mean - deviations * s)
    plan = {"months": 360, "contribution": 1, "contribution_months": 1, "guarantee_level": level}
    [last] = horizons(plan=plan, costs={}, market=gbm(), equity=0, report_months=[360])
    put = level * stats.norm.cdf(-deviations) - math.exp(mean + s * s / 2) * stats.norm.cdf(-deviations - s)
    stress = 2.33 * 0.05 / math.sqrt(12)
    assert last["shortfall_probability"] == pytest.approx(stats.norm.cdf(-deviations), rel=1e-4, abs=0)
    assert last["shortfall_expectation"] == pytest.approx(put, rel=1e-4, abs=0)
    assert last["capital_probability"] == pytest.approx(
        stats.norm.cdf(stress / s - deviations), rel=1e-4, abs=0
    )


@pytest.mark.parametrize(("correlation", "bond_volatility"), [(0.3, 0.05), (-0.8, 0.1), (0.99, 0.05), (0, 0)])
def test_a_month_of_a_mix_agrees_with_quadrature_over_the_bond_shock(correlation, bond_volatility):
    s, b, level = 0.2 / math.sqrt(12), bond_volatility / math.sqrt(12), 0.88

    def given(z):
        rest = level - 0.4 * math.exp(0.02 / 12 + b * z)
        mean, deviation = 0.05 / 12 + correlation * s * z, s * math.sqrt(1 - correlation**2)
        return stats.norm.pdf(z) * stats.norm.cdf(math.log(rest / 0.6), mean, deviation)

    expected, _ = integrate.quad(given, -12, 12, epsabs=0, epsrel=1e-8, points=[-6, -3, 0])
    market = gbm(bond=(0.02, bond_volatility), correlation=correlation)
    [only] = horizons(
        plan={"months": 1, "contribution": 1, "guarantee_level": level}, costs={}, market=market, equity=0.6
    )
    assert only["shortfall_probability"] == pytest.approx(expected, rel=1e-4, abs=0)


def random_request(seed):
    rng = np.random.default_rng(seed)
    months = int(rng.integers(13, 100))

    def sometimes(value):
        return float(value) if rng.random() < 0.6 else 0.0

    plan = {
        "months": months,
        "contribution": 100,
        "growth": sometimes(0.05),
        "contribution_months": int(rng.integers(1, 2 * months)),
        "payments": [{"month": 4, "amount": sometimes(300), "every_months": 12}],
        "guarantee_level": rng.uniform(0.7, 1),
        "guarantee_rate": sometimes(0.01),
        "opening_value": sometimes(2000),
        "opening_paid": sometimes(1900),
    }
    costs = dict(equity_load=0.05, bond_load=0.02, contribution_rate=0.03, acquisition_rate=0.04, fixed_per_year=60, capital_rate=0.01)  # fmt: skip  # noqa: C408
    bond = (0.02, sometimes(rng.uniform(0.02, 0.1)))
    market = gbm(
        (0.05, rng.uniform(0.15, 0.35)), bond, float(rng.choice([-0.5, 0.2, 1])), rng.uniform(-0.01, 0.04)
    )
    costs = {name: sometimes(value) for name, value in costs.items()}
    return {"plan": plan, "costs": costs, "market": market, "report_months": [12, months]}, rng.uniform(
        0.3, 1
    )


USED_UP = {
    "plan": {"months": 60, "contribution": 100, "contribution_months": 6, "guarantee_level": 0.5, "payments": [{"month": 50, "amount": 600}]},
    "costs": {"fixed_per_year": 170},
    "market": gbm(),
    "report_months": [40, 60],
}  # fmt: skip


@pytest.mark.parametrize(("request_", "equity"), [*map(random_request, range(12)), (USED_UP, 0.8)])
def test_random_plans_agree_with_the_simulation(request_, equity):
    strategy, paths = {"type": "constant_mix", "equity": equity}, 60_000
    simulated = calculate("simulation", request_ | {"strategies": [strategy], "paths": paths, "seed": 5})
    exact = calculate(EXACT, request_ | {"equity": equity})["horizons"]
    compared = 0
    for ours, theirs in zip(exact, simulated["strategies"][0]["horizons"], strict=True):
        for name in STATISTICS:
            event = ours["capital_probability" if "capital" in name else "shortfall_probability"]
            if name in ("expected_return", "equity_share") or 50 < event * paths < paths - 50:
                assert ours[name] == pytest.approx(
                    theirs[name]["value"], abs=4 * theirs[name]["standard_error"]
                ), name
                compared += 1
    assert compared >= 4


def test_without_volatility_the_plan_is_arithmetic():
    plan, still = {"months": 12, "contribution": 100}, gbm((0, 0), (0, 0))
    [last] = horizons(plan=plan, costs={"equity_load": 0.25}, market=still, equity=0.5)
    assert [last[name] for name in STATISTICS] == pytest.approx([-0.1, 1, 0.1, 0.1, 1, 0.1, 0.1, 0.5])
    [last] = horizons(plan=plan, costs={}, market=still, equity=0.3)
    assert (last["shortfall_probability"], last["capital_probability"], last["mean_excess_loss"]) == (
        0,
        0,
        None,
    )


def test_costs_above_the_payment_leave_nothing():
    [last] = horizons(costs={"fixed_per_year": 2000}, report_months=[360])
    assert [last[name] for name in STATISTICS] == pytest.approx([-1, 1, 1, 1, 1, 1, 1, None])


def test_funds_that_cancel_are_refused_rather_than_guessed():
    market = gbm((0.05, 0.2), (0.05, 0.2), correlation=-1)
    assert "/v1/simulations" in refusal(EXACT, example(EXACT, market=market, equity=0.5))


@pytest.mark.parametrize("seed", range(40))
def test_the_corners_of_the_input_give_figures_in_range_or_a_refusal(seed):
    rng = np.random.default_rng(seed)

    def any_of(*values):
        return values[rng.integers(len(values))]

    funds = [(any_of(-1, 0, 1), any_of(0, 1e-300, 1e-6, 0.2, 2)) for _ in range(2)]
    plan = {"months": any_of(1, 2, 30), "contribution": any_of(1e-6, 1e12), "opening_value": any_of(0, 1e12)}
    plan |= {"guarantee_level": any_of(0, 1, 2), "guarantee_rate": any_of(-0.5, 0, 0.99)}
    changes = {"plan": plan, "costs": {"fixed_per_year": any_of(0, 1e12)}, "equity": any_of(0, 1e-9, 0.5, 1)}
    try:
        last = horizons(market=gbm(*funds, any_of(-1, 0, 1)), **changes)[-1]
    except InputError as error:
        assert "/v1/simulations" in str(error)  # noqa: PT017
    else:
        assert 0 <= last["shortfall_probability"] <= last["capital_probability"] * (1 + 1e-4) <= 1 + 1e-4


def test_the_highest_share_sits_on_its_binding_limit():
    reply = calculate(WEIGHT, example(WEIGHT))
    assert reply["binding_limit"] == "max_capital_probability"
    assert reply["statistics"]["shortfall_probability"] < 0.01
    assert 0.015 * (1 - 1e-5) < reply["statistics"]["capital_probability"] <= 0.015


def test_an_inner_mix_is_found_where_bonds_alone_fail():
    common = {"plan": {"months": 60, "contribution": 100}, "report_months": [60]}
    bonds, mixed = (horizons(equity=share, **common)[0]["shortfall_probability"] for share in (0, 0.02))
    assert mixed < bonds
    reply = calculate(
        WEIGHT, example(WEIGHT, plan=common["plan"], max_shortfall_probability=mixed * 1.000001)
    )
    assert 0.02 <= reply["equity"] < 0.05


def test_limits_out_of_reach_give_null_and_the_nearest_mix():
    reply = calculate(WEIGHT, example(WEIGHT, plan={"months": 12, "contribution": 100}))
    assert (reply["equity"], reply["statistics"]) == (None, None)
    assert "The nearest is" in reply["meta"]["warnings"][0]


def test_a_search_needs_a_limit():
    assert "at least one" in refusal(
        WEIGHT, example(WEIGHT, max_shortfall_probability=None, max_capital_probability=None)
    )


@pytest.mark.parametrize(
    ("excess", "expected"),
    [
        (lambda x: -1, 1),
        (lambda x: x - 0.3, 0.3),
        (lambda x: (x - 0.512) ** 2 - 1e-6, 0.513),
        (lambda x: min(x - 0.1, (x - 0.77) ** 2 - 1e-4), 0.78),
        (lambda x: (x - 0.99) ** 2 - 1e-6, 0.991),
    ],
)
def test_the_search_finds_the_top_of_the_highest_interval_however_narrow(excess, expected):
    assert highest_within(excess) == (pytest.approx(expected, abs=1e-6), True)


@pytest.mark.parametrize("seed", range(12))
def test_the_rough_figures_that_skip_a_share_are_far_closer_than_the_search_relies_on(seed):
    draw = np.random.default_rng(seed)
    market = gbm((0.06, draw.uniform(0.1, 1)), (0.03, draw.uniform(0.04, 0.1)), draw.uniform(-0.3, 0.5))
    plan = {
        "months": int(draw.integers(2, 150)),
        "contribution": 100,
        "guarantee_level": draw.uniform(0.5, 1),
    }
    request = SavingsPlanRequest.model_validate({"plan": plan, "market": market, "equity": 0.5})
    recursion = Recursion(
        plan_of(request.plan, EQUITY_AND_BOND),
        costs_of(request.costs, EQUITY_AND_BOND),
        gbm_of(request.market),
        BakredRule(),
    )
    equity = draw.uniform() ** 2
    [exact] = recursion.outlooks(equity, {plan["months"]}).values()
    rough = recursion.rough_outlook(equity, max(exact.shortfall.probability, 1e-20), with_capital=True)
    for found, expected in ((rough.shortfall, exact.shortfall), (rough.capital, exact.capital)):
        assert astuple(found) == pytest.approx(astuple(expected), rel=0.02, abs=1e-22)


def test_a_search_at_a_volatility_of_100_percent_ends_on_its_limit():
    given = {"plan": {"months": 120, "contribution": 100}, "market": gbm((0.05, 1), (0.03, 0.05))}
    reply = calculate("weights_savings_plan", given | {"max_shortfall_probability": 0.1})
    at_that_share = calculate("shortfall_savings_plan", given | {"equity": reply["equity"]})["horizons"][-1]
    assert 0.1 - 1e-6 < at_that_share["shortfall_probability"] <= 0.1
