"""What a book's projection reads, refuses and warns of."""

import pytest

from pensionguard.calculations.book import portfolio
from pensionguard.errors import InputError
from tests.asking import calculate, gbm, refusal
from tests.calculations.book.projected_books import (
    BASKETS,
    HEADER,
    VALUATION_DATE,
    market_of,
    random_scenarios,
    rows_of,
)

MIX = {"strategy": {"type": "constant_mix", "equity": 0.5}}
GOOD = ["A1,1000,2028-01-31,equity,900,old,10,175", "B2,2000,2027-06-30,bond,2100,new,0,0"]
CRR = {"type": "crr", "risk_weights": {"equity": 1, "bond": 0}}


@pytest.fixture
def book(tmp_path):
    def request(rows=GOOD, header=HEADER, **changes):
        (tmp_path / "book.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        given = {
            "file": str(tmp_path / "book.csv"),
            "valuation_date": VALUATION_DATE,
            "market": gbm(),
            "seed": 1,
            "rule": {"type": "bakred"},
        }
        return given | {"products": {"old": MIX, "new": MIX}, "quantiles": [0.5], "paths": 20} | changes

    return request


def project(request):
    return calculate("capital_projection", request)


BAD_ROWS = [
    ("C3,1,2028-01-31,equity,1,gold,0,0", "product", "gold", "is not one of the request's products (old, new)"),
    ("C3,1,2028-01-31,equity,1,,0,0", "product", "", "is not one of the request's products"),
    ("C3,1,2028-01-31,DE0008491051,1,old,0,0", "fund", "DE0008491051", "add it to fund_map"),
    ("C3,1,2028-01-31,equity,1,old,-5,0", "contribution", "-5", "must lie between 0 and"),
    ("C3,1,2028-01-31,equity,1,old,0,yes", "allowance", "yes", "must be an amount"),
    ("A1,1000,2028-01-31,bond,1,new,10,175", "product", "new", "differs from this contract's product in row 2"),
    ("A1,1000,2028-01-31,bond,1,old,20,175", "contribution", "20", "differs from this contract's contribution"),
    ("A1,1000,2028-01-31,bond,1,old,10,", "allowance", "", "differs from this contract's allowance"),
]  # fmt: skip


@pytest.mark.parametrize(("row", "column", "value", "cause"), BAD_ROWS)
def test_a_bad_row_is_refused_by_row_and_column_or_listed(book, row, column, value, cause):
    with pytest.raises(InputError) as caught:
        project(book([*GOOD, row]))
    [fault] = caught.value.faults
    assert (fault.row, fault.column, fault.value) == (4, column, value)
    assert cause in fault.message

    reply = project(book([*GOOD, row], on_error="skip"))
    [listed] = rows_of(reply["skipped_file"])
    assert (listed["row"], listed["column"], listed["cause"]) == ("4", column, fault.message)
    assert (reply["contracts"], reply["skipped_contracts"]) == (1 if row.startswith("A1") else 2, 1)
    assert "not in the totals" in reply["meta"]["warnings"][0]


def test_a_contract_that_outlasts_a_scenario_set_is_a_bad_row(book, tmp_path):
    short, long = (market_of(random_scenarios(2, months), tmp_path / f"{months}.csv") for months in (12, 13))
    product = {"strategy": MIX["strategy"] | BASKETS}
    request = book(
        products={"old": product, "new": product}, fund_map={"equity": "world", "bond": "bunds"}, paths=2
    )
    assert project(request | {"market": long})["contracts"] == 2
    assert project(request | {"market": short, "on_error": "skip"})["contracts"] == 1
    message = "file, row 2, column maturity: lies beyond the 12 months that the scenario set in {} covers"
    assert refusal("capital_projection", request | {"market": short}).startswith(message.format("market"))
    priced = request | {"market": long, "pricing_market": short, "price_guarantee": True}
    assert refusal("capital_projection", priced).startswith(message.format("pricing_market"))


def product_with(**changes):
    return {"products": {"old": MIX | changes, "new": MIX}}


LATE_STEPS = {"type": "glide_path", "steps": [{"months_left": 6, "equity": 0}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fund_map": {"X": "gold"}}, "fund_map.X: is not one of the market's funds (equity, bond, cash, matching_bond)"),
        ({"columns": {"contribution": "Beitrag"}}, "columns.contribution: names no column"),
        ({"header": HEADER.replace("product", "tariff")}, "columns.product: names no column"),
        (product_with(strategy={"type": "age_rule"}), "products.old.strategy.type: is not offered for a book"),
        (product_with(strategy={"type": "zero_bond"}), "products.old.strategy.type: is not offered for a book"),
        (product_with(strategy={"type": "cppi", "risky": {"gold": 1}}), "products.old.strategy.risky.gold: is not a fund"),
        (product_with(strategy=LATE_STEPS), "products.old.strategy.steps: leave the first 7 months without weights"),
        (product_with(costs={"acquisition_rate": 0.04}), "products.old.costs.acquisition_rate: must be 0"),
        (product_with(costs={"fund_rates": {"gold": 0.01}}), "products.old.costs.fund_rates.gold: is not a fund"),
        (product_with(lapse_rate=3), "products.old.lapse_rate: must be less than 1; it is a decimal"),
        ({"rule": CRR | {"risk_weights": {"equity": 1}}}, "rule.risk_weights.bond: is required"),
        ({"rule": CRR | {"risk_weights": {"bond": 0, "X": 1, "Y": 2}}, "fund_map": {"X": "equity", "Y": "equity"}}, "rule.risk_weights.equity: is required for this fund of the market: the book's funds"),
        ({"paths": 10**9}, "paths × report_months: make a scenario_file of at least 2,000,000,000 rows"),
        ({"paths": 2_000_000, "contract_quantiles": [0.5]}, "paths × report_months: make a scenario_file of at least 4,000,000 rows, and with contract_quantiles"),
        ({"paths": 2_000_000}, "paths × report_months: make a scenario_file of at least 6,000,000 rows"),
    ],
)  # fmt: skip
def test_refusals_name_their_field(book, changes, message):
    assert refusal("capital_projection", book(**changes)).startswith(message)


