"""A table of text cells, whatever kind of file it came from."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from pensionguard.errors import InputError
from pensionguard.schemas.limits import Limits, beyond

HEAD_ROWS = 1000
TYPED = "\x01"
"""Begins a cell that a workbook holds as a number or a date, so that no notation applies to it."""

MOST_COLUMNS = 16_384
_CELLS_PER_ROW = 8  # The limit on rows also bounds the cells that are held in memory.


@dataclass(frozen=True)
class Table:
    head: list[list[str]]
    """The first rows, of equal length, without spaces around the cells."""
    load: Callable[[Sequence[int]], list[pl.Series]]
    """Whole columns by position, with "" for an empty cell. Index i is what a spreadsheet calls row i + 1."""
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    other_sheets: tuple[str, ...] = ()
    """Those that were passed over, though they are not empty."""

    @property
    def width(self) -> int:
        return len(self.head[0]) if self.head else 0


def padded(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    if width > MOST_COLUMNS:
        raise InputError.at("file", f"has {width:,} columns, and at most {MOST_COLUMNS:,} can be read")
    return [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]


def check_size(rows: int, columns: int, limits: Limits) -> None:
    """Titles and footers get some room beyond the limit."""
    if rows > limits.max_rows + HEAD_ROWS:
        raise too_many_rows(rows, limits)
    if rows * columns > _CELLS_PER_ROW * (limits.max_rows + HEAD_ROWS):
        limit = beyond(limits, "max_rows")
        raise InputError.at(
            "file", f"spans {rows:,} rows by {columns:,} columns: as rows of {_CELLS_PER_ROW} cells, {limit}"
        )


def too_many_rows(rows: int, limits: Limits) -> InputError:
    return InputError.at("file", f"has {rows:,} rows, which is {beyond(limits, 'max_rows')}")


def shown(cell: str) -> str:
    return cell.removeprefix(TYPED)[:200]


def plain(text: str) -> str:
    """The form in which names are compared: case, spacing and Unicode's spellings do not count."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text.removeprefix(TYPED))).strip().casefold()
