"""Excel's workbooks since 2007 (Office Open XML, ECMA-376).

The libraries at hand either hold a sheet as a full rectangle and turn error cells into empty ones
(calamine), or are several times slower (openpyxl). So the cells are taken from the XML as it streams by.
"""

import posixpath
import re
from collections.abc import Iterator
from functools import cache, cached_property, partial
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import polars as pl

from pensionguard.files.formats.archives import Archive
from pensionguard.files.formats.number_formats import BUILT_IN, Look, look_of
from pensionguard.files.formats.sheets import (
    RAW_CELLS,
    Cell,
    Sheet,
    Workbook,
    as_text,
    batched,
    date_cell,
    uncalculated,
    without_placeholders,
)
from pensionguard.files.formats.xml_elements import attributes, elements, local
from pensionguard.files.table import EPOCH_1900, EPOCH_1904
from pensionguard.schemas.limits import Limits

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_PLAIN_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})([0-9]{1,7})"(?: s="([0-9]+)")?(?: t="([ns])")?'
    rb"><v>(-?[0-9]+(?:\.[0-9]+)?(?:[Ee][-+]?[0-9]+)?)</v></c>"
)
_UNPLACED = re.compile(rb'<(?:c|row)(?! r=")[\s>/]')  # a cell or a row that does not say where it is
_TRUE = ("1", "true")


def main_part(archive: Archive) -> str | None:
    """The workbook's path in the archive, if it holds one. The archive's own links name it."""
    linked = _links(archive, "").get("officeDocument", {}).values()
    paths = (path for path in (*linked, "xl/workbook.xml") if archive.has(path))
    return next((path for path in paths if not re.match(r"word/|ppt/|.*\.bin$", path)), None)


def _links(archive: Archive, part: str) -> dict[str, dict[str, str]]:
    """The paths that a part points to, by their kind and id."""
    folder, name = posixpath.split(part)
    listing = posixpath.join(folder, "_rels", f"{name}.rels")
    links: dict[str, dict[str, str]] = {}
    for _, link in elements(archive.pieces(listing), {"Relationship"}) if archive.has(listing) else ():
        target = link.attrib["Target"].replace("\\", "/")
        path = posixpath.normpath(posixpath.join("/", folder, target)).lstrip("/")
        path = next(filter(archive.has, (path, unquote(path), target)), path)
        links.setdefault(link.get("Type", "").rpartition("/")[2], {})[link.attrib["Id"]] = path
    return links


def workbook(archive: Archive, path: str, limits: Limits) -> Workbook:
    parts = _Parts(archive, _links(archive, path))
    sheets, epoch = [], EPOCH_1900
    for name, element in elements(archive.pieces(path), {"sheet", "workbookPr", "calcPr"}):
        given = attributes(element)
        if given.get("date1904") in _TRUE:
            epoch = EPOCH_1904
        if given.get("fullCalcOnLoad") in _TRUE or given.get("calcId") == "0":
            parts.awaits_calculation = True
        if name == "sheet" and (part := parts.links["worksheet"].get(given.get("id", ""))):
            visible = given.get("state", "visible") == "visible"
            sheets.append(Sheet(_unescaped(given["name"]), partial(parts.cells, part), visible))
    return Workbook(sheets, limits, epoch)


