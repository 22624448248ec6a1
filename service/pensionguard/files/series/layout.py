"""Step 1: where the dates, the headers and the values of a file are.

Dates run down a column (`down`), or across a row (`across`). The head of the table decides which.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pensionguard.errors import InputError
from pensionguard.files.cells import TYPED, plain
from pensionguard.files.grid import first_filled_rows
from pensionguard.files.opening import Tables
from pensionguard.files.publishers import sheet_standing
from pensionguard.files.series import across, down
from pensionguard.files.series.blocks import Layout
from pensionguard.files.series.dating import find_dating
from pensionguard.files.table import Table, check_width
from pensionguard.schemas.series import Series

_HEADER_ROWS = 30
_FEW_DATES, _ACROSS, _DOWN, _MAIN_SHEET = range(1, 5)


class Way(NamedTuple):
    """A way to read a table."""

    lay_out: Callable[[Table], Layout]
    rank: int
    """Among the sheets of a workbook, the highest is taken. A fund's workbook may have its prices down
    one sheet, a table of returns across another, and only a few dates on its cover."""
    names: set[str]
    """The cells that may name a series, in the spelling of `plain`."""


class Layouts:
    """Those of one file. A workbook has one for each sheet."""

    def __init__(self, tables: Tables, path: Path, source: Series) -> None:
        self._open, self._source = partial(tables.open, path, source), source
        self._ways: dict[tuple[str | None, str | None], Way | None] = {}

    def table_with(self, column: str | None) -> Table:
        """A sheet that has the column beats all that lack it."""

        def rank(table: Table) -> int:
            if (way := self._way(table)) is None:
                return 0
            return way.rank + _MAIN_SHEET * (way.rank > _FEW_DATES and plain(column or "") in way.names)

        return self._open(rank)

    def _way(self, table: Table) -> Way | None:
        if (key := (table.sheet, table.separator)) not in self._ways:
            self._ways[key] = _find_way(table, self._source)
        return self._ways[key]

    def of(self, table: Table) -> Layout:
        if way := self._way(table):
            return way.lay_out(table)
        raise _no_dates(self._source)


def _no_dates(source: Series) -> InputError:
    if source.date_column:
        return InputError.at("date_column", "names no column of months or days", source.date_column)
    hint = "(for an unusual spelling, set date_format)"
    if source.date_format:
        hint = f"in the format {source.date_format}"
    return InputError.at("file", f"has no column of months or days {hint} beside a column of values")


def _find_way(table: Table, source: Series) -> Way | None:
    head = first_filled_rows(table)
    check_width(max((max(row, default=0) for row in head), default=0))
    dating = find_dating(head, source, table.epoch)
    crossing = None if source.date_column else across.find_crossing(head, source)
    if crossing and not (dating and dating.has_dates(head[crossing.row :])):
        labels = (cell for row in head[crossing.row :] for cell in islice(row.values(), 3))
        way = Way(partial(across.lay_out, crossing=crossing), _ACROSS, _names(table, labels))
    elif dating:
        headers = (cell for row in head[:_HEADER_ROWS] for cell in row.values())
        rank = _DOWN if dating.has_values(head) else _FEW_DATES
        way = Way(partial(down.lay_out, dating=dating), rank, _names(table, headers))
    else:
        return None
    standing = table.sheet and sheet_standing(table.sheet, (row.values() for row in head[:_HEADER_ROWS]))
    return way._replace(rank=_MAIN_SHEET if standing == 1 else _FEW_DATES) if standing else way


def _names(table: Table, cells: Iterable[str]) -> set[str]:
    return {plain(cell) for cell in cells if not cell.startswith(TYPED)} if table.sheet else set()
