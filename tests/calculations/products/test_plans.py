"""Allowances, the spread of the acquisition costs, and funds' charges, in each route that takes a plan."""

import math

import pytest

from pensionguard.calculations.products.plans import plan_of
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.schemas.plans import Plan
from tests.asking import calculate, gbm, refusal

MIX = {"type": "constant_mix", "equity": 0.6}


def allowances(months, contribution, start="2027-01", plan=None, **terms):
    """By the month in which they arrive."""
    given = {"months": months, "contribution": contribution} | (plan or {})
    without, with_them = (
        plan_of(Plan(**given, **more), EQUITY_AND_BOND).payments
        for more in ({}, {"allowances": {"start": start, **terms}})
    )
    return {k: round(amount, 4) for k, amount in enumerate((with_them - without).tolist()) if amount}


@pytest.mark.parametrize(
    ("yearly", "basic", "per_child"),
    [
        (119.99, 0, 0),
        (120, 60, 120),
        (299, 149.5, 299),
        (301, 150.5, 300),
        (360, 180, 300),
        (361, 180.25, 300),
        (1799, 539.75, 300),
        (1800, 540, 300),
        (6840, 540, 300),
    ],
)
def test_the_allowances_at_each_bound_of_the_law(yearly, basic, per_child):
    assert allowances(17, yearly / 12).get(16, 0) == basic
    assert allowances(17, yearly / 12, children_until=[2027, 2050]).get(16, 0) == basic + 2 * per_child


def test_rounding_does_not_decide_the_least_contribution():
    for count in range(1, 13):
        assert allowances(17, 120 / count, plan={"contribution_months": count}) == {16: 60}


def test_children_age_out_one_by_one():
    assert allowances(53, 150, children_until=[2026, 2028, 2029]) == {16: 1140, 28: 1140, 40: 840, 52: 540}


def test_a_start_in_december_has_a_first_year_of_one_month():
    assert allowances(18, 150, "2027-12") == {5: 75, 17: 540}
    assert allowances(14, 150, "2027-12", credit_month=1) == {1: 75, 13: 540}


def test_the_starter_bonus_waits_for_the_first_year_that_earns_anything():
    assert allowances(30, 100, "2027-12", starter_bonus=True) == {17: 590, 29: 390}
    assert allowances(30, 9, starter_bonus=True) == {}


@pytest.mark.parametrize(("start_age", "bonus"), [(24.9, 200), (24.917, 0), (25.5, 0), (40, 0)])
def test_the_starter_bonus_goes_by_the_age_in_the_year_that_earns_it(start_age, bonus):
    """December 2027 earns nothing, so what counts is the age a month later."""
    plan = {"start_age": start_age}
    assert allowances(30, 100, "2027-12", plan, starter_bonus=True) == {17: 390 + bonus, 29: 390}
    given = Plan(months=30, contribution=100, allowances={"start": "2027-12", "starter_bonus": True}, **plan)
    assert any("not under 25 when 2028 begins" in each for each in given.cautions()) == (bonus == 0)


@pytest.mark.parametrize(("transfer", "base"), [(True, 6000), (False, 16_000), (None, 16_000)])
def test_a_transfer_bears_no_acquisition_costs_in_any_route(transfer, base):
    payments = [{"month": 0, "amount": 5000, "every_months": 30, "transfer": transfer}]
    given = {
        "plan": {"months": 60, "contribution": 100, "payments": payments},
        "costs": {"acquisition_rate": 0.025},
        "market": gbm(equity=(0, 0), bond=(0, 0), rate=0),
    }
    [simulated] = calculate("simulation", given | {"strategies": [MIX], "paths": 3})["strategies"]
    exact = calculate("shortfall_savings_plan", given | {"equity": 0.6})
    assert simulated["horizons"][-1]["expected_value"]["value"] == pytest.approx(16_000 - 0.025 * base)
    assert exact["horizons"][-1]["expected_value"] == pytest.approx(16_000 - 0.025 * base)


def test_extra_payments_earn_nothing():
    assert allowances(17, 10, plan={"payments": [{"month": 3, "amount": 1000}]}) == {16: 60}


PLAN = {"contribution": 150, "allowances": {"start": "2027-01"}}
PLAN |= {"opening_holdings": {"bond": 700, "cash": 300}, "opening_paid": 900}
PAYMENTS = [150 + 540 * (k % 12 == 4 and k > 12) for k in range(72)]
STILL = gbm(equity=(math.log(1.04), 0), bond=(math.log(1.04), 0))


