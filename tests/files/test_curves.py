import math

import pytest

from tests.asking import calculate, refusal
from tests.files import curve_files as made
from tests.files.curve_files import DAYS, NAMES, TERMS, rate

YEARS = [1, 5, 10, 30]
ANNUAL = [rate(years) / 100 for years in YEARS]
CONTINUOUS = [math.expm1(each) for each in ANNUAL]
SVENSSON = [made.svensson_rate(years) / 100 for years in YEARS]
PARAMETERS = [made.bundesbank_parameter(index) for index in range(6)]
BUNDESBANK_TERMS = [made.bundesbank_term(years) for years in TERMS]
HEADERS = ["6M", "1Y", "5Y", "10Y", "30Y"]
BANK, LAST = "Deutsche Bundesbank", DAYS[-1]


@pytest.fixture
def request_for(tmp_path):
    """A file is bytes, text, or rows."""

    def make(*files, years=YEARS, **options):
        paths = []
        for content in files:
            paths.append(tmp_path / f"file-{len(list(tmp_path.iterdir()))}")
            content = made.as_published(content) if isinstance(content, list) else content
            paths[-1].write_bytes(content.encode() if isinstance(content, str) else content)
        file = [str(path) for path in paths] if len(paths) > 1 else str(paths[0])
        return {"curve": {"type": "file", "file": file, **options}, "years": years}

    return make


@pytest.fixture
def read(request_for):
    return lambda *files, **options: calculate("curve", request_for(*files, **options))


@pytest.fixture
def refused(request_for):
    return lambda *files, **options: refusal("curve", request_for(*files, **options))


def warnings(reply):
    return " ".join(reply["meta"]["warnings"])


LAYOUTS = {
    "EIOPA": ([made.eiopa_sheet()], ANNUAL, "EIOPA", LAST),
    "Bundesbank, six files": ([made.bundesbank([each]) for each in PARAMETERS[::-1]], SVENSSON, BANK, LAST),
    "Bundesbank, parameters in one file": ([made.bundesbank(PARAMETERS)], SVENSSON, BANK, LAST),
    "Bundesbank, terms": ([made.bundesbank(BUNDESBANK_TERMS[:2]), made.bundesbank(BUNDESBANK_TERMS[2:])], ANNUAL, BANK, LAST),
    "Bundesbank, one day": ([made.bundesbank(BUNDESBANK_TERMS, DAYS[-1:])], ANNUAL, BANK, LAST),
    "Bundesbank, SDMX parameters": ([made.bundesbank_sdmx(PARAMETERS)], SVENSSON, BANK, LAST),
    "Bundesbank, SDMX terms": ([made.bundesbank_sdmx(BUNDESBANK_TERMS)], ANNUAL, BANK, LAST),
    "B0 to T2": ([[["Datum", "B0", "B1", "B2", "B3", "T1", "T2"], [LAST, *made.parameters()]]], SVENSSON, BANK, LAST),
    "ECB, SDMX terms": ([made.ecb_sdmx(made.ecb_terms("IF", lift=1) + made.ecb_terms() + made.ecb_terms("PY", lift=1) + [("G_N_A", "SRS_10Y_1Y", len)])], CONTINUOUS, "ECB", LAST),
    "ECB, SDMX of everything": ([made.ecb_sdmx(made.ecb_terms() + made.ecb_parameters())], [math.expm1(each) for each in SVENSSON], "ECB", LAST),
    "ECB, portal": ([made.ecb_portal([each]) for each in made.ecb_terms()], CONTINUOUS, "ECB", LAST),
    "ECB, codes alone": ([made.by_date([f"SR_{each}" for each in HEADERS], rate)], CONTINUOUS, "ECB", LAST),
    "a column for each term": ([made.by_date(HEADERS)], ANNUAL, None, LAST),
    "terms as plain numbers": ([made.by_date(TERMS)], ANNUAL, None, LAST),
    "a row for each date and term": ([[["Stichtag", "Laufzeit", "Zins"], *([day, n, rate(n, day) / 100] for day in DAYS for n in TERMS)]], ANNUAL, None, LAST),
    "a column for each date": ([[["Term", *DAYS], *([n, *(rate(n, day) / 100 for day in DAYS)] for n in TERMS)]], ANNUAL, None, LAST),
    "typed": ([[["Unsere Kurve"], [], ["Laufzeit (Jahre)", "Zins"], *([n, rate(n) / 100] for n in TERMS)]], ANNUAL, None, None),
    "typed across": ([[["Laufzeit", *TERMS], ["Zins", *(rate(n) / 100 for n in TERMS)]]], ANNUAL, None, None),
}  # fmt: skip


