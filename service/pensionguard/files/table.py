"""A table of text cells, whatever kind of file it came from."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import polars as pl

from pensionguard.errors import InputError
from pensionguard.schemas.limits import Limits, beyond

HEAD_ROWS = 1000

EPOCH_1900, EPOCH_1904 = datetime.date(1899, 12, 30), datetime.date(1904, 1, 1)
"""The day that a spreadsheet counts its dates from. Workbooks from old Macs use the second."""

CELLS = pl.Schema({"row": pl.Int32(), "column": pl.Int32(), "text": pl.String()})
"""The filled cells of a table, one in each row of a frame. Rows and columns count from 0."""

MOST_COLUMNS = 16_384
CELLS_PER_ROW = 8  # The limit on rows also bounds the cells that are held in memory.


class Table(ABC):
    """Cells have no spaces around them. Index i is what a spreadsheet calls row i + 1.

    An error cell of a workbook holds its text, such as `#REF!`, as it does in the CSV saved from it.
    """

    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    other_sheets: tuple[str, ...] = ()
    """Those that were passed over, though they are not empty."""
    epoch = EPOCH_1900
    is_columnar = False
    """Whether one column can be read without going through the others."""
    skipped_columns = 0
    """A workbook's positions count from its first filled column. So many empty ones stand before it."""

    @abstractmethod
    def first_rows(self) -> list[list[str]]:
        """Up to `HEAD_ROWS` rows, of any length."""

    @abstractmethod
    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """These columns, some rows at a time. Each is named by its position, and has "" for an empty cell."""

    @abstractmethod
    def filled(self) -> Iterator[pl.DataFrame]:
        """All filled cells as `CELLS`, row by row and from left to right, some rows at a time."""

    def number_batches(
        self, positions: Sequence[int], numeric: Collection[int], first_row: int, decimal: str
    ) -> Iterator[pl.DataFrame]:
        """As `batches`, from `first_row` on, but faster where a format can parse numbers itself.

        A `numeric` column may then come as doubles, with null for an empty cell. That can differ by batch.
        """
        for batch in self.batches(positions):
            yield batch.slice(first_row)
            first_row = max(first_row - len(batch), 0)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, of equal length."""
        rows = self.first_rows()
        width = max(map(len, rows), default=0)
        check_width(width)
        return [row + [""] * (width - len(row)) for row in rows]

    @property
    def width(self) -> int:
        return len(self.head[0]) if self.head else 0

    def load(self, positions: Sequence[int]) -> list[pl.Series]:
        """Whole columns by position, of equal length."""
        frame = pl.concat(self.batches(sorted(set(positions))))
        return [frame[str(position)] for position in positions]


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError.at("file", f"has {columns:,} columns, and at most {MOST_COLUMNS:,} can be read")


def check_size(rows: int, columns: int, limits: Limits) -> None:
    """Titles and footers get some room beyond the limit."""
    if rows > limits.max_rows + HEAD_ROWS:
        raise too_many_rows(rows, limits)
    if rows * columns > most_cells(limits):
        limit = beyond(limits, "max_rows")
        raise InputError.at(
            "file", f"spans {rows:,} rows by {columns:,} columns: as rows of {CELLS_PER_ROW} cells, {limit}"
        )


def most_cells(limits: Limits) -> int:
    return CELLS_PER_ROW * (limits.max_rows + HEAD_ROWS)


def check_filled(cells: int, limits: Limits) -> None:
    if cells > most_cells(limits):
        limit = beyond(limits, "max_rows")
        raise InputError.at("file", f"has over {cells:,} filled cells: as rows of {CELLS_PER_ROW}, {limit}")


def too_many_rows(rows: int, limits: Limits) -> InputError:
    return InputError.at("file", f"has {rows:,} rows, which is {beyond(limits, 'max_rows')}")


def check_unzipped(size: int, limits: Limits) -> None:
    if size > limits.max_upload_bytes:
        limit = beyond(limits, "max_upload_bytes")
        raise InputError.at("file", f"unzips to {size:,} bytes, which is {limit}")