@pytest.mark.parametrize(("spread", "months"), [(60, 60), (1, 1), (7, 7), (500, 72), ("term", 72)])
def test_every_route_agrees_with_plain_arithmetic(spread, months):
    value, growth = 1000, 0.6 * (1.04 * 0.985) ** (1 / 12) + 0.4 * (1.04 * 0.997) ** (1 / 12)
    for k, payment in enumerate(PAYMENTS):
        value = (value + payment - 0.03 * sum(PAYMENTS) / months * (k < months)) * growth
    costs = {"acquisition_rate": 0.03, "acquisition_months": spread}
    costs["fund_rates"] = {"equity": 0.015, "bond": 0.003}
    request = {"plan": PLAN | {"months": 72}, "costs": costs}

    simulated = calculate("simulation", request | {"market": STILL, "strategies": [MIX], "paths": 1})
    exact = calculate("shortfall_savings_plan", request | {"market": STILL, "equity": 0.6})
    sheet = calculate("certification_costs", request | {"risk_class": 3, "equity": 0.6})
    last = simulated["strategies"][0]["horizons"][-1]
    assert last["expected_value"]["value"] == pytest.approx(value)
    assert exact["horizons"][-1]["expected_value"] == pytest.approx(value)
    assert sheet["final_capital"] == round(value, 2)
    assert last["guarantee"] == exact["horizons"][-1]["paid"] == sheet["paid"] == 900 + sum(PAYMENTS)
    payout = {"payout": {"type": "drawdown", "age": 67}, "quantiles": [0.5]}
    paid_out = calculate("payouts", request | payout | {"market": STILL, "strategy": MIX, "paths": 1})
    assert paid_out["capital_quantiles"][0]["value"] == pytest.approx(max(value, sheet["paid"]))
    split = sheet["split"]
    assert min(split["acquisition_rate"], split["fund_rates"]) > 0
    assert split["acquisition_rate"] + split["fund_rates"] == pytest.approx(sheet["effective_costs"])


def test_the_recursion_agrees_with_a_simulation_under_funds_own_charges():
    request = {"plan": PLAN | {"months": 36}, "costs": {"fund_rates": {"equity": 0.04}}, "market": gbm()}
    exact = calculate("shortfall_savings_plan", request | {"equity": 0.6})["horizons"][-1]
    [study] = calculate("simulation", request | {"strategies": [MIX], "seed": 1})["strategies"]
    for name in ("expected_value", "shortfall_probability", "mean_capital", "equity_share"):
        found = study["horizons"][-1][name]
        assert exact[name] == pytest.approx(found["value"], abs=4 * found["standard_error"]), name


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("simulation", {"market": STILL, "strategies": [MIX], "paths": 1}),
        ("shortfall_savings_plan", {"market": STILL, "equity": 1}),
        ("weights_savings_plan", {"market": STILL, "max_shortfall_probability": 0.5}),
        ("certification_costs", {"risk_class": 1}),
        ("payouts", {"market": STILL, "strategy": MIX, "payout": {"type": "annuity", "age": 67}, "paths": 1}),
        (
            "certification_risk",
            {"market": "world-1975-2004", "strategy": MIX, "terms_years": [2], "paths": 9},
        ),
    ],
)
def test_each_route_warns_of_allowances_after_the_end(kind, more):
    plan = PLAN if "terms_years" in more else PLAN | {"months": 24}
    warning = "plan.allowances of 540.00 would arrive after the plan's end in month 24, and are left out."
    assert warning in calculate(kind, {"plan": plan} | more)["meta"]["warnings"]


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"allowances": {"start": "2026-12"}}, "before 2027"),
        ({"allowances": {"start": "2027-01", "starter_bonus": True}, "start_age": 40}, "under 25"),
        ({"allowances": {"start": "2027-01", "starter_bonus": True}, "start_age": 25}, "under 25"),
        ({"allowances": {"start": "2027-07", "starter_bonus": True}, "start_age": 25.5}, "under 25"),
        ({"allowances": {"start": "2027-12", "starter_bonus": True}, "contribution": 99}, "under 25"),
        ({"contribution": 9}, "allowances are 0"),
    ],
)
def test_likely_slips_get_a_warning(plan, words):
    reply = calculate("certification_costs", {"plan": PLAN | {"months": 24} | plan, "risk_class": 1})
    assert words in " ".join(reply["meta"]["warnings"])


def test_the_starter_bonus_goes_by_the_age_on_new_years_day():
    plan = Plan(
        months=24, contribution=150, start_age=25.4, allowances={"start": "2027-07", "starter_bonus": True}
    )
    assert not any("under 25" in caution for caution in plan.cautions())


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"costs": {"acquisition_months": 0}}, "costs.acquisition_months"),
        ({"costs": {"acquisition_months": "all"}}, "costs.acquisition_months"),
        ({"allowances": {"start": "2027"}}, "plan.allowances.start"),
        ({"allowances": {"start": "2027-01", "children_until": [18]}}, "plan.allowances.children_until.0"),
    ],
)
def test_refusals_name_their_field(changes, field):
    plan = {"months": 12, "contribution": 1, "allowances": changes.get("allowances")}
    request = {"plan": plan, "costs": changes.get("costs", {}), "risk_class": 1}
    assert refusal("certification_costs", request).startswith(f"{field}: ")
