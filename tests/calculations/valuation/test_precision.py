"""A reported error must be the spread over seeds, and the rounds must stop where they say."""

import numpy as np
import pytest

from tests.asking import calculate
from tests.calculations.book.projected_books import SAVERS_PRODUCTS
from tests.calculations.valuation.books import MARKET, close_of, mixed_contracts, value
from tests.core.book.plain import Contract

SEEDS = range(100)
ONE = [Contract("1", 10_000, 60, {"world": 9500}, "mix", 30)]
PRODUCTS = {name: SAVERS_PRODUCTS[name] | {"lapse_rates": [0.03]} for name in ("mix", "cppi")}


def of_two_products(count, terms):
    return [
        each._replace(product=("mix", "cppi")[n % 2]) for n, each in enumerate(mixed_contracts(count, terms))
    ]


def assert_honest(estimates):
    found, errors = np.transpose([(each["value"], each["standard_error"]) for each in estimates])
    assert 0.75 < errors.mean() / found.std(ddof=1) < 1.35


@pytest.mark.parametrize(
    "contracts",
    [ONE, of_two_products(16, [6, 30, 70]), of_two_products(40, [24])],
    ids=["one contract", "mixed", "maturing together"],
)
def test_the_error_is_the_spread_over_seeds_and_the_mean_is_that_of_plain_scenarios(tmp_path, contracts):
    request = close_of(tmp_path / "book.csv", contracts, products=PRODUCTS, rule=None)
    stresses = [{"name": "fall", "fund_returns": {"world": -0.2}}]
    replies = [value(request, paths=256, seed=seed, stresses=stresses) for seed in SEEDS]
    assert_honest(reply["guarantee_price"] for reply in replies)
    assert_honest(reply["stresses"][0]["change"]["guarantee_price"] for reply in replies)

    projection = request | {"rule": {}, "report_months": [0], "price_guarantee": True}
    plain = value(projection, "capital_projection", paths=60_000)["guarantee_price"]
    prices = [reply["guarantee_price"]["value"] for reply in replies]
    assert np.mean(prices) == pytest.approx(
        plain["value"], abs=4 * np.hypot(plain["standard_error"], np.std(prices) / 10)
    )


def test_the_errors_of_a_step_and_of_the_capital_requirement_are_their_spread_over_seeds(tmp_path):
    before = close_of(tmp_path / "book.csv", of_two_products(4, [30]), products=PRODUCTS, rule=None)
    change = {
        "before": before,
        "after": before | {"market": MARKET | {"crashes": {"frequency": 0.4, "loss": 0.3}}},
    }
    assert_honest(
        value(change, "valuation_change", paths=256, seed=s)["steps"][5]["change"]["net_cost"] for s in SEEDS
    )
    assert_honest(value(before, "valuation_solvency", paths=256, seed=seed)["scr"] for seed in SEEDS)


def test_the_rounds_end_at_the_tolerance_with_the_figures_of_so_many_paths(tmp_path):
    request = close_of(tmp_path / "book.csv", ONE, products=PRODUCTS)
    reply = value(request, paths=None)
    price = reply["guarantee_price"]
    assert reply["paths"] > 256
    assert price["standard_error"] <= 0.005 * price["value"]
    assert value(request, paths=reply["paths"])["guarantee_price"] == price
    assert calculate("valuation_book", reply["meta"]["input"])["guarantee_price"] == price


def test_a_worthless_guarantee_needs_one_round(tmp_path):
    request = close_of(
        tmp_path / "book.csv", [ONE[0]._replace(guarantee=4000, contribution=0)], products=PRODUCTS
    )
    assert value(request, paths=None, tolerance=0.2)["paths"] == 256


@pytest.mark.parametrize(
    ("limits", "paths", "cause"),
    [({}, 65_536, "unless paths asks"), ({"max_paths": 1500}, 1024, "PENSIONGUARD_MAX_PATHS")],
)
def test_rounds_that_cannot_reach_the_tolerance_stop_and_warn(tmp_path, limits, paths, cause):
    request = close_of(tmp_path / "book.csv", ONE, products=PRODUCTS, tolerance=1e-5, seed=1)
    reply = calculate("valuation_book", request, **limits)
    [warning] = [each for each in reply["meta"]["warnings"] if each.startswith("tolerance is not met")]
    assert cause in warning
    assert reply["paths"] == reply["meta"]["input"]["paths"] == paths
