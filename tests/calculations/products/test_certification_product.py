import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from pensionguard.core.certification.product import period_months
from pensionguard.core.certification.reduction_in_yield import MOST_PAIRS
from pensionguard.reports.topics import certification_product as page
from pensionguard.schemas.certification_product import ProductReply
from tests.asking import calculate, example, gbm, refusal

KIND = "certification_product"
EQUITY, CPPI = {"type": "constant_mix", "equity": 1}, {"type": "cppi"}
STILL = gbm(equity=(math.log(1.05), 0), bond=(math.log(1.05), 0), rate=0.05)
ANNUITY, DRAWDOWN = {"type": "annuity", "age": 67, "rate": 0.01}, {"type": "drawdown", "age": 67}


def request(plan=None, **changes):
    plan = {"months": 120, "contribution": 100, "guarantee_level": 0} | (plan or {})
    return {"category": "depot", "plan": plan, "market": gbm(), "strategy": EQUITY, "seed": 1} | changes


def product(plan=None, **changes):
    return calculate(KIND, request(plan, **changes))


def close(estimate, expected):
    return estimate["value"] == pytest.approx(expected, abs=4 * estimate["standard_error"])


def glide(*equity, at=(60, 24, 1), rebalance="monthly"):
    steps = [{"months_left": left, "equity": share} for left, share in zip(at, equity, strict=True)]
    return {"type": "glide_path", "steps": [{"from_month": 0, "equity": 1}, *steps], "rebalance": rebalance}


@pytest.mark.parametrize(
    ("term", "months"),
    [
        (5, [5]),
        (12, [12]),
        (119, [12, 119]),
        (120, [12, 60, 120]),
        (121, [12, 72, 121]),
        (300, [12, 156, 300]),
    ],
)
def test_the_periods_of_annex_iv(term, months):
    assert period_months(term) == months


def test_one_payment_has_lognormal_scenarios():
    reply = product({"contribution_months": 1}, stress_market=gbm(equity=(-0.04, 0.3)))
    for period in reply["periods"]:
        years = period["month"] / 12
        levels = {"unfavourable": 0.1, "moderate": 0.5, "favourable": 0.9}
        for name, level in (levels | {"stress": 0.01 if years == 1 else 0.05}).items():
            mean, volatility = (-0.04, 0.3) if name == "stress" else (0.05, 0.2)
            capital = period[name]["capital"]
            assert close(capital, 100 * math.exp(mean * years + norm.ppf(level) * volatility * years**0.5))
            assert period[name]["return"] == pytest.approx((capital["value"] / 100) ** (1 / years) - 1)


def test_a_product_meets_the_paths_of_a_simulation_with_its_seed():
    given = request(market="euro-2026", paths=1000)
    study = {name: given[name] for name in ("plan", "market", "paths", "seed")} | {"strategies": [EQUITY]}
    median = calculate("simulation", study)["strategies"][0]["horizons"][-1]["value_quantiles"][1]
    moderate = calculate(KIND, given)["periods"][-1]["moderate"]
    assert moderate["capital"]["value"] == pytest.approx(median["value"], rel=1e-3)


def test_a_stress_market_that_is_no_worse_gives_the_unfavourable_scenario():
    for period in product(stress_market=STILL, paths=500)["periods"]:
        assert period["stress"] == period["unfavourable"]


def test_the_guarantee_holds_at_the_end_only_and_buys_the_guaranteed_pension():
    payout = ANNUITY | {
        "rate": 0,
        "lump_sum_share": 0.3,
        "mortality": {"start_age": 67, "values": [0, 0.5, 1]},
    }
    reply = product({"guarantee_level": 1}, market=gbm(equity=(-0.02, 0.2)), payout=payout, paths=2000)
    first, _, last = reply["periods"]
    assert first["unfavourable"]["capital"]["value"] < first["paid"]
    assert first["unfavourable"]["pension"] is None
    pension = pytest.approx(0.7 * 12_000 / 24.5)
    assert last["moderate"] == {
        "capital": {"value": 12_000, "standard_error": 0},
        "return": 0,
        "pension": pension,
    }
    assert (reply["guaranteed_capital"], reply["guaranteed_pension"]) == (12_000, pension)
    assert reply["return_after_costs"] < 0  # Costs are measured before the top-up.


