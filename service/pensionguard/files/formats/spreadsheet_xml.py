"""Workbooks in Excel's XML format of 2003, which fund companies often serve under a name in .xls."""

import re
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

from pensionguard.files.formats.sheets import (
    Cell,
    Sheet,
    Workbook,
    attributes,
    batched,
    date_cell,
    elements,
    local,
    uncalculated,
)
from pensionguard.files.formats.text import Text
from pensionguard.files.table import EPOCH_1900, EPOCH_1904, check_filled
from pensionguard.schemas.limits import Limits

_ROOT = re.compile(r"\s*+(?:<\?[^>]*>\s*|<!--.*?-->\s*)*+<(\w+:)?Workbook\s", re.S)
_DECLARATION = re.compile(rb"\A\s*<\?xml[^>]*>")
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_BARE_ANGLE = re.compile(rb"<(?![A-Za-z/!?])|<br\s*>")
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def is_one(start: str) -> bool:
    return bool(_ROOT.match(start)) and "urn:schemas-microsoft-com:office:spreadsheet" in start


def workbook(text: Text, limits: Limits) -> Workbook:
    sheets, epoch = [], EPOCH_1900
    cells: list[Cell] = []
    row, count, visible = 0, 0, True
    for name, element in elements(_mended(text), {"Row", "Worksheet", "Visible", "Date1904"}):
        given = attributes(element)
        if name == "Row":
            row = int(given.get("Index", row + 1))
            cells += _cells(row - 1, element)
            check_filled(count := count + len(element), limits)
            row += int(given.get("Span", 0))
        elif name == "Worksheet":
            sheets.append(Sheet(given.get("Name", ""), visible, partial(batched, cells)))
            cells, row, visible = [], 0, True
        elif name == "Visible":
            visible = "Hidden" not in (element.text or "")
        else:
            epoch = EPOCH_1904
    return Workbook(sheets, limits, epoch)


def _mended(text: Text) -> Iterator[bytes]:
    """Web sites put these files together from templates, and leave texts such as "S&P" unescaped."""
    for piece in text.pieces():
        piece = _DECLARATION.sub(b"", piece)  # It may name an encoding, and the text is UTF-8 by now.
        yield _CONTROL.sub(b" ", _BARE_ANGLE.sub(b"&lt;", _BARE_AMPERSAND.sub(b"&amp;", piece)))


def _cells(row: int, line: Element) -> Iterator[Cell]:
    column = 0
    for element in line:
        given = attributes(element)
        column = int(given.get("Index", column + 1))
        data = next((child for child in element if local(child.tag) == "Data"), None)
        if data is not None:
            yield _cell(row, column - 1, attributes(data).get("Type"), "".join(data.itertext()))
        elif "Formula" in given:
            yield row, column - 1, uncalculated(given["Formula"]), None
        column += int(given.get("MergeAcross", 0))


def _cell(row: int, column: int, kind: str | None, text: str) -> Cell:
    if kind == "DateTime":
        return date_cell(row, column, text.strip())
    if kind == "Boolean":
        return row, column, "TRUE" if text.strip() == "1" else "FALSE", None
    try:
        return (row, column, None, float(text)) if kind == "Number" else (row, column, text, None)
    except ValueError:  # such as "--" for no value
        return row, column, text, None
