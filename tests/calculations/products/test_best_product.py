"""The search for the best product. benchmarks/best_product.py has the same proofs at full size."""

import copy
import math
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from pensionguard.calculations.products.best_product import BestProduct
from pensionguard.core.product_search import search
from pensionguard.reports.topics.best_product import best_product
from pensionguard.runtime import running
from pensionguard.runtime.declaration import Context
from pensionguard.schemas.best_product import BestProductReply, BestProductRequest
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.validation import validate
from tests.asking import calculate, gbm, refusal
from tests.core.product_search.plain import Plain

EXPECTATION, PROBABILITY = "max_shortfall_expectation", "max_shortfall_probability"
FIVE_YEARS = Plain(60, guarantee_level=0.9)
MIX = {"families": ["constant_mix"]}


def ask(plain=FIVE_YEARS, **more):
    return calculate("weights_product", plain.request(**{"paths": 2000, "seed": 1, "rule": {}} | more))


def warned(reply, words):
    return any(words in warning for warning in reply["meta"]["warnings"])


def report(reply):
    return best_product(BestProductReply.model_validate(reply))


def figure(result, name):
    return result["limits"][name]["figure"]["value"]


def study(reply, **more):
    """The simulation of a reply's strategies, on its seed."""
    given = reply["meta"]["input"]
    request = {name: given[name] for name in ("plan", "costs", "market", "paths", "seed")}
    strategies = [result["strategy"] for result in reply["results"]]
    months = {"report_months": [given["plan"]["months"]]}
    return calculate("simulation", request | {"strategies": strategies} | months | more)["strategies"]


@pytest.fixture(scope="module")
def thirty_years():
    return ask(Plain(), limits={EXPECTATION: 0.002}, paths=25_000, seed=2)


def test_each_family_reaches_the_optimum_of_dynamic_programming(thirty_years):
    by_family = {result["family"]: result for result in thirty_years["results"]}
    for family, optimum in {"constant_mix": 2.232, "glide_path": 2.338, "funding_table": 2.401}.items():
        equivalent, shortfall, _ = Plain().exact(by_family[family]["strategy"], points=4000)
        assert equivalent >= 0.99 * optimum, family
        assert shortfall <= 1.08 * 0.002, family
        assert by_family[family]["limits"][EXPECTATION]["binding"]
    assert (thirty_years["best"], thirty_years["meta"]["warnings"]) == (3, [])


def test_the_strategies_could_be_sold(thirty_years):
    _, path, _, table = (result["strategy"] for result in thirty_years["results"])
    shares = [step["equity"] for step in path["steps"]]
    assert 3 <= len(shares) <= 7
    assert shares == sorted(shares, reverse=True)
    for row in table["equity"]:  # down to a valley about the guarantee, up, and gently down to Merton's share
        directions = [math.copysign(1, b - a) for a, b in pairwise(row) if abs(b - a) > 0.002]
        assert sum(a != b for a, b in pairwise(directions)) <= 2


def test_the_report_names_the_winner_its_lead_and_the_limit(thirty_years):
    shown, values = report(thirty_years), [each["objective"]["value"] for each in thirty_years["results"]]
    assert shown.answer.startswith("The funding table wins")
    assert f"{values[3] / values[0] - 1:.1%} more than the best constant mix" in shown.answer
    assert shown.answer.endswith("The limit that binds is on the shortfall expectation.")
    assert [type(chart).__name__ for chart in shown.charts] == ["Lines", "HeatMap"]


def test_the_plain_recursion_agrees_with_a_plain_simulation():
    strategy = {"type": "cppi", "multiplier": 8, "max_equity": 0.7}
    [values] = FIVE_YEARS.simulated([strategy], 40_000, seed=1)
    equivalent, *risks = FIVE_YEARS.exact(strategy)
    samples = 1 / values, np.maximum(0.9 - values, 0), values < 0.9
    for exact, sample in zip([1 / equivalent, *risks], samples, strict=True):
        assert exact == pytest.approx(sample.mean(), abs=3 * sample.std() / math.sqrt(len(sample)))


@pytest.mark.parametrize("aversion", [2, 5])
def test_one_payment_without_limits_gives_mertons_share(aversion):
    plan = {"months": 60, "contribution": 0, "payments": [{"month": 0, "amount": 1000}]}
    plain = Plain(equity=(0.06, 0.2), bond=(0.02, 0.0), risk_aversion=aversion)
    [result] = ask(plain, plan=plan, paths=20_000, **MIX)["results"]
    assert result["strategy"]["equity"] == pytest.approx((0.06 + 0.02 - 0.02) / (aversion * 0.04), abs=0.02)