def test_a_market_without_volatility_is_arithmetic():
    payments = [150 + 540 * (k % 12 == 4 and k > 12) for k in range(120)]

    def grown(rate, fee=0):
        return sum((amount - fee) * (1 + rate) ** ((120 - k) / 12) for k, amount in enumerate(payments))

    plan = {"contribution": 150, "allowances": {"start": "2027-01"}}
    costs = {"capital_rate": 0.007, "fixed_per_year": 24}
    reply = product(plan, market=STILL, costs=costs, paths=50, payout=DRAWDOWN | {"share": 0.9})
    capital = grown(1.05 * 0.993 - 1, fee=2)
    reduction = 0.05 - brentq(lambda rate: grown(rate) - capital, 0, 1)
    assert reply["reduction_in_yield"] == {"value": pytest.approx(reduction), "standard_error": 0}
    assert (reply["effective_costs"], reply["allowances"]) == (round(reduction, 3), 9 * 540)
    assert reply["periods"][-1]["moderate"]["pension"] == pytest.approx(0.9 * capital / 216)


@pytest.mark.parametrize(
    "strategy", [EQUITY, {"type": "constant_mix", "equity": 0.5, "rebalance": "never"}, CPPI]
)
def test_a_capital_charge_of_one_percent_reduces_the_yield_by_about_that(strategy):
    plan = {"months": 240, "guarantee_level": 0.8}
    reply = product(plan, strategy=strategy, costs={"capital_rate": 0.01}, market="euro-2026")
    # The charge takes 1% of the account, which has grown by the return.
    assert reply["reduction_in_yield"]["value"] == pytest.approx(0.0105, abs=0.0006)


def test_a_run_too_large_to_keep_whole_goes_on_where_the_smaller_one_ends():
    kept, binned = (
        product({"months": 24}, costs={"capital_rate": 0.01}, paths=MOST_PAIRS + more) for more in (0, 1)
    )
    small, large = kept["reduction_in_yield"], binned["reduction_in_yield"]
    assert large["value"] == pytest.approx(small["value"], abs=small["standard_error"])
    assert large["standard_error"] == pytest.approx(small["standard_error"], rel=0.02)


def test_zero_bonds_bear_no_charge_and_no_costs_reduce_nothing():
    plan = {"months": 240, "guarantee_level": 1}
    hedged = product(plan, strategy={"type": "zero_bond"}, costs={"capital_rate": 0.01}, market="euro-2026")
    assert 0.002 < hedged["reduction_in_yield"]["value"] < 0.007
    free = product(plan, strategy=CPPI, paths=1000)
    assert free["reduction_in_yield"]["value"] == pytest.approx(0, abs=1e-12)
    assert str(free["effective_costs"]) == "0.0"


@pytest.mark.parametrize(("volatility", "risk_class"), [(0.002, 1), (0.03, 2), (0.16, 4), (0.5, 6)])
@pytest.mark.parametrize("plan", [{"contribution_months": 1}, {}, {"growth": 0.1, "opening_value": 5000}])
def test_a_fund_without_costs_has_its_own_volatility_as_its_vev(plan, volatility, risk_class):
    reply = product(plan, market=gbm(equity=(0.07, volatility), rate=0.04), paths=20_000)
    assert close(reply["vev"], volatility)
    assert reply["vev"]["standard_error"] < 0.015 * volatility
    assert (reply["market_risk_class"], reply["market_risk_doubt"]["too_close_to_call"]) == (
        risk_class,
        False,
    )


