"""A report as a workbook or as CSV. Figures keep all their digits, and text never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from pensionguard.files.writing import FORMULA_START
from pensionguard.reports.pages import provenance
from pensionguard.reports.report import Report
from pensionguard.reports.tables import Cell, Table, table
from pensionguard.reports.terms import terms_of
from pensionguard.reports.units import Unit
from pensionguard.schemas.common import Meta

_SHEET_ROWS, _VALUES_PER_ROW, _SHEET_NAME_LENGTH = 1_000_000, 1000, 31
_column_letters = cache(xl_col_to_name)


def _about(report: Report, meta: Meta[Any]) -> Table:
    entries = [
        (report.title, report.answer),
        *(("Warning", each) for each in meta.warnings),
        *provenance(meta),
    ]
    return table("About", [{"item": item, "text": text} for item, text in entries])


def _tables(report: Report, meta: Meta[Any]) -> list[Table]:
    terms = ({"part": term.topic, "terms": line} for term in terms_of(meta) for line in term.lines())
    return [
        each
        for each in (*report.tables, table("What was calculated", terms), _about(report, meta))
        if each.rows
    ]


def as_csv(report: Report, meta: Meta[Any], german: bool) -> bytes:
    """Each table under its title, with an empty line between two. Rates are decimals."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if german else ",")

    def field(cell: Cell) -> str:
        if isinstance(cell, str):
            return re.sub(FORMULA_START, r"'\g<0>", cell)
        if isinstance(cell, bool):
            return (("false", "true"), ("FALSCH", "WAHR"))[german][cell]
        return "" if cell is None else repr(cell).replace(".", "," if german else ".")

    for each in _tables(report, meta):
        rows = zip(*([column.header, *column.values] for column in each.flat()), strict=True)
        writer.writerows([[each.title], *([field(cell) for cell in row] for row in rows), []])
    return text.getvalue().encode("utf-8-sig" if german or not text.getvalue().isascii() else "utf-8")


def as_workbook(report: Report, meta: Meta[Any]) -> bytes:
    """A sheet for each table, then the terms, one about the report, and then the inputs."""
    content = io.BytesIO()
    with _Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": report.title})
        for each in _tables(report, meta):
            book.add_table(each)
        book.add_inputs(meta.input.model_dump(mode="json"))
    return content.getvalue()


class _Sheet(Worksheet):  # type: ignore[misc]
    """XlsxWriter's sheet, with a quicker way to write a number. A table may have a million of them.

    It replaces two private methods. Should a later XlsxWriter no longer call them, only the speed is lost.
    """

    def _calculate_spans(self) -> None:
        """Spans are an optional hint in the file, and finding them takes a pass over all the cells."""

    def _write_cell(self, row: int, column: int, cell: Any) -> None:
        if type(cell).__name__ == "Number" and cell.format is not None and cell.format.xf_index:
            place = f"{_column_letters(column)}{row + 1}"
            self.fh.write(f'<c r="{place}" s="{cell.format.xf_index}"><v>{cell.number:.16G}</v></c>')
        else:
            super()._write_cell(row, column, cell)


class _Workbook(xlsxwriter.Workbook):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._heading = self.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
        self._prose = self.add_format({"text_wrap": True, "valign": "top"})
        self._tiny = self.add_format({"num_format": "0.00E+00"})
        self._of_unit = {unit: self.add_format({"num_format": unit.value}) for unit in Unit}

    def add_table(self, table: Table) -> None:
        sheet = self._new_sheet(table.title)
        sheet.freeze_panes(1, min(table.keys, 3))
        for number, column in enumerate(table.flat()):
            _put(sheet, 0, number, column.header, self._heading)
            style, longest = self._of_unit[column.unit], 0
            for row, cell in enumerate(column.values, 1):
                if isinstance(cell, float):
                    sheet.write_number(row, number, cell, self._tiny if 0 < abs(cell) < 1e-6 else style)
                elif isinstance(cell, str):
                    _put(sheet, row, number, cell, self._prose)
                    longest = max(longest, len(cell))
                else:
                    _put(sheet, row, number, cell, style)
            sheet.set_column(number, number, min(max(longest + 2, 16), 100))

    def add_inputs(self, request: dict[str, Any]) -> None:
        inputs = _inputs(request, "")
        while rows := list(islice(inputs, _SHEET_ROWS)):
            sheet = self._new_sheet("Inputs")
            sheet.set_column(0, 0, 44)
            sheet.write_row(0, 0, ["Field", "Value"], self._heading)
            for row, cells in enumerate(rows, 1):
                for number, cell in enumerate(cells):
                    _put(sheet, row, number, cell, None)

    def _new_sheet(self, title: str) -> Any:
        """Excel wants a short name that no other sheet has, and forbids some signs in it."""
        name = stem = re.sub(r"[][:*?/\\']", " ", title)[:_SHEET_NAME_LENGTH]
        taken, number = {sheet.name.lower() for sheet in self.worksheets()}, 1
        while name.lower() in taken:
            number += 1
            name = f"{stem[: _SHEET_NAME_LENGTH - 4]} {number}"
        return self.add_worksheet(name, worksheet_class=_Sheet)


def _put(sheet: Any, row: int, column: int, cell: Cell, style: Any) -> None:
    if isinstance(cell, int) and abs(cell) >= 10**15:  # a seed, of which Excel would keep 15 digits
        cell = str(cell)
    if isinstance(cell, str) and cell.startswith("<r>"):  # XlsxWriter would take it for its own markup.
        sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
    elif isinstance(cell, str):
        sheet.write_string(row, column, cell, style)
    elif cell is not None:
        sheet.write(row, column, cell, style)


def _inputs(node: Any, path: str) -> Iterator[list[Cell]]:
    """A row for each field, with a list of numbers along it."""
    if isinstance(node, list) and not any(isinstance(item, dict | list) for item in node):
        for start in range(0, len(node), _VALUES_PER_ROW):
            yield [path, *node[start : start + _VALUES_PER_ROW]]
    elif isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _inputs(value, f"{path}.{key}" if path else str(key))
    elif node is not None:
        yield [path, node]
