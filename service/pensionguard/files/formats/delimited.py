"""CSV and TSV."""

import csv
import io
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.errors import InputError
from pensionguard.files.formats.spaced import Spaced
from pensionguard.files.formats.text import Text, count_lines
from pensionguard.files.table import CELLS, HEAD_ROWS, Table, check_filled, check_size
from pensionguard.files.threads import in_threads
from pensionguard.schemas.limits import Limits

_SEPARATORS = "\t;|,"  # A comma may be a decimal mark, so it comes last.
_HEAD_BYTES = 2**21

Records = list[list[str]]


def readings(text: Text, limits: Limits) -> list[Table]:
    """The table under each separator that the file has, the likeliest first."""
    check_size(text.lines, 1, limits)
    pieces, piece = text.pieces(), b""
    while len(piece) < _HEAD_BYTES and (more := next(pieces, b"")):
        piece += more
    start = piece[: piece.find(b"\n", _HEAD_BYTES) + 1 or None].decode()
    if not start.strip():
        raise InputError.at("file", "is empty")
    first_lines = start.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    found = {each: sum(each in line for line in first_lines) for each in _SEPARATORS}
    common = [each for each in _SEPARATORS if 2 * found[each] > max(found.values())]
    rare = [each for each in _SEPARATORS if found[each] and each not in common]
    tables: list[Table] = [Delimited(text, start, separator, limits) for separator in common + rare or [","]]
    if spaced := Spaced.of(text, first_lines):
        table = Delimited(spaced, spaced.with_tabs(start.encode()).decode(), "\t", limits)
        table.separator = " "
        tables.insert(len(tables) if 2 * max(found.values()) > spaced.rows else 0, table)
    return tables


