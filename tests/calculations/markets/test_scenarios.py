"""Scenario sets as markets, and markets written out as scenario sets."""

import math
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

from pensionguard.reports.topics.scenarios import scenarios as describe
from pensionguard.runtime import work_costs
from pensionguard.schemas.scenarios import ScenariosReply
from tests.asking import calculate, example, gbm, refusal

RUN = {"paths": 300, "seed": 5}
STRATEGIES = [
    {"name": "mix", "type": "constant_mix", "equity": 0.5, "cash": 0.2},
    {"name": "hold", "type": "constant_mix", "equity": 0.7, "rebalance": "never"},
    {"name": "cppi", "type": "cppi"},
]
STUDY = {"plan": {"months": 48, "contribution": 100}, "strategies": STRATEGIES, "report_months": [48]}


def written(market="world-1975-2004", **options):
    return calculate("scenarios", {"market": market, "months": 48, **RUN} | options)


def verdict(reply):
    return describe(ScenariosReply.model_validate(reply)).answer


@pytest.fixture
def two_scenarios(tmp_path):
    """Two years in yearly steps. The first scenario's curve jumps after a year."""
    (path := tmp_path / "set.csv").write_text(
        "scenario,year,a,cpi,y1,y3\n1,0,1,100,0.01,0.03\n1,1,1.21,102,0.05,0.07\n1,2,1.5,104,0,0\n"
        "2,0,1,100,0.01,0.03\n2,1,0.81,100,0.01,0.03\n2,2,0.5,125,0,0\n"
    )
    yields = {"years": [3, 1], "columns": ["y3", "y1"]}
    market = {"model": "scenarios", "file": str(path), "step_months": 12, "yields": yields}
    return market | {"funds": {"a": {"type": "equity"}}, "prices": {"column": "cpi"}}


def test_a_set_spreads_its_steps_holds_its_yields_and_pays_them_on_cash(two_scenarios):
    request = {"market": two_scenarios, "months": 24, "report_months": [18, 6], "yield_years": [2, 10]}
    reply = calculate("scenarios", request)
    later, early = reply["horizons"]
    assert early["funds"]["a"]["mean"]["value"] == pytest.approx((1.1 + 0.9) / 2)
    assert early["yields"][0]["mean"]["value"] == pytest.approx(math.log(1.02))
    assert later["yields"][1]["mean"]["value"] == pytest.approx(math.log(1.07 * 1.03) / 2)
    assert later["yields"][1]["deviation"] == pytest.approx(math.log(1.07 / 1.03) / 2**0.5)
    assert later["curve_discount_factor"] == pytest.approx(1.015**-1.5)
    assert later["discount_factor"]["value"] == pytest.approx((1.05**-0.5 + 1.01**-0.5) / 1.01 / 2)
    assert pl.read_parquet(reply["file"]).row(-1, named=True)["prices"] == pytest.approx(1.25)
    assert reply["meta"]["input"]["paths"] == 2
    assert "hides the moves within a step" in reply["meta"]["warnings"][0]


def test_a_set_gives_no_more_than_it_has(two_scenarios):
    request = {"market": two_scenarios, "months": 24}
    assert "more than the 2 scenarios" in refusal("scenarios", request | {"paths": 3})
    assert "covers only 24" in refusal("scenarios", request | {"months": 25})
    assert "not marked as risk_neutral" in refusal("scenarios", request | {"risk_neutral": True})
    assert "only paths" in refusal(
        "weights_savings_plan", example("weights_savings_plan", market=two_scenarios)
    )
    first = calculate("scenarios", request | {"paths": 1, "file_format": None})
    assert first["horizons"][-1]["funds"]["a"]["mean"] == {
        "value": pytest.approx(1.5),
        "standard_error": None,
    }
    assert (first["file"], first["market"]) == (None, None)


