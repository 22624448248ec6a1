import math
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from pensionguard.calculations.portfolios.surplus import Surplus
from tests.asking import calculate, example, refusal

NORMAL = NormalDist()
Z = NORMAL.inv_cdf(0.95)


def rudolf(funding_ratio, limited):
    request = example(Surplus, funding_ratio=funding_ratio, search="asset_frontier")
    if not limited:
        del request["assets"][0]["min_weight"], request["groups"]
    return calculate(Surplus, request | {"short_sales": not limited})


def request(*assets, **changes):
    fields = ("expected_return", "volatility", "min_weight", "max_weight")
    listed = [
        {"name": "abcdefgh"[i]} | dict(zip(fields, asset, strict=False)) for i, asset in enumerate(assets)
    ]
    return {
        "assets": listed,
        "correlations": np.eye(len(assets)).tolist(),
        "max_shortfall_probability": 0.05,
    } | changes


def solve(*assets, **changes):
    return calculate(Surplus, request(*assets, **changes))


def warns(reply, text):
    return any(text in warning for warning in reply["meta"]["warnings"])


# In percent, as printed. The weights of two of the paper's rows do not reproduce, and are left out.
@pytest.mark.parametrize(
    ("funding", "limited", "figures", "weights"),
    [
        (1.02, False, (8.07, 6.48, 16.8), None),
        (1.04, False, (4.29, 2.98, 6.71), (122.04, -27.43, -13.45, 18.84)),
        (1.10, False, (3.43, 2.84, 0.03), (142.67, -36.93, -28.01, 22.27)),
        (1.02, True, (6.49, 4.81, 16.85), (70, 0, 21.62, 8.38)),
        (1.04, True, (6.07, 4.53, 8.20), (76.53, 0, 18.27, 5.21)),
        (1.10, True, (5.70, 4.62, 0.39), (84.20, 0, 12.61, 3.19)),
    ],
)
def test_rudolfs_table_3(funding, limited, figures, weights):
    roy = rudolf(funding, limited)["roy"]
    found = [100 * roy[name] for name in ("expected_return", "surplus_volatility", "shortfall_probability")]
    assert found == approx(figures, abs=0.02)
    assert weights is None or 100 * np.array(roy["weights"]) == approx(weights, abs=0.2)


@pytest.mark.parametrize(
    ("funding", "limited", "upper", "lower", "weights"),
    [
        (1.04, False, (7.88, 6.39), (2.95, 2.39), None),
        (1.10, False, (22.04, 23.59), (-0.15, 4.55), (-307.27, 170.22, 289.76, -52.71)),
        (1.04, True, (7.42, 6.02), (5.19, 4.22), (57.47, 12.53, 22.66, 7.34)),
        (1.10, True, (9.6, 10.96), None, (50, 20, 0, 30)),
    ],
)
def test_rudolfs_table_4(funding, limited, upper, lower, weights):
    reply = rudolf(funding, limited)
    for name, printed in (("telser", upper), ("telser_lower", lower)):
        found = [100 * reply[name]["expected_return"], 100 * reply[name]["surplus_volatility"]]
        assert printed is None or found == approx(printed, abs=0.06)
    assert weights is None or 100 * np.array(reply["telser"]["weights"]) == approx(weights, abs=0.8)


@pytest.mark.parametrize("limited", [False, True])
def test_rudolfs_limit_is_out_of_reach_at_102_percent(limited):
    reply = rudolf(1.02, limited)
    assert (reply["telser"], reply["telser_lower"]) == (None, None)
    assert warns(reply, "out of reach")
    assert warns(reply, "not positive semidefinite")


def test_the_input_in_the_reply_gives_the_same_reply():
    reply = calculate(Surplus, example(Surplus))
    assert reply["meta"]["input"]["target_return"] == -0.04
    assert [len(points) for points in reply["frontiers"].values()] == [10] * 4
    assert calculate(Surplus, reply["meta"]["input"]) == reply


def test_equal_means_give_the_least_variance():
    reply = solve((0.05, 0.1), (0.05, 0.2), target_return=-0.2)
    for name in ("roy", "telser", "telser_lower"):
        assert reply[name]["weights"] == approx([0.8, 0.2], abs=1e-12)


@pytest.mark.parametrize("short_sales", [False, True])
def test_cash_and_identical_funds(short_sales):
    twins = [[1, 0, 0], [0, 1, 1], [0, 1, 1]]
    reply = solve(
        (0.02, 0), (0.07, 0.2), (0.07, 0.2), correlations=twins, target_return=-0.05, short_sales=short_sales
    )
    assert (reply["roy"]["weights"][0], reply["roy"]["shortfall_probability"]) == (approx(1, abs=1e-12), 0)
    assert 1 - reply["telser"]["weights"][0] == approx(0.07 / (0.2 * Z - 0.05), abs=1e-12)


def test_riskless_assets_tie_by_return_and_may_just_meet_the_target():
    reply = solve((0.01, 0), (0.03, 0), (0.05, 0.2), target_return=0.02)
    assert reply["roy"]["weights"] == approx([0, 1, 0], abs=1e-12)
    assert reply["telser_lower"]["weights"] == approx([0.5, 0.5, 0], abs=1e-12)
    assert solve((0.02, 0), (0.05, 0.2), target_return=0.02)["telser"]["weights"] == approx([1, 0], abs=1e-12)


