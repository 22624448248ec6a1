import statistics

import numpy as np
import pytest
from scipy.optimize import brentq

from pensionguard.calculations.markets.history import History, common_period
from pensionguard.core.monthly import Monthly, month_number
from pensionguard.errors import InputError
from tests.asking import calculate, refusal


def request(values, kind="levels", **fields):
    return {
        "series": {"start": "2000-01", "values": list(map(float, values)), "kind": kind},
        "years": [1],
    } | fields


@pytest.mark.parametrize("seed", range(3))
def test_figures_match_an_account_kept_window_by_window(seed):
    levels = np.exp(np.random.default_rng(seed).normal(0.003, 0.06, 80).cumsum())
    reply = calculate(History, request(levels, years=[2.5], target_return=0.02))
    for name, payments in (("lump_sum", np.eye(30)[0]), ("savings_plan", np.ones(30) / 30)):

        def gap(rate, value, payments=payments):
            return payments @ (1 + rate) ** (np.arange(30, 0, -1) / 12) - value

        values = [levels[i + 30] * (payments / levels[i : i + 30]).sum() for i in range(50)]
        rates = [brentq(gap, -0.99, 9, args=(value,), xtol=1e-14) for value in values]
        missed = [max(gap(0.02, value), 0) for value in values]
        expected = {"years": 2.5, "windows": 50, "mean": np.mean(rates), "min": min(rates), "max": max(rates)}
        expected["standard_deviation"] = statistics.pstdev(rates)
        expected["shortfall_probability"] = np.count_nonzero(missed) / 50
        expected["shortfall_expectation"] = np.mean(missed)
        assert reply[name] == [pytest.approx(expected, abs=1e-12)]
    assert reply["path"]["volatility"] == pytest.approx(statistics.pstdev(np.diff(np.log(levels))) * 12**0.5)
    assert calculate(History, reply["meta"]["input"]) == reply


def test_a_flat_series_gives_exactly_zero():
    reply = calculate(History, request([33.3] * 40))
    for row in reply["lump_sum"] + reply["savings_plan"]:
        assert {value for name, value in row.items() if name not in ("years", "windows")} == {0}
    assert set(reply["path"].values()) == {0}


def test_growth_at_the_target_never_falls_short():
    reply = calculate(History, request(1.03 ** (np.arange(200) / 12), years=[10], target_return=0.03))
    assert (
        reply["lump_sum"][0]["shortfall_probability"]
        == reply["savings_plan"][0]["shortfall_probability"]
        == 0
    )


@pytest.mark.parametrize(
    ("returns", "drawdown", "months"), [([-0.2, 0, 0.25], 0.2, 2), ([1, -0.5, 0.1], 0.5, 11)]
)
def test_drawdown_and_recovery(returns, drawdown, months):
    path = calculate(History, request(returns + [0] * 9, "returns"))["path"]
    assert (path["max_drawdown"], path["max_recovery_months"]) == (pytest.approx(drawdown), months)


def test_start_and_end_cut_the_series():
    reply = calculate(History, request(range(1, 40), start="2000-04", end="2001-04"))
    assert (reply["lump_sum"][0]["windows"], reply["lump_sum"][0]["mean"]) == (1, pytest.approx(16 / 4 - 1))


def test_extreme_levels_give_figures_or_a_refusal():
    values = [1e-100] * 12 + [1e18, 1e-100]
    assert calculate(History, request(values))["lump_sum"][0]["max"] == pytest.approx(1e118)
    assert "range of numbers" in refusal(History, request(values, years=[0.25]))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"years": [1, 2]}, "years.1: is longer than the history"),
        ({"years": [1.3]}, "whole number of months"),
        ({"start": "1999-12"}, "within 2000-01 to 2001-12"),
        ({"end": "2002-01"}, "within 2000-01 to 2001-12"),
        ({"start": "2001-12"}, "at least two values"),
        ({"start": "2001-01", "end": "2000-06"}, "must be after start"),
    ],
)
def test_refusals(fields, words):
    assert words in refusal(History, request([1] * 24, **fields))


def test_several_series_use_their_overlap():
    a, b, c = (Monthly(month_number(start), np.ones(24)) for start in ("2000-01", "2001-01", "2002-01"))
    assert common_period({"a": a, "b": b}, None, None) == (b.start, a.end)
    with pytest.raises(InputError, match="does not overlap a"):
        common_period({"a": a, "b": b, "c": c}, None, None)
