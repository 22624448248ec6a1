import math
import random

import pytest

from pensionguard.calculations.collective.backtest import CollectiveBacktest, CollectiveSweep
from pensionguard.reports.formats import Form
from pensionguard.schemas.collective import CollectiveSweepReply
from tests.asking import calculate, example, refusal
from tests.core.collective import plain

HISTORY = plain.random_history(seed=3, months=240)
COLUMNS = ("assets", "accounts", "reserve_ratio", "equity_share", "declaration")


def backtest(**strategy):
    return calculate(CollectiveBacktest, HISTORY | {"years": [5], "strategy": strategy})


def column(reply, name):
    return [month[name] for month in reply["months"]]


def test_the_first_month_of_the_paper():
    # Section 2.4.1 gives only the portfolio's growth, so both funds have it.
    history = plain.history_of([100, 101.9998], [100, 101.9998], [0.09, 0.0525])
    [month] = calculate(CollectiveBacktest, history)["months"]
    assert (month["month"], month["equity_share"]) == ("1967-02", 0.5)
    assert month["declaration"] == pytest.approx(0.06866829, abs=5e-9)
    assert month["accounts"] == pytest.approx(80.4591, abs=5e-5)
    assert month["reserve_ratio"] == pytest.approx(0.2112, abs=5e-5)


@pytest.mark.parametrize("seed", range(12))
def test_any_strategy_follows_the_rule_in_plain_python(seed):
    draw, history, lag = random.Random(seed), plain.random_history(seed, 150), seed % 2
    strategy = {name: draw.uniform(0.05, 0.9) for name in plain.REFERENCE} | {
        "declaration_months": draw.choice([1, 5, 12]),
        "minimum_rate": draw.choice([None, 0, 0.03]),
        "max_equity_multiple": draw.choice([None, 1.2]),
    }
    years = [0.25, 5, 12.5]
    reply = calculate(
        CollectiveBacktest, history | {"years": years, "strategy": strategy, "money_rate_lag": lag}
    )
    months = [dict(zip(COLUMNS, month, strict=True)) for month in plain.course(history, strategy, lag)]
    plain.assert_close(reply, plain.summary(history, strategy, years, lag) | {"months": months})
    plain.assert_close(reply["bond"], plain.savers(history["bond"]["values"], years))


def test_only_the_starting_gap_matters():
    low, high = (
        backtest(reserve_target=0.2, reserve_start=0.1),
        backtest(reserve_target=0.6, reserve_start=0.55),
    )
    for name in ("equity_share", "declaration"):
        plain.assert_close(column(high, name), column(low, name))


@pytest.mark.parametrize("start", [0.0, 0.2, 0.4])
def test_the_required_reserve_bottoms_out_at_zero(start):
    required = backtest(reserve_start=start, equity_speed=0)["required_reserve"]
    again = backtest(
        reserve_target=required, reserve_start=1 - (1 - required) * (1 - start) / 0.8, equity_speed=0
    )
    assert again["reserve_ratio"]["min"] == pytest.approx(0, abs=1e-12)
    assert again["underfunded_months"] == 0


def test_each_generation_gets_what_its_payments_grew_to():
    reply = backtest()
    [generations], accounts = reply["generations"], [80, *column(reply, "accounts")]
    assert generations["maturity_months"][::180] == ["1972-01", "1987-01"]
    found, value = generations["collective"], sum(accounts[67] / level for level in accounts[7:67])
    assert found["savings_plan_multiple"][7] == pytest.approx(value / 60)
    assert sum((1 + found["savings_plan"][7]) ** (n / 12) for n in range(1, 61)) == pytest.approx(value)
    money = math.prod(1 + rate for rate in HISTORY["money_rate"]["values"][1:61]) ** (1 / 60) - 1
    assert generations["money"]["lump_sum"][0] == pytest.approx(money)


def test_underfunding_is_a_result():
    reply = backtest(minimum_rate=0.9)
    assert reply["underfunded_months"] > 200
    assert reply["reserve_ratio"]["min"] < -1000


def test_a_row_of_a_sweep_is_the_single_backtest():
    vary = {
        "equity_target": [n / 70 for n in range(70)],
        "declaration_months": [1, 12],
        "minimum_rate": [None, 0.02],
    }
    sweep = calculate(CollectiveSweep, HISTORY | {"years": [5], "vary": vary, "max_equity_multiple": 2})
    assert len(sweep["rows"]) == 280
    assert sweep["rows"][41]["equity_share"]["max"] == 2 * 10 / 70
    for row in sweep["rows"][::31]:
        plain.assert_close(backtest(**row.pop("strategy")), row)


@pytest.mark.parametrize(
    ("declared", "name"),
    [(each, name) for each in (CollectiveBacktest, CollectiveSweep) for name in each.examples()],
)
def test_the_input_of_an_example_gives_the_same_reply(declared, name):
    reply = calculate(declared, example(declared, name))
    assert calculate(declared, reply["meta"]["input"]) == reply


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bond": {"start": "2001-01", "values": [1, 2]}}, "does not overlap"),
        ({"start": "1950-01"}, "start: is outside"),
        ({"years": [21]}, "longer than the history"),
        ({"money_rate": {"start": "1967-01", "values": [5.25] * 241}}, "set percent"),
        ({"bond": {"start": "1967-01", "values": [1, 1e9]}}, "factor of over 1,000,000 in 1967-02"),
        ({"strategy": {"declaration_speed": 12, "declaration_months": 12}}, "overshoots"),
    ],
)
def test_a_refusal_names_its_cause(changes, cause):
    assert cause in refusal(CollectiveBacktest, HISTORY | changes)


def test_a_sweep_is_held_to_its_limits():
    request = HISTORY | {"vary": {"equity_speed": [0, 1], "reserve_start": [0, 0.1, 0.2]}}
    assert "makes 6 rows" in refusal(CollectiveSweep, request, max_sweep_rows=5)
    assert "MAX_REPLY_FIGURES" in refusal(CollectiveSweep, request, max_reply_figures=100)
    assert "must give values" in refusal(CollectiveSweep, HISTORY | {"vary": {}})
    assert "vary.equity_target.1" in refusal(
        CollectiveSweep, HISTORY | {"vary": {"equity_target": [0.5, 60]}}
    )


@pytest.mark.parametrize("speeds", [[0.3, 10], [10]])
def test_a_row_that_overflows_is_null_and_leaves_the_others_alone(speeds):
    request = HISTORY | {"years": [5], "strategy": {"declaration_months": 12}}
    sweep = calculate(CollectiveSweep, request | {"vary": {"declaration_speed": speeds}})
    *others, lost = sweep["rows"]
    assert {name for name, value in lost.items() if value is not None} == {"strategy"}
    assert f"null in 1 of {len(speeds)} rows (rows.{len(others)})" in sweep["meta"]["warnings"][-1]
    for row in others:
        assert row["collective"]["path"] == pytest.approx(backtest(**row["strategy"])["collective"]["path"])
    assert "range of numbers" in refusal(CollectiveBacktest, request | {"strategy": lost["strategy"]})
    for kind in ("html", "csv", "xlsx"):
        assert Form(kind).render(CollectiveSweepReply.model_validate(sweep))
