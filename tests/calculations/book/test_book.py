import csv
import datetime
import math
import random
import statistics
from pathlib import Path

import openpyxl
import pytest

from pensionguard.errors import InputError
from tests.asking import calculate, refusal

HEADER = "contract_id,guarantee,maturity,fund,value"
FUNDS = {"equity": {"volatility": 0.18}, "bond": {"volatility": 0.04}, "cash": {"volatility": 0}}
TEST = {"curve": {"type": "points", "years": [1, 30], "rates": [-0.005, 0.02]}, "funds": FUNDS}
CRR = {"type": "crr", "risk_weights": {"equity": 1, "bond": 0.2}}
GOOD = ["A1,1000,2027-01-31,cash,500", "B2,2000,2027-01-31,cash,1000"]  # They need 500 and 1000.


@pytest.fixture
def book(tmp_path):
    def request(rows, header=HEADER, **changes):
        (tmp_path / "book").write_text("\n".join([header, *rows]), encoding="utf-8")
        return TEST | {"file": str(tmp_path / "book"), "valuation_date": "2026-12-31", "rule": {}} | changes

    return request


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def random_contracts(rng):
    for number in range(300):
        holdings = {fund: rng.randrange(10**6) / 100 for fund in rng.sample(list(FUNDS), rng.randint(1, 3))}
        yield {"id": f"{number:04d}", "guarantee": rng.randrange(2 * 10**6) / 100, "months_left": rng.randrange(400), "holdings": holdings}  # fmt: skip


def as_rows(contracts):
    return [
        f"{c['id']},{c['guarantee']},{2026 + (c['months_left'] + 11) // 12}-{(c['months_left'] + 11) % 12 + 1}-01,{fund},{value}"
        for c in contracts
        for fund, value in c["holdings"].items()
    ]


@pytest.mark.parametrize(("seed", "rule"), [(0, {}), (1, {}), (2, CRR)])
def test_a_book_in_any_order_gives_the_figures_of_the_contracts_route(book, seed, rule):
    rng = random.Random(seed)
    contracts = list(random_contracts(rng))
    rng.shuffle(rows := as_rows(contracts))
    reply, expected = (
        calculate("capital_book", book(rows, rule=rule)),
        calculate("capital_contracts", TEST | {"contracts": contracts, "rule": rule}),
    )
    assert reply["total_capital"] == expected["total_capital"]
    assert sum(year["total_capital"] for year in reply["by_maturity_year"]) == pytest.approx(
        reply["total_capital"]
    )
    assert reply["triggered"] == sum(row["triggered"] for row in expected["contracts"])
    written = {row["contract_id"]: row for row in rows_of(reply["rows_file"])}
    for row in expected["contracts"]:
        ours = written.pop(row.pop("id"))
        assert ours["triggered"] == str(row.pop("triggered")).lower()
        assert {name: float(ours[name]) if ours[name] else None for name in row} == row
    assert written == {}


@pytest.mark.parametrize("rule", [{}, CRR])
def test_a_stress_equals_a_book_that_has_already_moved(book, rule):
    contracts = list(random_contracts(random.Random(7)))
    stress = {"name": "crash", "fund_returns": {"equity": -0.5}, "rate_shift": -0.01}
    [stressed] = calculate("capital_book", book(as_rows(contracts), stresses=[stress], rule=rule))["stresses"]
    for contract in contracts:
        contract["holdings"] = {f: v / 2 if f == "equity" else v for f, v in contract["holdings"].items()}
    moved = TEST | {"curve": TEST["curve"] | {"rates": [-0.015, 0.01]}, "contracts": contracts, "rule": rule}
    assert stressed["total_capital"] == calculate("capital_contracts", moved)["total_capital"]


