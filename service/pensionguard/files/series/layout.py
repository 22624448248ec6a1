"""Step 1: where the dates, the headers and the values of a file are.

Dates run down a column (`down`), or across a row (`across`). The head of the table decides which.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pensionguard.errors import InputError
from pensionguard.files.grid import first_filled_rows
from pensionguard.files.opening import Tables
from pensionguard.files.series import across, down
from pensionguard.files.series.blocks import Layout
from pensionguard.files.series.dating import find_dating
from pensionguard.files.table import Table, check_width
from pensionguard.schemas.series import Series


class Way(NamedTuple):
    """A way to read a table."""

    lay_out: Callable[[Table], Layout]
    rank: int
    """Among the sheets of a workbook, the highest is taken. A fund's workbook may have its prices down
    one sheet, a table of returns across another, and only a few dates on its cover."""


def find_layout(tables: Tables, path: Path, source: Series) -> Layout:
    ways: dict[tuple[str | None, str | None], Way | None] = {}

    def way(table: Table) -> Way | None:
        if (key := (table.sheet, table.separator)) not in ways:
            ways[key] = _way(table, source)
        return ways[key]

    table = tables.open(path, source, lambda each: found.rank if (found := way(each)) else 0)
    if found := way(table):
        return found.lay_out(table)
    if source.date_column:
        raise InputError.at("date_column", "names no column of months or days", source.date_column)
    hint = "(for an unusual spelling, set date_format)"
    if source.date_format:
        hint = f"in the format {source.date_format}"
    raise InputError.at("file", f"has no column of months or days {hint} beside a column of values")


def _way(table: Table, source: Series) -> Way | None:
    head = first_filled_rows(table)
    check_width(max((max(row, default=0) for row in head), default=0))
    dating = find_dating(head, source, table.epoch)
    crossing = None if source.date_column else across.find_crossing(head, source, table.epoch)
    if crossing and not (dating and dating.has_dates(head[crossing.row :])):
        return Way(partial(across.lay_out, crossing=crossing), rank=2)
    if dating:
        return Way(partial(down.lay_out, dating=dating), rank=3 if dating.has_values(head) else 1)
    return None
