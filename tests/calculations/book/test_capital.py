import math
from decimal import Decimal

import numpy as np
import pytest

from pensionguard.schemas.capital import CapitalRule, ContractsRequest
from tests.asking import calculate, refusal

FUNDS = {"equity": {"volatility": 0.18}, "bond": {"volatility": 0.04}}
FLAT = {"type": "flat", "rate": 0.03}
SVENSSON = {
    "type": "svensson",
    "beta0": 0.03,
    "beta1": -0.04,
    "beta2": 0.02,
    "beta3": -0.01,
    "tau1": 2,
    "tau2": 8,
}


def contract(name="A", guarantee=10_000, months_left=121, **holdings):
    return {"id": name, "guarantee": guarantee, "months_left": months_left, "holdings": holdings}


def request(*contracts, **changes):
    return {"curve": FLAT, "funds": FUNDS, "contracts": list(contracts)} | changes


def test_a_triggered_contract_by_hand():
    [row] = calculate("capital_contracts", request(contract(equity=3000, bond=2000)))["contracts"]
    present_value, volatility = 10_000 / 1.03**10, (3000 * 0.18 + 2000 * 0.04) / 5000
    critical = present_value * math.exp(2.33 * volatility / math.sqrt(12))
    capital = round(10_000 * (1 - 5000 / critical), 2)
    assert row == {
        "id": "A",
        "value": 5000,
        "volatility": pytest.approx(volatility),
        "present_value": round(present_value, 2),
        "critical_value": round(critical, 2),
        "triggered": True,
        "capital": capital,
        "own_funds": 800,
        "supplementary_reserve": round(capital - 800, 2),
        "present_value_gap": round(present_value - 5000 * present_value / critical, 2),
        "headroom": pytest.approx(1 - critical / 5000),
        "max_volatility": None,
        "risk_weight": None,
        "deduction": None,
        "risk_weighted_amount": None,
    }
    assert row["triggered"] is True


def test_max_volatility_is_where_the_test_tips():
    [row] = calculate("capital_contracts", request(contract(equity=9000)))["contracts"]
    for factor, triggered in ((0.999, False), (1.001, True)):
        funds = {"equity": {"volatility": row["max_volatility"] * factor}}
        [moved] = calculate("capital_contracts", request(contract(equity=9000), funds=funds))["contracts"]
        assert moved["triggered"] is triggered


def test_the_total_is_the_exact_sum_of_the_rows():
    amounts = np.random.default_rng(1).uniform(0, 1e5, (2000, 2)).round(2).tolist()
    reply = calculate(
        "capital_contracts", request(*(contract(n, g, equity=v) for n, (g, v) in enumerate(amounts)))
    )
    assert Decimal(str(reply["total_capital"])) == sum(
        Decimal(str(row["capital"])) for row in reply["contracts"]
    )


def test_no_contracts_need_no_capital():
    assert calculate("capital_contracts", request())["total_capital"] == 0


@pytest.mark.parametrize(
    ("curve", "discount"),
    [
        ({"type": "flat", "rate": -0.005}, 0.995**-10),
        (FLAT | {"compounding": "continuous"}, math.exp(-0.3)),
        (FLAT | {"compounding": "monthly"}, 1.0025**-120),
        ({"type": "points", "years": [121 / 6, 0], "rates": [0.03, -0.01]}, 1.01**-10),
        (SVENSSON | {"beta1": 0, "beta2": 0, "beta3": 0}, 1.03**-10),
    ],
)
def test_each_curve_discounts_over_one_month_less(curve, discount):
    asked = {"curve": curve, "months_left": [121, 1, 0], "volatilities": [0]}
    assert calculate("capital_critical_levels", asked)["levels"] == [[pytest.approx(discount)], [1], [1]]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (request(contract(gold=1)), "contracts.0.holdings: is not one of the request's funds (equity, bond) (given: 'gold')"),
        (request(contract("7"), contract("007"), contract(7)), "contracts.2.id: is also the id of contracts.0"),
        (request(contract(equity=-1)), "contracts.0.holdings.equity: must be greater than or equal to 0"),
        (request(curve={"type": "points", "years": [1, 2], "rates": [0.01]}), "curve.rates: must have one yield"),
        (request(curve={"type": "points", "years": [1, 1], "rates": [0, 0]}), "curve.years: must not repeat"),
        (request(contract(), curve=SVENSSON | {"beta0": -0.9}), "curve: gives a yield of"),
        (request(curve=FLAT | {"rate": 3}), "curve.rate: must be less than 1; it is a decimal, so 3% is 0.03"),
    ],
)  # fmt: skip
def test_refusals_name_their_cause(asked, message):
    assert refusal("capital_contracts", asked).startswith(message)


