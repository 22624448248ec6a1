import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard.errors import InputError
from tests.asking import calculate, example, gbm, refusal

STOCKS = {"type": "constant_mix", "equity": 1}
STILL = gbm(equity=(0, 0), bond=(0, 0), rate=0)


def request(plan=(), **changes):
    plan = {"months": 12, "contribution": 100} | dict(plan)
    return {"plan": plan, "market": STILL, "strategies": [STOCKS], "paths": 10, "seed": 1} | changes


def horizons(plan=(), **changes):
    return calculate("simulation", request(plan, **changes))["strategies"][0]["horizons"]


def test_reports_come_at_each_year_end_and_the_last_month_or_as_asked():
    assert [each["month"] for each in horizons({"months": 30})] == [12, 24, 30]
    assert [(h["month"], h["paid"]) for h in horizons(report_months=[7, 2, 7])] == [
        (7, 700),
        (2, 200),
        (7, 700),
    ]


def test_rising_stopped_and_extra_payments_add_up():
    extra = [{"month": 4, "amount": 175, "every_months": 12}, {"month": 35, "amount": 1}]
    last = horizons({"months": 36, "growth": 0.1, "contribution_months": 30, "payments": extra})[-1]
    assert last["paid"] == pytest.approx(1200 + 1320 + 6 * 121 + 3 * 175 + 1)


def test_one_month_on_one_path_has_figures_and_no_errors():
    [only] = horizons({"months": 1}, costs={"equity_load": 0.25}, paths=1)
    assert only["expected_value"] == {"value": pytest.approx(80), "standard_error": None}
    assert only["mean_capital"]["value"] == pytest.approx(0.2)


def test_costs_above_the_payment_leave_nothing_and_the_whole_guarantee_is_due():
    [last] = horizons(costs={"fixed_per_year": 5000})
    figures = [
        last[name]["value"]
        for name in ("expected_return", "mean_excess_loss", "mean_capital", "equity_share")
    ]
    assert figures == [-1, 1, 1, None]
    assert [quantile["value"] for quantile in last["value_quantiles"]] == [0, 0, 0]


def test_without_a_guarantee_nothing_falls_short_even_in_an_empty_account():
    [last] = horizons({"guarantee_level": 0}, costs={"contribution_rate": 1})
    assert (last["shortfall_probability"]["value"], last["capital_probability"]["value"]) == (0, 0)


def test_shares_of_the_payments_are_null_until_something_is_paid():
    plan = {"contribution": 0, "payments": [{"month": 5, "amount": 100}]}
    reply = calculate("simulation", request(plan, report_months=[5, 6]))
    assert [h["expected_return"]["value"] for h in reply["strategies"][0]["horizons"]] == [None, 0]
    assert "null" in reply["meta"]["warnings"][0]


@pytest.mark.parametrize("paths", [1, 255, 100_003])
def test_a_probability_is_a_count_over_exactly_the_paths_asked_for(paths):
    [last] = horizons({"months": 1}, market=gbm(), paths=paths)
    count = last["shortfall_probability"]["value"] * paths
    assert count == pytest.approx(round(count), abs=1e-7)


def test_steps_count_from_either_end_and_come_in_any_order():
    steps = [
        {"months_left": 3, "equity": 0.1},
        {"from_month": 4, "equity": 0.5},
        {"months_left": 99, "equity": 0.9},
    ]
    shares = horizons(strategies=[{"type": "glide_path", "steps": steps}], report_months=[4, 5, 9, 10])
    assert [each["equity_share"]["value"] for each in shares] == pytest.approx([0.9, 0.5, 0.5, 0.1])


def test_only_the_hedge_switches_and_a_name_defaults_to_the_type():
    outcomes = calculate("simulation", request(strategies=[STOCKS, {"type": "conditional_hedge"}]))[
        "strategies"
    ]
    assert [(each["name"], each["switch_probability"]) for each in outcomes] == [
        ("constant_mix", None),
        ("conditional_hedge", {"value": 1, "standard_error": 0}),
    ]


