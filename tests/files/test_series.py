import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pensionguard.errors import InputError
from tests.asking import refusal
from tests.files.saving import workbook, zipped


def table(dates=("2024-01-31", "2024-02-29", "2024-03-28"), values=("1", "2", "3")):
    return "date;close\n" + "".join(f"{date};{value}\n" for date, value in zip(dates, values, strict=True))


ONE_TWO_THREE = ("2024-01", [1, 2, 3])


@pytest.mark.parametrize(
    "dates",
    [
        "31.01.2024|29.2.2024|1.3.24",
        "31/01/2024|01/02/2024|01/03/2024",
        "1/31/24|2/1/24|3/1/24",
        "2024/01|2024/02|2024/03",
        "01.2024|02.2024|03.2024",
        "202401|202402|202403",
        "20240131|20240229|20240328",
        "2024M01|2024M02|2024M03",
        "Jan 31, 2024|February 29, 2024|Thursday, March 28th, 2024",
        "31. Januar 2024|29. Feb. 2024|28. März 2024",
        "Jan-24|Feb 24|Mrz 24",
        "31-Jan-24|29-Feb-24|28MAR2024",
        "2024-01-31T00:00:00Z|2024-02-29 17:30:00+01:00|2024-03-28 00:00",
        "45322|45351|45379",
    ],
)
def test_dates_in_their_usual_spellings(read, dates):
    assert read(table(dates=dates.split("|"))) == ONE_TWO_THREE


def test_a_year_of_two_digits_is_not_in_the_future(read):
    assert read(table(dates=["30.11.67", "31.12.67", "31.01.68"]))[0] == "1967-11"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1.250,50|1.300|-0,5", [1250.5, 1300, -0.5]),
        ("1,250.50|1,300|.5", [1250.5, 1300, 0.5]),
        ("0.250|1.300|2.000", [0.25, 1.3, 2]),
        ("1.250.000|1.300|2", [1_250_000, 1300, 2]),
        ("CHF 1'250.50|Fr. 1’300.–|CHF -2", [1250.5, 1300, -2]),
        ("1\u00a0250,50 €|1 300,- EUR|−2 €", [1250.5, 1300, -2]),
        ("$1,250.50|($3.00)|4.5-", [1250.5, -3, -4.5]),
        ("4,5 %|-0,25%|0", [0.045, -0.0025, 0]),
        ("1,5E+03|+2|3e-2", [1500, 2, 0.03]),
    ],
)
def test_numbers_in_german_english_and_swiss_notation(read, cells, values):
    assert read(table(values=cells.split("|")))[1] == values


def test_a_percent_sign_and_the_option_divide_only_once(read):
    assert read(table(values=["4%", "5", "6%"]), percent=True)[1] == [0.04, 0.05, 0.06]


def test_another_column_settles_the_decimal_mark(read):
    assert read("Datum;Eröffnung;Schlusskurs\n31.01.2024;998,5;1.250\n") == ("2024-01", [1250])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("separator", "line_end"), [(";", "\r\n"), ("\t", "\r"), (", ", "\n")])
def test_encodings_separators_and_line_ends(read, encoding, separator, line_end):
    rows = [["Fonds Süd – €"], [], ["Datum", "Ausgabepreis", '"Rücknahmepreis"'], ["März 2024", "9", '"1,5"']]
    assert read(line_end.join(map(separator.join, rows)).encode(encoding)) == ("2024-03", [1.5])