def test_a_binding_limit_agrees_with_the_savings_plans_weight():
    request = FIVE_YEARS.request(max_shortfall_probability=0.05)
    del request["objective"], request["risk_aversion"]
    [result] = ask(
        Plain(60, guarantee_level=0.9, risk_aversion=0), limits={PROBABILITY: 0.05}, paths=10_000, **MIX
    )["results"]
    assert result["strategy"]["equity"] == pytest.approx(
        calculate("weights_savings_plan", request)["equity"], abs=0.01
    )


def test_over_seeds_the_figures_are_honest_and_the_limit_holds():
    plain, errors = Plain(24, guarantee_level=0.9), []
    for seed in range(12):
        [result] = ask(plain, limits={EXPECTATION: 0.002}, seed=seed, **MIX)["results"]
        equivalent, shortfall, _ = plain.exact(result["strategy"])
        risk = result["limits"][EXPECTATION]["figure"]
        assert risk["value"] <= 0.002 + 2 * risk["standard_error"]
        assert 0.85 * 0.002 < shortfall < 1.08 * 0.002
        pairs = (result["objective"], equivalent * plain.paid), (risk, shortfall)
        errors += [(given["value"] - true) / given["standard_error"] for given, true in pairs]
    assert abs(np.mean(errors)) < 0.7
    assert 0.6 < np.std(errors) < 1.5


def test_all_limits_at_once_give_the_figures_of_a_simulation_on_that_seed():
    limits = {
        EXPECTATION: 0.002,
        PROBABILITY: 0.05,
        "max_capital_probability": 0.1,
        "max_guarantee_price": 25,
    }
    costs = {"equity_load": 0.03, "capital_rate": 0.005}
    reply = ask(limits=limits, costs=costs, objective="median", paths=1500)
    for result, outcome in zip(reply["results"], study(reply, price_guarantee=True), strict=True):
        assert result["back_offs"] == 0
        figures = outcome["horizons"][0] | outcome
        for name, most in limits.items():
            given = result["limits"][name]["figure"]
            assert given == pytest.approx(figures[name.removeprefix("max_")], rel=1e-9)
            assert given["value"] <= most + 2 * given["standard_error"]
        assert result["objective"]["value"] == pytest.approx(figures["value_quantiles"][1]["value"], rel=1e-3)
        assert any(limit["binding"] for limit in result["limits"].values())
    assert warned(reply, "The median ignores")
    assert warned(reply, "risk_aversion has no effect")
    assert not warned(reply, "gambling")


def test_the_class_and_the_depots_caps_hold_in_the_certification():
    plan = {"months": 84, "contribution": 100, "guarantee_level": 0}
    market = gbm(equity=(0.07, 0.35), bond=(0.02, 0.02))
    limits = {"max_market_risk_class": 2, "standard_depot": True}
    reply = ask(plan=plan, market=market, limits=limits, families=["glide_path", "funding_table"], paths=4000)
    for result in reply["results"]:
        request = {"plan": plan, "market": market, "strategy": result["strategy"], "paths": 4000, "seed": 1}
        certified = calculate("certification_product", request | {"category": "standard_depot"})
        assert certified["market_risk_class"] == figure(result, "max_market_risk_class") == 2
        assert result["vev"]["value"] == pytest.approx(certified["vev"]["value"], rel=0.02)
        assert result["vev"]["value"] > 0.04  # Class 3 begins at 5%.
        assert result["limits"]["max_market_risk_class"]["binding"]
        assert all(check["met"] for name, check in certified["checks"].items() if name.startswith("equity"))
    assert warned(reply, "no funding ratio to react to")
    assert warned(reply, "needs 10,000")


def test_the_depots_caps_count_the_equity_in_both_baskets():
    baskets = {"risky": {"equity": 0.9, "cash": 0.1}, "safe": {"equity": 0.1, "bond": 0.9}}
    reply = ask(Plain(72, risk_aversion=0), limits={"standard_depot": True}, paths=500, **baskets)
    mix, path, _, table = reply["results"]
    assert mix["strategy"]["equity"] == 0.25
    assert [(each["from_month"], each["equity"]) for each in path["strategy"]["steps"]] == [
        (0, 1),
        (12, 0.5),
        (48, 0.25),
    ]
    for result in (mix, path, table):
        held = result["limits"]["standard_depot"]
        assert (held["figure"]["value"], held["binding"]) == (held["limit"], True)


