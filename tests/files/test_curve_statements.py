"""What a curve file says of itself, its blocks, and the codes of further publishers."""

import math

import pytest

from tests.asking import calculate, refusal
from tests.files.saving import as_csv, as_xlsx, workbook

RATES, OTHERS = [0.03, 0.04, 0.045], [0.05, 0.06, 0.065]
CONTINUOUS = [math.expm1(rate) for rate in RATES]


def down(rates=RATES, header="Rate"):
    return [["Years", header], *map(list, zip([1, 10, 30], rates, strict=True))]


def across(rates=RATES, corner="Date", terms=("1Y", "10Y", "30Y")):
    return [[corner, *terms], ["2025-03-03", *OTHERS[: len(terms)]], ["2025-03-04", *rates]]


PLACES = {
    "title": lambda words: as_csv([[words], *down()]),
    "title in the middle": lambda words: as_csv([[None, None, words], [], *across()]),
    "property": lambda words: as_csv([["Name", "Mine"], ["Type", words], *down()]),
    "preamble": lambda words: as_csv([[words], ["Made by us, and updated each day"], [], *across()]),
    "title with commas": lambda words: as_csv([[words, "EUR", "mid"], *down()]),
    "corner": lambda words: as_csv(across(corner=words)),
    "upper header": lambda words: as_csv([[None, words], *down()]),
    "header": lambda words: as_csv(down(header=words)),
    "above bare terms": lambda words: as_xlsx([[None, words], *across(corner="years:", terms=(1, 10, 30))]),
    "sheet": lambda words: workbook(**{words: across()}),
}


@pytest.fixture
def asked(request_for):
    def request(content, **options):
        content = as_csv(content) if isinstance(content, list) else content
        return {"curve": request_for(content, type="file", **options), "years": [1, 10, 30]}

    return request


@pytest.fixture
def curve(asked):
    def read(content, **options):
        reply = calculate("curve", asked(content, **options))
        return pytest.approx(reply["zero_rates"], rel=1e-12), " ".join(reply["meta"]["warnings"])

    return read


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_what_a_file_says_counts_wherever_it_stands(asked, curve, place):
    assert "forward rates" in refusal("curve", asked(place("Forward curve")))
    assert "prices" in refusal("curve", asked(place("Zero bond prices")))
    assert "with coupons" in curve(place("Par yields"))[1]
    assert curve(place("Continuously compounded")) == (CONTINUOUS, "")
    assert curve(place("Spot curve")) == (RATES, "")


@pytest.mark.parametrize(
    "title",
    [
        ["Zero rates from bond prices"], ["Zero curve, bootstrapped from par swaps"], ["Spot rates (not forward rates)"],
        ["Interpolation:", "flat forward"], ["Extrapolated to the ultimate forward rate"], ["Price source", "Mid"],
        ["Spot and forward rates"], ["Forward-looking, continuously updated"], ["Source: swap desk"],
        ["Zero curve with forward rates beyond 30 years"], ["Annually compounded"], ["Monthly data"],
    ],
    ids=" ".join,
)  # fmt: skip
@pytest.mark.parametrize("table", [down, across])
def test_words_that_say_something_else(curve, title, table):
    assert curve([title, *table()]) == (RATES, "")


@pytest.mark.parametrize(
    "title",
    [
        "Interpolated forward curve (Svensson method)",
        "Forwards from the spot curve",
        "Table with fwd rates",
        "Terminzinsen",
    ],
)
def test_other_words_for_forward_rates(asked, title):
    assert "forward rates" in refusal("curve", asked([[title], *down()]))


@pytest.mark.parametrize(
    ("words", "periods"),
    [("Compounding: monthly", 12), ("semi-annually compounded", 2), ("vierteljährliche Verzinsung", 4)],
)
def test_a_stated_compounding_is_used(curve, words, periods):
    assert curve([[words], *down()])[0] == [(1 + rate / periods) ** periods - 1 for rate in RATES]


def test_a_note_below_may_state_the_compounding(curve):
    assert (
        curve([*down(), [], ["Note: continuously compounded"], ["Forward rates are on page 2"]])[0]
        == CONTINUOUS
    )


def test_prices_without_a_word_are_not_sent_to_percent_unwarned(asked, curve):
    assert "look like prices" in refusal("curve", asked(down([0.97, 0.7, 0.3])))
    assert "look like prices" in refusal("curve", asked(down([97, 70, 30]), percent=True))
    assert "as prices or discount factors do" in curve(down([0.97, 0.7, 0.3]), percent=True)[1]


