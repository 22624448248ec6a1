"""Excel workbooks: xlsx and xls."""

import datetime
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import polars as pl
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pensionguard.errors import InputError
from pensionguard.files.table import HEAD_ROWS, TYPED, Table, check_size, padded, plain
from pensionguard.schemas.limits import Limits, beyond

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_PIECE = 2**22
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d+)["'][^<>/]*>""")


def readings(path: Path, sheet: str | None, limits: Limits) -> Iterator[Table]:
    """The sheet of that name, or else each visible one."""
    with _damage_named():
        with path.open("rb") as file:
            if file.read(len(ZIP)) == ZIP:
                _check_archive(path, limits)
        workbook = CalamineWorkbook.from_path(path)
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets if plain(each.name) == plain(sheet or "")]
    if sheet is None:
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    if not names:
        raise InputError.at("sheet", f"must be one of {', '.join(each.name for each in sheets)}", sheet)
    for name in names:
        with _damage_named():
            cells = workbook.get_sheet_by_name(name)
            head = padded([[_text(cell) for cell in row] for row in islice(_rows(cells), HEAD_ROWS)])
        yield Table(head, partial(_load, cells), sheet=name)


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # A panic in the reading library is no Exception.
        damage = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)
        if not (isinstance(error, damage) or type(error).__name__ == "PanicException"):
            raise
        message = "is a workbook that is cut off, damaged or protected by a password; save or send it again"
        raise InputError.at("file", message) from None


def _check_archive(path: Path, limits: Limits) -> None:
    """A sheet is loaded as a full rectangle, so its extent is measured first, in little memory."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError.at("file", "is a zip archive, but no xlsx workbook; send CSV, TSV, xlsx or xls")
        # A member that holds more than it declares fails its checksum below.
        if (size := sum(member.file_size for member in archive.infolist())) > limits.max_upload_bytes:
            raise InputError.at(
                "file", f"unzips to {size:,} bytes, which is {beyond(limits, 'max_upload_bytes')}"
            )
        for member in archive.infolist():
            with archive.open(member) as content:
                rows, columns, carried = 0, 0, b""
                while piece := content.read(_PIECE):
                    if found := _FILLED_CELL.findall(carried + piece):
                        letters, numbers = (set(each) for each in zip(*found, strict=True))
                        rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_position, letters))
                        check_size(rows, columns, limits)
                    carried = piece[-256:]


def _position(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _rows(cells: CalamineSheet) -> Iterator[Sequence[object]]:
    return iter(cells.iter_rows() if cells.start else ())


def _load(cells: CalamineSheet, positions: Sequence[int]) -> list[pl.Series]:
    columns: list[list[str]] = [[] for _ in positions]
    with _damage_named():
        for row in _rows(cells):
            for column, position in zip(columns, positions, strict=True):
                column.append(_text(row[position]) if position < len(row) else "")
    return [pl.Series(column, dtype=pl.String) for column in columns]


def _text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return TYPED + cell.isoformat()[:10]
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return TYPED + repr(cell).removesuffix(".0")
    return str(cell).replace(TYPED, "\ufffd").strip()