def test_a_looser_limit_gives_more_until_it_stops_binding():
    reply = ask(limits={EXPECTATION: 0.004}, frontier_points=3, families=["constant_mix", "cppi"])
    assert [point["limit"] for point in reply["frontier"]] == [0.001, 0.004, 0.016]
    assert reply["frontier"][1]["results"] == reply["results"]
    for family in zip(*(point["results"] for point in reply["frontier"]), strict=True):
        values = [result["objective"]["value"] for result in family]
        assert values[0] < values[1] <= values[2] * 1.0002
        assert [family[0]["limits"][EXPECTATION]["binding"], family[2]["limits"][EXPECTATION]["binding"]] == [
            True,
            False,
        ]
    assert report(reply).charts[-1].title == "What a looser limit is worth"


def test_a_strategy_that_misses_on_fresh_paths_backs_off(monkeypatch):
    monkeypatch.setattr(search.Search, "_margins", lambda *_: np.array([-12.0]))  # The search aims too high.
    reply = ask(limits={EXPECTATION: 0.002}, paths=10_000, **MIX)
    [result], [outcome] = reply["results"], study(reply)
    risk = result["limits"][EXPECTATION]["figure"]
    assert result["back_offs"] >= 1
    assert risk["value"] <= 0.002 + 2 * risk["standard_error"]
    assert risk != pytest.approx(outcome["horizons"][0]["shortfall_expectation"], rel=1e-6)  # on new paths


def test_a_limit_out_of_reach_gives_null_and_the_nearest_figures():
    plain = Plain(36)
    reply = ask(plain, limits={PROBABILITY: 0.001}, families=["constant_mix", "funding_table"])
    least = min(plain.exact({"type": "constant_mix", "equity": n / 20})[2] for n in range(10))
    assert (reply["best"], [each["strategy"] for each in reply["results"]]) == (None, [None, None])
    assert figure(reply["results"][0], PROBABILITY) == pytest.approx(least, abs=0.03)
    for words in ("No constant_mix meets the limits", "rewards gambling", "It needs about 100,000 paths"):
        assert warned(reply, words)
    assert report(reply).answer.startswith("No strategy meets the limits. The nearest is a funding table")


def test_limits_that_contradict_each_other_give_null():
    """Only much equity can earn this guarantee, which the depot does not allow."""
    plain = Plain(60, guarantee_level=1.2, equity=(0.1, 0.1), risk_aversion=0)
    limits = {PROBABILITY: 0.4}
    assert ask(plain, limits=limits, **MIX)["results"][0]["strategy"]["equity"] == 1
    [result] = ask(plain, limits=limits | {"standard_depot": True}, **MIX)["results"]
    assert result["strategy"] is None
    assert figure(result, "standard_depot") == pytest.approx(0.3)


def test_without_volatility_all_goes_into_the_better_fund():
    reply = ask(Plain(24, equity=(0.06, 0), bond=(0.02, 0)), limits={PROBABILITY: 0}, paths=10)
    best = sum(100 * math.exp(0.005 * months) for months in range(1, 25))
    for result in (reply["results"][n] for n in (0, 1, 3)):
        assert result["objective"] == pytest.approx({"value": best, "standard_error": 0})
        assert not result["limits"][PROBABILITY]["binding"]
    assert reply["best"] == 0


@pytest.mark.parametrize("plan", [{"opening_paid": 0.01}, {"contribution": 10, "guarantee_level": 1e-7}])
def test_a_guarantee_far_below_the_account_leaves_mertons_share_in_the_table(plan):
    """Its funding ratios are above the highest that a table may have."""
    market = gbm(equity=(0.04, 0.2), bond=(0.02, 0), rate=math.expm1(0.02))
    request = {"plan": {"months": 24, "opening_value": 1e6} | plan, "market": market, "seed": 1}
    request |= {"objective": "certainty_equivalent", "risk_aversion": 2, "families": ["funding_table"]}
    [result] = calculate("weights_product", request | {"paths": 2000})["results"]
    share, found = 0.04 / (2 * 0.2**2), result["objective"]
    expected = 1e6 * math.exp(2 * (0.02 + 0.04 * share / 2))
    assert found["value"] == pytest.approx(expected, abs=3 * found["standard_error"])
    assert np.mean(result["strategy"]["equity"]) == pytest.approx(share, abs=0.1)


def test_one_month_agrees_with_the_exact_share():
    plain = Plain(1, risk_aversion=0)
    reply = ask(plain, limits={EXPECTATION: 0.008}, paths=10_000)
    for result in (reply["results"][n] for n in (0, 1, 3)):
        [values] = plain.simulated([result["strategy"]], 400_000, seed=1)
        assert np.maximum(1 - values, 0).mean() == pytest.approx(0.008, rel=0.02)