def glide(*starts):
    return {"strategies": [{"type": "glide_path", "steps": [start | {"equity": 1} for start in starts]}]}


@pytest.mark.parametrize(
    ("plan", "changes", "field"),
    [
        ({"contribution": 0}, {}, "plan.contribution"),
        ({"payments": [{"month": 12, "amount": 1}]}, {}, "plan.payments.0.month"),
        ({}, {"report_months": [13]}, "report_months"),
        ({}, {"strategies": [{"type": "age_rule"}]}, "plan.start_age"),
        ({}, glide({"from_month": 1}), "strategies.0.steps"),
        ({}, glide({"from_month": 0}, {"from_month": 0}), "strategies.0.steps.1"),
        ({}, glide({"from_month": 0, "months_left": 12}), "strategies.0.steps.0"),
        ({"months": 840}, {"strategies": [STOCKS] * 32, "report_months": list(range(1, 841))}, "quantiles"),
        ({"months": 840}, {"strategies": [STOCKS] * 32, "quantiles": [0.5] * 999}, "strategies × report_months × quantiles"),
    ],
)  # fmt: skip
def test_what_cannot_be_meant_is_refused_by_its_field(plan, changes, field):
    assert refusal("simulation", request(plan, **changes)).startswith(f"{field}: ")


def test_warnings_point_to_a_likely_percent_and_to_unreliable_means():
    [warning] = calculate("simulation", request(market=gbm(rate=0.5), rule={}))["meta"]["warnings"]
    assert warning.startswith("market.rates.rate is 50% a year")
    [warning] = calculate("simulation", request({"months": 360}, market=gbm(equity=(0, 0.8)), rule={}))[
        "meta"
    ]["warnings"]
    assert "rare paths" in warning
    assert calculate("simulation", example("simulation", paths=10))["meta"]["warnings"] == []


def edges(**choices):
    return st.fixed_dictionaries({name: st.sampled_from(values) for name, values in choices.items()})


FUND = edges(mean_log_return=[-1, 0, 1], volatility=[0, 1e-300, 2])
AMOUNTS = [0, 1e-6, 1e12]


@settings(max_examples=150)
@given(
    plan=edges(
        months=[1, 2, 840],
        contribution=AMOUNTS,
        opening_value=AMOUNTS,
        opening_paid=AMOUNTS,
        guarantee_level=[0, 1, 2],
        guarantee_rate=[-0.5, 0, 0.99],
        growth=[-0.5, 0.99],
        start_age=[0, 120],
    ),
    costs=edges(
        contribution_rate=[0, 1], acquisition_rate=[0, 1], fixed_per_year=AMOUNTS, capital_rate=[0, 0.999]
    ),
    funds=st.fixed_dictionaries({"equity": FUND, "bond": FUND, "correlation": st.sampled_from([-1, 0, 1])}),
    rates=edges(model=["flat"], rate=[-0.5, 0, 0.99])
    | edges(model=["cir"], speed=[0, 1e-300, 12], mean=[0, 0.99], volatility=[0, 1e-300, 1], start=[0, 0.99]),
)
def test_the_corners_of_the_input_give_figures_in_range_or_a_refusal(plan, costs, funds, rates):
    strategies = [{"type": kind} for kind in ("conditional_hedge", "zero_bond", "cppi", "age_rule")]
    strategies.append({"type": "constant_mix", "equity": 0.5, "cash": 0.5})
    market = {"model": "gbm", **funds, "rates": rates}
    asked = request(plan, costs=costs, market=market, strategies=strategies, report_months=[plan["months"]])
    try:
        outcomes = calculate("simulation", asked | {"price_guarantee": True})["strategies"]
    except InputError as error:
        assert "nothing is ever paid" in str(error) or "range of numbers" in str(error)  # noqa: PT017
        return
    for outcome in outcomes:
        [last] = outcome["horizons"]
        assert last["expected_value"]["value"] >= 0
        assert last["shortfall_probability"]["value"] <= last["capital_probability"]["value"]
        assert last["capital_probability"]["value"] <= outcome["any_capital_probability"]["value"] <= 1