class _Parts:
    """The members of the archive that the workbook points to."""

    def __init__(self, archive: Archive, links: dict[str, dict[str, str]]) -> None:
        self._archive, self.links = archive, links
        self.awaits_calculation = False

    def _elements(self, kind: str, names: set[str]) -> Iterator[tuple[str, Element]]:
        path = next(iter(self.links.get(kind, {}).values()), f"xl/{kind}.xml")
        return elements(self._archive.pieces(path), names) if self._archive.has(path) else iter(())

    @cached_property
    def _strings(self) -> list[str]:
        return [_rich_text(item) for _, item in self._elements("sharedStrings", {"si"})]

    @cached_property
    def _looks(self) -> dict[str, Look]:
        """By the number of a style. A cell that names none has style 0."""
        looks = {str(number): look for number, look in BUILT_IN.items()}
        formats: list[str] = []
        for name, element in self._elements("styles", {"numFmts", "cellXfs"}):
            if name == "cellXfs":
                formats = [style.get("numFmtId", "0") for style in element]
            else:
                looks |= {each.get("numFmtId", ""): look_of(each.get("formatCode", "")) for each in element}
        return {str(style): looks[number] for style, number in enumerate(formats) if looks.get(number)}

    def cells(self, path: str) -> Iterator[pl.DataFrame]:
        """Nearly all cells are a plain number, or the number of a shared string.

        A pattern cuts those out of the XML, several times as fast as the parser, which gets the rest.
        """
        plain: list[pl.DataFrame] = []

        def rest() -> Iterator[bytes]:
            is_plain = True
            for piece in _whole_rows(self._archive.pieces(path)):
                # What looks like a cell in a comment or in CDATA is none, and those may run on.
                is_plain = is_plain and b"<!" not in piece and not _UNPLACED.search(piece)
                parts = _PLAIN_CELL.split(piece) if is_plain else [piece]
                step = _PLAIN_CELL.groups + 1
                if len(parts) > 1:
                    plain.append(self._plain_cells([parts[group::step] for group in range(1, step)]))
                yield b"".join(parts[::step])

        yield from batched(without_placeholders(self._parsed_cells(rest())))
        yield pl.concat(plain) if plain else RAW_CELLS.to_frame()

    def _plain_cells(self, groups: list[list[bytes]]) -> pl.DataFrame:
        names = dict.fromkeys(["letters", "row", "style", "kind", "value"], pl.Binary)
        cells = pl.DataFrame(groups, names, orient="col").cast(pl.String)
        positions = {letters: _position(letters) for letters in cells["letters"].unique()}
        is_text, number = pl.col("kind").eq_missing("s"), pl.col("value").cast(pl.Float64)
        strings = pl.lit(self._string_column).gather(pl.when(is_text).then(number).cast(pl.UInt32))
        look = (
            pl.col("style").fill_null("0").replace_strict(self._looks, default=None, return_dtype=pl.String)
        )
        return cells.select(
            row=pl.col("row").cast(pl.Int32) - 1,
            column=pl.col("letters").replace_strict(positions, return_dtype=pl.Int32),
            text=pl.when(is_text).then(strings).otherwise(look),
            number=pl.when(~is_text).then(number),
        )

    @cached_property
    def _string_column(self) -> pl.Series:
        return pl.Series(self._strings or [""], dtype=pl.String)

    def _parsed_cells(self, pieces: Iterator[bytes]) -> Iterator[tuple[Cell, str | None]]:
        strings, looks, row = self._strings, self._looks, -1
        for _, line in elements(pieces, {"row"}):
            row, column = int(line.get("r", row + 2)) - 1, -1
            value_tag, formula_tag = line.tag.removesuffix("row") + "v", line.tag.removesuffix("row") + "f"
            for cell in line:
                if place := cell.get("r"):
                    letters = place.rstrip("0123456789")
                    row, column = int(place[len(letters) :] or row + 1) - 1, _position(letters)
                else:
                    column += 1
                if not len(cell):
                    continue
                kind, value, formula = (
                    cell.get("t", "n"),
                    cell.findtext(value_tag),
                    cell.findtext(formula_tag),
                )
                if kind == "n" and value and (number := _number(value)) is not None:
                    look = looks.get(cell.get("s", "0"))
                    yield (row, column, look, number), formula if self.awaits_calculation else None
                elif kind == "s" and value:
                    yield (row, column, strings[int(value)], None), None
                else:
                    yield _other_cell(row, column, cell, value, formula), None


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
        text = _unescaped(value or "")
    return row, column, text, None


def _rich_text(item: Element) -> str:
    """Text comes whole, or in runs of different fonts. Hints on how to pronounce it are left out."""
    runs = [item, *(child for child in item if local(child.tag) == "r")]
    text = "".join(child.text or "" for run in runs for child in run if local(child.tag) == "t")
    return _unescaped(text)


def _unescaped(text: str) -> str:
    """`_x20AC_` stands for €. Two such codes may make one character."""
    if "_x" not in text:
        return text
    codes = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).encode("utf-16-le", "surrogatepass")
    return as_text(codes.decode("utf-16-le", "replace"))


@cache
def _position(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters} is no column")
    return sum((ord(each) - ord("A") + 1) * 26**place for place, each in enumerate(letters.upper()[::-1])) - 1
