"""Excel's workbooks since 2007 (Office Open XML, ECMA-376).

The libraries at hand either hold a sheet as a full rectangle and turn error cells into empty ones
(calamine), or are several times slower (openpyxl). So the cells are taken from the XML as it streams by.
"""

import posixpath
import re
from collections.abc import Iterator
from functools import cache, cached_property, partial
from xml.etree.ElementTree import Element

import polars as pl

from pensionguard.files.formats.archives import Archive
from pensionguard.files.formats.sheets import (
    DATE,
    RAW_CELLS,
    Cell,
    Sheet,
    Workbook,
    as_text,
    attributes,
    batched,
    date_cell,
    elements,
    local,
    uncalculated,
)
from pensionguard.files.table import EPOCH_1900, EPOCH_1904
from pensionguard.schemas.limits import Limits

MAIN_PART = "xl/workbook.xml"

_BUILT_IN_DATE_FORMATS = {*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|standard', re.I)
_DIGITS = re.compile(r"#|^0")  # A format for numbers, whatever letters follow.
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_PLAIN_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})([0-9]{1,7})"(?: s="([0-9]+)")?(?: t="([ns])")?'
    rb"><v>(-?[0-9]+(?:\.[0-9]+)?(?:[Ee][-+]?[0-9]+)?)</v></c>"
)
_NEEDS_PARSER = re.compile(
    rb'<!|<c(?! r=")[\s>/]'
)  # a comment, CDATA, or a cell that does not say where it is
_TRUE = ("1", "true")


def workbook(archive: Archive, limits: Limits) -> Workbook:
    parts = _Parts(archive)
    sheets, epoch = [], EPOCH_1900
    for name, element in elements(archive.pieces(MAIN_PART), {"sheet", "workbookPr", "calcPr"}):
        given = attributes(element)
        if given.get("date1904") in _TRUE:
            epoch = EPOCH_1904
        if given.get("fullCalcOnLoad") in _TRUE:
            parts.awaits_calculation = True
        if name == "sheet" and (part := parts.of_kind("worksheet").get(given.get("id", ""))):
            visible = given.get("state", "visible") == "visible"
            sheets.append(Sheet(given["name"], visible, partial(parts.cells, part)))
    return Workbook(sheets, limits, epoch)


