"""The figures of a book's projection."""

import math
import random
import statistics

import numpy as np
import pytest
from scipy.stats import norm

from pensionguard.calculations.book import chunks
from pensionguard.calculations.book.projection import CapitalProjection
from pensionguard.core.book import linear, projection
from tests.asking import calculate, gbm
from tests.calculations.book.projected_books import (
    CRR,
    FUNDS,
    HEADER,
    PRODUCTS,
    VALUATION_DATE,
    WITH_SAVERS,
    as_rows,
    market_of,
    random_contracts,
    random_scenarios,
    rows_of,
    whole,
    with_savers,
)
from tests.core.book.plain import Contract, Plain

ESTIMATES = ("value", "triggered", "capital", "top_ups")
TWO_FUNDS = {"world": "equity", "europe": "equity", "bunds": "bond"}
# The same products, for a market that has only the funds equity and bond.
SIMPLE_PRODUCTS = {
    name: product
    | {
        "strategy": {
            key: value for key, value in product["strategy"].items() if key not in ("risky", "safe")
        },
        "costs": product["costs"] | {"fund_rates": {"equity": 0.004}},
    }
    for name, product in PRODUCTS.items()
}


@pytest.fixture
def asked(tmp_path):
    def request(rows, **changes):
        (tmp_path / "book.csv").write_text("\n".join([HEADER, *rows]))
        on_a_model = {
            "market": "germany-1973-2001",
            "fund_map": TWO_FUNDS,
            "products": SIMPLE_PRODUCTS,
            "seed": 5,
        }
        return on_a_model | {"file": str(tmp_path / "book.csv"), "valuation_date": VALUATION_DATE} | changes

    return request


def project(request):
    return calculate("capital_projection", request)


def figures(reply):
    """Every figure of both files, in one array."""
    rows = [*rows_of(reply["scenario_file"]), *rows_of(reply["rows_file"])]
    return np.array([float(cell) for row in rows for cell in row.values()])


@pytest.mark.parametrize(
    ("changes", "same_start"),
    [
        ({}, True),
        ({"rule": CRR, "allowance_month": 1}, True),
        ({"rule": {"quantile": 1.5}, "paid_up": True, "report_months": [13, 0, 1]}, False),
        (WITH_SAVERS | {"rule": CRR | {"risk_weights": CRR["risk_weights"] | {"matching_bond": 0.5}}}, True),
        (WITH_SAVERS | {"report_months": [0, 5, 13]}, False),
    ],
)
def test_a_mixed_book_agrees_with_a_plain_calculation(asked, tmp_path, changes, same_start):
    contracts, scenarios = (
        random_contracts(260, [0, 3, 26, 26]),
        random_scenarios(5, 26, same_start=same_start),
    )
    contracts = with_savers(contracts) if "products" in changes else contracts
    request = asked(as_rows(contracts), market=market_of(scenarios, tmp_path / "set.csv"), fund_map={})
    request |= {"products": PRODUCTS, "quantiles": [0.3, 0.9], "contract_quantiles": [0.5, 0.6]}
    request |= {"price_guarantee": True, **changes}
    reply, months = project(request), changes.get("report_months", [0, 12, 24, 36])
    totals, outcomes, prices = Plain(request).project(contracts, scenarios, months)

    def close(expected):
        return pytest.approx(expected, rel=1e-9, abs=1e-7)

    def quantiles(name):
        return [each["value"] for each in name]

    written = {(int(row["scenario"]), int(row["month"])): row for row in rows_of(reply["scenario_file"])}
    assert written.keys() == totals.keys()
    for key, row in written.items():
        assert [float(row[name]) for name in ESTIMATES] == close([totals[key][name] for name in ESTIMATES]), (
            key
        )

    assert [horizon["month"] for horizon in reply["horizons"]] == months
    for horizon in reply["horizons"]:
        over = {name: [totals[n, horizon["month"]][name] for n in range(1, 6)] for name in totals[1, 0]}
        assert [horizon["in_force"], horizon["guarantee"]] == close(
            [statistics.mean(over["in_force"]), statistics.mean(over["guarantee"])]
        )
        for name in ESTIMATES:
            error = statistics.stdev(over[name]) / math.sqrt(5)
            assert horizon[name] == close({"value": statistics.mean(over[name]), "standard_error": error})
        assert quantiles(horizon["capital_quantiles"]) == close(np.quantile(over["capital"], [0.3, 0.9]))
        assert quantiles(horizon["top_up_quantiles"]) == close(np.quantile(over["top_ups"], [0.3, 0.9]))
    peaks = [max(totals[n, month]["capital"] for month in months) for n in range(1, 6)]
    assert quantiles(reply["peak_capital_quantiles"]) == close(np.quantile(peaks, [0.3, 0.9]))
    assert reply["guarantee_price"]["value"] == close(statistics.mean(prices))

    rows = rows_of(reply["rows_file"])
    assert [row.pop("contract_id") for row in rows] == list(outcomes)
    assert sum(float(row.pop("weighted_guarantee_price")) for row in rows) == close(statistics.mean(prices))
    for row, outcome in zip(rows, outcomes.values(), strict=True):
        guarantee, payout, top_up, discounted = np.transpose(outcome)
        assert {name: float(cell) for name, cell in row.items()} == close(
            {
                "final_guarantee": guarantee[0],
                "shortfall_probability": (top_up > 0).mean(),
                "expected_top_up": top_up.mean(),
                "guarantee_price": discounted.mean(),
                "capital_q0.5": np.median(payout),
                "capital_q0.6": np.quantile(payout, 0.6),
            }
        )


