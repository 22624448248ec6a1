"""Finds the table in a file. The content decides what kind of file it is, never the name."""

import codecs
from collections.abc import Callable
from copy import copy
from pathlib import Path

from pensionguard.errors import InputError
from pensionguard.files.cells import plain
from pensionguard.files.formats import archives, delimited, ods, parquet, spreadsheet_xml, text, xls, xlsx
from pensionguard.files.formats.damage import damage_named
from pensionguard.files.formats.sheets import Workbook
from pensionguard.files.table import Table
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.series import TableSource

Fits = Callable[[Table], int]
"""Whether a table can be the one that is meant. Among sheets, a higher number beats a lower one."""
Content = Workbook | list[Table]
"""A workbook, or the tables that another file may be, the likeliest first."""


class Tables:
    """The tables of one request. A file is parsed once, however often it is asked for."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._contents: dict[tuple[Path, str | None], Content] = {}

    def open(self, path: Path, source: TableSource, fits: Fits, preferred: str | None = None) -> Table:
        """The sheet, or the separator, under which the table `fits`. If none does, the likeliest.

        If the source names no sheet and the workbook has the `preferred` one, no other is read.
        """
        if (key := (path, source.encoding)) not in self._contents:
            self._contents[key] = _content(path, source.encoding, self.limits)
        if isinstance(content := self._contents[key], Workbook):
            has_preferred = any(sheet.name == preferred for sheet in content.sheets)
            return _sheet(content, source.sheet or (preferred if has_preferred else None), fits)
        return next(filter(fits, content), content[0])


def open_table(
    path: Path, source: TableSource, limits: Limits, fits: Fits, preferred: str | None = None
) -> Table:
    """`Tables.open`, for a file that is needed only once."""
    return Tables(limits).open(path, source, fits, preferred)


def is_packed(path: Path) -> bool:
    """A workbook or an archive. It takes much longer to read than text of its size."""
    with path.open("rb") as content:
        start = content.read(8).removeprefix(codecs.BOM_UTF8)
    return start.startswith((xls.COMPOUND, archives.ZIP, archives.GZIP, b"<?"))


def _content(path: Path, encoding: str | None, limits: Limits) -> Content:
    with path.open("rb") as file:
        start = file.read(4)
    if start == xls.COMPOUND:
        with damage_named("a workbook"):
            return xls.workbook(path, limits)
    if start == parquet.SIGNATURE:
        with damage_named("a Parquet file"):
            return [parquet.Parquet(path, limits)]
    if start == archives.ZIP:
        with damage_named("a workbook or an archive"):
            return _zipped(archives.Archive(path, limits), encoding, limits)
    if start.startswith(archives.GZIP):
        with damage_named("a gzip archive"):
            return _text(archives.gunzipped(path, limits), encoding, limits)
    return _text(lambda: path.open("rb"), encoding, limits)


def _zipped(archive: archives.Archive, encoding: str | None, limits: Limits) -> Content:
    if path := xlsx.main_part(archive):
        return xlsx.workbook(archive, path, limits)
    if archive.has(ods.MAIN_PART):
        return ods.workbook(archive, limits)
    if member := archive.only_text():
        return _text(member, encoding, limits)
    message = "is a zip archive, but no xlsx workbook, and does not hold exactly one CSV file"
    raise InputError.at("file", f"{message}; send CSV, TSV, xlsx, xls, ods or Parquet")


def _text(opener: text.Opener, encoding: str | None, limits: Limits) -> Content:
    start = text.first_words(opener)
    if spreadsheet_xml.is_one(start):
        with damage_named("an XML workbook"):
            return spreadsheet_xml.workbook(text.Text(opener, encoding), limits)
    text.refuse_markup(start)
    return delimited.readings(text.Text(opener, encoding), limits)


def _sheet(workbook: Workbook, name: str | None, fits: Fits) -> Table:
    """The sheet of that name, or else the only visible one that fits."""
    if name is None:
        sheets = [sheet for sheet in workbook.sheets if sheet.visible]
    elif not (sheets := [sheet for sheet in workbook.sheets if plain(sheet.name) == plain(name)]):
        names = ", ".join(sheet.name for sheet in workbook.sheets)
        raise InputError.at("sheet", f"must be one of {names}", name)
    with damage_named("a workbook"):
        tables = [table for table in map(workbook.table, sheets) if not table.is_empty]
    if not tables:
        raise InputError.at("file", "is empty")
    ranks = [fits(table) for table in tables]
    fitting = [table for table, rank in zip(tables, ranks, strict=True) if rank and rank == max(ranks)]
    if len(fitting) > 1:
        names = ", ".join(str(table.sheet) for table in fitting)
        raise InputError.at("sheet", f"is needed, since several sheets could be meant: {names}")
    found = copy((fitting or tables)[0])
    found.other_sheets = tuple(str(table.sheet) for table in tables if table.sheet != found.sheet)
    return found
