"""What a valuation refuses, and what it warns of."""

import pytest

from tests.asking import calculate, gbm, refusal
from tests.calculations.book.projected_books import BY_SEX, market_of, random_scenarios, rows_of
from tests.calculations.valuation.books import MARKET, close_of, mixed_contracts, value
from tests.core.book.plain import Scenario

GOOD = "1,900,2028-01-01,world,1000,mix,10,0,1990-05-17,m,2020-01-01"


def row(birth="1990-05-17", sex="m", start="2020-01-01", number=2):
    return f"{number},900,2028-01-01,world,1000,mix,10,0,{birth},{sex},{start}"


def warnings_of(reply):
    return " ".join(reply["meta"]["warnings"])


@pytest.mark.parametrize(
    ("bad", "column", "cause"),
    [
        (row(birth=""), "birth_date", "is not a date"),
        (row(birth="1990-02-30"), "birth_date", "is not a date"),
        (row(birth="2027-01-01"), "birth_date", "lies after the valuation date"),
        (row(birth="1890-01-01"), "birth_date", "older than 121"),
        (
            row(birth="1998-01-01", sex="d"),
            "birth_date",
            "younger than 30, the first age of mortality_by_sex.male",
        ),
        (row(sex="x"), "sex", "must be one of m, male"),
        (row(sex=""), "sex", "must be one of"),
        (row(start="soon"), "start_date", "is not a date"),
        (row(start="2028-02-01"), "start_date", "lies after the maturity"),
        (row(start="1980-01-01"), "start_date", "before the saver's birth"),
        (row(sex="f", number=1), "sex", "differs from this contract's sex in row 2"),
    ],
)
def test_an_impossible_saver_is_refused_by_row_and_column_or_listed(tmp_path, bad, column, cause):
    request = close_of(tmp_path / "book.csv", [GOOD, bad, row(number=3)])
    refused = refusal("valuation_book", request)
    assert refused.startswith(f"file, row 3, column {column}: ")
    assert cause in refused
    reply = value(request, on_error="skip")
    assert [(fault["row"], fault["column"]) for fault in rows_of(reply["skipped_file"])] == [("3", column)]
    assert reply["skipped_contracts"] == 1


def test_every_spelling_of_a_saver_gives_the_same_figures(tmp_path):
    def income(**cells):
        return value(close_of(tmp_path / "book.csv", [row(**cells)]), paths=2)["fee_income"]["value"]

    male, female, diverse = (
        {income(sex=each) for each in names.split()}
        for names in ("m MALE Männlich 1", "f W female weiblich 2", "d Divers")
    )
    assert [len(each) for each in (male, female, diverse)] == [1, 1, 1]
    assert min(male) < min(diverse) < min(female)
    assert {income(birth="17.05.90", start="01.01.20"), income(birth="1990-05")} == male
    assert income(birth="1998-01-01", sex="f") > 0, "Only the women's table begins at 28."


def test_a_column_is_required_only_where_it_is_needed(tmp_path):
    request = close_of(tmp_path / "book.csv", [row(sex="?", start="?")], mortality_by_sex=None)
    request |= {
        "mortality": BY_SEX["male"],
        "products": {"mix": request["products"]["mix"] | {"lapse_rates": [0.1]}},
    }
    assert value(request)["mortality_used"]["mortality"]["table"]["first_age"] == 30
    (tmp_path / "book.csv").write_text(
        "contract_id,guarantee,birth_date,fund,value\n1,900,2028-01-01,world,1000"
    )
    request["columns"] = {"maturity": "birth_date"}
    assert "must name a different column" in refusal("valuation_book", request)
    assert value(request, mortality=None)["contracts"] == 1
    request["columns"] = {"maturity": "birth_date", "birth_date": "born"}
    assert refusal("valuation_book", request).startswith("columns.birth_date: names no column of the file")


