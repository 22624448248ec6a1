"""What all workbooks share. A sheet is kept as its filled cells, so a stray cell far out costs nothing."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.errors import InputError
from pensionguard.files.cells import TYPED, typed_number
from pensionguard.files.formats.number_formats import DATE, PERCENT
from pensionguard.files.table import (
    CELLS,
    EPOCH_1900,
    HEAD_ROWS,
    MOST_COLUMNS,
    Table,
    check_filled,
    check_size,
    check_width,
)
from pensionguard.schemas.limits import Limits

Cell = tuple[int, int, str | None, float | None]
"""Row, column, text and number. A cell with a number has its format's `Look` in place of a text."""

RAW_CELLS = pl.Schema({**CELLS, "number": pl.Float64()})
"""The same, for many cells."""

_BATCH_CELLS = 20_000
_MOST_SHEETS = 2000


def date_cell(row: int, column: int, iso_text: str) -> Cell:
    """For a date that the workbook spells out. A time without a day stays text."""
    try:
        day = datetime.date.fromisoformat(iso_text[:10])
    except ValueError:
        return row, column, iso_text, None
    return row, column, TYPED + day.isoformat(), None


def as_text(text: str) -> str:
    return text.replace(TYPED, "\ufffd")


def uncalculated(formula: str) -> str:
    """The cell for a formula that no spreadsheet has calculated yet. Like an error cell, it is no number."""
    return f"#NO STORED VALUE for the formula ={formula.removeprefix('=')}".removesuffix(" =")


def without_placeholders(cells: Iterable[tuple[Cell, str | None]]) -> Iterator[Cell]:
    """Each cell comes with its formula if the file leaves that to be calculated, and else with None.

    Libraries store 0 or an empty text for such formulas. That counts only if another one has a true result.
    """
    placeholders, has_results = [], False
    for cell, formula in cells:
        if formula is not None and not has_results:
            if not (cell[2] if cell[3] is None else cell[3]):
                placeholders.append((cell, formula))
                continue
            has_results = True
        yield cell
    for cell, formula in placeholders:
        yield cell if has_results else (cell[0], cell[1], uncalculated(formula), None)


@dataclass(eq=False)
class Sheet:
    name: str
    cells: Callable[[], Iterable[pl.DataFrame]]
    """In batches of `RAW_CELLS`, in any order."""
    visible: bool = True


def batched(cells: Iterable[Cell]) -> Iterator[pl.DataFrame]:
    cells = iter(cells)
    while batch := list(islice(cells, _BATCH_CELLS)):
        yield pl.DataFrame(list(zip(*batch, strict=True)), RAW_CELLS, orient="col")


@dataclass
class Workbook:
    """Each sheet is parsed when it is first asked for. The limit on cells holds for all of them together."""

    sheets: list[Sheet]
    limits: Limits
    epoch: datetime.date = EPOCH_1900
    _tables: dict[Sheet, "SheetTable"] = field(default_factory=dict)
    _count: int = 0

    def __post_init__(self) -> None:
        if len(self.sheets) > _MOST_SHEETS:
            raise InputError.at("file", f"has over {_MOST_SHEETS:,} sheets")

    def table(self, sheet: Sheet) -> "SheetTable":
        if sheet not in self._tables:
            frames = [CELLS.to_frame()]
            for batch in sheet.cells():
                check_cancelled()
                self._count += len(batch)
                check_filled(self._count, self.limits)
                frames.append(self._as_text(batch))
            self._tables[sheet] = SheetTable(sheet.name, pl.concat(frames), self.epoch, self.limits)
        return self._tables[sheet]

    def _as_text(self, frame: pl.DataFrame) -> pl.DataFrame:
        text, number = pl.col("text"), pl.col("number")
        last_day = (datetime.date.max - self.epoch).days
        # A time a rounding error short of midnight belongs to the next day.
        days = (number + 1e-8).floor().clip(0, last_day).cast(pl.Int32, strict=False)
        day = (pl.lit(self.epoch).cast(pl.Int32) + days).cast(pl.Date).cast(pl.String)
        # Through the digits, so that 0.07 becomes exactly 7.
        hundredfold = (number.cast(pl.String) + "e2").cast(pl.Float64, strict=False).fill_null(100 * number)
        cell = (
            pl.when(number.is_null())
            .then(text.str.strip_chars())
            .when(text.is_null())
            .then(typed_number(number))
            .when(text == PERCENT)
            .then(typed_number(hundredfold) + "%")
            .when(text != DATE)
            .then(typed_number(number) + text)
            .when(number.is_between(1, last_day + 1, closed="left"))
            .then(TYPED + day)
            .otherwise(number.cast(pl.String) + " (formatted as a time)")
        )
        return frame.select("row", "column", text=cell).filter(text != "")


class SheetTable(Table):
    def __init__(self, name: str, cells: pl.DataFrame, epoch: datetime.date, limits: Limits) -> None:
        self.sheet, self.epoch, self._limits = name, epoch, limits
        self.is_empty = cells.is_empty()
        if not self.is_empty:
            rows, columns = cells["row"].to_numpy(), cells["column"].to_numpy()
            if min(rows.min(), columns.min()) < 0:
                raise ValueError("a cell lies outside its sheet")
            check_size(int(rows.max()) + 1, 1, limits)
            check_width(int(columns.max()) + 1)
            self.skipped_columns = int(columns.min())
            if (np.diff(places := rows.astype(np.int64) * MOST_COLUMNS + columns) <= 0).any():
                cells = cells[order := np.argsort(places, kind="stable")]
                if not np.diff(places[order]).all():
                    raise ValueError("two cells have one place, so one of them would be lost")
        self._cells = cells.with_columns(pl.col("column") - self.skipped_columns)

    def first_rows(self) -> list[list[str]]:
        rows: list[list[str]] = []
        for row, column, text in self._cells.filter(pl.col("row") < HEAD_ROWS).iter_rows():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([""] * (column + 1 - len(rows[row])))
            rows[row][column] = text
        return rows

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        """One batch. It ends with the head, or with the last cell that is filled in these columns."""
        wanted = self._cells.filter(pl.col("column").is_in(positions))
        height = max(len(self.head), int(wanted["row"].to_numpy().max(initial=-1)) + 1)
        parts = wanted.partition_by("column", as_dict=True)
        check_size(height, len(parts), self._limits)
        empty = pl.repeat("", height, dtype=pl.String, eager=True)
        columns = {str(position): empty for position in positions}
        for (position,), part in parts.items():
            check_cancelled()
            columns[str(position)] = empty.clone().scatter(part["row"], part["text"])
        yield pl.DataFrame(columns)

    def filled(self) -> Iterator[pl.DataFrame]:
        yield self._cells