class Delimited(Table):
    def __init__(self, text: Text | Spaced, start: str, separator: str, limits: Limits) -> None:
        self._text, self._start, self._limits = text, start, limits
        self._mark, self.separator, self.encoding = separator, separator, text.encoding
        self._between = re.escape(separator).replace("\\\t", "\t")
        self._field = f'(?:"(?:[^"]|"")*"|[^"{self._between}]*)'

    def first_rows(self) -> Records:
        records = _records(io.StringIO(self._start), self._mark, first_row=None)
        return [[cell.strip() for cell in record] for record in islice(records, HEAD_ROWS)]

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        check_size(self._text.lines, len(positions), self._limits)
        for piece in self._pieces():
            yield self._as_text(piece, positions)

    def number_batches(
        self, positions: Sequence[int], numeric: Collection[int], first_row: int, decimal: str
    ) -> Iterator[pl.DataFrame]:
        check_size(self._text.lines, len(positions), self._limits)

        def parse(piece: bytes | Records) -> pl.DataFrame:
            numbers = self._as_numbers(piece, positions, numeric, decimal)
            return self._as_text(piece, positions) if numbers is None else numbers

        return in_threads(parse, self._pieces_from(first_row))

    def _pieces_from(self, first_row: int) -> Iterator[bytes | Records]:
        for piece in self._pieces():
            if isinstance(piece, list):
                piece, first_row = piece[first_row:], max(first_row - len(piece), 0)
            elif first_row:
                lines = piece.split(b"\n", first_row)
                piece, first_row = lines[-1] if len(lines) > first_row else b"", first_row - len(lines) + 1
            if piece:
                yield piece

    def _as_numbers(
        self, piece: bytes | Records, positions: Sequence[int], numeric: Collection[int], decimal: str
    ) -> pl.DataFrame | None:
        """None unless all cells of the numeric columns are plain numbers, or empty."""
        if isinstance(piece, list) or (decimal == "," and (self._mark == "," or b"." in piece)):
            return None
        try:
            frame = self._parsed(piece, positions, set(numeric), decimal)
        except pl.exceptions.ComputeError:
            return None
        if pl.String not in frame.dtypes:
            return frame
        return frame.with_columns(pl.col(pl.String).str.strip_chars().fill_null(""))

    def _as_text(self, piece: bytes | Records, positions: Sequence[int]) -> pl.DataFrame:
        if isinstance(piece, list):
            frame = pl.DataFrame(
                {str(p): [row[p] if p < len(row) else "" for row in piece] for p in positions}
            )
        else:
            frame = self._parsed(piece, positions)
        return frame.select(pl.all().str.strip_chars().fill_null(""))

    def _parsed(
        self, piece: bytes, positions: Sequence[int], numeric: Collection[int] = (), decimal: str = "."
    ) -> pl.DataFrame:
        return pl.read_csv(
            piece,
            has_header=False,
            separator=self._mark,
            schema={str(p): pl.Float64 if p in numeric else pl.String for p in range(max(positions) + 1)},
            columns=list(positions),
            decimal_comma=decimal == ",",
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
        )

    def filled(self) -> Iterator[pl.DataFrame]:
        first_row = count = 0
        for piece in self._pieces():
            rows = (
                pl.Series(piece, dtype=pl.List(pl.String)) if isinstance(piece, list) else self._split(piece)
            )
            cells = (
                rows.to_frame("text")
                .lazy()
                .with_row_index("row", first_row)
                .with_columns(column=pl.int_ranges(pl.col("text").list.len(), dtype=pl.Int32))
                .explode("column", "text")
                .select("row", "column", pl.col("text").str.strip_chars())
                .filter(pl.col("text") != "")
                .collect()
            )
            check_filled(count := count + len(cells), self._limits)
            first_row += len(rows)
            yield cells.cast(CELLS)

    def _split(self, piece: bytes) -> pl.Series:
        """Each line as a list of its cells."""
        lines = pl.read_lines(piece).to_series().str.strip_chars_end(self._mark)
        if b'"' not in piece:
            return lines.str.split(self._mark)
        fields = (lines + self._mark).str.extract_all(self._field + self._between)
        field = pl.element().str.strip_suffix(self._mark).str.strip_prefix('"').str.strip_suffix('"')
        return fields.list.eval(field.str.replace_all('""', '"', literal=True))

    def _pieces(self) -> Iterator[bytes | Records]:
        """Whole rows: as text where each line is plainly one row, and else as the `csv` module splits them.

        polars is much faster, but a quote inside a field or after a space could make it merge rows.
        """
        pieces, row = self._text.pieces(), 1
        regular = f"^{self._field}(?:{self._between}{self._field})*$"
        for piece in pieces:
            if b'"' not in piece or pl.read_lines(piece).to_series().str.contains(regular).all():
                yield piece
                row += count_lines(piece)
            else:
                yield (records := self._leniently(piece, pieces, row))
                row += len(records)

    def _leniently(self, piece: bytes, following: Iterator[bytes], first_row: int) -> Records:
        """The rows of a piece. A quoted cell that runs on past its end takes the next piece with it."""
        waiting = deque(io.TextIOWrapper(io.BytesIO(piece), "utf-8"))

        def lines() -> Iterator[str]:
            while waiting or (more := next(following, b"")):
                if not waiting:
                    waiting.extend(io.TextIOWrapper(io.BytesIO(more), "utf-8"))
                yield waiting.popleft()

        records = []
        for record in _records(lines(), self._mark, first_row):
            check_cancelled()
            records.append(record)
            if not waiting:
                break
        return records


def _records(lines: Iterator[str], separator: str, first_row: int | None) -> Iterator[list[str]]:
    """As lenient as a spreadsheet, except that a quote left open may not swallow the rows after it.

    Without the number of the first row, that is not checked, and the records end at a fault.
    """
    taken: list[str] = []

    def noting() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    count = 0
    try:
        for record in csv.reader(noting(), delimiter=separator, skipinitialspace=True):
            if first_row and len(taken) > 1:
                list(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
            taken.clear()
            yield record
            count += 1
    except csv.Error:
        if first_row:
            message = f"row {first_row + count} has a quote that is not closed, or a huge cell"
            raise InputError.at("file", message) from None
