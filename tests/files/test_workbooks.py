"""Workbooks and Parquet files against their formats' specifications."""

import datetime
import io
import random
import re
import struct
import uuid
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

from pensionguard.errors import InputError
from pensionguard.files.formats.number_formats import DATE, PERCENT, look_of
from tests.asking import calculate, refusal
from tests.files.saving import (
    FORMATS,
    Format,
    Styled,
    Uncalculated,
    as_csv,
    as_ods,
    as_xls,
    as_xlsx,
    as_xml,
    rewritten,
)

SAVERS = [as_xlsx, as_xls, as_ods, as_xml]
HEADER = ["contract_id", "guarantee", "maturity", "fund", "value"]
BOOK = [HEADER, ["A1", 1000, "2030-06-30", "Equity €", 800], ["A2", 2000, "2030-06-30", "Equity €", 900]]
TERMS = {
    "valuation_date": "2025-12-31",
    "curve": {"type": "flat", "rate": 0.02},
    "funds": {"Equity €": {"volatility": 0.2}},
}


def random_table(draw):
    """With titles, formats, empty rows and columns, and now and then an error, a formula, a gap or a note."""
    names = draw.sample(["Close", "Fonds Süd", "S&P 500", "NAV", "Volume"], draw.randint(1, 3))
    rows = []
    for month in range(draw.randint(2, 14)):
        for day in draw.sample(range(1, 29), draw.randint(1, 2)):
            cells = [round(draw.uniform(1, 3000), draw.choice([1, 2, 3, 6])) for _ in names]
            rows.append([datetime.date(2021 + month // 12, month % 12 + 1, day), *cells])
    for position in range(1, len(names) + 1):
        usual, odd = draw.choice(
            [(form, form) for form in (None, *FORMATS)] + [FORMATS[3:5], (FORMATS[0], None)]
        )
        for row in rows:
            if form := odd if row is rows[1] else usual:
                row[position] = Styled(row[position], form)
    for _ in range(draw.choice([0, 0, 1, 3])):
        row = draw.choice(rows)
        row[draw.randrange(len(row))] = draw.choice(
            ["#REF!", "#DIV/0!", "#N/A", None, "note", *[Uncalculated()] * 2]
        )
    rows = [["Date", *names], *rows[:: draw.choice([1, -1])]]
    for _ in range(draw.randint(0, 3)):
        rows.insert(draw.randint(0, len(rows)), [])
    titles = draw.sample(
        [["Prices, month by month"], ["Currency:", "EUR"], ["Decimals", 3], []], draw.randint(0, 3)
    )
    rows = titles + rows + draw.choice([[], [[], ["Source: made up"]]])
    for _ in range(draw.randint(0, 3)):
        position = draw.randint(0, len(names))
        rows = [[*row[:position], None, *row[position:]] for row in rows]
    return rows, draw.choice(names)


def test_a_workbook_gives_what_its_csv_gives(read):
    def outcome(content, options):
        try:
            start, values = read(content, **options)
            return start, [f"{value:.14g}" for value in values]
        except InputError as error:  # The CSV shows a number with more zeros than the workbook stores.
            return re.sub(r" \(given: '[^#].*| for the formula( =1\+1)?", "", str(error))

    refusals = []
    for seed in range(40):
        rows, column = random_table(draw := random.Random(seed))
        options = {"column": column, "percent": draw.random() < 0.3}
        expected = outcome(as_csv(rows), options)
        refusals += [expected] * isinstance(expected, str)
        for save in SAVERS:
            assert outcome(save(rows), options) == expected, (seed, save.__name__)
    assert len(refusals) < 30  # so that values are compared too
    for cause in ("#NO STORED VALUE", "#(REF|DIV/0)!", "mixes the currencies", "lacks the percent sign"):
        assert re.search(cause, " ".join(refusals))


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("percent", [False, True])
def test_what_shows_as_seven_percent_is_seven_hundredths(read, save, percent):
    rows = [["Date", "Rate"], ["2024-01", Styled(0.07, FORMATS[0])], ["2024-02", Styled(7, FORMATS[1])]]
    assert read(save(rows), percent=percent)[1] == [0.07, 0.07]


@pytest.mark.parametrize(
    ("code", "look"),
    [
        ("General", None), ("0.00E+00", None), ('0 "days"', None), ('0;"%"', None), ("[$-407]0.0", None),
        ('0.0" Stück; in %"', "%"), ("0%", PERCENT), ("[>1]0.0 %;0", PERCENT),
        ('_-* #,##0.00\\ _€_-;\\-* #,##0.00\\ _€_-', None), ('_-* #,##0.00\\ "€"_-', " €"),
        ("#,##0 [$kr-41D]", " kr"), ("0.00 CHF", " CHF"), ("\\S\\E\\K 0", " SEK"), ("£0", " £"),
        ("[$-F800]dddd\\,\\ mmmm", DATE), ("mm/yy;@", DATE),
    ],
)  # fmt: skip
def test_what_a_format_says(code, look):
    assert look_of(code) == look


@pytest.fixture
def book(request_for):
    def totals(content):
        reply = calculate("capital_book", request_for(content) | TERMS)
        return reply["contracts"], reply["total_guarantee"], reply["total_value"]

    return totals


def with_guarantee(cell):
    return [*BOOK[:2], ["A2", cell, *BOOK[2][2:]]]


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize(
    ("cell", "told"), [("#N/A", "#N/A"), (Uncalculated(), "formula"), (Styled(9, FORMATS[0]), "900%")]
)
def test_a_guarantee_that_is_no_amount_is_never_zero(request_for, save, cell, told):
    assert told in refusal("capital_book", request_for(save(with_guarantee(cell))) | TERMS)


@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods])
def test_any_one_currency_is_read_and_two_are_refused(request_for, book, save):
    crowns = Format('0 "SEK"', "{} SEK")
    rows = with_guarantee(Styled(2000, crowns))
    assert book(save(rows)) == (2, 3000, 1700)
    rows[2][4] = Styled(900, FORMATS[3])
    assert "EUR, SEK" in refusal("capital_book", request_for(save(rows)) | TERMS)


@pytest.mark.parametrize(("result", "flags", "total"), [(0, 2, None), (0, 0, None), (2000, 2, 3000)])
def test_a_formula_in_an_xls_counts_only_with_a_result(request_for, book, result, flags, total):
    content, empty = as_xls(with_guarantee(Uncalculated())), b"\x03\0\0\0\0\0\xff\xff\0\0"
    assert content.count(empty) == 1
    content = content.replace(empty, struct.pack("<dH", result, flags))
    if total:
        assert book(content)[1] == total
    else:
        assert "NO STORED VALUE" in refusal("capital_book", request_for(content) | TERMS)


def test_a_zero_that_a_spreadsheet_calculated_is_zero(book):
    content = as_xls(with_guarantee(Uncalculated())).replace(b"\x03\0\0\0\0\0\xff\xff", bytes(8))
    start = content.index(b"\x3d\0\x12\0")  # The window's record gives its place to the engine's.
    engine = struct.pack("<HHII", 0x1C1, 18, 0x1C1, 191_029)
    assert book(content[:start] + engine + content[start + len(engine) :])[1] == 1000


@pytest.mark.parametrize(
    "changes",
    [
        [("workbook.xml", "main2.xml")],
        [("Equity €", "Equity _x20AC_")],
        [("Equity €", "<![CDATA[Equity €]]>")],
        [('<row r="1">', "<row>"), ('<row r="2">', "<row/><row>"), ('<row r="3">', "<row>")],
        [(f' r="{column}2"', "") for column in "BCE"],
        [("</sheetData>", '<!-- <row r="4"><c r="B4"><v>5</v></c></row> --></sheetData>')],
    ],
    ids=["main part", "escape", "CDATA", "rows without numbers", "cells without places", "comment"],
)
def test_what_the_standard_allows_an_xlsx(book, changes):
    assert book(rewritten(as_xlsx(BOOK), *changes)) == (2, 3000, 1700)


def test_two_cells_in_one_place_are_damage(request_for):
    content = rewritten(as_xlsx(BOOK), *((f'r="{column}3"', f'r="{column}2"') for column in "ABCDE"))
    assert "damaged" in refusal("capital_book", request_for(content) | TERMS)


def test_an_xml_workbook_may_have_links_and_cdata(book, read):
    link = '<SupBook xmlns="urn:schemas-microsoft-com:office:excel"><Crn><Row>0</Row></Crn></SupBook>'
    content = as_xml(BOOK).decode().replace("<Styles>", f"{link}<Styles>")
    content = content.replace(
        '<Row><Cell ss:Index="1"><Data ss:Type="String">A2',
        '<Row ss:Index="3"><Cell><Data ss:Type="String">A2',
    )
    assert book(content) == (2, 3000, 1700)
    content = as_xml([["Date", "NAME", "Other"], ["2024-01", 1, 2]]).replace(b"NAME", b"<![CDATA[S&P < 5]]>")
    assert read(content, column="S&P < 5")[1] == [1]


def test_a_cell_of_an_xml_workbook_has_the_style_of_its_column(read):
    content = as_xml([["Date", "Rate"], ["2024-01", 0.04]]).replace(b'"0.000000%"', b'"Percent"')
    content = content.replace(b"<Table>", b'<Table><Column ss:Index="2" ss:StyleID="s0"/>')
    assert read(content, percent=True)[1] == [0.04]


def as_parquet(**columns):
    frame = pl.DataFrame(BOOK[1:], HEADER, orient="row").with_columns(**columns)
    frame.write_parquet(content := io.BytesIO())
    return content.getvalue()


def periods(frequency, *numbers):
    return pl.Series(numbers).ext.to(pl.Extension("pandas.period", pl.Int64, f'{{"freq": "{frequency}"}}'))


@pytest.mark.parametrize(
    "columns",
    [
        {"contract_id": pl.Series([b"A1", b"A2"]), "fund": pl.Series(["Equity €".encode()] * 2)},
        {"contract_id": pl.Series([uuid.UUID(int=n).bytes for n in (1, 2**127)])},
        {"maturity": pl.Series([Decimal("20300630.00")] * 2)},
        {"maturity": periods("M", 725, 725)},
        {"maturity": periods("Q-DEC", 241, 241)},
        {"maturity": periods("D", 22095, 22095)},
    ],
    ids=["bytes", "UUIDs", "decimals", "months", "quarters", "days"],
)
def test_the_types_of_parquet(request_for, columns):
    expected = calculate("capital_book", request_for(as_csv(BOOK)) | TERMS)
    reply = calculate("capital_book", request_for(as_parquet(**columns)) | TERMS)
    assert (reply["contracts"], reply["total_capital"]) == (2, expected["total_capital"])
    assert reply["total_capital"] > 0


def test_a_uuid_is_shown_as_one(request_for):
    ids = [uuid.UUID(int=2**127 + n) for n in (1, 2)]
    content = as_parquet(contract_id=pl.Series([each.bytes for each in ids]))
    assert (
        str(ids[1]) in Path(calculate("capital_book", request_for(content) | TERMS)["rows_file"]).read_text()
    )


@pytest.mark.parametrize("save", [as_csv, *SAVERS])
@pytest.mark.parametrize("never", [datetime.date.max, "9999-12-31 00:00:00", 2958465], ids=str)
def test_a_maturity_of_never_is_beyond_the_limit(request_for, save, never):
    rows = [HEADER, ["A1", 1000, never, "Equity €", 800]]
    assert "PENSIONGUARD_MAX_MONTHS" in refusal("capital_book", request_for(save(rows)) | TERMS)
