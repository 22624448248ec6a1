"""Parquet files. The names of the columns are the table's first row."""

import json
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.files.cells import TYPED, typed_number
from pensionguard.files.formats.damage import damage_named
from pensionguard.files.table import CELLS, HEAD_ROWS, Table, check_size, check_width
from pensionguard.schemas.limits import Limits

SIGNATURE = b"PAR1"

_BATCH_CELLS, _HEAD_CELLS = 2**24, 2**18
_UUID = "^(.{8})(.{4})(.{4})(.{4})(.{12})$"
# pandas counts periods from 1970. Each is read as its last month or day: period · length + offset.
_MONTHS_IN_PERIOD = {"M": (1, 0), "Q-DEC": (3, 2), "Y-DEC": (12, 11), "A-DEC": (12, 11)}
_DAYS_IN_PERIOD = {"D": (1, 0), "W-SUN": (7, -4)}


class Parquet(Table):
    is_columnar = True

    def __init__(self, path: Path, limits: Limits) -> None:
        self._file, self._limits = pl.scan_parquet(path, glob=False, hive_partitioning=False), limits
        self._types = list(self._file.collect_schema().items())
        self._height: int = self._file.select(pl.len()).collect().item()
        check_size(self._height, 1, limits)
        check_width(len(self._types))
        self._holds_text = cache(self._is_text)

    def _name(self, position: int) -> str:
        return (
            self._types[position][0].replace(TYPED, "\ufffd").strip() if position < len(self._types) else ""
        )

    def _cells(self, position: int) -> pl.Expr:
        kind: Any = self._types[position][1] if position < len(self._types) else pl.Null()
        column = pl.nth(position)
        if isinstance(kind, pl.Extension):
            column = column.ext.storage()
            if kind.ext_name() == "pandas.period":
                return _period(column, kind.ext_metadata()).fill_null("").alias(str(position))
            kind = kind.ext_storage()
        if kind == pl.Binary and self._holds_text(position):
            column, kind = column.cast(pl.String).str.strip_chars_end("\x00"), pl.String()
        if kind == pl.Binary:
            cells = column.bin.encode("hex").str.replace(_UUID, "${1}-${2}-${3}-${4}-${5}")
        elif kind.is_decimal():  # Databases keep dates and ids as decimals too: 20300630.00
            cells = TYPED + column.cast(pl.String).str.replace(r"\.0+$", "")
        elif kind.is_numeric():
            cells = typed_number(column)
        elif kind in (pl.Date, pl.Datetime):
            cells = TYPED + column.dt.date().cast(pl.String)
        elif kind in (pl.String, pl.Categorical, pl.Enum, pl.Boolean):
            cells = column.cast(pl.String).str.replace_all(TYPED, "\ufffd", literal=True).str.strip_chars()
        else:  # Lists and the like are no cells.
            cells = pl.repeat("", pl.len())
        return cells.fill_null("").alias(str(position))

    def _is_text(self, position: int) -> bool:
        """Many programs store text as plain bytes. Other bytes, such as UUIDs, are shown in hexadecimal."""
        column = pl.nth(position)
        column = column.ext.storage() if isinstance(self._types[position][1], pl.Extension) else column
        has_codes = column.cast(pl.String).str.strip_chars_end("\x00").str.contains(r"[\x00-\x08]").any()
        with damage_named("a Parquet file"):
            try:
                return not self._file.select(has_codes).collect(engine="streaming").item()
            except pl.exceptions.ComputeError:  # They are no UTF-8.
                return False

    def _rows(self, columns: list[pl.Expr], first: int, count: int) -> pl.DataFrame:
        with damage_named("a Parquet file"):
            return self._file.slice(first, count).select(columns).collect()

    def _slices(self, columns: list[pl.Expr]) -> Iterator[pl.DataFrame]:
        check_size(self._height, len(columns), self._limits)
        step = _BATCH_CELLS // len(columns) + 1
        for first in range(0, self._height, step):
            check_cancelled()
            yield self._rows(columns, first, step)

    def first_rows(self) -> list[list[str]]:
        positions = range(len(self._types))
        count = min(HEAD_ROWS - 1, _HEAD_CELLS // (len(positions) + 1))
        rows = self._rows([self._cells(position) for position in positions], 0, count).rows()
        return [[self._name(position) for position in positions], *map(list, rows)]

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame({str(position): [self._name(position)] for position in positions})
        yield from self._slices([self._cells(position) for position in positions])

    def number_batches(
        self, positions: Sequence[int], numeric: Collection[int], first_row: int, decimal: str
    ) -> Iterator[pl.DataFrame]:
        if first_row != 1:
            return super().number_batches(positions, numeric, first_row, decimal)
        doubles = {p for p in numeric if p < len(self._types) and self._types[p][1].is_numeric()}
        return self._slices(
            [pl.nth(p).cast(pl.Float64).alias(str(p)) if p in doubles else self._cells(p) for p in positions]
        )

    def filled(self) -> Iterator[pl.DataFrame]:
        first_row = 0
        for batch in self.batches(range(max(len(self._types), 1))):
            cells = batch.with_row_index("row", first_row).unpivot(
                index="row", variable_name="column", value_name="text"
            )
            first_row += len(batch)
            yield cells.filter(pl.col("text") != "").cast(CELLS).sort("row", "column")


def _period(number: pl.Expr, metadata: str | None) -> pl.Expr:
    with damage_named("a Parquet file"):
        frequency = str(json.loads(metadata or "")["freq"])
    if frequency in _DAYS_IN_PERIOD:
        length, offset = _DAYS_IN_PERIOD[frequency]
        return TYPED + (number * length + offset).cast(pl.Int32).cast(pl.Date).cast(pl.String)
    if frequency in _MONTHS_IN_PERIOD:
        length, offset = _MONTHS_IN_PERIOD[frequency]
        month = number * length + offset
        return TYPED + pl.date(1970 + month // 12, month % 12 + 1, 1).dt.strftime("%Y-%m")
    return pl.format("period {} of {}", number, pl.lit(frequency))
