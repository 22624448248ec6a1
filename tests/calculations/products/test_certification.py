import math

import numpy as np
import pytest
from scipy.optimize import brentq

from pensionguard.schemas.markets import PRESETS
from tests.asking import calculate, example, refusal

COSTS, RISK = "certification_costs", "certification_risk"
MIX = {"type": "constant_mix", "equity": 0.6}


def grown(rate, payments):
    return sum(amount * (1 + rate) ** ((len(payments) - k) / 12) for k, amount in enumerate(payments))


RIESTER = [85 + 175 * (k >= 16 and k % 12 == 4) for k in range(360)]


def test_the_riester_example_by_plain_arithmetic():
    def capital(rate, months=360):
        nets = [0.96 * c - 1.5 - (0.025 * sum(RIESTER) / 60 if k < 60 else 0) for k, c in enumerate(RIESTER)]
        return grown((1 + rate) * 0.992 - 1, nets[:months])

    reply = calculate(COSTS, example(COSTS))
    assert reply["final_capital"] == round(capital(0.04), 2)
    assert reply["effective_costs"] == round(
        0.04 - brentq(lambda r: grown(r, RIESTER) - capital(0.04), 0, 1), 4
    )
    assert [each["capital"] for each in reply["scenarios"]] == [
        sum(RIESTER),
        *(round(capital(r), 2) for r in (0.02, 0.04, 0.05)),
    ]
    assert [each["value"] for each in reply["transfer_values"]] == [
        round(capital(0.04, 12 * y), 2) for y in (1, 5, 12, 20, 30)
    ]


@pytest.mark.parametrize("risk_class", range(1, 6))
def test_no_costs_give_effective_costs_of_zero_also_in_a_running_contract(risk_class):
    plan = {"months": 143, "contribution": 100, "opening_value": 9000, "opening_paid": 5000}
    reply = calculate(COSTS, {"plan": plan, "risk_class": risk_class})
    assert str([reply["effective_costs"], *reply["split"].values()]) == str([0.0] * 8)
    assert (reply["gross_return"], [each["years"] for each in reply["transfer_values"]]) == (
        pytest.approx(0.01 * (risk_class + 1)),
        [1, 5],
    )


def test_a_charge_on_capital_alone_has_a_closed_form_which_is_rounded_half_up():
    reply = calculate(
        COSTS, example(COSTS, costs={"capital_rate": 0.001}, risk_class=4)
    )  # 1.05 · 0.001 = 0.00105
    assert reply["effective_costs"] == reply["split"]["capital_rate"] == 0.0011


@pytest.mark.parametrize("seed", range(8))
def test_the_split_adds_up(seed):
    rng = np.random.default_rng(seed)
    most = {"equity_load": 0.05, "bond_load": 0.03, "contribution_rate": 0.1, "acquisition_rate": 0.05, "fixed_per_year": 90, "capital_rate": 0.02}  # fmt: skip
    costs = {kind: float(rng.uniform(0, high) * rng.integers(2)) for kind, high in most.items()}
    reply = calculate(COSTS, example(COSTS, costs=costs, equity=0.5))
    assert sum(reply["split"].values()) == pytest.approx(reply["effective_costs"], abs=1e-15)
    assert all(part >= 0 and (part == 0 or costs[kind]) for kind, part in reply["split"].items())


def test_costs_that_eat_the_whole_plan_give_a_clear_answer():
    reply = calculate(COSTS, example(COSTS, costs={"fixed_per_year": 5000}))
    assert (reply["final_capital"], reply["effective_costs"], reply["scenarios"][3]["capital"]) == (
        0,
        1.04,
        sum(RIESTER),
    )
    assert "whole account" in reply["meta"]["warnings"][0]
    [term] = calculate(
        RISK, example(RISK, costs={"fixed_per_year": 5000}, with_guarantee=False, terms_years=[2], paths=9)
    )["terms"]
    assert [term[name]["value"] for name in ("chance", "risk", "reward", "expected_shortfall")] == [
        -1,
        -1,
        0,
        1,
    ]


def still_market(inflation):
    market, rate = PRESETS["world-1975-2004"].model_dump(), math.log(1.04)
    market["equity"] = {"premium": 0, "volatility": 0}
    market["rates"] |= {"volatility": 0, "start": rate, "mean": rate}
    market["inflation"] |= {
        "volatility": 0,
        "price_volatility": 0,
        "start": math.log1p(inflation),
        "mean": math.log1p(inflation),
    }
    return market