def test_a_perfect_hedge_is_certain():
    roy = solve((0.03, 0.1), (0.06, 0.3), correlations=[[1, -1], [-1, 1]])["roy"]
    assert (roy["weights"], roy["surplus_volatility"], roy["shortfall_probability"]) == (
        approx([0.75, 0.25]),
        0,
        0,
    )


@pytest.mark.parametrize(
    ("volatility", "target", "distribution", "probability"),
    [
        (0.1, 0, "normal", NORMAL.cdf(-0.5)),
        (0.1, -0.15, "chebyshev", 0.25),
        (0.1, 0, "chebyshev", 1),
        (0, 0.06, "normal", 1),
        (0, 0.05, "chebyshev", 0),
    ],
)
def test_one_asset(volatility, target, distribution, probability):
    roy = solve((0.05, volatility), target_return=target, distribution=distribution)["roy"]
    assert (roy["weights"], roy["shortfall_probability"]) == (approx([1]), approx(probability))


def test_a_hopeless_target_prefers_risk_to_return():
    roy = solve((0.07, 0.05), (0.03, 0.4), target_return=0.1)["roy"]
    assert (roy["weights"], roy["shortfall_probability"]) == ([0, 1], approx(NORMAL.cdf(0.07 / 0.4)))


def test_a_search_of_too_many_corners_says_so():
    assets = [
        {"name": str(i), "expected_return": i / 2000, "volatility": 0.1, "max_weight": 0.03}
        for i in range(100)
    ]
    changes = {"assets": assets, "correlations": np.eye(100).tolist(), "frontier_points": 0}
    assert warns(solve(target_return=0.1, **changes), "not exhaustive")


def test_limits_that_leave_one_portfolio():
    groups = [{"assets": ["a"], "min_weight": 0.3}, {"assets": ["b"], "min_weight": 0.7}]
    for reply in (solve((0.03, 0.1, 0.3), (0.06, 0.2, 0.7)), solve((0.03, 0.1), (0.06, 0.2), groups=groups)):
        assert reply["roy"]["weights"] == approx([0.3, 0.7], abs=1e-12)


@pytest.mark.parametrize(
    ("assets", "target", "unbounded"),
    [
        ([(0.03, 0.1), (0.06, 0.2)], 0.05, "roy"),
        ([(0.05, 0.1), (0.05, 0.2)], 0.06, "roy"),
        ([(0.01, 0), (0.02, 0)], 0, "roy"),
        ([(0.01, 0), (0.02, 0)], 0, "telser"),
        ([(0.01, 0), (0.1, 0.02)], 0, "telser"),
    ],
)
def test_an_unbounded_optimum_is_null(assets, target, unbounded):
    reply = solve(*assets, target_return=target, short_sales=True)
    assert reply[unbounded] is None
    assert warns(reply, f"{unbounded} is null: the optimum is unbounded")


def test_roy_with_short_sales_is_the_tangency_portfolio():
    roy = solve((0.03, 0.1), (0.06, 0.2), target_return=0.035, short_sales=True)["roy"]
    assert roy["weights"] == approx([-4, 5])  # V⁻¹(μ − r*) = (−0.5, 0.625)
    assert roy["shortfall_probability"] == approx(NORMAL.cdf(-math.hypot(0.05, 0.125)))


PAIR = ((0.03, 0.1), (0.06, 0.2))
OPPOSED = [
    {"name": n, "expected_return": 0.03, "volatility": 0.1, "liability_correlation": 0.9} for n in "ab"
]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (request((0.03, 0.1, 0.6), (0.06, 0.2, 0.6)), "min_weight values sum to 1.2"),
        (request((0.03, 0.1, 0, 0.4), (0.06, 0.2, 0, 0.4)), "max_weight values sum to 0.8"),
        (request((0.03, 0.1, -0.1), (0.06, 0.2)), "short_sales"),
        (request((0.03, 0.1, 0.5, 0.4)), "must not exceed max_weight"),
        (request(*PAIR, groups=[{"assets": ["a", "b"], "max_weight": 0.9}]), "groups.0.max_weight"),
        (
            request(*PAIR, groups=[{"assets": [name], "min_weight": 0.6} for name in "ab"]),
            "no portfolio keeps",
        ),
        (request(*PAIR, groups=[{"assets": ["x"]}]), "names from assets"),
        (request(*PAIR, correlations=[[1, 0]]), "one row per asset"),
        (request(*PAIR, correlations=[[1, 0.2], [0.3, 1]]), "must equal correlations.1.0"),
        (request(*PAIR, correlations=[[0.04, 0], [0, 1]]), "must be 1"),
        (
            request(*PAIR, (0, 0.1), correlations=[[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]),
            "semidefinite",
        ),
        (
            request(*PAIR, assets=OPPOSED, liability={"growth": 0, "volatility": 0.1}),
            "negative surplus variance",
        ),
    ],
)
def test_a_refusal_names_the_cause(given, cause):
    assert cause in refusal(Surplus, given)


def test_the_number_of_assets_is_limited():
    assert "MAX_ASSETS" in refusal(Surplus, request(*PAIR), max_assets=1)