@pytest.mark.parametrize("strategy", [CPPI, {"type": "zero_bond"}, {"type": "conditional_hedge"}])
def test_taking_the_premiums_off_like_charges_gives_the_pricing_measure(strategy):
    given = {"market": "euro-2026", "costs": {"fund_rates": {"equity": 0.01}}, "strategy": strategy}
    shared, apart = (
        product({"guarantee_level": 0.2}, **given, paths=1000, pricing_market=market)["vev"]
        for market in (None, "euro-2026")
    )
    assert shared["standard_error"] > 0
    assert shared == pytest.approx(apart, rel=1e-6)


def test_a_class_on_its_bound_is_too_close_to_call():
    reply = product(market=gbm(equity=(0.05, 0.2)))
    assert reply["market_risk_doubt"]["too_close_to_call"]
    assert "too close to call" in reply["meta"]["warnings"][0]


@pytest.mark.parametrize(
    "changes",
    [
        {"costs": {"capital_rate": 0.01}},
        {"costs": {"capital_rate": 0.002, "acquisition_rate": 0.05, "equity_load": 0.05}, "strategy": CPPI},
    ],
)
def test_the_standard_errors_agree_with_the_spread_over_seeds(changes):
    plan, seeds = {"months": 36, "guarantee_level": 0.5}, 100
    replies = [product(plan, paths=2500, seed=seed, **changes) for seed in range(seeds)]
    for name in ("reduction_in_yield", "vev"):
        values, errors = np.transpose([list(reply[name].values()) for reply in replies])
        assert values.std(ddof=1) == pytest.approx(errors.mean(), rel=3.5 / math.sqrt(2 * seeds)), name


def guaranteed(level, **plan):
    return {"category": "guarantee", "plan": {"guarantee_level": level} | plan}


def spread(months):
    return {"costs": {"acquisition_rate": 0.02, "acquisition_months": months}}


def one_year_of(contribution, start):
    return {"plan": {"contribution": contribution, "contribution_months": 12, "allowances": {"start": start}}}


def paying(payout, **terms):
    return {"payout": payout | terms}


BOUNDS = [  # a check, what just meets it, what just fails it, and then the figure and the limit
    ("guarantee_level", guaranteed(0.8), guaranteed(0.79), 0.79, 0.8),
    ("guarantee_level", guaranteed(1), guaranteed(1.01), 1.01, 1),
    ("guarantee_level", guaranteed(1, guarantee_rate=0.01), guaranteed(1, guarantee_rate=-0.01), -0.01, 0),
    ("guarantee_level", {}, {"plan": {"guarantee_level": 0.8}}, 0.8, 0),
    ("guarantee_level", {"category": "depot"}, {"category": "depot", "plan": {"guarantee_level": 1}}, 1, 0),
    ("yearly_contributions", {"plan": {"contribution": 570}}, {"plan": {"contribution": 570.01}}, 6840.12, 6840),
    ("yearly_contributions", one_year_of(1140, "2027-07"), one_year_of(1140, "2027-06"), 7980, 6840),
    ("acquisition_spread", spread(120), spread(119), 119, 120),
    ("acquisition_spread", spread("term"), {"costs": {"acquisition_rate": 0.02}}, 60, 120),
    ("payout_age", {"plan": {"start_age": 55}}, {"plan": {"start_age": 54.9}}, 64.9, 65),
    ("payout_age", {"plan": {"start_age": 60}}, {"plan": {"start_age": 60.1}}, 70.1, 70),
    ("payout_age", paying(DRAWDOWN, age=70), paying(DRAWDOWN, age=71), 71, 70),
    # At a return of 5%, these charges reduce the yield by 1.04895% and by exactly 1.05%.
    ("effective_costs", {"costs": {"capital_rate": 0.00999}}, {"costs": {"capital_rate": 0.01}}, 0.011, 0.01),
    ("equity_five_years_before", {}, {"strategy": glide(0.501, 0.3, 0.3)}, 0.501, 0.5),
    ("equity_five_years_before", {}, {"strategy": glide(0.5, 0.3, 0.3, at=(59, 24, 1))}, 1, 0.5),
    ("equity_two_years_before", {}, {"strategy": glide(0.5, 0.301, 0.3)}, 0.301, 0.3),
    ("equity_two_years_before", {}, {"strategy": glide(0.5, 0.3, 0.3, at=(60, 23, 1))}, 0.5, 0.3),
    ("equity_at_payout", {}, {"strategy": glide(0.5, 0.3, 0.301)}, 0.301, 0.3),
    ("lump_sum", paying(ANNUITY, lump_sum_share=0.3), paying(ANNUITY, lump_sum_share=0.301), 0.301, 0.3),
    ("annuity", paying(ANNUITY), paying(ANNUITY, escalation=-0.001), -0.001, 0),
    ("annuity", paying(ANNUITY, guaranteed_years=10), paying(ANNUITY, guaranteed_years=9), 9, 10),
    ("annuity", paying(ANNUITY, guaranteed_years=20), paying(ANNUITY, guaranteed_years=21), 21, 20),
    ("drawdown", paying(DRAWDOWN, until_age=85), paying(DRAWDOWN, until_age=84), 84, 85),
    ("drawdown", paying(DRAWDOWN, share=0.8), paying(DRAWDOWN, share=0.79), 0.79, 0.8),
    ("drawdown", paying(DRAWDOWN, reset_months=36), paying(DRAWDOWN, reset_months=37), 37, 36),
]  # fmt: skip
STANDARD = {"category": "standard_depot", "strategy": glide(0.5, 0.3, 0.3), "market": STILL, "paths": 50}