def test_the_top_up_counts_only_with_the_guarantee():
    plain = Plain(12, guarantee_level=1.5, equity=(0.03, 0.01))
    bare, topped = (ask(plain, with_guarantee=flag, paths=100, **MIX)["results"][0] for flag in (False, True))
    assert bare["objective"]["value"] < 1250
    assert topped["objective"]["value"] == pytest.approx(1800)


def test_an_account_that_ends_empty_has_no_certainty_equivalent():
    reply = ask(Plain(12), costs={"fixed_per_year": 1500}, paths=100, **MIX)
    assert reply["results"][0]["objective"]["value"] == 0
    assert warned(reply, "Fees empty some accounts")


def scenario_set(path, equity, bond):
    """From log growths by scenario and year."""
    levels = [np.exp(np.pad(each, ((0, 0), (1, 0))).cumsum(axis=1)) for each in (equity, bond)]
    scenario, year = np.indices(levels[0].shape).reshape(2, -1)
    pl.DataFrame(
        {"scenario": scenario, "year": year, "a": levels[0].ravel(), "b": levels[1].ravel()}
    ).write_parquet(path)
    funds = {"a": {"type": "equity"}, "b": {"type": "bond"}}
    curve = {"type": "flat", "rate": 0.0}
    return {"model": "scenarios", "file": str(path), "step_months": 12, "funds": funds, "curve": curve}


def test_a_set_is_searched_and_reported_on_different_scenarios(tmp_path):
    """Of four scenarios, one has a boom. The search buys equity only if it sees it, and then the reply cannot."""
    market = scenario_set(tmp_path / "set.parquet", np.log([[0.9], [0.9], [0.9], [3]]), np.zeros((4, 1)))
    plan = {"months": 12, "contribution": 0, "payments": [{"month": 0, "amount": 100}]}
    request = {"plan": plan, "market": market, "objective": "mean"} | MIX
    replies = [calculate("weights_product", request | {"seed": seed}) for seed in range(5)]
    found = {
        (r["strategy"]["equity"], round(r["objective"]["value"], 6))
        for each in replies
        for r in each["results"]
    }
    assert found == {(1, 90), (0, 100)}
    assert (replies[0]["reported_paths"], replies[0]["meta"]["input"]["paths"]) == (2, 4)
    assert "at least 4 are needed" in refusal("weights_product", request | {"paths": 3})
    assert "risk-neutral" in refusal("weights_product", request | {"limits": {"max_guarantee_price": 1}})


def test_a_glide_path_rises_where_that_pays(tmp_path):
    premiums = np.linspace(-0.08, 0.1, 10)
    equity = premiums + 0.1 * np.random.default_rng(1).standard_normal((2000, 10))
    market = scenario_set(tmp_path / "set.parquet", equity, np.zeros_like(equity))
    request = {"plan": {"months": 120, "contribution": 100}, "market": market, "seed": 1, "objective": "mean"}
    _, path = calculate("weights_product", request | {"families": ["constant_mix", "glide_path"]})["results"]
    assert path["strategy"]["steps"][0]["equity"] < 0.2
    assert path["strategy"]["steps"][-1]["equity"] == 1


def test_a_search_that_is_taken_up_from_any_checkpoint_gives_the_same_reply():
    request = validate(
        BestProductRequest, Plain(12).request(limits={EXPECTATION: 0.01}, paths=300, seed=1), Limits()
    )
    new = lambda: BestProduct(request, Context(Limits(), {}, None))  # noqa: E731
    states = []
    with ThreadPoolExecutor(1) as pool:
        reply = running.run_here(new(), pool, lambda state: states.append(copy.deepcopy(state)))
        progress = [running.progress_of(new(), state) for state in states]
        assert progress == sorted(progress)
        for state in states[9::4]:
            again = new()
            ended = running.run_rounds(again, running._Threads(again, pool), state, lambda _: None)
            assert running.finish(again, ended) == reply


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"risk_aversion": None}, "risk_aversion: is required"),
        ({"families": ["cppi", "cppi"]}, "twice"),
        ({"frontier_points": 3}, "exactly one limit"),
        ({"frontier_points": 3, "limits": {EXPECTATION: 0.1, PROBABILITY: 0.1}}, "exactly one limit"),
        ({"frontier_points": 3, "limits": {EXPECTATION: 0}}, "above 0"),
        ({"limits": {PROBABILITY: 5}}, PROBABILITY),
        ({"risky": {"gold": 1}}, "gold"),
        ({"risky": {"bond": 1}}, "the same basket as safe"),
        ({"risky": {"cash": 1}, "safe": {"equity": 1}, "limits": {"standard_depot": True}}, "more equity"),
    ],
)
def test_a_request_without_a_meaning_is_refused_by_its_cause(change, words):
    assert words in refusal("weights_product", FIVE_YEARS.request() | change)
