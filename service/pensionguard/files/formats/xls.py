"""Excel's binary workbooks, up to 2003."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import xlrd

from pensionguard.cancelling import check_cancelled
from pensionguard.files.formats.sheets import DATE, Cell, Sheet, Workbook, as_text, batched
from pensionguard.files.table import EPOCH_1900, EPOCH_1904
from pensionguard.schemas.limits import Limits

COMPOUND = b"\xd0\xcf\x11\xe0"


def workbook(path: Path, limits: Limits) -> Workbook:
    book = xlrd.open_workbook(
        file_contents=path.read_bytes(),
        logfile=io.StringIO(),
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # This skips a check that many sound exports fail.
    )
    read_record = book.get_record_parts

    def read_unless_cancelled() -> object:
        check_cancelled()
        return read_record()

    book.get_record_parts = read_unless_cancelled  # xlrd parses a whole sheet in one call.
    sheets = [
        Sheet(name, book._sheet_visibility[index] == 0, partial(batched, _cells(book, index)))
        for index, name in enumerate(book.sheet_names())
    ]
    return Workbook(sheets, limits, EPOCH_1904 if book.datemode else EPOCH_1900)


def _cells(book: xlrd.Book, index: int) -> Iterator[Cell]:
    sheet = book.sheet_by_index(index)
    for row in range(sheet.nrows):
        values = sheet.row_values(row)
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_EMPTY:
                continue
            value = values[column]
            if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                yield row, column, DATE if kind == xlrd.XL_CELL_DATE else None, float(value)
            elif kind == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(value, "#ERROR!"), None
            elif kind == xlrd.XL_CELL_BOOLEAN:
                yield row, column, "TRUE" if value else "FALSE", None
            else:
                yield row, column, as_text(value), None
    book.unload_sheet(index)