@pytest.mark.parametrize(
    "content",
    [
        'A "title\nunit;EUR\ndigits;5\nas of;06.06.2025 11:54 Uhr\n2023-12;.;no value\n2024-01;1\n\n2024-02;2\n2024-03;3\n2024-04;...\nTotal;6\n© 2025, someone',
        ",a\n202401, 1\n202402, 2\n202403, 3\n202404, -99.99\n\n Annual\n,a\n 2024, 6\n",
        ";;Index\n;;2020=100\n2024;Januar;1\n;Februar;2\n;März;3\n____\nStand: 2025",
        "Month,Year,CPI\n1,2024,1\n2,2024,2\n3,2024,3\n",
        "2024-03-28,3\n2024-02-29,2\n2024-02-01,7\n2024-01-31,1\n2024-01-31,1\n",
        "Volume,Adj Close**,Close*,Date\n45322,1,9,2024-01-30\nnull,null,null,2024-01-31\n45323,2,9,2024-02-01\n45324,3,9,2024-03-01\n",
        "sep=;\nDatum;Kurs;\n2024-01;1;\n2024-02;2;\n2024-03;3;\n;;\n",
        "DATAFLOW,LAST UPDATE,TIME_PERIOD,OBS_VALUE\nX,17/04/24 11:00:00,2024-01,1\nX,17/04/24 11:00:00,2024-02,2\nX,17/05/24 11:00:00,2024-03,3\n",
        "Date,Month,Value\n2025-06-30,2024-01,1\n2025-06-30,2024-02,2\n2025-06-30,2024-03,3\n",
        "Datum;Jahr;Monat;Index\n30.06.2025;2024;Januar;1\n30.06.2025;2024;Februar;2\n30.06.2025;2024;März;3\n",
        "DATE,TIME PERIOD,Rate\n2024-01-31,2024Jan,1\n2024-02-29,2024Feb,2\n2024-03-31,2024Mar,3\n",
        "Year,Period,Label,Value\n2024,M01,2024 Jan,1\n2024,M02,2024 Feb,2\n2024,M03,2024 Mar,3\n",
        "<DATE>,<TIME>,<OPEN>,<CLOSE>\n20240131,000000,9,1\n20240229,000000,9,2\n20240328,000000,9,3\n",
        workbook(notes=[["Read me"]], data=[[], [None, "Date", "Level"], *([None, datetime.date(2024, m, 1), m] for m in (1, 2, 3))]),
    ],
    ids=["titles and footers", "annual block", "year once", "numbered months", "no header", "date last", "trailing separators", "date of the update", "date of the download", "download and two columns", "dates that agree", "spare year", "angle brackets", "workbook"],
)  # fmt: skip
def test_layouts(read, content):
    assert read(content) == ONE_TWO_THREE


def test_a_workbooks_numbers_have_no_notation(read):
    assert read(workbook(a=[["date", "close"], ["2024-01", 1.234], ["2024-02", "2,5"]]))[1] == [1.234, 2.5]


def test_days_give_the_last_value_the_mean_or_the_compounded_return(read):
    days = table(dates=["2024-01-02", "2024-01-03", "2024-02-01"], values=["0.1", "0.5", "0.2"])
    assert read(days)[1] == [0.5, 0.2]
    assert read(days, aggregate="mean")[1] == [0.3, 0.2]
    assert read(days, kind="returns")[1] == pytest.approx([0.65, 0.2])


TWO_HEADERS = ";Fund A;Fund A;Fund B\ndate;bid;ask;bid\n2024-01;1;2;3\n"


@pytest.mark.parametrize(("column", "value"), [(" ASK ", 2), ("fund b", 3), ("Fund A / bid", 1), ("#3", 2)])
def test_a_column_is_named_by_any_header_rows_or_its_position(read, column, value):
    assert read(TWO_HEADERS, column=column)[1] == [value]


FIRSTS = table(dates=["01/01/2024", "01/02/2024", "01/03/2024"])
RUSSIAN = table().replace("close", "Цена").encode("cp1251")
TWO_SHEETS = workbook(one=[["2024-01", 5]], two=[[f"2024-0{month}", month] for month in (1, 2, 3)])


@pytest.mark.parametrize(
    ("content", "option", "setting", "values"),
    [
        (FIRSTS, "date_format", "%m/%d/%Y", [3]),
        (FIRSTS, "date_format", "%d/%m/%Y", [1, 2, 3]),
        (table(values=["1.250", "1.300", "900"]), "decimal", ",", [1250, 1300, 900]),
        ('date,close\n2024-01,"1,250"\n', "decimal", ".", [1250]),
        (RUSSIAN, "encoding", "cp1251", [1, 2, 3]),
        (TWO_HEADERS, "column", "ask", [2]),
        (TWO_SHEETS, "sheet", "two", [1, 2, 3]),
    ],
    ids=range(7),
)
def test_two_readings_are_refused_with_the_option_that_settles_them(
    request_for, read, content, option, setting, values
):
    assert refusal("series", request_for(content)).startswith(f"{option}: ")
    assert read(content, **{option: setting})[1] == values