@pytest.mark.parametrize("save", made.SAVED_AS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_curve_however_a_spreadsheet_saved_it(read, layout, save):
    files, expected, publisher, date = LAYOUTS[layout]
    reply = read(*map(save, files))
    assert reply["zero_rates"] == pytest.approx(expected, rel=1e-13)
    assert (reply["date"], reply["read_as"]["publisher"], warnings(reply)) == (date, publisher, "")


@pytest.mark.parametrize(
    "headers",
    [
        ["6 Monate", "1 Jahr", "5 Jahre", "10 Jahre", "30 Jahre"],
        ["m6", "y1", "y5", "y10", "y30"],
        ["6 Mo", "1 Yr", "5 Yr", "10 Yr", "30 Yr"],
        ["0,5J", "12M", "4Y12M", "10-year spot rate", "EUR_30Y"],
        [
            "Zins RLZ 0,5 Jahre",
            "Zins RLZ 1 Jahr",
            "Zins RLZ 5 Jahre",
            "Zins RLZ 10 Jahre",
            "Zins RLZ 30 Jahre",
        ],
    ],
)
def test_terms_are_known_in_their_usual_spellings(read, headers):
    down = [["Tenor", "Rate"], *([header, rate(n) / 100] for header, n in zip(headers, TERMS, strict=True))]
    assert read(made.by_date(headers))["read_as"]["years"] == read(down)["read_as"]["years"] == TERMS


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1,0.02\n10,0.029\n30,0.031", {}),
        ("Zins;Laufzeit\n2,000;1\n3,100;30\n2,900;10", {"percent": True}),
        ("Term,Rate\n1,2%\n10,2.9%\n30,3.1 %", {}),
        ("Term,Rate\n1,2%\n10,2.9\n30,3.1%", {"percent": True}),
        ("Laufzeit in Monaten;Zins\n12;0,02\n120;0,029\n360;0,031", {}),
        ("Years,Spot rate,Forward rate,Discount factor\n1,0.02,0.02,0.98\n10,0.029,0.03,0.75\n30,0.031,0.03,0.4", {}),
        ("Tenor,Maturity date,Zero\n1Y,2027-01-04,0.02\n10Y,2036-01-04,0.029\n30Y,2056-01-04,0.031", {}),
        ("Years,EUR,USD\n1,0.02,0.04\n10,0.029,0.04\n30,0.031,0.04\nSource: own", {"column": "eur"}),
        ("Years,Currency,Rate\n1,EUR,0.02\n10,EUR,0.029\n10,USD,0.04\n30,EUR,0.031", {"column": "EUR"}),
        ("Currency,1Y,10Y,30Y\nUSD,0.04,0.04,0.04\nEUR,0.02,0.029,0.031", {"column": "EUR"}),
        (",Years,Rate\n0,1,0.02\n1,10,0.029\n2,30,0.031", {}),
        ("1Y,10Y,30Y\n0.02,0.029,0.031", {}),
        ("Exported,2024-03-05\nYears,Rate\n1,0.02\n10,0.029\n30,0.031", {}),
    ],
)  # fmt: skip
def test_tables_typed_by_hand(read, text, options):
    reply = read(text, **options)
    assert (reply["read_as"]["years"], reply["read_as"]["rates"]) == ([1, 10, 30], [0.02, 0.029, 0.031])
    assert (reply["date"], warnings(reply)) == (None, "")


