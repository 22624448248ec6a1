"""LibreOffice's workbooks (OpenDocument). A cell has its value, and also the text that it shows."""

import re
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

from pensionguard.errors import InputError
from pensionguard.files.formats.archives import Archive
from pensionguard.files.formats.number_formats import PERCENT, Look, sign_in
from pensionguard.files.formats.sheets import Cell, Sheet, Workbook, batched, date_cell, uncalculated
from pensionguard.files.formats.xml_elements import attributes, elements, local
from pensionguard.files.table import EPOCH_1900, EPOCH_1904, MOST_COLUMNS, check_filled, check_size
from pensionguard.schemas.limits import Limits

MAIN_PART = "content.xml"

_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_MOST_REPEATS = 2_000_000  # A few bytes can say that a cell is repeated a billion times.
_ERROR = re.compile(r"#[^\d\s#]|\w{1,9}:5\d\d$")  # #N/A, Err:502
_PLAIN_NUMBER = re.compile(r"[-\d.,]*")


def workbook(archive: Archive, limits: Limits) -> Workbook:
    """All sheets stand in one XML document, so all are read at once."""
    sheets, epoch, hidden_styles = [], EPOCH_1900, set()
    cells: list[Cell] = []
    row = repeats = count = 0
    whole = {"table-row", "style", "null-date", "dde-link"}  # A link has a table that is no sheet.
    for name, element in elements(archive.pieces(MAIN_PART), whole, opening={"table"}):
        given = attributes(element)
        if name == "table-row":
            height, runs = _repeats(given, "rows"), list(_runs(element))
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
            cells, row, visible = [], 0, given.get("style-name") not in hidden_styles
            sheets.append(Sheet(given.get("name", ""), partial(batched, cells), visible))
        elif name == "null-date":
            epoch = EPOCH_1904 if given.get("date-value", "").startswith("1904") else EPOCH_1900
        elif name == "style" and any(attributes(child).get("display") == "false" for child in element):
            hidden_styles.add(given.get("name"))
    return Workbook(sheets, limits, epoch)


def _repeats(given: dict[str, str], of: str) -> int:
    if (count := int(given.get(f"number-{of}-repeated", 1))) < 0:
        raise ValueError("a negative number of repeats")
    return count


def _runs(line: Element) -> Iterator[tuple[Cell, int]]:
    """Each filled cell of a row, and how many columns it fills."""
    column = 0
    for element in line:
        width = _repeats(given := attributes(element), "columns")
        if cell := _cell(column, element, given):
            yield cell, width
        column = min(column + width, MOST_COLUMNS)


def _cell(column: int, element: Element, given: dict[str, str]) -> Cell | None:
    kind, paragraphs = (
        element.get(_VALUE_TYPE),
        [child for child in element if local(child.tag) in ("p", "h")],
    )
    text = "\n".join(map(_text, paragraphs))
    # LibreOffice marks an error by a second value type. Excel stores the number 0, and only shows the error.
    if given.get("value-type") == "error" or kind == "error" or _ERROR.match(text):
        return 0, column, text or "#ERROR!", None
    stored = given.get("value") or next((given[name] for name in given if name.endswith("-value")), None)
    if "formula" in given and not paragraphs and stored in (None, "0", "0.0"):
        return 0, column, uncalculated(given["formula"].partition("=")[2]), None
    if kind in ("float", "percentage", "currency") and stored:
        return 0, column, _look(kind, text, given), float(stored)
    if kind == "date":
        return date_cell(0, column, stored or text)
    return (0, column, text or stored, None) if text or stored else None


def _look(kind: str, text: str, given: dict[str, str]) -> Look:
    if kind == "percentage":
        return PERCENT
    sign = None if _PLAIN_NUMBER.fullmatch(text) else sign_in(text)
    if sign == "%" and (digits := re.search(r"\d+(?:[.,]\d+)?", text)):
        # The sign is mere text, unless the number that is shown is a hundred times the value.
        shown, value = float(digits[0].replace(",", ".")), abs(float(given["value"]))
        return PERCENT if abs(shown - 100 * value) < abs(shown - value) else sign
    return f" {given['currency']}" if kind == "currency" and not sign and given.get("currency") else sign


def _text(element: Element) -> str:
    parts = [element.text or ""]
    for child in element:
        parts += [" " if local(child.tag) in ("s", "tab", "line-break") else _text(child), child.tail or ""]
    return "".join(parts)