BAD_ROWS = [
    ("C3,x,2027-01-31,cash,1", "guarantee", "x"),
    ("C3,1,2027-02-30,cash,1", "maturity", "2027-02-30"),
    ("C3,1,2127-01-31,cash,1", "maturity", "2127-01-31"),
    ("C3,1,2027-01-31,gold,1", "fund", "gold"),
    ("C3,1,2027-01-31,cash,-1", "value", "-1"),
    ("C3,1,2027-01-31,cash,5%", "value", "5%"),
    ("C3,1,2027-01-31,cash,1,50", "#6", "50"),
    (",1,2027-01-31,cash,1", "contract_id", ""),
    ("1.23457E+11,1,2027-01-31,cash,1", "contract_id", "1.23457E+11"),
    ("A1,999,2027-01-31,bond,1", "guarantee", "999"),
    ("A1,1000,2028-01-31,bond,1", "maturity", "2028-01-31"),
    ("C3", "guarantee", ""),
    ("#REF!,#REF!,#REF!,#REF!,#REF!", "contract_id", "#REF!"),
    ("#NV,1,2027-01-31,cash,1", "contract_id", "#NV"),
    (",,,,#WERT!", "contract_id", ""),
    ("Miller,1,soon,gold,1", "maturity", "soon"),
]


@pytest.mark.parametrize(("row", "column", "value"), BAD_ROWS)
def test_a_bad_row_is_refused_by_row_column_and_value(book, row, column, value):
    with pytest.raises(InputError) as caught:
        calculate("capital_book", book([*GOOD, "", row]))
    first = caught.value.faults[0]
    assert (first.row, first.column, first.value) == (5, column, value)


def test_only_the_first_hundred_faults_are_listed(book):
    with pytest.raises(InputError, match="150 faults") as caught:
        calculate("capital_book", book([f"{n},1,2027-01,gold,1" for n in range(150)]))
    assert [fault.row for fault in caught.value.faults] == list(range(2, 102))


def test_skipping_leaves_out_whole_contracts_and_lists_them(book):
    reply = calculate("capital_book", book([*GOOD, "A1,1000,2027-01-31,gold,600"], on_error="skip"))
    assert [reply[name] for name in ("contracts", "total_capital", "skipped_contracts", "skipped_rows")] == [
        1,
        1000,
        1,
        2,
    ]
    [fault] = rows_of(reply["skipped_file"])
    assert (fault["row"], fault["contract_id"], fault["column"], fault["value"]) == (
        "4",
        "A1",
        "fund",
        "gold",
    )
    assert "not in the totals" in reply["meta"]["warnings"][0]


def test_units_repeated_headers_totals_and_footers_are_passed_over_with_a_warning(book):
    rows = [
        ",EUR,,,EUR",
        GOOD[0],
        HEADER,
        "Summe,,,cash,500",
        GOOD[1],
        ",3000,,,1500",
        "Printed on 1.1.2027, page 1",
    ]
    reply = calculate("capital_book", book(rows, header=f"Title\n\n{HEADER.upper().replace('_', ' ')}"))
    assert (reply["contracts"], reply["total_capital"], reply["total_value"]) == (2, 1500, 1500)
    assert reply["meta"]["warnings"][0].endswith("4, 6, 7, 9, 10.")


def test_ids_are_text_and_cannot_become_formulas(book):
    ids = ["007", "7", "=1+1", "-2", "@x", "'q", "Müller"]
    reply = calculate("capital_book", book([f"{each},1,2027-01,cash,1" for each in ids]))
    written = [row["contract_id"] for row in rows_of(reply["rows_file"])]
    assert written == ["007", "7", "'=1+1", "'-2", "'@x", "''q", "Müller"]


def test_a_maturitys_short_year_lies_ahead_and_an_overdue_one_counts_as_due(book):
    reply = calculate("capital_book", book(["1,1,31.12.69,cash,1", "2,1,30.11.26,cash,1"]))
    assert [row["months_left"] for row in rows_of(reply["rows_file"])] == ["516", "0"]
    assert reply["matured_contracts"] == 1
    assert reply["meta"]["warnings"][0].endswith('If they were paid out, set matured to "skip".')


