"""The filled cells of a table, for readers that look at all its columns. Empty cells take no memory."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Flags, Integers
from pensionguard.errors import InputError
from pensionguard.files.columns import Column, Heading
from pensionguard.files.numbers import Numbers
from pensionguard.files.table import CELLS, Table, check_width

MOST_LINES = 1_000_000
_PIECE_CELLS = 2**18

Row = dict[int, str]
"""The filled cells of a row, by position."""


class Grid:
    """Only rows that have a filled cell count here. They are called lines, and are numbered from 0."""

    def __init__(self, cells: pl.DataFrame, rows: Integers, positions: Integers | None = None) -> None:
        """`cells` has the columns line, column and text, in the order of the lines. `rows` has their rows.

        If the lines are single cells from across the file, `positions` has the file's column for each.
        """
        self.rows, self._file_positions = rows, positions
        self.text = cells["text"].rechunk()
        self.line: Integers = cells["line"].to_numpy()
        self.position: Integers = cells["column"].to_numpy()
        check_cancelled()
        check_width(int(self.position.max(initial=0)))
        order = np.argsort(self.position.astype(np.uint16), kind="stable")  # Two bytes sort in one pass.
        parts = np.split(order, np.cumsum(np.bincount(self.position)))
        self._columns = {position: cells for position, cells in enumerate(parts) if len(cells)}
        self._lines: dict[int, Integers] = {}

    @classmethod
    def of(cls, table: Table) -> "Grid":
        frames, rows, lines = [CELLS.to_frame().with_columns(line=pl.col("row"))], [np.zeros(0, np.int64)], 0
        for frame in table.filled():
            frames.append(frame.with_columns(line=pl.col("row").rle_id().cast(pl.Int32) + lines))
            rows.append(frame["row"].rle().struct["value"].to_numpy())
            check_lines(lines := lines + len(rows[-1]))
        return cls(pl.concat(frames), np.concatenate(rows))

    @classmethod
    def of_rows(cls, rows: list[list[str]]) -> "Grid":
        """Each row is a line, even if it is empty."""
        cells = [
            (line, position, cell)
            for line, row in enumerate(rows)
            for position, cell in enumerate(row)
            if cell
        ]
        return cls(pl.DataFrame(cells, CELLS, orient="row").rename({"row": "line"}), np.arange(len(rows)))

    def only(self, cells: Flags) -> "Grid":
        """With the same lines, some of which may then be empty."""
        frame = pl.DataFrame({"line": self.line, "column": self.position, "text": self.text})
        return Grid(frame.filter(cells), self.rows)

    @property
    def positions(self) -> list[int]:
        """Of the columns that have a filled cell."""
        return list(self._columns)

    @cached_property
    def is_number(self) -> Flags:
        """For each filled cell. To judge all columns together is much faster than one by one."""
        return np.concatenate([Numbers(text).is_number for text in _in_pieces(self.text)])

    def votes(self, cells: Flags) -> Iterator[dict[str, int]]:
        """What these filled cells say about the decimal mark."""
        return (Numbers(text).votes() for text in _in_pieces(self.text.filter(cells)))

    def positions_of(self, cells: Flags) -> set[int]:
        return set(np.flatnonzero(np.bincount(self.position[cells])).tolist())

    def positions_in(self, lines: Integers) -> list[int]:
        """Of the columns that have a filled cell in these lines."""
        return [position for position in self._columns if (self.cells_at(position, lines) >= 0).any()]

    def cells_at(self, position: int, lines: Integers) -> Integers:
        """For each of the lines, the index of its cell in that column, or −1 if it is empty."""
        check_cancelled()
        if (cells := self._columns.get(position)) is None:
            return np.full(len(lines), -1)
        found = cells[np.minimum(np.searchsorted(self._lines_of(position), lines), len(cells) - 1)]
        return np.where(self.line[found] == lines, found, -1)

    def _lines_of(self, position: int) -> Integers:
        if position not in self._lines:
            self._lines[position] = self.line[self._columns[position]].astype(np.int64)
        return self._lines[position]

    def texts(self, position: int, lines: Integers) -> pl.Series:
        found = self.cells_at(position, lines)
        return self.text.gather(pl.Series(found).set(pl.Series(found < 0), None)).fill_null("")

    def texts_of_line(self, line: int) -> list[str]:
        return self.text.filter(self.line == line).to_list()

    def column(self, heading: Heading, lines: Integers) -> Column:
        across = None if self._file_positions is None else self._file_positions[lines]
        cells = self.texts(heading.position, lines)
        return Column(
            heading.position,
            heading.headers,
            cells,
            captions=heading.captions,
            rows=self.rows[lines],
            across=across,
        )

    def by_line(self, wanted: Flags) -> Iterator[tuple[int, Row, set[int]]]:
        """Each wanted line in turn: its number, its cells, and the positions of those that are numbers."""
        cells = np.flatnonzero(wanted[self.line])
        texts, positions = self.text.gather(cells).to_list(), self.position[cells].tolist()
        is_number = self.is_number[cells].tolist()
        lines, starts = np.unique(self.line[cells], return_index=True)
        for line, start, end in zip(lines.tolist(), starts, [*starts[1:], len(cells)], strict=False):
            check_cancelled()
            row = dict(zip(positions[start:end], texts[start:end], strict=True))
            yield line, row, {positions[cell] for cell in range(start, end) if is_number[cell]}


def _in_pieces(text: pl.Series) -> Iterator[pl.Series]:
    return (text.slice(start, _PIECE_CELLS) for start in range(0, len(text) + 1, _PIECE_CELLS))


def first_filled_rows(table: Table) -> list[Row]:
    """The head of the table, without its empty cells."""
    return [{position: cell for position, cell in enumerate(row) if cell} for row in table.first_rows()]


def as_columns(rows: list[Row]) -> dict[int, list[str]]:
    """The filled cells of each column, from left to right."""
    columns: dict[int, list[str]] = {}
    for row in rows:
        for position, cell in row.items():
            columns.setdefault(position, []).append(cell)
    return dict(sorted(columns.items()))


def check_lines(lines: int) -> None:
    if lines > MOST_LINES:
        message = f"has more than the {MOST_LINES:,} rows that a series or a life table may have"
        raise InputError.at("file", message)
