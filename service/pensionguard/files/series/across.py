"""Tables whose months run across a row, with one row below it for each series or each year."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import polars as pl

from pensionguard.cancelling import check_cancelled
from pensionguard.errors import InputError
from pensionguard.files.blocks import Block
from pensionguard.files.cells import is_error, plain, shown
from pensionguard.files.columns import Column, Heading
from pensionguard.files.dates import UNDATED, YEAR_HEADERS, DateReader, month_of_year
from pensionguard.files.grid import Grid, Row, as_columns, check_lines
from pensionguard.files.publishers import Publisher, publisher_of
from pensionguard.files.series.blocks import SUMMARY, Layout, day_numbers, gist
from pensionguard.files.series.dating import AMOUNT, BARE_NUMBER, YEAR
from pensionguard.files.table import Table
from pensionguard.schemas.series import Series

_HEADER_ROWS = 100
_MONTH_NUMBERS = [str(month) for month in range(1, 13)]


@dataclass(frozen=True)
class Crossing:
    row: int
    """The first one that has months."""
    reader: DateReader
    turned: bool = False
    """True if instead the years run across this row, and the months down. Rows and columns then swap."""


def find_crossing(head: list[Row], source: Series) -> Crossing | None:
    reader = DateReader(source.date_format)
    for index, row in enumerate(head[:_HEADER_ROWS]):
        below = head[index + 1 : index + _HEADER_ROWS]
        if _months(row):
            has_year = (YEAR.match(cell) for each in head[: index + _HEADER_ROWS] for cell in each.values())
            if any(has_year):
                return Crossing(index, DateReader())
        elif dates := _dates(row, reader, bare=True):
            values = (each[position] for each in below for position in each.keys() & dates)
            if any(map(AMOUNT.fullmatch, values)):
                return Crossing(index, reader)
        elif _is_row_of_years(row, below):
            return Crossing(index, DateReader(), turned=True)
    return None


def _months(row: Row) -> dict[int, int]:
    """By position, if the row has the names of several months, or counts from 1 to 12 after "Year"."""
    cells = list(islice(row.items(), 13))
    if [shown(cell) for _, cell in cells[1:]] == _MONTH_NUMBERS and plain(cells[0][1]) in YEAR_HEADERS:
        return {position: month for month, (position, _) in enumerate(cells) if month}
    months = {position: month for position, cell in row.items() if (month := month_of_year(cell))}
    return months if len(set(months.values())) > 1 else {}


def _dates(row: Row, reader: DateReader, bare: bool) -> Row:
    """The cells that are dates, if there are several. Bare numbers such as 202401 must fill the row."""
    texts = {position: cell for position, cell in row.items() if not BARE_NUMBER.fullmatch(cell)}
    dates = {position: cell for position, cell in texts.items() if reader.readings(cell)}
    if bare and not dates:
        dates = {position: cell for position, cell in row.items() if position not in texts}
        dates = dates if len(reader.column(islice(dates.values(), 3), "")) == 3 else {}
    return dates if len(set(dates.values())) > 1 else {}


def _is_row_of_years(row: Row, below: list[Row]) -> bool:
    years = [position for position, cell in row.items() if YEAR.fullmatch(cell)]
    if len({row[position] for position in years}) < 2 or any(map(month_of_year, row.values())):
        return False
    labels = as_columns([{p: cell for p, cell in each.items() if p < years[0]} for each in below])
    return any(len(set(map(month_of_year, cells)) - {0}) > 1 for cells in labels.values())


@dataclass
class _Series:
    """The values of the rows that have the same titles and labels."""

    titles: list[str]
    labels: list[tuple[str, str]]
    """Header and cell."""
    joined: dict[str, str]
    """The same, as the file has them, where one cell may join several."""
    lines: list[int] = field(default_factory=list)


def lay_out(table: Table, crossing: Crossing) -> Layout:
    grid = Grid.of(table)
    check_lines(len(grid.text))
    every = grid.by_line(np.ones(len(grid.rows), bool))
    rows = [(int(grid.rows[line]), row, numbers) for line, row, numbers in every]
    publisher = publisher_of(cell for _, row, _ in rows[:50] + rows[-50:] for cell in islice(row.values(), 3))
    collector = _Collector(crossing.reader, publisher)
    for number, row, numbers in _turned(rows, crossing.row) if crossing.turned else rows:
        collector.take(number, row, numbers)
    if not collector.values:
        raise InputError.at("file", "has dates, but no values")

    spelt, texts, *places = zip(*collector.values, strict=True)
    file_rows, positions = map(np.array, places[::-1] if crossing.turned else places)
    days = day_numbers(list(spelt), crossing.reader, "of the header")
    cells = pl.DataFrame({"text": texts}).with_columns(line=pl.int_range(pl.len()), column=0)
    dates = Column(0, [], pl.Series(spelt), rows=file_rows, across=positions)
    blocks = []
    for series in collector.series.values():
        lines = np.array(series.lines)
        headers = [cell for _, cell in series.labels] or ["value"]
        heading = Heading(
            0, headers, captions=[], titles=series.titles, aliases=list(series.joined.values()), is_row=True
        )
        strays = [(line, True) for line in lines[days[lines] == UNDATED].tolist()]
        blocks.append(
            Block(lines[days[lines] != UNDATED], [heading], strays, dict(series.labels) | series.joined)
        )
    return Layout(table, Grid(cells, file_rows, positions), dates, days, blocks, publisher)


def _turned(rows: Iterable[tuple[int, Row, set[int]]], first: int) -> Iterator[tuple[int, Row, set[int]]]:
    columns: dict[int, tuple[Row, set[int]]] = {}
    for number, row, numbers in rows:
        for position, cell in row.items() if number >= first else ():
            cells, numeric = columns.setdefault(position, ({}, set()))
            cells[number] = cell
            numeric.update([number] if position in numbers else [])
    return ((position, *columns[position]) for position in sorted(columns))


class _Collector:
    """Goes down the rows. A row of months gives the dates for the rows below it, up to the next such row."""

    def __init__(self, reader: DateReader, publisher: Publisher) -> None:
        self._reader, self._publisher = reader, publisher
        self.values: list[tuple[str, str, int, int]] = []
        """Date, text, row and column."""
        self.series: dict[tuple[frozenset[str], tuple[str, ...]], _Series] = {}
        self._texts: list[Row] = []
        """The rows since the last values."""
        self._titles: list[str] = []
        self._header: Row = {}
        self._label_headers: Row = {}
        """A row of text below the months may have the headers of the labels."""
        self._periods: Row = {}
        self._needs_year = False
        self._year: tuple[int, str] | None = None

    def take(self, number: int, row: Row, numbers: set[int]) -> None:
        check_cancelled()
        if self._start_block(row):
            return
        cells = {position: row[position] for position in row.keys() & self._periods}
        if not any(
            p in numbers or BARE_NUMBER.match(cell) or is_error(cell) for p, cell in cells.items()
        ) or (
            len(cells) > 1 and all(YEAR.fullmatch(cell) for cell in cells.values()) and not self._labels(row)
        ):
            if self._periods and not self._label_headers and max(row) < min(self._periods):
                self._label_headers = row
            self._texts.append(row)
            return
        labels = self._labels(row)
        year = self._take_year(labels) if self._needs_year else ""
        if year is None:
            return
        self._texts = []
        pairs = list(self._split(labels))
        key = (frozenset(map(gist, self._titles)) - {""}, tuple(cell for _, cell in pairs))
        joined = {self._header.get(position, f"#{position + 1}"): cell for position, cell in labels.items()}
        joined |= {self._label_headers[p]: labels[p] for p in labels.keys() & self._label_headers}
        series = self.series.setdefault(key, _Series(self._titles, pairs, joined))
        for position, cell in cells.items():
            series.lines.append(len(self.values))
            self.values.append((year + self._periods[position], cell, number, position))

    def _labels(self, row: Row) -> Row:
        """They stand before the months. Only if the months begin the row do they stand after them."""
        first, last = min(self._periods), max(self._periods)
        before = {p: cell for p, cell in row.items() if p < first and not YEAR.match(self._header.get(p, ""))}
        if before or first > min(self._header):
            return before
        after = ((position, cell) for position, cell in row.items() if position > last)
        return {
            p: cell
            for p, cell in after
            if not BARE_NUMBER.match(cell) or (self._needs_year and YEAR.fullmatch(cell))
        }

    def _start_block(self, row: Row) -> bool:
        if months := _months(row):
            years = self._years_above(min(months))
            periods, year = {}, ""
            for position in sorted(months.keys() | years.keys()):
                year = years.get(position, year)  # A year may stand only above its first month.
                if position in months:
                    periods[position] = f"{year}-{months[position]}"
            self._needs_year = not years
        elif periods := _dates(row, self._reader, bare=not self.values or row == self._header):
            # A header that only looks like a date is taken too, so that it is refused by name.
            later = ((p, cell) for p, cell in row.items() if p > min(periods) and shown(cell)[0].isdigit())
            periods |= {p: cell for p, cell in later if not SUMMARY.match(plain(cell))}
            self._needs_year = False
        else:
            return False
        titles = [cell for each in self._texts for cell in islice(each.values(), 3) if gist(cell)]
        self._titles, self._texts = titles or self._titles, []
        self._header, self._label_headers, self._periods, self._year = row, {}, periods, None
        return True

    def _years_above(self, first_month: int) -> Row:
        above = self._texts[-1] if self._texts else {}
        years = {position: shown(cell) for position, cell in above.items() if YEAR.fullmatch(cell)}
        return years if first_month in years else {}

    def _take_year(self, labels: Row) -> str | None:
        """Removes the year from a row's labels. None for a row without a year, such as an average."""
        if self._year is None:
            self._year = next(((p, "") for p, cell in labels.items() if YEAR.match(cell)), None)
        if self._year is None:
            return None
        position, year = self._year
        if cell := shown(labels.pop(position, "")):
            if not cell[0].isdigit() or re.match(r"\d{4} ?[-–] ?\d", cell):
                return None
            self._year = position, year = position, re.sub(r"(?<=^\d{4})\D.*", "", cell)
        return year if cell or labels else None

    def _split(self, labels: Row) -> Iterator[tuple[str, str]]:
        """Each label with its header."""
        separator = self._publisher.label_separator
        for position, cell in labels.items():
            header = shown(self._header.get(position, f"#{position + 1}")).partition("\\")[0]
            if separator and header.count(separator) == cell.count(separator):
                yield from zip(header.split(separator), cell.split(separator), strict=True)
            else:
                yield header, cell