@pytest.mark.parametrize("product", SIMPLE_PRODUCTS)
def test_a_book_of_one_contract_gives_the_figures_of_its_simulation(asked, product):
    holdings = {"equity": 2500.0, "bond": 1500.0, "cash": 700.0}
    terms = SIMPLE_PRODUCTS[product] | {"lapse_rate": 0, "guarantee_level": 0.8}
    common = {
        "market": "world-1975-2004",
        "paths": 1300,
        "seed": 3,
        "report_months": [12, 30],
        "price_guarantee": True,
    }
    rows = as_rows([Contract("1", 0.8 * 6000, 30, holdings, product, 50, 175)])
    reply = project(asked(rows, products={product: terms}, **common))
    plan = {"months": 30, "contribution": 50, "guarantee_level": 0.8, "opening_paid": 6000}
    plan |= {"opening_holdings": holdings, "payments": [{"month": 4, "amount": 175, "every_months": 12}]}
    simulation = {"plan": plan, "costs": terms["costs"], "strategies": [terms["strategy"]], **common}
    [simulated] = calculate("simulation", simulation)["strategies"]

    assert reply["guarantee_price"] == pytest.approx(simulated["guarantee_price"])
    for ours, theirs in zip(reply["horizons"], simulated["horizons"], strict=True):
        assert ours["guarantee"] == pytest.approx(theirs["guarantee"])
        assert ours["value"] == pytest.approx(theirs["expected_value"])
        assert ours["triggered"] == pytest.approx(theirs["capital_probability"])
        assert ours["capital"]["value"] == pytest.approx(theirs["mean_capital"]["value"] * theirs["paid"])
    [row] = rows_of(reply["rows_file"])
    assert float(row["shortfall_probability"]) == theirs["shortfall_probability"]["value"] > 0
    assert ours["top_ups"]["value"] == pytest.approx(
        theirs["shortfall_expectation"]["value"] * theirs["paid"]
    )


@pytest.mark.parametrize("rule", [{}, CRR | {"risk_weights": {"world": 1, "europe": 1, "bunds": 0.1}}])
def test_month_0_is_the_book_run_but_for_the_rounding_of_each_row(asked, rule):
    request = asked(as_rows(random_contracts(400, range(300))), rule=rule, paths=3, report_months=[0])
    [today] = project(request | {"market": gbm(equity=(0.05, 0.2), bond=(0.02, 0.05), rate=0.02)})["horizons"]
    funds = {"world": 0.2, "europe": 0.2, "bunds": 0.05, "cash": 0}
    same = {name: request[name] for name in ("file", "valuation_date", "rule")}
    same |= {
        "curve": {"type": "flat", "rate": 0.02},
        "funds": {n: {"volatility": v} for n, v in funds.items()},
    }
    run = calculate("capital_book", same)
    assert (today["in_force"], today["triggered"]) == (400, {"value": run["triggered"], "standard_error": 0})
    assert today["capital"] == {"value": pytest.approx(run["total_capital"], abs=0.2), "standard_error": 0}
    assert [today["guarantee"], today["value"]["value"]] == pytest.approx(
        [run["total_guarantee"], run["total_value"]]
    )


def test_the_price_of_single_payments_is_that_of_black_and_scholes(asked):
    rows = [f"{value},100,2031-12-31,equity,{value},all,0,0" for value in (70, 90, 110, 130)]
    products = {"all": {"strategy": {"type": "constant_mix", "equity": 1}, "lapse_rate": 0.1}}
    market = gbm(equity=(0.07, 0.2), rate=math.expm1(0.02))
    reply = project(asked(rows, market=market, products=products, paths=40_000, price_guarantee=True))
    values, spread = np.array([70, 90, 110, 130]), 0.2 * math.sqrt(5)
    d1 = (np.log(values / 100) + 0.02 * 5) / spread + spread / 2
    puts = 100 * math.exp(-0.1) * norm.cdf(spread - d1) - values * norm.cdf(-d1)
    price = reply["guarantee_price"]
    assert price["value"] == pytest.approx(0.9**5 * puts.sum(), abs=3 * price["standard_error"])
    assert [float(row["guarantee_price"]) for row in rows_of(reply["rows_file"])] == pytest.approx(
        puts, rel=0.03
    )