def test_a_market_without_volatility_reproduces_the_cost_routes_capital():
    costs = calculate(COSTS, example(COSTS))
    reply = calculate(RISK, example(RISK, market=still_market(0.035), strategy=MIX, paths=300))
    term, reward = reply["terms"][3], costs["final_capital"] / grown(0.035, RIESTER)
    assert term["real_capital"][2]["value"] * 1.035**30 == pytest.approx(costs["final_capital"], abs=0.005)
    assert (
        term["chance"]
        == term["risk"]
        == {"value": pytest.approx(0.04 - costs["effective_costs"], abs=5e-5), "standard_error": 0}
    )
    assert (term["reward"]["value"], term["expected_shortfall"]["value"]) == pytest.approx(
        (reward, 1 - reward), abs=1e-6
    )
    assert (reply["pepp"]["risk_category"], reply["pepp"]["reward_category"]) == (4, 1)
    assert [check["name"] for check in reply["checks"] if not check["met"]] == ["beat_inflation_probability"]
    assert [check["threshold"] for check in reply["checks"][:4]] == [0.2, 0.8, 0.2, 0.925]


@pytest.mark.parametrize(
    "strategy", [{"type": "conditional_hedge"}, {"type": "zero_bond"}, MIX | {"cash": 0.2}]
)
def test_each_term_is_the_simulation_of_a_plan_of_that_length(strategy):
    request = example(RISK, strategy=strategy, with_guarantee=False, terms_years=[12, 4], paths=1003)
    reply = calculate(RISK, request)
    assert reply["pepp"] is None
    for term in reply["terms"]:
        study = {name: request[name] for name in ("costs", "market", "paths", "seed")}
        study |= {
            "plan": request["plan"] | {"months": 12 * term["years"]},
            "strategies": [strategy],
            "quantiles": [0.05],
        }
        last = calculate("simulation", study)["strategies"][0]["horizons"][-1]
        assert grown(term["chance"]["value"], RIESTER[: 12 * term["years"]]) == pytest.approx(
            last["expected_value"]["value"]
        )
        assert term["recoup_probability"]["value"] == pytest.approx(
            1 - last["shortfall_probability"]["value"]
        )
        assert term["real_capital"][0]["value"] == pytest.approx(
            last["real_value_quantiles"][0]["value"], rel=1e-3
        )


def test_with_the_guarantee_every_path_recoups_and_a_worst_fifth_on_it_earns_nothing():
    [term] = calculate(RISK, example(RISK, terms_years=[2], paths=5001))["terms"]
    assert (term["recoup_probability"]["value"], term["stressed_loss"]["value"]) == (1, 0)
    assert term["risk"] == {"value": 0, "standard_error": 0}


def test_the_standard_errors_agree_with_the_spread_over_seeds():
    request = example(RISK, strategy=MIX, with_guarantee=False, terms_years=[8], paths=5000)
    terms = [calculate(RISK, request | {"seed": seed})["terms"][0] for seed in range(100)]
    for name in (
        "chance",
        "risk",
        "recoup_probability",
        "beat_inflation_probability",
        "expected_shortfall",
        "reward",
        "stressed_loss",
    ):
        values, errors = np.transpose([(term[name]["value"], term[name]["standard_error"]) for term in terms])
        assert values.std(ddof=1) == pytest.approx(errors.mean(), rel=4 / math.sqrt(2 * 100)), name


def test_one_path_settles_nothing():
    reply = calculate(RISK, example(RISK, paths=1))
    assert all(check["too_close_to_call"] for check in reply["checks"])
    assert "too close to call" in reply["meta"]["warnings"][-1]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"plan": {"months": 12, "contribution": 1}}, "plan.months"),
        ({"plan": {"opening_paid": 1}}, "plan.contribution"),
        ({"plan": {"opening_value": 1}}, "plan.opening_paid"),
        ({"terms_years": [71]}, "terms_years"),
        ({"market": "germany-1973-2001"}, "market"),
        ({"strategy": {"type": "age_rule"}}, "plan.start_age"),
    ],
)
def test_refusals_name_their_field(changes, field):
    assert refusal(RISK, example(RISK, **changes)).startswith(f"{field}: ")
