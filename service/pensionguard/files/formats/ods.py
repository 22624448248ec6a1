"""LibreOffice's workbooks (OpenDocument)."""

from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

from pensionguard.errors import InputError
from pensionguard.files.formats.archives import Archive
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
from pensionguard.files.table import EPOCH_1900, EPOCH_1904, MOST_COLUMNS, check_filled, check_size
from pensionguard.schemas.limits import Limits

MAIN_PART = "content.xml"

_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_MOST_REPEATS = 2_000_000  # A few bytes can say that a cell is repeated a billion times.


def workbook(archive: Archive, limits: Limits) -> Workbook:
    """All sheets stand in one XML document, so all are read at once."""
    sheets, epoch, hidden_styles = [], EPOCH_1900, set()
    cells: list[Cell] = []
    row = repeats = count = 0
    for name, element in elements(archive.pieces(MAIN_PART), {"table-row", "table", "style", "null-date"}):
        given = attributes(element)
        if name == "table-row":
            height, runs = int(given.get("number-rows-repeated", 1)), list(_runs(element))
            filled = height * sum(width for _, width in runs)
            if (repeats := repeats + filled - len(runs)) > _MOST_REPEATS:
                raise InputError.at("file", f"repeats over {_MOST_REPEATS:,} cells; save it as CSV or xlsx")
            if runs:
                check_size(row + height, 1, limits)
                check_filled(count := count + filled, limits)
            for (_, column, text, number), width in runs:
                cells += [(row + r, column + c, text, number) for r in range(height) for c in range(width)]
            row += height
        elif name == "table":
            visible = given.get("style-name") not in hidden_styles
            sheets.append(Sheet(given.get("name", ""), visible, partial(batched, cells)))
            cells, row = [], 0
        elif name == "null-date":
            epoch = EPOCH_1904 if given.get("date-value", "").startswith("1904") else EPOCH_1900
        elif any(attributes(child).get("display") == "false" for child in element):
            hidden_styles.add(given.get("name"))
    return Workbook(sheets, limits, epoch)


def _runs(line: Element) -> Iterator[tuple[Cell, int]]:
    """Each filled cell of a row, and how many columns it fills."""
    column = 0
    for element in line:
        given = attributes(element)
        kind, width = element.get(_VALUE_TYPE), int(given.get("number-columns-repeated", 1))
        text = "\n".join(_text(child) for child in element if local(child.tag) == "p")
        # LibreOffice marks an error cell by a second value type, in a namespace of its own.
        if "error" in element.attrib.values():
            yield (0, column, text or "#ERROR!", None), width
        elif kind in ("float", "percentage", "currency") and "value" in given:
            yield (0, column, None, float(given["value"])), width
        elif kind == "date":
            yield date_cell(0, column, given.get("date-value", text)), width
        elif text:
            yield (0, column, text, None), width
        elif "formula" in given and kind is None and not len(element):
            yield (0, column, uncalculated(given["formula"].partition("=")[2]), None), width
        column = min(column + width, MOST_COLUMNS)


def _text(element: Element) -> str:
    parts = [element.text or ""]
    for child in element:
        parts += [" " if local(child.tag) in ("s", "tab", "line-break") else _text(child), child.tail or ""]
    return "".join(parts)