@pytest.mark.parametrize(("name", "meeting", "failing", "figure", "limit"), BOUNDS)
def test_each_check_on_both_sides_of_its_bound(name, meeting, failing, figure, limit):
    met, failed = (product(**STANDARD | changes) for changes in (meeting, failing))
    assert (met["meets_all"], met["checks"][name]["met"], failed["meets_all"]) == (True, True, False)
    assert [each for each, check in failed["checks"].items() if not check["met"]] == [name]
    assert (failed["checks"][name]["figure"], failed["checks"][name]["limit"]) == pytest.approx(
        (figure, limit)
    )


def test_only_the_checks_that_apply_are_made():
    assert list(product(paths=9)["checks"]) == [
        "guarantee_level",
        "yearly_contributions",
        "acquisition_spread",
    ]


def test_the_equity_caps_hold_on_every_path_and_from_month_0_in_a_short_plan():
    drifting = product(**STANDARD | {"market": gbm(), "strategy": glide(0.4, 0.25, 0.25, at=(60, 24, 23), rebalance="on_step")})  # fmt: skip
    assert [drifting["checks"][f"equity_{when}"]["met"] for when in ("two_years_before", "at_payout")] == [
        True,
        False,
    ]
    short = product({"months": 20}, **STANDARD | {"strategy": {"type": "constant_mix", "equity": 0.4}})
    assert [check["met"] for name, check in short["checks"].items() if "equity" in name] == [
        True,
        False,
        False,
    ]


def test_effective_costs_on_their_bound_are_too_close_to_call():
    check = product(**STANDARD | {"market": gbm(), "costs": {"capital_rate": 0.0101}, "paths": 300})["checks"]
    assert check["effective_costs"]["too_close_to_call"]
    assert check["effective_costs"]["paths_to_settle"] > 300


def test_a_page_opens_with_the_failed_check_and_its_gap():
    reply = product(**STANDARD | guaranteed(0.7))
    report = page.product(ProductReply.model_validate_json(json.dumps(reply)))
    assert report.answer.startswith(
        "The product fails 1 of 3 checks: guarantee level. The guarantee level of this guarantee product is "
        "70%, but the law allows 80% or 100%. That is 10 percentage points too little."
    )
    assert "no certification" in report.answer
    assert [column.values[0] for column in report.tables[0].columns[:2]] == ["Guarantee level", "NOT MET"]