def test_a_pricing_market_gives_the_price_from_all_its_scenarios_in_any_order_of_funds(asked, tmp_path):
    contracts, priced = random_contracts(60, [14]), random_scenarios(7, 14, seed=9)
    real = market_of(random_scenarios(4, 14), tmp_path / "real.csv") | {"risk_neutral": False}
    neutral = market_of(priced, tmp_path / "neutral.csv", dict(reversed(FUNDS.items())))
    request = asked(as_rows(contracts), market=real, products=PRODUCTS, fund_map={}, paths=2)
    reply = project(request | {"pricing_market": neutral, "price_guarantee": True})
    _, outcomes, prices = Plain(request).project(contracts, priced, [])
    assert reply["guarantee_price"]["value"] == pytest.approx(statistics.mean(prices))
    assert [float(row["guarantee_price"]) for row in rows_of(reply["rows_file"])] == pytest.approx(
        [np.mean(outcome, axis=0)[3] for outcome in outcomes.values()]
    )
    assert reply["horizons"] == project(request)["horizons"]


def test_shuffling_the_rows_changes_no_bit(asked):
    rows = as_rows(random_contracts(500, [0, 5, 17, 40]))
    changes = {"paths": 300, "contract_quantiles": [0.5], "price_guarantee": True}
    first = whole(project(asked(rows, **changes)))
    random.Random(1).shuffle(rows)
    assert whole(project(asked(rows, **changes))) == first


@pytest.mark.parametrize(
    ("rule", "savers"),
    [
        ({}, {}),
        ({"type": "crr", "risk_weights": {"equity": 1, "bond": 0.3}}, {}),
        ({}, {"paid_up_rate": 0.3, "contribution_growth": 0.1}),
        ({}, {"paid_up_rate": 0.6, "costs": {"fixed_per_year": 12}}),
    ],
)
def test_the_linear_path_and_the_general_one_agree(asked, monkeypatch, rule, savers):
    taken, stay_filled = [], linear.Combinations.stay_filled
    monkeypatch.setattr(
        linear.Combinations, "stay_filled", lambda *a: taken.append(stay_filled(*a)) or taken[-1]
    )
    request = asked(as_rows(random_contracts(500, [4, 41])), paths=1100, rule=rule, contract_quantiles=[0.1])
    request["products"] = {name: product | savers for name, product in SIMPLE_PRODUCTS.items()}
    monkeypatch.setattr(projection, "Workload", lambda *_: None)  # Both run in double precision.
    quick = project(request)
    assert 0.7 < np.concatenate(taken).mean() < 1, "Most are linear, and fees empty some."
    monkeypatch.setattr(linear, "may_be_linear", lambda cohort, _: np.zeros(len(cohort), bool))
    assert figures(quick) == pytest.approx(figures(project(request)), rel=1e-9, abs=1e-8)


@pytest.mark.parametrize("contract_quantiles", [[], [0.5]])
def test_the_cut_into_chunks_moves_only_the_last_digits(asked, monkeypatch, contract_quantiles):
    request = asked(as_rows(random_contracts(60, [0, 9, 14])), paths=2100, price_guarantee=True)
    request["contract_quantiles"] = contract_quantiles
    in_one, counts, count = figures(project(request)), [], CapitalProjection.chunks
    monkeypatch.setattr(CapitalProjection, "chunks", lambda *a: counts.append(count(*a)) or counts[-1])
    monkeypatch.setattr(chunks, "_LONG_SECONDS", 0.01)
    monkeypatch.setattr(chunks, "_MOST_PAYOUTS", 2100 * 7)
    assert figures(project(request)) == pytest.approx(in_one, rel=1e-10, abs=1e-9)
    assert counts[0] > 10


def test_single_precision_moves_no_mean_by_a_tenth_of_its_standard_error(asked, monkeypatch):
    contracts = [
        c._replace(product=c.product if c.product == "hedge" else "cppi")
        for c in random_contracts(600, [150, 360])
    ]
    request = asked(as_rows(contracts), paths=512, price_guarantee=True)
    single = project(request)
    monkeypatch.setattr(projection, "Workload", lambda *_: None)
    double = project(request)
    assert single["horizons"][0] == double["horizons"][0]
    assert single["horizons"][1] != double["horizons"][1], "The first run was in single precision."
    pairs = [
        (a[n], b[n]) for a, b in zip(single["horizons"], double["horizons"], strict=True) for n in ESTIMATES
    ]
    for ours, exact in [*pairs, (single["guarantee_price"], double["guarantee_price"])]:
        assert abs(ours["value"] - exact["value"]) <= 0.1 * exact["standard_error"]


@pytest.mark.parametrize(
    "strategy", [{"type": "constant_mix", "equity": 0, "cash": 1}, {"type": "conditional_hedge"}]
)
def test_rounding_never_makes_a_shortfall_of_an_account_that_equals_its_guarantee(asked, strategy):
    contribution = 33.33 if strategy["type"] == "constant_mix" else 0
    rows = [
        f"{n},{1000.1 + n / 10},2056-12-31,cash,{1000.1 + n / 10},all,{contribution},0" for n in range(600)
    ]
    reply = project(asked(rows, market=gbm(rate=0), products={"all": {"strategy": strategy}}, paths=256))
    assert {horizon[name]["value"] for horizon in reply["horizons"] for name in ESTIMATES[1:]} == {0}
