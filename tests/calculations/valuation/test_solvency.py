"""Solvency II: each module against the same shock given by hand, and their sum against the law's matrices."""

import numpy as np
import pytest

from pensionguard.core.valuation.solvency_law import REGIMES
from tests.asking import refusal
from tests.calculations.book.projected_books import BY_SEX, SAVERS_PRODUCTS, rows_of
from tests.calculations.valuation.books import MARKET, close_of, mixed_contracts, value
from tests.core.book.plain import Contract

UP, DOWN = ({"type": "flat", "rate": rate} for rate in (0.045, 0.005))
GIVEN = {"symmetric_adjustment": 0.03, "equity_types": {"europe": 2}, "curve_up": UP, "curve_down": DOWN}
GIVEN["spread_losses"] = {"bunds": 0.05, "matching_bond": 0.02}


def solvency(close, **changes):
    reply = value(close, "valuation_solvency", **changes)
    return reply, {name: each["value"] for name, each in reply["modules"].items()}


def root(losses, correlations):
    return np.sqrt(np.array(losses) @ np.array(correlations) @ np.array(losses))


@pytest.fixture
def close(tmp_path):
    return close_of(tmp_path / "book.csv", mixed_contracts(30, [0, 20, 70]))


def test_each_module_is_the_same_shock_given_by_hand(close):
    reply, found = solvency(close, **GIVEN)
    shocks = [
        {"curve": UP},
        {"curve": DOWN},
        {"fund_returns": {"world": -0.42}},
        {"fund_returns": {"europe": -0.52}},
    ]
    shocks.append({"fund_returns": {"bunds": -0.05, "matching_bond": -0.02}})
    base = value(close, stresses=[{"name": "by hand"} | each for each in shocks])
    up, down, first, second, spread = (
        max(each["change"]["net_cost"]["value"], 0) for each in base["stresses"]
    )
    expected = {"interest_up": up, "interest_down": down, "spread": spread, "interest": max(up, down)}
    expected["equity"] = root([first, second], [[1, 0.75], [0.75, 1]])

    def net_costs(**changes):
        return np.array([float(row["net_cost"]) for row in rows_of(value(close | changes)["rows_file"])])

    def with_products(**changes):
        return net_costs(products={name: product | changes for name, product in SAVERS_PRODUCTS.items()})

    def with_deaths(factor):
        return net_costs(
            mortality_by_sex={s: t | {"values": [factor * q for q in t["values"]]} for s, t in BY_SEX.items()}
        )

    own = net_costs()
    by_contract = {
        "mortality": with_deaths(1.15),
        "longevity": with_deaths(0.8),
        "lapse_up": with_products(lapse_rates=[0.45, 0.15, 1, 0.075], paid_up_rate=0.6),
        "lapse_down": with_products(lapse_rates=[0.15, 0.05, 0.6, 0.025], paid_up_rate=0.2),
    }
    expected |= {name: np.maximum(costs - own, 0).sum() for name, costs in by_contract.items()}
    expected["mass_lapse"] = 0.4 * np.maximum(-own, 0).sum()
    expected["expense"] = (
        with_products(expenses={"per_contract": 33, "value_rate": 0.0022, "inflation": 0.04}) - own
    ).sum()
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-8)
    assert sum(loss > 0 for loss in expected.values()) >= len(expected) - 1
    assert reply["best_estimate"] == base["best_estimate"]


def test_a_catastrophe_raises_the_first_years_deaths_even_without_a_table(tmp_path):
    """A riskless contract that brings its fee of 10 at the start of each month."""
    product = {"strategy": {"type": "constant_mix", "weights": {"cash": 1}}, "costs": {"fixed_per_year": 120}}
    market = MARKET | {
        "curve": {"type": "flat", "rate": 0},
        "rates": MARKET["rates"] | {"volatilities": [0, 0]},
    }
    changes = {"products": {"all": product}, "market": market, "mortality_by_sex": None}
    _, found = solvency(
        close_of(tmp_path / "book.csv", [Contract("1", 0, 30, {"cash": 1000}, "all")], **changes)
    )
    assert found["catastrophe"] == pytest.approx(
        sum(10 * (1 - 0.9985 ** (min(k, 12) / 12)) for k in range(30))
    )
    assert (found["mortality"], found["mass_lapse"]) == (0, pytest.approx(120))


