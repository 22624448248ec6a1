"""A monthly series from a user's file, in three steps.

1. `layout` finds where the dates, the headers and the values are.
2. `choice` picks the column and the rows that the request means.
3. `values` reads and checks them, but only for the months that a calculation uses.
"""

from pathlib import Path

from pensionguard.files.opening import Tables
from pensionguard.files.series.choice import SeriesChooser
from pensionguard.files.series.layout import Layouts
from pensionguard.files.series.values import FileSeries
from pensionguard.schemas.series import Series


class SeriesFiles:
    """The series of one request. A file's layout is found once, however many series come from it."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._layouts: dict[tuple[Path | str | None, ...], Layouts] = {}
        self._choosers: dict[tuple[Layouts, str | None], SeriesChooser] = {}

    def read(self, path: Path, source: Series) -> FileSeries:
        key = (path, source.sheet, source.encoding, source.date_format, source.date_column)
        layouts = self._layouts.setdefault(key, Layouts(self._tables, path, source))
        table = layouts.table_with(source.column)
        if (layouts, table.sheet) not in self._choosers:
            self._choosers[layouts, table.sheet] = SeriesChooser(layouts.of(table))
        return FileSeries(self._choosers[layouts, table.sheet].choose(source), source)