def test_the_figures_of_a_lognormal_market():
    reply = written(gbm((0.05, 0.2), rate=0.03), paths=20_000, report_months=[48], file_format=None)
    (horizon,) = reply["horizons"]
    equity, mean = horizon["funds"]["equity"], math.exp(4 * (0.05 + 0.02))
    assert abs(equity["mean"]["value"] - mean) < 4 * equity["mean"]["standard_error"]
    assert equity["mean"]["standard_error"] == pytest.approx(
        mean * (math.expm1(0.16) / 20_000) ** 0.5, rel=0.05
    )
    assert equity["discounted_mean"]["value"] == pytest.approx(equity["mean"]["value"] / 1.03**4)
    for quantile in equity["quantiles"]:
        exact = math.exp(NormalDist(0.2, 0.4).inv_cdf(quantile["level"]))
        assert abs(quantile["value"] - exact) < 4 * quantile["standard_error"]
    assert horizon["curve_discount_factor"] == pytest.approx(1.03**-4)
    assert horizon["yields"][2]["mean"]["value"] == pytest.approx(math.log(1.03))


@pytest.mark.parametrize("file_format", ["parquet", "csv"])
@pytest.mark.parametrize("market", ["germany-1973-2001", "world-1975-2004"])
def test_a_market_read_back_gives_the_same_accounts(market, file_format, monkeypatch):
    monkeypatch.setattr(work_costs, "SCENARIO_CELL", 1e-5)  # so that the file is joined from several parts
    read_back = written(market, file_format=file_format, yield_years=[0.1, 0.5, 1, 2, 3, 4])["market"]
    direct = calculate("simulation", STUDY | RUN | {"market": market})["strategies"]
    again = calculate("simulation", STUDY | {"market": read_back})["strategies"]
    for one, other, tolerance in zip(direct, again, (1e-12, 1e-12, 1e-3), strict=True):
        (first,), (second,) = one["horizons"], other["horizons"]
        assert second["expected_value"] == pytest.approx(first["expected_value"], rel=tolerance)
        assert second["capital_probability"] == pytest.approx(first["capital_probability"], abs=0.01)
        for name in ("value_quantiles", "real_value_quantiles"):
            values = [[each["value"] for each in horizon[name] or ()] for horizon in (first, second)]
            assert values[1] == pytest.approx(values[0], rel=3 * tolerance)


@pytest.mark.parametrize("file_format", ["parquet", "csv"])
def test_a_market_read_back_gives_the_same_risk_figures(file_format):
    def numbers(node):
        if isinstance(node, dict | list):
            items = (
                [value for key, value in node.items() if key != "meta"] if isinstance(node, dict) else node
            )
            return [number for item in items for number in numbers(item)]
        return [node] if isinstance(node, float) else []

    request = example("certification_risk", strategy=STRATEGIES[0], terms_years=[12], **RUN)
    read_back = written(request["market"], months=144, file_format=file_format)["market"]
    direct = numbers(calculate("certification_risk", request))
    assert len(direct) > 20
    assert numbers(calculate("certification_risk", request | {"market": read_back})) == pytest.approx(direct)


def test_a_risk_neutral_set_passes_the_martingale_test_and_prices_as_its_market():
    neutral = written(risk_neutral=True, paths=2000)
    assert " of 4 years pass the martingale test" in verdict(neutral)
    study = STUDY | RUN | {"strategies": STRATEGIES[:1], "market": "world-1975-2004", "price_guarantee": True}
    prices = [
        calculate("simulation", study | changes)["strategies"][0]["guarantee_price"]
        for changes in ({"paths": 2000}, {"pricing_market": neutral["market"]})
    ]
    assert prices[1] == pytest.approx(prices[0], rel=1e-9)
    mislabelled = written(paths=2000)["market"] | {"risk_neutral": True}
    assert "do not pass" in verdict(
        calculate("scenarios", {"market": mislabelled, "months": 48, "file_format": None})
    )


def test_a_funds_name_never_clashes_with_another_column_or_runs_as_a_formula(two_scenarios):
    names = ["Month", "=1+1", "a;b", "prices", "Süd", "SÜD"]
    market = two_scenarios | {"funds": {name: {"type": "equity", "column": "a"} for name in names}}
    request = {"months": 24, "file_format": "csv"}
    first = calculate("scenarios", request | {"market": market})
    assert not any(header.startswith("=") for header in pl.read_csv(first["file"]).columns)
    again = calculate("scenarios", request | {"market": first["market"]})["horizons"][-1]["funds"]
    assert list(again) == names
    assert np.allclose([fund["mean"]["value"] for fund in again.values()], 1)


def test_a_file_that_could_not_be_read_back_is_refused_at_once():
    request = {"market": "world-1975-2004", "months": 480, "paths": 100_000}
    assert "set file_format to null" in refusal("scenarios", request)
