"""One curve file: its table, and its quotes as numbers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.errors import Fault, InputError
from pensionguard.files.cells import plain, shown
from pensionguard.files.curves.layouts import find_layout
from pensionguard.files.curves.quotes import Quotes, find_quotes, listed
from pensionguard.files.numbers import Numbers, mark_of_small_numbers, without_value
from pensionguard.files.opening import open_table
from pensionguard.files.publishers import EIOPA, curve_publisher
from pensionguard.files.statements import stated_kind
from pensionguard.files.table import Table
from pensionguard.schemas.curves import CurveSource, FileCurve
from pensionguard.schemas.limits import Limits
from pensionguard.stored_file import StoredFile

Cell = dict[str, Any]
"""One row of `CurveSheet.cells`."""

_HEADER_ROWS = 15
_LAYOUTS = (
    "holds no yield curve that can be recognised. It needs a column of terms (1, 10Y, 6 Monate) beside one "
    "of rates; or a column of dates beside columns that are headed by terms (3M, 10Y, y10) or by Svensson's "
    "parameters (beta0 to tau2, B0 to T2). For dates in an unusual spelling, set date_format"
)


@dataclass(frozen=True)
class CurveSheet:
    file: StoredFile
    field: str
    sheet: str | None
    quotes: Quotes
    cells: pl.DataFrame
    """Those of the quotes that are filled, each with its `value` (null if it is no number), and whether it
    is `signed` with %."""
    warnings: list[str]

    def source(self, cells: pl.DataFrame) -> CurveSource:
        """Where these cells stand."""
        rows = cells["row"].sort()
        return CurveSource(
            file=self.file.id,
            name=self.file.name,
            sheet=self.sheet,
            columns=cells["column"].unique(maintain_order=True).to_list(),
            first_row=rows[0] + 1,
            last_row=rows[-1] + 1,
            other_columns=self.quotes.other_columns,
        )

    def place(self, cell: Cell, with_file: bool) -> str:
        place = f"row {cell['row'] + 1}, column {cell['column']}"
        return f"{place} of {self.file.name}" if with_file else place

    def fault(self, cell: Cell, message: str) -> InputError:
        column = cell["column"]
        return InputError.of([Fault(self.field, message, shown(cell["text"]), cell["row"] + 1, column)], 1)


def read_sheet(file: StoredFile, field: str, source: FileCurve, limits: Limits) -> CurveSheet:
    """`field` is the file's place in the curve: `file`, or `file.2` in a list."""
    check_cancelled()
    with _blamed_on(field):
        table = open_table(file.path, source, limits, lambda each: _rank(each, source), EIOPA.sheet)
        _check_sheet(table)
        if (layout := find_layout(table, source)) is None:
            raise InputError.at("file", f"{f'its sheet {table.sheet} ' if table.sheet else ''}{_LAYOUTS}")
        quotes = find_quotes(table, layout, source)
        cells = _with_values(quotes.cells, source.decimal)
        if not cells["value"].count():
            raise InputError.at("file", "has no rates: all its cells are empty, or are not numbers")
    empty = set(quotes.cells["label"].unique()) - set(cells["label"].unique())
    names = listed([quotes.labels[index].name for index in sorted(empty)])
    warnings = [f"leaves out {names}, for which the file has no value."] if empty else []
    return CurveSheet(file, field, table.sheet, quotes, cells, quotes.warnings + warnings)


def _rank(table: Table, source: FileCurve) -> int:
    """Among sheets with a curve, one whose name says that it holds no zero rates comes last."""
    if find_layout(table, source) is None:
        return 0
    return 1 if stated_kind((), [table.sheet or ""]) in ("forward", "discount") else 2


@contextmanager
def _blamed_on(field: str) -> Iterator[None]:
    """In a list of files, a fault names the one that has it."""
    try:
        yield
    except InputError as error:
        if field == "file" or not error.faults:
            raise
        faults = [
            replace(each, field=field)
            if each.field == "file"
            else replace(each, message=f"{each.message} (in {field})")
            for each in error.faults
        ]
        raise InputError.of(faults, len(faults)) from None


def _check_sheet(table: Table) -> None:
    """Refuse the sheets of a publisher's workbook that look like a curve, but are none."""
    rows = table.head[:_HEADER_ROWS]
    publisher = curve_publisher(cell for row in rows for cell in row)
    if not (table.sheet and publisher and publisher.sheet):
        return
    if publisher.other_sheets and re.search(publisher.other_sheets, plain(table.sheet)):
        message = f"is one of {publisher.name}'s sheets that hold no zero rates; use {publisher.sheet}"
        raise InputError.at("sheet", message, table.sheet)
    top_row = next(row for row in rows if any(row))
    if plain(next(filter(None, top_row))) == publisher.corner and sum(c[:1].isalpha() for c in top_row) == 1:
        message = "has formulas that were never calculated; open the workbook in a spreadsheet, and save it"
        raise InputError.at("sheet", message, table.sheet)


def _with_values(cells: pl.DataFrame, decimal: str | None) -> pl.DataFrame:
    numbers = Numbers(cells["text"], "of rates")
    decimal = decimal or mark_of_small_numbers(cells["text"].filter(numbers.is_number))
    values = numbers.values(decimal, one_currency=True)
    cells = cells.with_columns(value=pl.Series(values, nan_to_null=True), signed=numbers.percent)
    return cells.filter(~without_value(cells["text"], values))
