"""A report as a workbook or as CSV. Figures keep all their digits, and text never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import xlsxwriter

from pensionguard.files.writing import FORMULA_START
from pensionguard.reports.pages import provenance
from pensionguard.reports.report import Report
from pensionguard.reports.tables import Cell, Table, table
from pensionguard.reports.units import Unit
from pensionguard.schemas.common import Meta

_SHEET_ROWS, _VALUES_PER_ROW, _SHEET_NAME_LENGTH = 1_000_000, 1000, 31


def _about(report: Report, meta: Meta[Any]) -> Table:
    entries = [
        (report.title, report.answer),
        *(("Warning", each) for each in meta.warnings),
        *provenance(meta),
    ]
    return table("About", [{"item": item, "text": text} for item, text in entries])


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

    for each in (*report.tables, _about(report, meta)):
        if each.rows:
            rows = zip(*([column.header, *column.values] for column in each.flat()), strict=True)
            writer.writerows([[each.title], *([field(cell) for cell in row] for row in rows), []])
    return text.getvalue().encode("utf-8-sig" if german or not text.getvalue().isascii() else "utf-8")


def as_workbook(report: Report, meta: Meta[Any]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": report.title})
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
        formats = {unit: book.add_format({"num_format": unit.value}) for unit in Unit}
        tiny, prose = (
            book.add_format({"num_format": "0.00E+00"}),
            book.add_format({"text_wrap": True, "valign": "top"}),
        )
        for each in (each for each in (*report.tables, _about(report, meta)) if each.rows):
            sheet = book.add_worksheet(re.sub(r"[][:*?/\\']", " ", each.title)[:_SHEET_NAME_LENGTH])
            sheet.freeze_panes(1, min(each.keys, 3))
            for number, column in enumerate(each.flat()):
                longest = max((len(cell) for cell in column.values if isinstance(cell, str)), default=0)
                sheet.set_column(number, number, min(max(longest + 2, 16), 100))
                _put(sheet, 0, number, column.header, heading)
                for row, cell in enumerate(column.values, 1):
                    style = tiny if isinstance(cell, float) and 0 < abs(cell) < 1e-6 else formats[column.unit]
                    _put(sheet, row, number, cell, prose if isinstance(cell, str) else style)
        inputs, sheets = _inputs(meta.input.model_dump(mode="json"), ""), 0
        while rows := list(islice(inputs, _SHEET_ROWS)):
            sheet = book.add_worksheet(f"Inputs {sheets}" if (sheets := sheets + 1) > 1 else "Inputs")
            sheet.set_column(0, 0, 44)
            rows.insert(0, ["Field", "Value"])
            for row, cells in enumerate(rows):
                for number, cell in enumerate(cells):
                    _put(sheet, row, number, cell, None if row else heading)
    return content.getvalue()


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
