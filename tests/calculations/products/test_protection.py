"""The matching bond, the floor after costs and either capital rule, in the routes for one plan."""

import statistics

import pytest

from tests.asking import calculate, example, gbm, refusal
from tests.calculations.book.projected_books import (
    CRR,
    SAVERS_PRODUCTS,
    VALUATION_DATE,
    market_of,
    random_scenarios,
)
from tests.core.book.plain import Contract, Plain

MATCHED = {"type": "cppi", "safe": {"matching_bond": 1}, "floor": "after_costs"}
PLAN = {"months": 120, "contribution": 100}
EURO = calculate("scenarios", example("scenarios", market="euro-2026", paths=1))["meta"]["input"]["market"]


def warnings_of(kind="simulation", **changes):
    request = {"plan": PLAN, "market": "euro-2026", "strategies": [MATCHED], "rule": {}, "paths": 10}
    return " ".join(
        calculate(kind, {k: v for k, v in (request | changes).items() if v is not None})["meta"]["warnings"]
    )


@pytest.mark.parametrize("rule", [{"quantile": 1.2}, CRR])
@pytest.mark.parametrize("name", SAVERS_PRODUCTS)
def test_a_plan_agrees_with_the_plain_calculation(tmp_path, name, rule):
    scenarios, holdings = random_scenarios(12, 26), {"world": 2400.0, "matching_bond": 2000.0}
    product = {key: SAVERS_PRODUCTS[name][key] for key in ("strategy", "costs")}
    common = {"market": market_of(scenarios, tmp_path / "set.csv"), "rule": rule}
    plain = Plain(common | {"products": {"all": product}, "valuation_date": VALUATION_DATE})
    walks = [plain.month_ends(Contract("1", 4300, 26, holdings, "all", 40), each) for each in scenarios]
    plan = {"months": 26, "contribution": 40, "opening_holdings": holdings, "opening_paid": 4300}
    request = {
        "plan": plan,
        "costs": product["costs"],
        "strategies": [product["strategy"]],
        "report_months": [9, 26],
    }
    [found] = calculate("simulation", request | common)["strategies"]

    ever = statistics.mean(any(end.triggered for end in ends[1:]) for ends in walks)
    assert found["any_capital_probability"]["value"] == pytest.approx(ever)
    for horizon in found["horizons"]:
        ends = [each[horizon["month"]] for each in walks]
        triggered = [end.capital / horizon["paid"] for end in ends if end.triggered]
        expected = {
            "expected_value": statistics.mean(end.value for end in ends),
            "capital_probability": len(triggered) / 12,
            "mean_capital": statistics.mean(end.capital for end in ends) / horizon["paid"],
            "mean_conditional_capital": statistics.mean(triggered) if triggered else -1,
        }
        assert {
            name: -1 if (each := horizon[name]["value"]) is None else each for name in expected
        } == pytest.approx(expected, rel=1e-9)


def test_a_matched_cppi_misses_its_guarantee_only_through_a_crash():
    plan = {"months": 120, "opening_value": 10_000, "opening_paid": 10_000}
    request = {"plan": plan, "costs": {"capital_rate": 0.01, "fixed_per_year": 12}, "report_months": [120]}
    request |= {"strategies": [MATCHED | {"multiplier": m} for m in (2, 4)], "paths": 4000, "seed": 1}

    def misses(market):
        strategies = calculate("simulation", request | {"market": market})["strategies"]
        return [each["horizons"][0]["shortfall_probability"]["value"] for each in strategies]

    calm = EURO | {"funds": EURO["funds"] | {"equity": EURO["funds"]["equity"] | {"volatility": 0.1}}}
    careful, bold = misses(calm | {"crashes": {"frequency": 0.1, "loss": 0.3}})
    assert (misses(calm), careful) == ([0, 0], 0)
    assert bold > 0.05


def test_with_crashes_the_search_stops_at_a_multiplier_that_its_limit_allows():
    """A crash of 25% takes the whole cushion from a multiplier of 4 on."""
    market = EURO | {"crashes": {"frequency": 0.3, "loss": 0.25}}
    request = {"plan": {"months": 60, "opening_value": 10_000, "opening_paid": 10_000}, "market": market}
    request |= {
        "families": ["cppi"],
        "safe": {"matching_bond": 1},
        "floor": "after_costs",
        "objective": "mean",
    }
    request |= {"limits": {"max_shortfall_probability": 0.02, "max_capital_probability": 0.02}, "seed": 1}
    request |= {
        "rule": {"type": "crr", "risk_weights": {"equity": 1}},
        "paths": 8000,
        "costs": {"capital_rate": 0.005},
    }
    [found] = calculate("weights_product", request)["results"]
    assert found["strategy"]["floor"] == "after_costs"
    assert 2 < found["strategy"]["multiplier"] < 4
    shortfall, capital = (each["figure"]["value"] for each in found["limits"].values())
    assert shortfall == capital, "At maturity the CRR is triggered just where the guarantee is missed."


def test_a_fund_called_matching_bond_is_that_fund():
    def value(name):
        funds = {"equity": EURO["funds"]["equity"], name: EURO["funds"]["bond"]}
        request = {"plan": PLAN, "market": EURO | {"funds": funds}, "paths": 10, "seed": 1}
        return calculate(
            "simulation", request | {"strategies": [{"name": "a", "type": "cppi", "safe": {name: 1}}]}
        )

    assert value("matching_bond")["strategies"] == value("bond")["strategies"]


@pytest.mark.parametrize(
    ("changes", "words", "expected"),
    [
        ({"costs": {"capital_rate": 0.01}}, "this CPPI", False),
        ({"strategies": [{"type": "cppi"}]}, "its safe basket does not move", True),
        ({"strategies": [{"type": "cppi"}], "market": gbm()}, "this CPPI", False),
        (
            {"strategies": [MATCHED | {"floor": "guarantee"}], "costs": {"fixed_per_year": 9}},
            "ignores the costs",
            True,
        ),
        ({"rule": None}, "no longer in force", True),
        ({}, "no longer in force", False),
        ({"market": "world-1975-2004", "price_guarantee": True}, "not today's price", True),
        ({"market": "world-1975-2004"}, "not today's price", False),
    ],
)
def test_warnings(changes, words, expected):
    assert (words in warnings_of(**changes)) == expected


def test_the_matching_bond_is_refused_where_nothing_matures():
    payout = example("payouts")["payout"] | {"safe": {"matching_bond": 1}}
    assert refusal("payouts", example("payouts", payout=payout)).startswith(
        "payout.safe.matching_bond: is due at"
    )
    assert "saving phase" in refusal(
        "collective_simulation", example("collective_simulation", safe={"matching_bond": 1})
    )


def test_the_crr_needs_a_weight_for_each_fund_that_can_be_held():
    request = {
        "plan": PLAN,
        "market": "euro-2026",
        "rule": {"type": "crr", "risk_weights": {"equity": 1}},
        "paths": 1,
    }
    assert calculate("simulation", request | {"strategies": [MATCHED]})["rules"][0].startswith(
        "Regulation (EU) 575"
    )
    assert refusal("simulation", request | {"strategies": [{"type": "cppi"}]}).startswith(
        "rule.risk_weights.bond: is req"
    )