def test_columns_of_dates_that_give_different_months_need_a_choice(request_for, read):
    content = "Release date,Reference month,CPI\n2024-02-13,2024-01,1\n2024-03-12,2024-02,2\n"
    assert refusal("series", request_for(content)).endswith("give #1 or #2")
    assert read(content, date_column="reference month") == ("2024-01", [1, 2])
    assert read(content, date_column="#1") == ("2024-02", [1, 2])
    assert refusal("series", request_for(content, date_column="CPI")).startswith("date_column: names no")


UNREADABLE = {
    "is empty": b"",
    "a PDF": b"%PDF-1.7\n1 0 obj",
    "cut off": TWO_SHEETS[:-200],
    "damaged": b"\xd0\xcf\x11\xe0" + bytes(600),
    "an HTML page": b"\n<!DOCTYPE html><html><body>502, Bad Gateway</body></html>",
    "binary data": bytes(range(256)) * 8,
    "no xlsx workbook": zipped(data="a,b"),
    "16,384 can be read": b"a," * 20_000,
}


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        *UNREADABLE.items(),
        ("no value for 2024-02", table(values=["1", "n/a", "3"])),
        ("row 4, column close: is a second value for 2024-02-29", table(dates=["2024-01-31", "2024-02-29", "2024-02-29"])),
        ("row 3, column close: is not a number", table(values=["1", "2 p", "3"])),
        ("row 4, column close: is not a number", table(values=["1.5", "2.5", "3,5"])),
        ("row 4, column date: is not a date", table(dates=["31.12.2023", "31.01.2024", "30.02.2024"])),
        ("row 3, column close: lacks the percent sign", table(values=["1%", "2", "3%"])),
        ("mixes decimal marks", table(values=["1.5", "2,5", "3.000"])),
        ("mixes the currencies EUR, USD", table(values=["1 €", "$2", "3"])),
        ("two readings", table(dates=["31/01/2024", "02/29/2024", "01/03/2024"])),
        ("beyond the header", "date,close\n2024-01,10,5\n2024-02,11\n"),
        ("row 2 has a quote", 'date,close,note\n2024-01,1,"open\n2024-02,2,\n'),
        ("UTF-8 in part", table().replace("close", "Süd").encode() + b"\xe4"),
        ("swapped day and month", workbook(a=[[datetime.date(2024, 2, 1), 1], ["01/31/2024", 2]])),
        ("no column of months", "year,close\n2023,10\n2024,11\n"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)  # fmt: skip
def test_what_cannot_be_read_safely_is_refused_with_its_cause(request_for, cause, content):
    assert cause in refusal("series", request_for(content))


def test_limits_hold_for_rows_and_for_what_a_workbook_unzips_to(request_for):
    assert "PENSIONGUARD_MAX_ROWS" in refusal("series", request_for(table() + "\n" * 2000), max_rows=10)
    bomb = zipped(**{"xl/workbook.xml": " " * 10**6})
    assert "unzips to 1,000,000 bytes" in refusal("series", request_for(bomb), max_upload_bytes=10_000)


def test_a_fault_names_the_series_place_in_the_request(request_for):
    assert refusal("estimates_funds", {"funds": {"a": request_for(FIRSTS)}}).startswith(
        "funds.a.date_format: "
    )


@settings(max_examples=60)
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=12),
    st.sampled_from([",.", ".,", "'.", " ,"]),
)
def test_any_amounts_come_back_from_any_notation(read, cents, marks):
    amounts = [each / 100 for each in cents if each not in (-9999, -99900, -99999, -999900)] or [0]
    cells = [f"{amount:,.2f}".translate(str.maketrans(",.", marks)) for amount in amounts]
    assert read(table([f"2024-{month + 1}" for month in range(len(cells))], cells))[1] == amounts


PIECES = [
    "2024-01",
    "2024-02",
    "1.2.24",
    "Mai",
    "2024",
    "date",
    "1,5",
    "7",
    "%",
    '"',
    ";",
    ",",
    "\n",
    "\r",
    "\x00",
    "é",
]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=16))
def test_any_jumble_is_read_or_refused(read, pieces):
    try:
        assert read("".join(pieces))[1]
    except InputError as error:
        assert error.faults  # noqa: PT017


@pytest.mark.parametrize("row", ["2024-11;102¹", "2024-11;102,5²", "2024-11;¹102", "2024-1¹;102"])
def test_a_footnotes_mark_is_no_digit(request_for, row):
    assert "row 3" in refusal("series", request_for(f"Monat;Kurs\n2024-10;101\n{row}\n2024-12;103\n"))