def test_a_typed_table_may_be_dated_by_its_heading(read, refused):
    text = "Stichtag;30.06.2026\nJahre;Zins\n1;0,02\n30;0,03"
    assert read(text)["date"] == "2026-06-30"
    assert "2026-06-30, which is 184 days older" in refused(text, date="2026-12-31")


@pytest.mark.parametrize("across", [True, False])
def test_svensson_parameters_typed_without_a_date(read, across):
    rows = [NAMES, made.parameters()]
    reply = read(rows if across else [list(pair) for pair in zip(*rows, strict=True)], date=LAST)
    assert reply["zero_rates"] == pytest.approx(SVENSSON, rel=1e-13)
    assert "has no date" in warnings(reply)
    assert "The ECB's need continuous" in warnings(reply)


def test_eiopas_workbook_shows_its_sheet_column_and_date(read):
    workbook = made.as_workbook(made.eiopa_workbook())
    reply = read(workbook)
    [source] = reply["read_as"]["sources"]
    assert (source["sheet"], source["columns"], source["first_row"]) == ("RFR_spot_no_VA", ["Euro"], 11)
    assert (reply["date"], len(reply["read_as"]["rates"])) == (LAST, 150)
    swiss = read(workbook, sheet="rfr_spot_with_va", column="Switzerland")
    assert swiss["zero_rates"] == pytest.approx([each + 0.002 - 0.025 for each in ANNUAL])
    earlier = made.as_workbook(made.eiopa_workbook("28_02_2025"))
    assert read(workbook, earlier, date="2025-03-03")["date"] == "2025-02-28"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"column": "Deutschland"}, 'curve.column: matches no column; give one of "Euro", "Germany", "Switzerland"'),
        ({"sheet": "RFR"}, "curve.sheet: must be one of Main_Menu, RFR_spot_no_VA, RFR_spot_with_VA"),
        ({"sheet": "VA"}, "hold no zero rates; use RFR_spot_no_VA"),
        ({"sheet": "Spot_NO_VA_shock_UP", "column": "#2"}, "formulas that were never calculated"),
        ({"sheet": "Main_Menu"}, "its sheet Main_Menu holds no yield curve"),
        ({"date": "2025-03-30"}, "no curve exists up to 2025-03-30: the file has curves for 2025-03-31 alone"),
    ],
)  # fmt: skip
def test_what_eiopas_workbook_lacks_is_refused_with_the_choices(refused, options, words):
    assert words in refused(made.as_workbook(made.eiopa_workbook()), **options)


def test_eiopas_sheet_saved_as_it_is_shown_has_percent_signs(read):
    rows = made.eiopa_sheet()
    shown = rows[:10] + [
        [*row[:2], *(f"{each:.3%}".replace(".", ",") for each in row[2:])] for row in rows[10:]
    ]
    assert read(made.as_german_csv(shown))["zero_rates"] == pytest.approx(ANNUAL, rel=1e-14)


def test_the_date_is_the_latest_with_every_value(read):
    files = [made.bundesbank([each]) for each in PARAMETERS]
    sunday = read(*files, date="2025-03-30")
    assert (sunday["date"], warnings(sunday)) == ("2025-03-28", "")
    assert sunday["zero_rates"][2] == pytest.approx(made.svensson_rate(10, "2025-03-28") / 100)
    assert read(*files[:5], made.bundesbank(PARAMETERS[5:], DAYS[:2]))["date"] == DAYS[1]


def test_a_stale_date_warns_after_a_week_and_is_refused_after_45_days(read, refused):
    table = made.by_date(HEADERS)
    assert warnings(read(table, date="2025-04-07")) == ""
    assert "2025-03-31, which is 8 days before 2025-04-08" in warnings(read(table, date="2025-04-08"))
    assert "45 days before" in warnings(read(table, date="2025-05-15"))
    assert "curve.date: the latest curve up to 2025-05-16 is that of 2025-03-31" in refused(
        table, date="2025-05-16"
    )
    assert "2025-12-31 lacks 30Y" in refused([*table, ["2025-12-31", 0.02, 0.02, 0.02, 0.02, "n/a"]])


