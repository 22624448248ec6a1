import math
from statistics import NormalDist

import numpy as np
import pytest

from pensionguard.calculations.collective.backtest import CollectiveBacktest
from pensionguard.calculations.collective.simulation import CollectiveSimulation
from pensionguard.calculations.markets.paper_markets import gbm_of
from pensionguard.schemas.markets import PRESETS
from tests.asking import calculate, example, gbm, refusal
from tests.core.collective import plain
from tests.core.studies import ROWS, scenario_rows

PRESET = "germany-1973-2001"


def simulate(**request):
    return calculate(CollectiveSimulation, {"market": PRESET, "seed": 7, "months": 60} | request)


def test_a_simulated_path_fed_to_the_backtest_gives_the_same_reserve():
    path = dict(zip(ROWS, scenario_rows(gbm_of(PRESETS[PRESET]), 60, 1, *ROWS, seed=7), strict=True))
    equity, bond, rate = (path[row][:, 0] for row in ("equity_growth", "bond_growth", "short_rate"))
    history = plain.history_of(np.cumprod([1, *equity]), np.cumprod([1, *bond]), [0, *np.expm1(rate)])
    strategy = {"declaration_months": 12, "minimum_rate": 0.02, "reserve_start": 0.05}
    past = calculate(CollectiveBacktest, history | {"strategy": strategy, "years": [5]})
    reply = simulate(paths=1, strategy=strategy, report_months=list(range(1, 61)))
    for horizon, month in zip(reply["horizons"], past["months"], strict=True):
        plain.assert_close(
            horizon,
            {name: {"value": month[name]} for name in ("reserve_ratio", "equity_share", "declaration")},
        )
    plain.assert_close(
        reply, {name: {"value": past[name]} for name in ("required_reserve", "underfunded_months")}
    )
    levels = {
        "collective": [95, *(month["accounts"] for month in past["months"])],
        "assets": [100, *(month["assets"] for month in past["months"])],
        "individual": np.cumprod([1, *(equity + bond) / 2]).tolist(),
    }
    for saver, series in levels.items():
        expected = plain.savers(series, [5])
        for way in ("lump_sum", "savings_plan"):
            plain.assert_close(reply["savers"][0][saver][way]["mean"]["value"], expected[way][0]["mean"])
    assert "Too few paths" in reply["meta"]["warnings"][0]


def test_without_steering_the_log_reserve_is_normal():
    strategy = {"equity_target": 1, "equity_speed": 0, "declaration_speed": 0}
    reply = simulate(market=gbm(equity=(0.05, 0.2), rate=-0.01), strategy=strategy, paths=300_000)
    declared = math.log(0.99) + 0.225 * 0.2 - 0.02
    law, last = NormalDist(-math.log(0.8) + 5 * (0.05 - declared), 0.2 * math.sqrt(5)), reply["horizons"][-1]
    pairs = [(last["underfunding_probability"], law.cdf(0))]
    pairs += [(each, -math.expm1(-law.inv_cdf(each["level"]))) for each in last["reserve_quantiles"]]
    pairs += [(reply["savers"][0]["individual"]["lump_sum"]["mean"], math.expm1(0.05 + 0.04 / 10))]
    for estimate, exact in pairs:
        assert abs(estimate["value"] - exact) < 4 * estimate["standard_error"]
    assert last["cumulative_underfunding_probability"] == reply["underfunding_probability"]


def test_the_required_reserve_holds_at_its_confidence():
    required = simulate(paths=20_000)["required_reserve"]["value"]
    again = simulate(paths=20_000, strategy={"reserve_target": required, "reserve_start": required})
    assert again["underfunding_probability"]["value"] == pytest.approx(0.005, abs=2 / 20_000)


def test_the_input_gives_the_same_reply():
    reply = calculate(CollectiveSimulation, example(CollectiveSimulation, paths=700))
    assert calculate(CollectiveSimulation, reply["meta"]["input"]) == reply


def test_a_hopeless_scheme_is_a_result():
    reply = simulate(
        market=gbm((-1, 2), (-1, 2)), months=840, paths=300, strategy={"minimum_rate": 0.5}, quantiles=[]
    )
    assert reply["underfunding_probability"]["value"] == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"months": 60, "years": [6]}, "years: must lie within the 60 months"),
        ({"years": [90]}, "MAX_MONTHS"),
        ({"strategy": {"declaration_speed": 12, "declaration_months": 12}}, "overshoots"),
    ],
)
def test_a_refusal_names_its_cause(changes, cause):
    assert cause in refusal(CollectiveSimulation, {"market": PRESET, "paths": 10} | changes)