def test_matured_contracts_are_left_out_and_counted_whatever_else_their_rows_hold(book):
    paid_out = ["C3,900,2020-06-01,closed fund,", "C3,900,2020-06-01,cash,0", "D4,1,2026-11-30,cash,0"]
    reply = calculate("capital_book", book([*paid_out, *GOOD, "E5,70,2026-12-01,cash,0"], matured="skip"))
    counts = [reply[name] for name in ("contracts", "matured_contracts", "skipped_contracts")]
    assert (counts, reply["total_capital"]) == ([3, 2, 0], 1570)
    assert reply["meta"]["warnings"] == ["2 contracts matured before the valuation month, and were left out."]
    assert refusal("capital_book", book(paid_out, matured="skip")).startswith("valuation_date: is after")


def test_a_contract_with_a_past_and_a_future_maturity_is_not_taken_for_paid_out(book):
    rows = ["A1,1000,2020-01-31,bond,1", *GOOD]
    assert "differs from this contract's maturity" in refusal("capital_book", book(rows, matured="skip"))


def test_rows_of_error_cells_are_skipped_one_by_one_but_an_error_in_a_total_is_no_fault(book):
    rows = [*GOOD, *2 * [",".join(5 * ["#BEZUG!"])], "Summe,#BEZUG!,,,#BEZUG!"]
    reply = calculate("capital_book", book(rows, on_error="skip"))
    assert (reply["contracts"], reply["skipped_contracts"], reply["skipped_rows"]) == (2, 2, 2)
    assert reply["meta"]["warnings"][1].endswith("totals: 6.")


@pytest.mark.parametrize("lost", ["", "#REF!"])
def test_the_reply_says_that_the_contract_of_a_row_without_an_id_may_stay(book, lost):
    reply = calculate("capital_book", book([*GOOD, f"{lost},2000,2027-01-31,bond,900"], on_error="skip"))
    assert (reply["contracts"], reply["total_value"]) == (2, 1500)
    (warning,) = reply["meta"]["warnings"]
    assert "left out: 4. " in warning
    assert "stays in the totals with only part of its value" in warning


@pytest.mark.parametrize("never", ["9999-12-31", "31.12.9999", "12/31/9999", "99991231", "2999-12"])
def test_a_maturity_that_means_never_is_beyond_the_limit(book, tmp_path, never):
    assert "months ahead" in refusal("capital_book", request := book([*GOOD, f"C3,1,{never},cash,1"]))
    workbook = openpyxl.Workbook()
    for row in (HEADER.split(","), ["C3", 1, datetime.date.max, "cash", 1]):
        workbook.active.append(row)
    workbook.save(tmp_path / "book")
    assert "months ahead" in refusal("capital_book", request)


def test_guarantees_and_values_are_in_one_currency(book):
    assert "currencies CHF, EUR" in refusal("capital_book", book(["A1,1000 €,2027-01-31,cash,500 CHF"]))


def test_the_crr_needs_no_funds_and_has_its_own_totals(book):
    request = book(["A,1000,2026-12-31,equity,900", "B,1000,2026-12-31,bond,1500"], rule=CRR)
    del request["funds"]
    reply = calculate("capital_book", request)
    names = ("total_deduction", "total_risk_weighted_amount", "total_capital", "total_own_funds", "funds")
    assert [reply[name] for name in names] == [100, 900 + 40, 100 + 0.08 * 940, None, None]
    assert "rule.risk_weights (equity, bond, cash, matching_bond)" in refusal(
        "capital_book", book(["A,1,2027-01,gold,1"], rule=CRR)
    )
    assert refusal("capital_book", request | {"rule": {}}).startswith("funds: is required")


def test_a_repeated_holding_is_added_with_a_warning(book):
    reply = calculate("capital_book", book([GOOD[0], GOOD[0]]))
    assert reply["total_value"] == 1000
    assert "repeat a fund" in reply["meta"]["warnings"][0]