@pytest.mark.parametrize(
    ("header", "months", "pattern"),
    [
        ("month", ["2024-05", "2024-06"], None),
        ("month", ["01.05.2024", "01.06.2024"], None),
        ("month", ["Mai 24", "Jun 24"], None),
        ("date", ["05/24", "06/24"], "%m/%y"),
    ],
)
def test_a_month_stands_for_its_last_day(read, header, months, pattern):
    rows = [[header, "1Y", "30Y"], [months[0], 0.01, 0.02], [months[1], 0.03, 0.04]]
    assert [read(rows, date=day, date_format=pattern)["date"] for day in ("2024-06-03", "2024-06-30")] == [
        "2024-05-31",
        "2024-06-30",
    ]


def test_of_several_curves_in_a_download_column_picks_one(read, refused):
    both = made.ecb_terms() + made.ecb_terms(bonds="G_N_C", lift=0.5)
    for rows in (made.ecb_sdmx(both), made.ecb_portal(both)):
        assert 'several curves: "G_N_A", "G_N_C"' in refused(rows)
        assert read(rows, column="G_N_C")["read_as"]["rates"][1] == pytest.approx(rate(1) / 100 + 0.005)


LOW_IN_PERCENT = [["Date", "1Y", "10Y"], ["2014-01-31", 0.2, 1.9], ["2016-12-30", 0.01, 0.2]]
MISLEADING = [
    (["Jahre;Zins\n1;2,00\n10;2,90"], {}, "row 2, column Zins: would be a rate of 200% a year. If the rates are in percent, set percent"),
    (["Years,Rate\n1,-0.2\n10,0.1"], {}, "set percent to true"),
    ([LOW_IN_PERCENT], {}, "set percent to true"),
    ([made.ecb_portal(made.ecb_terms())], {"percent": False}, "set percent to true"),
    ([made.bundesbank(PARAMETERS)], {"percent": False}, "must be read in percent"),
    ([[NAMES, [0.03, -0.01, 0.02, 0.05, 1.5, 9]]], {}, "look like decimals. If they are, set percent to false"),
    (["Years,Rate\n1,2%\n10,0.03"], {}, "row 3, column Rate: lacks the percent sign"),
    ([made.bundesbank([each]) for each in PARAMETERS[:3] + PARAMETERS[4:]], {}, "curve.file: lacks beta3 (B3): a Svensson curve needs"),
    ([[NAMES, [3, -1, 2, 5, 0, 9]]], {}, "column tau1: must be a positive number of years"),
    ([made.ecb_sdmx(made.ecb_terms("IF"))], {}, "holds forward rates"),
    (["Years,Discount factor\n1,0.98\n10,0.75"], {"percent": True}, "holds prices or discount factors"),
    ([made.bundesbank(BUNDESBANK_TERMS[:2]), made.ecb_portal(made.ecb_terms()[2:])], {}, "mixes series of Deutsche Bundesbank and ECB"),
    ([made.bundesbank([BUNDESBANK_TERMS[1], made.bundesbank_term(10, bonds="S122.B.A100")])], {}, '"S122.B.A100", "S1311.B.A604"'),
    ([made.by_date(["EUR 1Y", "USD 1Y", "EUR 5Y", "EUR 10Y", "EUR 30Y"])], {}, 'set column to words that pick one of "EUR 1Y", "USD 1Y"'),
    (["Years,Rate\n1,0.02\n10,0.03\n10,0.04"], {}, "row 4, column Rate: is a second value for 10Y, beside row 3"),
    (["Years,EUR,USD\n1,0.02,0.04\n10,0.03,0.04"], {}, 'curve.column: is needed, since several columns have numbers; give one of "EUR", "USD"'),
    (["Years,Rate\n1,0.02\n10,0.03"], {"column": "USD"}, "curve.column: matches no"),
    (["Years,Rate\n1,0.02\n5,#REF!\n10,0.03"], {}, "row 3, column Rate: is not a number"),
    (["Years,Rate\n1,#REF!\n5,0.02\n10,0.03"], {}, "row 2, column Rate: is not a number"),
    (["Date,1Y,10Y\n2025-06-31,0.02,0.03\n2025-06-27,0.02,0.04"], {}, "row 2, column Date"),
    (["Years,Rate\n1,0.02\nfive,0.025\n10,0.03"], {}, "row 3, column Years: is not a term"),
    (["Years,Rate\n1,0.02\n5,0.025\n10¹,0.03"], {}, "row 4, column Years: is not a term"),
    (["Years,Rate\n1,2,5\n10,3,1"], {"percent": True}, "lies beyond the header"),
    (["Years;Rate\n1;2,5\n10;3.1"], {"percent": True}, "mixes decimal marks"),
    (["Year,Rate\n2027,0.02\n2036,0.03"], {}, "has a term above 200 years"),
    (["2.5,1\n2.9,10\n3.1,30"], {"percent": True}, "headers"),
    (["Date,1Y,10Y\n2025-06-30,0.02,0.03\n2025-06-31,0.02,0.04"], {}, "row 3, column Date: is not a date"),
    (["Date,1Y,10Y\n01/02/2025,0.02,0.03\n02/01/2025,0.02,0.04"], {}, "set date_format"),
    (["Date,1Y,10Y\n2025-06-27,0.02,0.03\n2025-06-30,0.02,O.04"], {}, "row 3, column 10Y: is not a number"),
    ([made.by_date(HEADERS), "Years,Rate\n40,0.03\n50,0.03"], {}, "mixes files that have dates with files that have none"),
    ([made.by_date(HEADERS), "Date,Close\n2025-03-31,101.5"], {}, "curve.file.1: holds no yield curve"),
    ([made.eiopa_sheet()], {"sheet": "RFR_spot_with_VA"}, "curve.sheet: is for workbooks"),
    ([b"%PDF-1.7"], {}, "is a PDF"),
]  # fmt: skip


