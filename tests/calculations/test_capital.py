import math
from decimal import Decimal

import numpy as np
import pytest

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