def test_without_a_minimum_charge_only_the_gap_is_due():
    asked = request(
        contract(months_left=0, bond=9990), funds={"bond": {"volatility": 0}}, rule={"minimum_charge": 0}
    )
    [row] = calculate("capital_contracts", asked)["contracts"]
    assert (row["triggered"], row["capital"], row["own_funds"]) == (True, 10, 0)


CRR = {"type": "crr", "risk_weights": {"equity": 1.2, "bond": 0.1}}


def under_crr(*contracts, **rule):
    asked = {"curve": FLAT, "rule": CRR | rule, "contracts": list(contracts)}
    return calculate("capital_contracts", asked)


def test_a_covered_contract_under_the_crr_by_hand():
    [row] = under_crr(contract(months_left=120, equity=5000, bond=3000, cash=2000))["contracts"]
    present_value, risk_weight = 10_000 / 1.03**10, 0.5 * 1.2 + 0.3 * 0.1
    assert {name: figure for name, figure in row.items() if figure is not None} == {
        "id": "A",
        "value": 10_000,
        "present_value": round(present_value, 2),
        "triggered": False,
        "risk_weight": pytest.approx(risk_weight),
        "deduction": 0,
        "risk_weighted_amount": round(present_value * 0.2 * risk_weight, 2),
        "capital": round(0.08 * present_value * 0.2 * risk_weight, 2),
    }


def test_under_the_crr_a_gap_is_deducted_and_the_rest_takes_the_uncovered_factor():
    short, empty = contract(months_left=1, equity=5000), contract("B", months_left=0)
    reply = under_crr(short, empty, uncovered_conversion_factor=0.5, own_funds_ratio=0.1)
    gap = 10_000 / 1.03 ** (1 / 12) - 5000
    rows = [[row[n] for n in ("deduction", "risk_weighted_amount", "capital")] for row in reply["contracts"]]
    assert rows == [[round(gap, 2), 3000, round(gap + 300, 2)], [10_000, 0, 10_000]]


def test_rounding_never_triggers_the_crr():
    [row] = under_crr(contract(guarantee=0.1 + 0.2, months_left=0, cash=0.3))["contracts"]
    assert row["triggered"] is False


def test_the_reply_names_its_rule_with_the_date_and_our_reading():
    assert "BAKred circular 12/2001" in calculate("capital_contracts", request())["rules"][0]
    named, reading, _ = under_crr()["rules"]
    assert "132c(2), as inserted by Regulation (EU) 2019/876 of 20 May 2019" in named
    assert reading.startswith("Our reading")


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (CRR | {"risk_weights": {"bond": 0}}, "contracts.0.holdings: is not one of the funds in rule.risk_weights (bond, cash, matching_bond)"),
        (CRR | {"risk_weights": {"equity": 100}}, "rule.risk_weights.equity: must be less than or equal to 12.5"),
        (CRR | {"risk_weights": {"equity": 1, "cash": 0.2}}, "rule.risk_weights.cash: must be 0"),
        (CRR | {"quantile": 2}, "rule.quantile: is not a known field"),
        ({"type": "crr"}, "rule.risk_weights: is required"),
        ({"risk_weights": {}}, "rule.risk_weights: is not a known field"),
        ({"type": "basel"}, "rule.type: must be one of 'bakred', 'crr'"),
    ],
)  # fmt: skip
def test_a_bad_rule_is_refused_by_name(rule, message):
    assert refusal("capital_contracts", request(contract(equity=1), rule=rule)).startswith(message)


def test_a_program_may_still_give_the_rule_as_a_capital_rule():
    asked = ContractsRequest(curve=FLAT, funds={}, contracts=[], rule=CapitalRule(quantile=2))
    assert isinstance(asked.rule, CapitalRule)
    assert (asked.rule.type, asked.rule.quantile) == ("bakred", 2)