@pytest.mark.parametrize(
    ("files", "options", "words"), MISLEADING, ids=lambda each: each if isinstance(each, str) else ""
)
def test_a_file_that_would_mislead_is_refused_with_the_cause(refused, files, options, words):
    assert words in refused(*files, **options)


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        (made.eiopa_sheet(), {"percent": True}, "If the file holds decimals, set percent to false"),
        ("Jahre;Zins in %\n1;0,01\n30;0,08", {}, "If the file is in percent, set percent to true"),
        ("Years,Rate\n1,0.4\n30,0.3", {"percent": False}, "with rates up to 40% a year"),
        (made.ecb_portal(made.ecb_terms()), {"compounding": "annual"}, "its publisher (ECB) uses continuous"),
        (made.bundesbank([made.bundesbank_term(n, "ZAR") for n in TERMS]), {}, "bonds or swaps with coupons"),
        (made.bundesbank(BUNDESBANK_TERMS[3:4]), {}, "has only the term 10Y, so the curve is flat"),
        ("Term,Rate\n3,0.02\n12,0.02\n24,0.025\n120,0.03", {}, "look like months"),
        ("Years,Rate\n1,0.02\n5,\n30,0.03", {}, 'leaves out "5", for which the file has no value'),
        ("Years,Rate\nshort,0.019\n1,0.02\n30,0.03", {}, 'leaves out row 2, since "short" is not a term'),
        ("Years,Rate\n1,2.0\n10,0.029\n30,3.1", {"percent": True}, "0.029% for 10Y, far from the terms"),
        ("Years,Rate\n1,20\n30,30", {"percent": True}, "not basis points"),
        ("Years,Rate\n1,0.02\n20,0.03", {}, "beyond the file's longest term, 20"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_doubtful_file_earns_a_warning_with_the_cause(read, file, options, words):
    assert words in warnings(read(file, **options))
