"""The change between two closes."""

import numpy as np
import pytest

from tests.asking import gbm, refusal
from tests.calculations.book.projected_books import BY_SEX, SAVERS_PRODUCTS, as_rows
from tests.calculations.valuation.books import FLOWS, MARKET, close_of, mixed_contracts, value, values

CONTRACTS = mixed_contracts(24, [0, 4, 30])
FLAT = {"type": "flat", "rate": 0.035}


def change(before, after, **more):
    return value({"before": before, "after": after}, "valuation_change", **more)


def figures(of):
    return [*values(of), of["account_value"], of["capital"]]


def moved(reply):
    """The steps that change anything beyond rounding."""
    return [step["name"] for step in reply["steps"] if np.abs(figures(step["change"])).max() > 1e-7]


def times(contracts, factor):
    """`factor` takes a fund and the contract's term."""
    return [
        c._replace(holdings={f: held * factor(f, c.term) for f, held in c.holdings.items()})
        for c in contracts
    ]


@pytest.fixture
def before(tmp_path):
    return close_of(tmp_path / "before.csv", CONTRACTS)


def test_two_equal_closes_give_exact_zeros(before):
    given = value(before, stresses=[{"name": "ignored", "rate_shift": 0.01}])["meta"]["input"]
    reordered = MARKET | {"funds": dict(reversed(MARKET["funds"].items()))}
    reply = change(given, given | {"market": reordered})
    assert reply["before"] == reply["after"]
    for step in reply["steps"]:
        assert [step["change"][name] for name in FLOWS] == [{"value": 0, "standard_error": 0}] * 4


def test_the_steps_add_up_and_each_close_is_its_own_valuation(before, tmp_path):
    kept = times(CONTRACTS[3:], lambda fund, _: 1.07 if fund == "world" else 0.99)
    kept[0] = kept[0]._replace(product="mix" if kept[0].product != "mix" else "cppi")
    kept[1] = kept[1]._replace(term=kept[1].term + 9)
    fresh = [each._replace(id=f"new {n}") for n, each in enumerate(CONTRACTS[:5])]
    later = {"valuation_date": "2027-06-30", "month_count": "nearest", "mortality_by_sex": None}
    after = close_of(
        tmp_path / "after.csv", kept + fresh, market=MARKET | {"curve": FLAT, "crashes": None}, **later
    )
    reply = change(before, after, fund_returns={"world": 0.05}, paths=1024)
    assert [step["contracts"] for step in reply["steps"]] == [4, *[20] * 6, 6]
    assert len(moved(reply)) == 8
    total = np.sum([figures(step["change"]) for step in reply["steps"]], axis=0)
    assert total == pytest.approx(np.subtract(figures(reply["after"]), figures(reply["before"])), rel=1e-9)
    for found, close in ((reply["before"], before), (reply["after"], after)):
        alone = value(close, paths=1024, seed=2)
        assert figures(found)[4:] == pytest.approx(figures(alone)[4:])
        for name in (*FLOWS, "benefits"):
            noise = np.hypot(found[name]["standard_error"], alone[name]["standard_error"])
            assert found[name]["value"] == pytest.approx(alone[name]["value"], abs=4 * noise)


def revalued(fund, term):
    years = {"bunds": 6, "matching_bond": term / 12}.get(fund, 0)
    return ((1 + np.interp(years, [1, 5, 20], [0.02, 0.026, 0.03])) / 1.035) ** years


@pytest.mark.parametrize(
    ("step", "contracts", "changes", "returns"),
    [
        ("left", CONTRACTS[4:], {}, {}),
        ("time", CONTRACTS, {"valuation_date": "2027-03-31"}, {}),
        ("time", CONTRACTS, {"month_count": "nearest"}, {}),
        ("curve", times(CONTRACTS, revalued), {"market": MARKET | {"curve": FLAT}}, {}),
        ("funds", times(CONTRACTS, lambda fund, _: 0.8 if fund == "world" else 1), {}, {"world": -0.2}),
        ("accounts", [each._replace(contribution=70, age=400) for each in CONTRACTS], {}, {}),
        ("market", CONTRACTS, {"market": MARKET | {"crashes": None}}, {}),
        ("assumptions", CONTRACTS, {"paid_up": True}, {}),
        ("assumptions", CONTRACTS, {"mortality_by_sex": None, "mortality": BY_SEX["female"]}, {}),
        (
            "assumptions",
            CONTRACTS,
            {"products": {n: p | {"paid_up_rate": 0} for n, p in reversed(SAVERS_PRODUCTS.items())}},
            {},
        ),
        ("assumptions", CONTRACTS, {"rule": {"type": "bakred"}}, {}),
        ("new", [*CONTRACTS, CONTRACTS[1]._replace(id="new", guarantee=9000)], {}, {}),
    ],
)
def test_a_change_of_one_thing_shows_in_its_own_step_alone(
    before, tmp_path, step, contracts, changes, returns
):
    after = close_of(tmp_path / "after.csv", contracts, **changes)
    assert moved(change(before, after, fund_returns=returns)) == [step]


def test_payments_that_begin_again_are_an_assumption(before):
    assert moved(change(before | {"paid_up": True}, before)) == ["assumptions"]


def test_books_without_a_common_id_draw_a_warning(before, tmp_path):
    reply = change(before, close_of(tmp_path / "after.csv", [f"V{row}" for row in as_rows(CONTRACTS)]))
    assert moved(reply) == ["left", "new"]
    assert any("spelled differently" in each and "'V0000'" in each for each in reply["meta"]["warnings"])


@pytest.mark.parametrize(
    ("changes", "refused"),
    [
        ({"valuation_date": "2026-06-30"}, "after.valuation_date: lies before that of before"),
        ({"market": gbm()}, "after.market.model: must be two_factor"),
        ({"market": "euro-2026"}, "after.market: has the funds bond (bond), equity (equity), but needs"),
        ({"fund_map": {"world": "asia"}}, "after.fund_map.world: is not one of"),
        ({"columns": {"guarantee": "sum"}}, "after.columns.guarantee: names no column"),
    ],
)
def test_refusals_name_their_close_and_cause(before, changes, refused):
    assert refusal("valuation_change", {"before": before, "after": before | changes}).startswith(refused)
