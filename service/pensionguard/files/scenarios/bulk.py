"""Many numbers at once, and the place in the file where each one stood."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from pensionguard.core.arrays import Floats
from pensionguard.errors import Fault, InputError
from pensionguard.files.cells import shown, typed_number
from pensionguard.files.numbers import Numbers
from pensionguard.files.table import Table

_SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Place:
    table: Table
    row: int
    position: int
    header: str

    def fault(self, field: str, message: str) -> InputError:
        """The cell's text is fetched again, since only its number was kept."""
        row = self.row
        for batch in self.table.batches([self.position]):
            if row < len(batch):
                break
            row -= len(batch)
        cell = shown(batch.item(row, 0)) if row < len(batch) else ""
        return InputError.of([Fault(field, message, cell, self.row + 1, self.header)], 1)

    def __str__(self) -> str:
        return f"row {self.row + 1}, column {self.header}"


@dataclass(frozen=True)
class Figures:
    """One quantity of a scenario set, as its file has it."""

    values: Callable[[], Floats]
    """By scenario and date, with NaN for a cell that is no number. It is made when needed, to save memory."""
    place: Callable[[int, int], Place]
    """Takes a scenario's and a date's index."""
    field: str
    """The one that names the file."""
    headers: Sequence[str]
    """What the file calls it."""
    has_start: bool = True
    """Whether the first date is the start. A wide table of returns begins a step later."""


def find_decimal(table: Table, first_row: int, positions: Sequence[int]) -> str:
    """The mark that the first rows call for. If they leave it open, later rows settle it."""
    head = [row[p] for row in table.head[first_row:] for p in positions if p < len(row)]
    later = (pl.concat(batch.get_columns()) for batch in table.batches(positions))
    in_doubt = None
    for cells in chain([pl.Series(head[:_SAMPLE_CELLS], dtype=pl.String)], later if table.separator else ()):
        numbers = Numbers(cells, "of the values")
        if any(numbers.votes().values()):
            return numbers.decimal(table.separator)
        try:
            numbers.decimal(table.separator)
        except InputError as error:
            in_doubt = in_doubt or error
        if table.separator == "," and not cells.str.contains(",").any():
            break  # Between commas, a decimal comma would need quotes.
    if in_doubt:
        raise in_doubt
    return "."


def read_columns(
    table: Table,
    first_row: int,
    keys: Sequence[int],
    values: Sequence[int],
    decimal: str,
    in_percent: Collection[int] = (),
) -> dict[int, pl.Series]:
    """Columns by position, from `first_row` on, with null for an empty cell.

    Those of `values` are numbers, with NaN for a cell that is none. Those of `keys` may be numbers or text.
    A percent sign divides by 100, except in the columns that are known to be `in_percent`.
    """
    pieces: dict[int, list[pl.Series]] = {position: [] for position in sorted({*keys, *values})}
    is_number = [_looks_numeric(table, first_row, p, decimal) if p in keys else True for p in pieces]
    numeric = [position for position, flag in zip(pieces, is_number, strict=True) if flag]
    for batch in table.number_batches(list(pieces), numeric, first_row, decimal):
        columns = dict(zip(pieces, batch.get_columns(), strict=True))
        as_text = [position for position in values if columns[position].dtype == pl.String]
        columns |= zip(as_text, _numbers(columns, as_text, decimal, in_percent), strict=True)
        for position, column in columns.items():
            pieces[position].append(column)
    return {position: _joined(columns) for position, columns in pieces.items()}


def _looks_numeric(table: Table, first_row: int, position: int, decimal: str) -> bool:
    cells = pl.Series([row[position] for row in table.head[first_row:] if row[position]], dtype=pl.String)
    values = Numbers(cells).values(decimal)
    return bool(2 * np.isfinite(values).sum() > len(values))


def _numbers(
    columns: dict[int, pl.Series], positions: list[int], decimal: str, in_percent: Collection[int]
) -> Iterator[pl.Series]:
    if not positions:
        return
    cells = pl.concat([columns[position] for position in positions])
    numbers, height = Numbers(cells, "of the values"), len(cells) // len(positions)
    values = numbers.values(decimal, one_currency=True)
    values[numbers.percent & ~np.repeat([position in in_percent for position in positions], height)] /= 100
    joined = pl.Series(values).set(cells == "", None)
    for index in range(len(positions)):
        yield joined.slice(index * height, height)


def _joined(pieces: list[pl.Series]) -> pl.Series:
    """A key that is text in some pieces becomes text in all."""
    if all(piece.dtype == pl.Float64 for piece in pieces):
        return pl.concat(pieces) if pieces else pl.Series(dtype=pl.Float64)
    texts = (p if p.dtype == pl.String else pl.select(typed_number(pl.lit(p))).to_series() for p in pieces)
    return pl.concat(texts).replace("", None)