@pytest.mark.parametrize("terms", [("EUR12M", "EUR10Y", "EUR30Y"), ("ZERO01", "ZERO10", "ZERO30")])
def test_a_term_after_a_name(curve, terms):
    assert curve(across(terms=terms)) == (RATES, "")


def test_the_request_overrules_the_file_with_a_warning(curve):
    rates, warning = curve(down(header="Zerozins stetig"), compounding="annual")
    assert rates == RATES
    assert "annual compounding, but says continuous" in warning


@pytest.mark.parametrize("table", [down, across])
def test_of_blocks_and_sheets_the_zero_rates_are_taken(asked, curve, table):
    assert curve([["Forward rates"], *table(OTHERS), [], ["Spot rates"], *table()]) == (RATES, "")
    assert curve(workbook(fwds=table(OTHERS), spot=table())) == (RATES, "")
    two = [["Euro"], *table(), [], ["Dollar"], *table(OTHERS)]
    assert (curve(two, column="Euro"), curve(two, column="Dollar")) == ((RATES, ""), (OTHERS, ""))
    assert "second value" in refusal("curve", asked(two))


def test_a_header_over_several_columns(curve):
    rows = [
        [None, "Forward", None, None, "Spot"],
        ["Date", *["1Y", "10Y", "30Y"] * 2],
        ["2025-03-04", *OTHERS, *RATES],
    ]
    assert curve(rows) == (RATES, "")


def test_downloads_below_one_another_keep_their_own_headers(curve):
    rows = [["Date", "30Y", "10Y", "1Y"], ["2024-12-30", *OTHERS], *across()]
    assert curve(rows) == (RATES, "")


def test_where_keeps_the_rows_of_one_curve(asked, curve):
    rows = [
        ["Ccy", "Years", "Rate"],
        *(["USD", *row] for row in down(OTHERS)[1:]),
        *(["EUR", *row] for row in down()[1:]),
    ]
    assert curve(rows, where={"Ccy": "EUR"}) == (RATES, "")
    assert '"usd", "eur"' in refusal("curve", asked(rows, where={"Ccy": "CHF"}))


def test_the_unit_of_bare_terms_is_found_above_an_error_cell(curve):
    header, *values = across(corner="months:", terms=(12, 120, 360))
    assert curve([header, ["#VALUE!"], *values])[0] == RATES


PERCENT = [3, 4, 4.5]
PUBLISHED = {
    "Federal Reserve": (across(PERCENT, terms=("SVENY01", "SVENY10", "SVENY30")), CONTINUOUS),
    "Bank of Canada": (across(terms=("ZC100YR", "ZC1000YR", "ZC3000YR")), CONTINUOUS),
    "Bank of England": ([[None, "UK nominal spot curve"], *across(PERCENT, "years:", (1, 10, 30))], CONTINUOUS),
    "Swiss National Bank": (
        [["Date", "D0", "Value"], *(["2025-03-04", *pair] for pair in zip(["1J", "10J0", "30J", "10J1", "K"], [*PERCENT, 9, 9], strict=True))],
        RATES,
    ),
}  # fmt: skip


@pytest.mark.parametrize("publisher", PUBLISHED)
def test_a_publishers_codes_give_terms_unit_and_compounding(asked, publisher):
    rows, rates = PUBLISHED[publisher]
    reply = calculate("curve", asked(rows))
    assert (reply["zero_rates"], reply["read_as"]["publisher"]) == (pytest.approx(rates), publisher)


def test_codes_and_layouts_that_are_no_zero_rates(asked, curve):
    assert "forward rates" in refusal(
        "curve", asked(across(PERCENT, terms=("SVENF01", "SVENF10", "SVENF30")))
    )
    for terms in (
        ("DGS6MO", "DGS10", "DGS30"),
        ("6 Mo", "10 Yr", "30 Yr"),
        ("SVENPY01", "SVENPY10", "SVENPY30"),
    ):
        assert "with coupons" in curve(across(PERCENT, terms=terms), percent=True)[1]


def test_a_term_does_not_count_before_the_file_has_it(asked, curve):
    rows = [
        ["Date", "1Y", "10Y", "20Y", "30Y"],
        ["2024-01-02", 0.03, 0.04, None, 0.045],
        ["2024-01-03", 0.05, None, None, 0.05],
        ["2024-06-03", 0.05, 0.05, 0.05, 0.05],
        ["2024-12-02", 0.05, 0.05, None, 0.05],
    ]
    rates, warning = curve(rows, date="2024-01-03")
    assert rates == RATES
    assert "lacks 20Y on 2024-01-02" in warning
    assert "2024-12-02 lacks 20Y" in refusal("curve", asked(rows, date="2024-12-02"))