@pytest.mark.parametrize(
    ("changes", "refused"),
    [
        (
            {"stresses": [{"name": "a", "fund_returns": {"asia": -0.1}}]},
            "stresses.0.fund_returns.asia: is not a fund",
        ),
        (
            {"stresses": [{"name": "a", "volatility_shifts": {"bunds": 0.1}}]},
            "stresses.0.volatility_shifts.bunds: is not",
        ),
        (
            {"stresses": [{"name": "a", "volatility_shifts": {"world": -0.2}}]},
            "stresses.0.volatility_shifts.world: makes",
        ),
        ({"stresses": [{"name": "a", "market": gbm()}]}, "stresses.0.market: has the funds"),
        ({"trace": {"contract_id": "01"}}, "trace.contract_id: is not the id of a contract"),
        ({"trace": {"contract_id": "1", "scenario": 257}}, "trace.scenario: is more than the 256 paths"),
        ({"mortality": BY_SEX["male"]}, "mortality_by_sex: stands in place of mortality"),
        ({"sensitivities": {"key_years": [5, 5]}}, "sensitivities.key_years.1: must be above"),
        ({"rule": {"type": "crr", "risk_weights": {"world": 1}}}, "rule.risk_weights.europe: is required"),
    ],
)
def test_refusals_name_their_field(tmp_path, changes, refused):
    assert refusal("valuation_book", close_of(tmp_path / "book.csv", [GOOD], **changes)).startswith(refused)


def test_the_limit_on_work_counts_every_run(tmp_path):
    request = close_of(tmp_path / "book.csv", mixed_contracts(), paths=16)
    assert calculate("valuation_book", request, max_projection_seconds=0.2)["contracts"] == 28
    request["stresses"] = [{"name": "a", "rate_shift": 0.01}] * 50
    refused = refusal("valuation_book", request, max_projection_seconds=0.2)
    assert "in 51 runs" in refused
    assert "PENSIONGUARD_MAX_PROJECTION_SECONDS" in refused


def test_a_set_must_be_risk_neutral_and_has_no_curve_to_stress(tmp_path):
    market = market_of(random_scenarios(40, 13), tmp_path / "set.csv")
    request = close_of(tmp_path / "book.csv", [GOOD], market=market)
    assert refusal("valuation_book", request | {"market": market | {"risk_neutral": False}}).startswith(
        "market.risk_neutral"
    )
    stresses = [{"name": "a", "rate_shift": 0.01}]
    assert refusal("valuation_book", request | {"stresses": stresses}).startswith(
        "stresses.0.rate_shift: needs a two_factor"
    )
    reply = calculate("valuation_book", request | {"sensitivities": {}})
    assert (reply["paths"], [name for name, found in reply["sensitivities"].items() if found]) == (
        40,
        ["funds"],
    )
    assert "martingale" not in warnings_of(reply)


@pytest.mark.parametrize("kind", ["valuation_book", "capital_projection"])
def test_a_set_that_fails_the_martingale_test_draws_a_warning(tmp_path, kind):
    drifting = [
        Scenario(
            {
                fund: [level * 1.02**k for k, level in enumerate(levels)]
                for fund, levels in each.levels.items()
            },
            each.yields,
        )
        for each in random_scenarios(40, 13)
    ]
    request = close_of(tmp_path / "book.csv", [GOOD], market=market_of(drifting, tmp_path / "set.csv"))
    request |= {"price_guarantee": True} if kind == "capital_projection" else {}
    assert "market fails the martingale test" in warnings_of(calculate(kind, request))


def test_the_matching_bond_on_a_set_with_one_curve_draws_a_warning(tmp_path):
    market = market_of(random_scenarios(4, 13), tmp_path / "set.csv") | {
        "yields": None,
        "curve": MARKET["curve"],
    }
    assert "one fixed curve" in warnings_of(
        calculate("valuation_book", close_of(tmp_path / "book.csv", [GOOD], market=market))
    )


def test_a_matched_cppi_on_a_market_without_crashes_draws_a_warning(tmp_path):
    request = close_of(tmp_path / "book.csv", [GOOD])
    assert "has no crashes" not in warnings_of(value(request))
    assert "has no crashes" in warnings_of(value(request, market=MARKET | {"crashes": None}))
