import datetime
import gzip
import io
import random
import tracemalloc
import zipfile

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pensionguard.cancelling import Cancelled, cancelled_when
from pensionguard.errors import InputError
from pensionguard.files import opening
from pensionguard.files.formats import text
from tests.asking import calculate, refusal
from tests.files.saving import as_csv, as_ods, as_xls, as_xlsx, as_xml, saved, zipped

ROWS = [["Date", "Close"], *([datetime.date(2024, month, 28), month + 0.125] for month in (1, 2, 3))]
SERIES = ("2024-01", [1.125, 2.125, 3.125])


def as_parquet(rows):
    pl.DataFrame(rows[1:], rows[0], orient="row").write_parquet(content := io.BytesIO())
    return content.getvalue()


FORMATS = {
    "csv": as_csv,
    "xlsx": as_xlsx,
    "xls": as_xls,
    "ods": as_ods,
    "xml": as_xml,
    "parquet": as_parquet,
    "zip": lambda rows: zipped(**{"prices.CSV": as_csv(rows)}),
    "gzip": lambda rows: gzip.compress(as_csv(rows)),
}


@pytest.mark.parametrize("save", FORMATS.values(), ids=FORMATS)
def test_each_format_is_read_and_can_be_cancelled(read, save):
    assert read(save(ROWS)) == SERIES
    with cancelled_when(lambda: True), pytest.raises(Cancelled):
        read(save(ROWS))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods", "xml", "parquet", "zip", "gzip"])
def test_a_damaged_file_is_read_or_refused_and_a_cut_one_is_refused(request_for, read, kind):
    content, draw = FORMATS[kind](ROWS), random.Random(kind)
    assert "cut off" in refusal(
        "series", request_for(content[: len(content) * 3 // 4 - 2000 * (kind == "xls")])
    )
    for _ in range(10):
        damaged = bytearray(content)
        damaged[draw.randrange(len(content))] = draw.randrange(256)
        try:
            assert read(bytes(damaged))[1]
        except InputError as error:
            assert error.faults  # noqa: PT017


def test_a_formula_without_a_stored_value_is_no_empty_cell(request_for, read):
    assert "row 3, column Close" in (
        told := refusal("series", request_for(as_xlsx([*ROWS[:2], ["2024-01-30", "=B2"]])))
    )
    assert "NO STORED VALUE for the formula =B2" in told

    def with_formula(**stored):
        with xlsxwriter.Workbook(content := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["Date", "2024-01", "2024-02"])
            sheet.write_column(0, 1, ["Close", 4])
            sheet.write_formula(2, 1, "=B2*2", **stored)
        return content.getvalue()

    assert "NO STORED VALUE" in refusal("series", request_for(with_formula()))
    assert read(with_formula(value=8))[1] == [4, 8]


@pytest.mark.parametrize("first", [datetime.date(2024, 1, 31), 43860], ids=["date", "number"])
def test_dates_of_the_1904_system(read, first):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["Date", "Close"])
    book.active.append([first, 1])
    assert read(saved(book))[0] == "2024-01"


def test_an_xml_workbook_may_leave_its_text_unescaped(read):
    content = as_xml([["S&P, under < 5 €"], *ROWS]).replace(b"&amp;", b"&").replace(b"&lt;", b"<")
    assert read("\ufeff\ufeff".encode() + content) == SERIES


def test_a_position_beside_an_empty_first_column_names_the_header_that_it_read(request_for):
    rows = [[None, "Date", "North", "South"], [None, "2024-01", 1, 2]]
    for save, header, value in ((as_csv, "North", 1), (as_xlsx, "South", 2)):
        reply = calculate("series", request_for(save(rows), column="#3"))
        assert reply["values"] == [value]
        assert f'It read "{header}"' in reply["meta"]["warnings"][0]
        assert calculate("series", request_for(save(rows), column=header))["meta"]["warnings"] == []


@pytest.mark.parametrize("place", ["Z900000", "XFD1048576", "XFD2", "A900000"])
def test_a_stray_cell_takes_no_memory(read, place):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active[place] = "x"
    content = saved(book)
    tracemalloc.start()
    try:
        assert read(content) == SERIES
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_cells_holds_for_all_sheets_together(request_for):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet()):
        for _ in range(50):
            sheet.append([1] * 100)
    assert "PENSIONGUARD_MAX_ROWS" in refusal("series", request_for(saved(book)), max_rows=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_pieces_of_a_text_file_may_end_anywhere(read, request_for, monkeypatch, encoding):
    content = 'Süd;€\r\n\r\nDate;Close;Note\r\n2024-01;1;"a\r\nb"\r\n2024-02;2;ä\r\n\r\n2024-03;3;"c"'
    monkeypatch.setattr(text, "_PIECE", 7)
    assert read(content.encode(encoding)) == ("2024-01", [1, 2, 3])
    assert "row 7, column" in refusal("series", request_for(content.replace(";3;", ";y3;").encode(encoding)))


def test_a_file_is_parsed_once_for_all_its_funds(request_for, monkeypatch):
    months = [[f"{2020 + m // 12}-{m % 12 + 1}", 100 + m, 100 + m * m] for m in range(25)]
    file, opened, content = request_for(as_xlsx([["Date", "a", "b"], *months])), [], opening._content
    monkeypatch.setattr(opening, "_content", lambda *given: opened.append(given) or content(*given))
    calculate("estimates_funds", {"funds": {name: file | {"column": name} for name in "ab"}, "months": 24})
    assert len(opened) == 1


def test_thousands_of_columns_get_a_short_list(request_for):
    rows = [["Date", *(f"fund {n}" for n in range(2000))], *([f"2024-{m}", *[m] * 2000] for m in (1, 2))]
    told = refusal("series", request_for(as_csv(rows)))
    assert told.endswith('"fund 19" (#21), and 1,980 more')


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"/xl/worksheets/", b"worksheets\\"), (b"/xl/worksheets/", b"xl/worksheets/"), (b' s="1" t="n"><v>45319<', b"><v>2024-01-28<"), (b'"0.00000"', b'"0.00 CHF"')],
)  # fmt: skip
def test_a_workbook_that_bends_the_standard_is_read(read, old, new):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx(ROWS)))
    book.active["B2"].number_format = "0.00000"
    with zipfile.ZipFile(io.BytesIO(saved(book))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    assert read(zipped(**{name: content.replace(old, new) for name, content in members.items()})) == SERIES


def test_formulas_keep_their_place_among_plain_cells(read):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Year", 1])
        for month in range(2, 13):
            sheet.write_formula(0, month, "=COLUMN()-1", None, month)
        sheet.write_row(1, 0, [2023, *range(101, 113)])
        sheet.write_row(2, 0, [2024, *range(113, 125)])
    assert read(content.getvalue()) == ("2023-01", list(range(101, 125)))
