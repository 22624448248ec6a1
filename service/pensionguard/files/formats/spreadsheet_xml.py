"""Workbooks in Excel's XML format of 2003, which fund companies often serve under a name in .xls."""

import re
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

from pensionguard.files.formats.number_formats import DATE, PERCENT, Look, look_of
from pensionguard.files.formats.sheets import Cell, Sheet, Workbook, batched, date_cell, uncalculated
from pensionguard.files.formats.text import Text
from pensionguard.files.formats.xml_elements import attributes, elements, local
from pensionguard.files.table import EPOCH_1900, EPOCH_1904, MOST_COLUMNS, check_filled
from pensionguard.schemas.limits import Limits

_ROOT = re.compile(r"\s*+(?:<\?[^>]*>\s*|<!--.*?-->\s*)*+<(\w+:)?Workbook\s", re.S)
_DECLARATION = re.compile(rb"\A\s*<\?xml[^>]*>")
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_BARE_ANGLE = re.compile(rb"<(?![A-Za-z/!?])|<br\s*>")
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_VERBATIM = re.compile(rb"(<!\[CDATA\[.*?(?:\]\]>|\Z))", re.S)
_SETTINGS = "{urn:schemas-microsoft-com:office:excel}"  # Links and page breaks have a Row of this kind.
_NAMED_FORMATS: dict[str, Look] = {"Percent": PERCENT, "Euro Currency": " €"}
_NAMED_FORMATS |= dict.fromkeys(["General Date", "Long Date", "Medium Date", "Short Date"], DATE)
_NAMED_FORMATS |= dict.fromkeys(["General Number", "Currency", "Fixed", "Scientific", "Yes/No", "True/False"])


def is_one(start: str) -> bool:
    return bool(_ROOT.match(start)) and "urn:schemas-microsoft-com:office:spreadsheet" in start


def workbook(text: Text, limits: Limits) -> Workbook:
    sheets: list[Sheet] = []
    cells: list[Cell] = []
    styles, epoch, row, count = _Styles(), EPOCH_1900, 0, 0
    whole = {"Row", "Column", "Style", "Visible", "Date1904"}
    for name, element in elements(_mended(text), whole, opening={"Worksheet", "Table"}):
        given = attributes(element)
        if name == "Worksheet":
            cells, row = [], 0
            sheets.append(Sheet(given.get("Name", ""), partial(batched, cells)))
        elif name == "Visible" and sheets:
            sheets[-1].visible = "Hidden" not in (element.text or "")
        elif name == "Date1904":
            epoch = EPOCH_1904
        elif name != "Row":
            styles.note(name, element)
        elif not element.tag.startswith(_SETTINGS):
            row = int(given.get("Index", row + 1))
            cells += _cells(row - 1, element, styles)
            check_filled(count := count + len(element), limits)
            row += int(given.get("Span", 0))
    return Workbook(sheets, limits, epoch)


class _Styles:
    """A cell without a style has that of its row, or else of its column, or else of its table."""

    def __init__(self) -> None:
        self._looks: dict[str, Look] = {}
        self._of_table = "Default"
        self._of_columns: list[str | None] = []

    def note(self, name: str, element: Element) -> None:
        given = attributes(element)
        if name == "Style":
            look = self._looks.get(given.get("Parent", "Default"))
            for child in (each for each in element if local(each.tag) == "NumberFormat"):
                code = attributes(child).get("Format", "General")
                look = _NAMED_FORMATS[code] if code in _NAMED_FORMATS else look_of(code)
            self._looks[given.get("ID", "")] = look
        elif name == "Table":
            self._of_table, self._of_columns = given.get("StyleID", "Default"), []
        elif name == "Column" and len(self._of_columns) < MOST_COLUMNS:
            skipped = min(int(given.get("Index", 0)), MOST_COLUMNS) - 1 - len(self._of_columns)
            width = min(int(given.get("Span", 0)), MOST_COLUMNS) + 1
            self._of_columns += [None] * skipped + [given.get("StyleID")] * width

    def look(self, style: str | None, column: int) -> Look:
        of_column = self._of_columns[column] if column < len(self._of_columns) else None
        return self._looks.get(style or of_column or self._of_table)


def _mended(text: Text) -> Iterator[bytes]:
    """Web sites put these files together from templates, and leave texts such as "S&P" unescaped."""
    for piece in text.pieces():
        piece = _DECLARATION.sub(b"", piece)  # It may name an encoding, and the text is UTF-8 by now.
        parts = _VERBATIM.split(_CONTROL.sub(b" ", piece))
        parts[::2] = [_BARE_ANGLE.sub(b"&lt;", _BARE_AMPERSAND.sub(b"&amp;", part)) for part in parts[::2]]
        yield b"".join(parts)


def _cells(row: int, line: Element, styles: _Styles) -> Iterator[Cell]:
    column, style = 0, attributes(line).get("StyleID")
    for element in line:
        given = attributes(element)
        column = int(given.get("Index", column + 1))
        data = next((child for child in element if local(child.tag) == "Data"), None)
        kind, text = (None, "") if data is None else (attributes(data).get("Type"), "".join(data.itertext()))
        if "Formula" in given and not text and kind != "String":
            yield row, column - 1, uncalculated(given["Formula"]), None
        elif text:
            yield _cell(row, column - 1, kind, text, styles.look(given.get("StyleID", style), column - 1))
        column += int(given.get("MergeAcross", 0))


def _cell(row: int, column: int, kind: str | None, text: str, look: Look) -> Cell:
    if kind == "DateTime":
        return date_cell(row, column, text.strip())
    if kind == "Boolean":
        return row, column, "TRUE" if text.strip() == "1" else "FALSE", None
    try:
        return (row, column, look, float(text)) if kind == "Number" else (row, column, text, None)
    except ValueError:  # such as "--" for no value
        return row, column, text, None