class _Parts:
    """The members of the archive that the workbook points to."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.awaits_calculation = False
        self._kinds: dict[str, dict[str, str]] = {}
        for _, link in elements(archive.pieces("xl/_rels/workbook.xml.rels"), {"Relationship"}):
            target = link.attrib["Target"].replace("\\", "/")
            path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
            path = target if archive.has(target) and not archive.has(path) else path
            self._kinds.setdefault(link.get("Type", "").rpartition("/")[2], {})[link.attrib["Id"]] = path

    def of_kind(self, kind: str) -> dict[str, str]:
        return self._kinds.get(kind, {})

    def _elements(self, kind: str, names: set[str]) -> Iterator[tuple[str, Element]]:
        path = next(iter(self.of_kind(kind).values()), f"xl/{kind}.xml")
        return elements(self._archive.pieces(path), names) if self._archive.has(path) else iter(())

    @cached_property
    def _strings(self) -> list[str]:
        return [_rich_text(item) for _, item in self._elements("sharedStrings", {"si"})]

    @cached_property
    def _date_styles(self) -> set[str]:
        """A date is a number in a cell whose style shows it as a date."""
        is_date = {str(number): True for number in _BUILT_IN_DATE_FORMATS}
        formats: list[str] = []
        for name, element in self._elements("styles", {"numFmts", "cellXfs"}):
            if name == "cellXfs":
                formats = [style.get("numFmtId", "0") for style in element]
                continue
            for each in element:
                code = _LITERAL.sub("", each.get("formatCode", "")).partition(";")[0]
                is_date[each.get("numFmtId", "")] = bool(
                    re.search("[dmyhs]", code, re.I)
                ) and not _DIGITS.search(code)
        return {str(style) for style, number in enumerate(formats) if is_date.get(number)}

    def cells(self, path: str) -> Iterator[pl.DataFrame]:
        """Nearly all cells are a plain number, or the number of a shared string.

        A pattern cuts those out of the XML, several times as fast as the parser, which gets the rest.
        """
        plain: list[pl.DataFrame] = []

        def rest() -> Iterator[bytes]:
            for piece in _whole_rows(self._archive.pieces(path)):
                parts = [piece] if _NEEDS_PARSER.search(piece) else _PLAIN_CELL.split(piece)
                step = _PLAIN_CELL.groups + 1
                if len(parts) > 1:
                    plain.append(self._plain_cells([parts[group::step] for group in range(1, step)]))
                yield b"".join(parts[::step])

        yield from batched(self._parsed_cells(rest()))
        yield pl.concat(plain) if plain else RAW_CELLS.to_frame()

    def _plain_cells(self, groups: list[list[bytes]]) -> pl.DataFrame:
        names = dict.fromkeys(["letters", "row", "style", "kind", "value"], pl.Binary)
        cells = pl.DataFrame(groups, names, orient="col").cast(pl.String)
        positions = {letters: _position(letters) for letters in cells["letters"].unique()}
        is_text, number = pl.col("kind").eq_missing("s"), pl.col("value").cast(pl.Float64)
        strings = pl.lit(self._string_column).gather(pl.when(is_text).then(number).cast(pl.UInt32))
        return cells.select(
            row=pl.col("row").cast(pl.Int32) - 1,
            column=pl.col("letters").replace_strict(positions, return_dtype=pl.Int32),
            text=pl.when(is_text)
            .then(strings)
            .when(pl.col("style").is_in(self._date_styles))
            .then(pl.lit(DATE)),
            number=pl.when(~is_text).then(number),
        )

    @cached_property
    def _string_column(self) -> pl.Series:
        return pl.Series(self._strings or [""], dtype=pl.String)

    def _parsed_cells(self, pieces: Iterator[bytes]) -> Iterator[Cell]:
        strings, date_styles, row = self._strings, self._date_styles, -1
        zeros: list[tuple[Cell, str]] = []
        has_results = not self.awaits_calculation
        for _, line in elements(pieces, {"row"}):
            row, column = int(line.get("r", row + 2)) - 1, -1
            value_tag, formula_tag = line.tag.removesuffix("row") + "v", line.tag.removesuffix("row") + "f"
            for cell in line:
                place = cell.get("r")
                column = _position(place.rstrip("0123456789")) if place else column + 1
                if not len(cell):
                    continue
                kind, value = cell.get("t", "n"), cell.findtext(value_tag)
                if kind == "n" and value and (number := _number(value)) is not None:
                    found: Cell = (row, column, DATE if cell.get("s") in date_styles else None, number)
                    if not has_results and (formula := cell.findtext(formula_tag)) is not None:
                        if value == "0":
                            zeros.append((found, formula))
                            continue
                        has_results = True
                    yield found
                elif kind == "s" and value:
                    yield row, column, strings[int(value)], None
                else:
                    yield _other_cell(row, column, cell, value, cell.findtext(formula_tag))
        # Some programs store 0 for every formula, and leave the calculation to the spreadsheet.
        for found, formula in zeros:
            yield found if has_results else (found[0], found[1], uncalculated(formula), None)


def _whole_rows(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Cuts the XML at the end of a row, where that is near."""
    rest = b""
    for piece in pieces:
        rows, end, after = piece.rpartition(b"</row>")
        yield rest + (rows + end or after)
        rest = after if end else b""
    yield rest


def _number(value: str) -> float | None:
    """Some programs write text into a cell without saying so."""
    try:
        return float(value)
    except ValueError:
        return None


def _other_cell(row: int, column: int, cell: Element, value: str | None, formula: str | None) -> Cell:
    kind = cell.get("t")
    if kind == "inlineStr" and value is None:
        text = "".join(_rich_text(child) for child in cell if local(child.tag) == "is")
    elif formula is not None and not value and (value is None or kind != "str"):
        text = uncalculated(formula)
    elif kind == "d" and value:
        return date_cell(row, column, value)
    elif kind == "b":
        text = "TRUE" if value in _TRUE else "FALSE"
    else:
        text = value or ""
    return row, column, text, None


def _rich_text(item: Element) -> str:
    """Text comes whole, or in runs of different fonts. Hints on how to pronounce it are left out."""
    runs = [item, *(child for child in item if local(child.tag) == "r")]
    text = "".join(child.text or "" for run in runs for child in run if local(child.tag) == "t")
    return as_text(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)) if "_x" in text else text


@cache
def _position(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters} is no column")
    return sum((ord(each) - ord("A") + 1) * 26**place for place, each in enumerate(letters.upper()[::-1])) - 1