@pytest.mark.parametrize("regime", ["2016", "2027"])
@pytest.mark.parametrize(("guarantee", "binding"), [(12_000, "interest_down"), (0, "interest_up")])
def test_the_modules_add_up_by_the_laws_correlations(tmp_path, regime, guarantee, binding):
    """Falling rates make a guarantee dearer. Without one, rising rates lower the fees on the bonds."""
    contract = Contract("1", guarantee, 100, {"world": 5000, "bunds": 5000}, "mix")
    product = SAVERS_PRODUCTS["mix"] | {"lapse_rates": [0.04], "costs": {"capital_rate": 0.02}}
    close = close_of(tmp_path / "book.csv", [contract], products={"mix": product})
    reply, found = solvency(close, regime=regime, spread_losses={"bunds": 0.05}, paths=256)
    assert found["interest"] == found[binding] > 0
    with_equity = 0.5 * (binding == "interest_down")
    with_spread = with_equity / (2 if regime == "2027" else 1)
    matrix = [[1, with_equity, with_spread], [with_equity, 1, 0.75], [with_spread, 0.75, 1]]
    market = root([found[name] for name in ("interest", "equity", "spread")], matrix)
    lapse = max(found[name] for name in ("lapse_up", "lapse_down", "mass_lapse"))
    life = root(
        [found["mortality"], found["longevity"], found["expense"], lapse, found["catastrophe"]],
        np.array([[4, -1, 1, 0, 1], [-1, 4, 1, 1, 0], [1, 1, 4, 2, 1], [0, 1, 2, 4, 1], [1, 0, 1, 1, 4]]) / 4,
    )
    operational = reply["years"][0]["expenses"]["value"] / 4
    cost, decay = (0.0475, 0.96) if regime == "2027" else (0.06, 1)
    discounts = [(1 + np.interp(t + 1, [1, 5, 20], [0.02, 0.026, 0.03])) ** -(t + 1) for t in range(9)]
    margin = (
        cost
        * (life + operational)
        * sum(decay**t * y["in_force"] * discounts[t] for t, y in enumerate(reply["years"]))
    )
    scr = root([market, life], [[1, 0.25], [0.25, 1]]) + operational
    totals = [reply[name]["value"] for name in ("scr", "risk_margin", "technical_provisions")]
    assert totals == pytest.approx([scr, margin, reply["best_estimate"]["value"] + margin])


def test_the_shocked_curves_are_those_of_eiopas_workbook(tmp_path):
    """Its formulas give these for the euro on 30 June 2026."""
    close = close_of(
        tmp_path / "book.csv", [Contract("1", 100, 360, {"equity": 100}, "all")], market="euro-2026"
    )
    close |= {"products": {"all": {"strategy": {"type": "constant_mix", "equity": 1}}}, "rule": None}
    reply, _ = solvency(close, mortality_by_sex=None)
    shown = [reply["curves"][years - 1] for years in (1, 10, 30)]
    assert [each["rate_up"] for each in shown] == pytest.approx([0.04406, 0.04047, 0.04119], abs=6e-6)
    assert [each["rate_down"] for each in shown] == pytest.approx([0.00648, 0.019665, 0.02255], abs=6e-6)
    assert (reply["regime"], solvency(close, valuation_date="2027-01-30")[0]["regime"]) == ("2016", "2027")


def test_low_and_negative_rates_meet_the_laws_bounds():
    years, rates = np.array([1, 1, 13.5, 75]), np.array([-0.02, -0.005, -0.01, 0.03])
    old, new = REGIMES["2016"], REGIMES["2027"]
    assert old.rates_up(years, rates) == pytest.approx([-0.006, 0.005, 0, 0.04])
    assert old.rates_down(years, rates)[:3] == pytest.approx(rates[:3])
    assert new.rates_up(years, rates)[[0, 3]] == pytest.approx([-0.02 * 1.61 + 0.0214, 0.03 * 1.20375])
    assert new.rates_down(years, rates) == pytest.approx([-0.02, -0.0125, -0.010715, 0.03 * (1 - 0.36875)])


def test_a_book_that_is_due_today_has_no_risk_margin(tmp_path):
    reply, _ = solvency(close_of(tmp_path / "book.csv", mixed_contracts(5, [0])), last_year_expenses=400)
    assert (reply["risk_margin"]["value"], reply["operational"]["value"]) == (0, 100)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"symmetric_adjustment": None}, "symmetric_adjustment is not given"),
        ({"paths": 255}, "fewer than 256 paths"),
        ({"spread_losses": {}}, "spread_losses is not given"),
        ({"curve_up": DOWN}, "curve_up lies below the market's curve"),
        ({"regime": "2027"}, "that of 2016 applies"),
    ],
)
def test_what_can_mislead_draws_a_warning(tmp_path, changes, words):
    close = close_of(tmp_path / "book.csv", [Contract("1", 100, 14, {"bunds": 100}, "mix")], **GIVEN)
    for more, expected in (({}, False), (changes, True)):
        assert (
            words in " ".join(solvency(close, **{"paths": 256} | more)[0]["meta"]["warnings"])
        ) == expected


@pytest.mark.parametrize(
    ("changes", "refused"),
    [
        ({"symmetric_adjustment": 0.11}, "symmetric_adjustment: must lie between -0.1 and 0.1"),
        ({"equity_types": {"bunds": 2}}, "equity_types.bunds: is not one of the market's equity funds"),
        ({"spread_losses": {"world": 0.1}}, "spread_losses.world: is not one of the market's bond funds"),
        ({"market": "world-1975-2004"}, "market: must be a market object, or a preset that suits this route"),
    ],
)
def test_refusals_name_their_field(close, changes, refused):
    assert refusal("valuation_solvency", close | changes).startswith(refused)
