"""Excel's binary workbooks, up to 2003 (MS-XLS).

xlrd reads the records. olefile takes them out of their container, where xlrd can loop for ever on damage.
"""

import io
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import olefile
import polars as pl
import xlrd

from pensionguard.cancelling import check_cancelled
from pensionguard.files.formats.number_formats import BUILT_IN, look_of
from pensionguard.files.formats.sheets import Cell, Sheet, Workbook, as_text, batched, without_placeholders
from pensionguard.files.table import EPOCH_1900, EPOCH_1904
from pensionguard.schemas.limits import Limits

COMPOUND = b"\xd0\xcf\x11\xe0"

_FORMULA, _END, _UNCALCULATED, _CALCULATED_BY = 0x06, 0x0A, 0x5E, 0x1C1  # kinds of record
_CALCULATE_ON_LOAD = 2  # a formula's flag


def workbook(path: Path, limits: Limits) -> Workbook:
    with olefile.OleFileIO(path) as container:
        records = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    if records.startswith(COMPOUND):
        raise ValueError("a container within the container")
    book = xlrd.open_workbook(file_contents=records, logfile=io.StringIO(), on_demand=True)
    reader = _Reader(book, _was_calculated(records))
    sheets = [
        Sheet(name, partial(reader.cells, index), book._sheet_visibility[index] == 0)
        for index, name in enumerate(book.sheet_names())
    ]
    return Workbook(sheets, limits, EPOCH_1904 if book.datemode else EPOCH_1900)


def _was_calculated(records: bytes) -> bool:
    """A spreadsheet notes the version of its engine before the sheets. A library leaves it out, or 0."""
    start = 0
    while (header := struct.unpack_from("<HH", records, start))[0] not in (_END, _CALCULATED_BY):
        start += 4 + header[1]
    return header[0] == _CALCULATED_BY and any(records[start + 8 : start + 12])


class _Reader:
    """xlrd's sheets forget formats and formulas, so each cell is taken as xlrd reads it."""

    def __init__(self, book: xlrd.Book, was_calculated: bool) -> None:
        self._book, self._was_calculated = book, was_calculated
        looks = BUILT_IN | {each.format_key: look_of(each.format_str) for each in book.format_list}
        self._looks = {style.xf_index: looks.get(style.format_key) for style in book.xf_list}

    def cells(self, index: int) -> Iterator[pl.DataFrame]:
        book, awaits_calculation = self._book, not self._was_calculated
        flag = 0 if book.user_name == "Calc" else _CALCULATE_ON_LOAD  # LibreOffice sets it on every formula.
        cells: dict[tuple[int, int], Cell] = {}
        awaiting: dict[tuple[int, int], str] = {}

        def read_record() -> Any:
            nonlocal awaits_calculation
            check_cancelled()
            kind, _, data = record = xlrd.Book.get_record_parts(book)
            awaits_calculation |= kind == _UNCALCULATED
            if kind == _FORMULA and (awaits_calculation or data[14] & flag):
                awaiting[struct.unpack_from("<HH", data)] = ""
            return record

        def put_cell(row: int, column: int, kind: int | None, value: Any, style: int) -> None:
            if kind is None:
                cells[row, column] = row, column, self._looks.get(style), float(value)
            elif kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                cells[row, column] = row, column, _text(kind, value), None

        book.get_record_parts, book._position = read_record, book._sh_abs_posn[index]
        book.getbof(xlrd.biffh.XL_WORKSHEET)
        sheet = xlrd.sheet.Sheet(book, book._position, "", index)
        sheet.put_cell, sheet.tidy_dimensions = put_cell, lambda: None
        sheet.read(book)
        return batched(without_placeholders((cell, awaiting.get(place)) for place, cell in cells.items()))


def _text(kind: int, value: Any) -> str:
    if kind == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(value, "#ERROR!"))
    if kind == xlrd.XL_CELL_BOOLEAN:
        return "TRUE" if value else "FALSE"
    return as_text(value)