def test_too_much_work_is_refused_by_name(book):
    message = refusal("capital_projection", book(paths=10**6), max_projection_seconds=1)
    assert message.startswith("paths: would take about")
    assert "PENSIONGUARD_MAX_PROJECTION_SECONDS" in message


def test_one_product_needs_no_column_and_a_book_without_payments_draws_a_warning(book):
    request = book(
        ["A1,1000,2028-01-31,equity,900"], "contract_id,guarantee,maturity,fund,value", products={"x": MIX}
    )
    reply = project(request)
    assert [horizon["guarantee"] for horizon in reply["horizons"]] == [1000, 1000, 0]
    assert reply["meta"]["input"]["report_months"] == [0, 12, 24]
    assert "no column of contributions" in reply["meta"]["warnings"][0]
    assert project(request | {"paid_up": True})["meta"]["warnings"] == []


def test_an_empty_payment_is_0_with_a_warning(book):
    reply = project(book(["A1,1000,2027-12-31,equity,900,old,,175"]))
    assert rows_of(reply["rows_file"])[0]["final_guarantee"] == "1175.0"
    assert reply["meta"]["warnings"] == [
        "1 rows have an empty cell in column contribution, which was taken for 0."
    ]


@pytest.mark.parametrize(("valuation_date", "guarantee"), [("2027-04-30", 1175), ("2027-05-01", 1000)])
def test_the_first_month_is_the_one_after_the_valuation_date(book, valuation_date, guarantee):
    request = book(["A1,1000,2028-04-30,equity,900,old,0,175"], valuation_date=valuation_date)
    assert float(rows_of(project(request)["rows_file"])[0]["final_guarantee"]) == guarantee


def test_a_matured_contract_is_topped_up_today_unless_it_is_skipped(book):
    request = book([*GOOD, "C3,500,2020-01-31,cash,100,old,25,0"])
    today, skipping = project(request)["horizons"][0], project(request | {"matured": "skip"})
    assert (today["in_force"], today["top_ups"]["value"]) == (3, 400)
    assert (skipping["contracts"], skipping["matured_contracts"]) == (2, 1)
    assert skipping["horizons"][0]["top_ups"]["value"] == 0


def test_risk_weights_may_stand_under_the_books_names_and_one_that_is_overruled_draws_a_warning(book):
    request = book(fund_map={"World": "equity", "Deposit": "cash"}, rule=CRR)
    by_book_names = CRR | {"risk_weights": {"World": 1, "bond": 0, "Deposit": 0.2}}
    reply = project(request | {"rule": by_book_names})
    assert reply["horizons"] == project(request)["horizons"]
    assert reply["meta"]["warnings"] == [
        "rule.risk_weights.Deposit is not used: fund_map makes it cash, with 0."
    ]


def test_ids_stay_text_and_shorter_ones_come_first(book):
    ids = ["10", "007", "=1+1", "7", "9", "1E5", "Müller"]
    reply = project(book([f"{each},1,2027-01,cash,1,old,0,0" for each in ids]))
    written = [row["contract_id"] for row in rows_of(reply["rows_file"])]
    assert written == ["7", "9", "10", "007", "1E5", "'=1+1", "Müller"]


def test_a_quantile_with_few_scenarios_beyond_it_draws_a_warning(book):
    [warning] = project(book(quantiles=[0.5, 0.75, 0.95]))["meta"]["warnings"]
    assert warning.startswith("Fewer than 5 of the 20 scenarios lie beyond the quantiles at 0.95,")


def test_the_book_is_parsed_once_for_all_chunks_and_for_other_products_terms(book, monkeypatch):
    readings, read = [], portfolio.read_book
    monkeypatch.setattr(portfolio, "read_book", lambda *a: readings.append(1) or read(*a))
    request = book(price_guarantee=True)
    project(request)
    project(request | product_with(lapse_rate=0.1) | {"seed": 2, "rule": CRR})
    assert len(readings) == 1


def test_a_book_that_lacks_only_the_contributions_draws_a_warning(book):
    header = "contract_id,guarantee,maturity,fund,value,product,Beitrag,allowance"
    reply = project(book(["1,100,2030-12-31,equity,90,old,50,175"], header))
    assert reply["meta"]["warnings"][0].startswith(
        "The file has no column of contributions, so only allowances"
    )