def test_a_workbook_with_typed_cells_and_a_sheet_that_is_passed_over(book, tmp_path):
    workbook = openpyxl.Workbook()
    for row in (
        HEADER.split(","),
        [7, 1000, datetime.date(2027, 1, 31), "cash", 1.234],
        ["007", 1, 46418, "Cash", 1],
    ):
        workbook.active.append(row)
    workbook.create_sheet("continued").append([8, 1, 46418, "cash", 1])
    request = book([])
    workbook.save(tmp_path / "book")
    reply = calculate("capital_book", request)
    assert reply["meta"]["warnings"] == ["These sheets lack the header, and were not read: continued."]
    rows = rows_of(reply["rows_file"])
    assert [(row["contract_id"], row["months_left"], row["value"]) for row in rows] == [
        ("7", "1", "1.23"),
        ("007", "1", "1.0"),
    ]


def test_a_volatility_is_estimated_from_the_prices_up_to_the_valuation_date(book):
    prices = [100 * math.exp(random.Random(n).gauss(0, 0.05)) for n in range(80)]
    funds = {"cash": {"prices": {"start": "2021-01", "values": prices}}}
    returns = [math.log(prices[n + 1] / prices[n]) for n in range(11, 71)]
    used = calculate("capital_book", book(GOOD, funds=funds))["funds"]["cash"]
    assert used == {"volatility": pytest.approx(statistics.stdev(returns) * math.sqrt(12)), "end": "2026-12"}
    assert refusal("capital_book", book(GOOD, funds=funds, valuation_date="2024-01-31")).startswith(
        "funds.cash.months: "
    )


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        (GOOD, {"columns": {"value": "Wert"}}, "columns.value: names no column"),
        (GOOD, {"header": f"{HEADER},value"}, "columns.value: heads 2 columns"),
        ([], {}, "file: has a header, but no contracts"),
        (["1;1.000;2027-01;cash;2.000"], {"header": HEADER.replace(",", ";")}, "decimal: "),
        (["1,1,01/02/2027,cash,1"], {}, "date_format: "),
        (GOOD, {"stresses": [{"name": "a", "fund_returns": {"gold": 0}}]}, "stresses.0.fund_returns: "),
        (GOOD, {"valuation_date": "2026-02-30"}, "valuation_date: "),
    ],
)
def test_refusals_name_their_field(book, rows, changes, message):
    assert refusal("capital_book", book(rows, **changes)).startswith(message)


def test_a_rate_shift_revalues_bond_funds_by_their_duration_before_their_returns(book):
    rows = ["1,0,2036-12-31,bunds,1000", "2,0,2031-12-31,zeros,1000", "3,0,2029-12-31,matching_bond,1000"]
    rule = {"type": "crr", "risk_weights": {"bunds": 0, "zeros": 0}}
    stresses = [{"name": "down", "rate_shift": -0.01, "fund_returns": {"bunds": -0.1}}]
    request = book(rows, curve={"type": "flat", "rate": 0.03}, rule=rule, stresses=stresses)
    reply = calculate(
        "capital_book", request | {"funds": {"bunds": {"duration": 7}, "zeros": {"duration": "matching"}}}
    )
    gain = 1.03 / 1.02
    assert reply["stresses"][0]["total_value"] == pytest.approx(
        900 * gain**7 + 1000 * (gain**5 + gain**3), abs=0.02
    )
    assert reply["meta"]["warnings"] == []
    assert "no fund has a duration" in calculate("capital_book", request)["meta"]["warnings"][0]
    assert refusal("capital_book", request | {"funds": {"gilts": {"duration": 7}}}).startswith(
        "funds.gilts: has a duration, but"
    )


@pytest.mark.parametrize(
    ("maturity", "calendar", "nearest"),
    [("2037-01-01", 121, 120), ("2037-01-17", 121, 121), ("2037-01", 121, 121), ("2027-01-15", 1, 0)],
)
def test_the_months_left_are_counted_by_the_calendar_or_by_the_days(book, maturity, calendar, nearest):
    for count, months in (("calendar", calendar), ("nearest", nearest)):
        reply = calculate("capital_book", book([f"1,100,{maturity},equity,100"], month_count=count))
        assert [row["months_left"] for row in rows_of(reply["rows_file"])] == [str(months)]
        assert any("month_count" in each for each in reply["meta"]["warnings"]) == (months > nearest)
