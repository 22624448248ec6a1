"""The strategy `funding_table` in a request. tests/core/engine/test_month.py checks its every month."""

import pytest

from tests.asking import calculate, gbm, refusal

TABLE = {
    "type": "funding_table",
    "months_left": [6, 24],
    "funding_ratios": [1, 1.2],
    "equity": [[0.1, 0.7], [0.3, 0.7]],
}


def study(*strategies, **plan):
    plan = {"months": 30, "contribution": 100} | plan
    return {"plan": plan, "market": gbm(), "strategies": list(strategies), "paths": 300, "seed": 1}


def final_values(request):
    outcomes = calculate("simulation", request)["strategies"]
    return [outcome["horizons"][-1]["expected_value"]["value"] for outcome in outcomes]


def test_without_a_guarantee_the_last_column_holds():
    table, mix = final_values(study(TABLE, {"type": "constant_mix", "equity": 0.7}, guarantee_level=0))
    assert table == pytest.approx(mix, rel=1e-12)


def test_a_table_can_follow_cppi():
    ratios = [1 + n / 400 for n in range(200)]
    row = [min(4 * (1 - 1 / ratio), 1.0) for ratio in ratios]
    table = TABLE | {"months_left": [1], "funding_ratios": ratios, "equity": [row]}
    followed, cppi = final_values(study(table, {"type": "cppi", "multiplier": 4}))
    assert followed == pytest.approx(cppi, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"months_left": [24, 6]}, "months_left.1: must be above the 24 before it"),
        ({"funding_ratios": [1, 1]}, "funding_ratios.1: must be above the 1 before it"),
        ({"equity": [[0.1, 0.7]]}, "equity: has 1 rows, but needs 2"),
        ({"equity": [[0.1, 0.7], [0.3]]}, "equity.1: has 1 shares, but needs 2"),
        ({"equity": [[0.1, 70], [0.3, 0.7]]}, "equity.0.1"),
        ({"funding_ratios": []}, "funding_ratios"),
    ],
)
def test_a_malformed_table_is_refused_by_its_place(change, words):
    assert words in refusal("simulation", study(TABLE | change))