def test_extra_payments_beyond_the_yearly_limit_get_a_warning():
    reply = product({"payments": [{"month": 3, "amount": 6000}]}, market=STILL)
    assert reply["meets_all"]
    assert "one year's sum is 7,200.00" in reply["meta"]["warnings"][0]


def test_scenario_sets_serve_as_each_of_the_three_markets():
    def exported(market, **more):
        return calculate("scenarios", {"market": market, "months": 24, "paths": 600, "seed": 1} | more)[
            "market"
        ]

    stress, plan = gbm(equity=(-0.1, 0.3)), {"months": 24}
    modelled, alone = product(plan, stress_market=stress, paths=600), product(plan, market=exported(gbm()))
    assert (alone["vev"], alone["market_risk_class"]) == (None, None)
    assert "risk-neutral" in " ".join(alone["meta"]["warnings"])
    sets = {"stress_market": exported(stress), "pricing_market": exported(gbm(), risk_neutral=True)}
    read = product(plan, market=exported(gbm()), **sets)
    assert read["vev"] == pytest.approx(modelled["vev"], rel=1e-4)
    for name in ("stress", "moderate"):
        assert read["periods"][1][name]["capital"] == pytest.approx(
            modelled["periods"][1][name]["capital"], rel=1e-4
        )
    assert "stress_market covers only 24" in refusal(KIND, request(stress_market=sets["stress_market"]))


def test_costs_that_use_up_the_account_and_a_late_first_payment_give_clear_answers():
    eaten = product(costs={"fixed_per_year": 5000}, paths=300)
    assert (eaten["vev"]["value"], eaten["market_risk_class"], eaten["return_after_costs"]) == (None, 7, -1)
    late = product({"contribution": 0, "payments": [{"month": 60, "amount": 100}]})
    assert late["periods"][0]["moderate"]["return"] is None
    assert close(late["vev"], 0.2)
    assert product(paths=1)["reduction_in_yield"]["standard_error"] is None


@pytest.mark.parametrize("name", [KIND, f"{KIND}-depot", f"{KIND}-standard-depot"])
def test_each_example_meets_the_law_and_can_be_posted_again(name):
    reply = calculate(KIND, example(KIND, name, paths=300))
    assert reply["meets_all"]
    assert calculate(KIND, reply["meta"]["input"]) == reply


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"payout": {"type": "annuity", "age": 67}}, "payout.rate: is required"),
        ({"plan": {"start_age": 40}, "payout": DRAWDOWN}, "payout.age: contradicts the plan"),
        ({"plan": {"contribution": 0, "opening_paid": 1}}, "plan.contribution: "),
        ({"category": "riester"}, "category: "),
        (paying(ANNUITY, mortality={"start_age": 70, "values": [0.1]}), "payout.mortality: begins too late"),
    ],
)
def test_refusals_name_their_cause(changes, start):
    assert refusal(KIND, request(**changes)).startswith(start)


@pytest.mark.parametrize(("share", "met"), [(0, True), (0.2, True), (0.1, False), (0.3, False)])
def test_a_variable_rest_is_a_fifth_or_nothing(share, met):
    level, reply = (
        product(payout=ANNUITY | rest, market=STILL, paths=3) for rest in ({}, {"variable": {"share": share}})
    )
    assert reply["checks"]["annuity"]["met"] == met
    first_pensions = [each["periods"][-1]["moderate"]["pension"] for each in (level, reply)]
    assert first_pensions[1] == pytest.approx(first_pensions[0])
    assert any("before any top-up" in rule for rule in reply["rules"])


@pytest.mark.parametrize(("transfer", "warnings"), [(None, 2), (False, 1), (True, 0)])
def test_a_payment_that_may_be_a_transfer_draws_a_warning(transfer, warnings):
    payments = [{"month": 0, "amount": 9000, "transfer": transfer}]
    reply = product({"payments": payments}, costs={"acquisition_rate": 0.02}, market=STILL, paths=3)
    assert sum("plan.payments" in each for each in reply["meta"]["warnings"]) == warnings
