"""Finds the columns that date a series' rows."""

import datetime
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from pensionguard.files.cells import TYPED, plain, shown
from pensionguard.files.dates import (
    DATE_HEADERS,
    DAY_HEADERS,
    MONTH_HEADERS,
    YEAR_HEADERS,
    DateReader,
    month_of_year,
)
from pensionguard.files.grid import Row, as_columns
from pensionguard.schemas.series import Series

YEAR = re.compile(rf"{TYPED}?(18|19|20|21)\d\d")
BARE_NUMBER = re.compile(rf"{TYPED}?[+-]?\d+([.,]\d+)?")

_DATE_HEADER = re.compile(r"(?<!up)dat(e|um)|time|zeit|period|month|monat|stichtag|^(day|tag|as of)$")
AMOUNT = re.compile(r"\D{0,5}\d[\d.,'’\s]*([eE][+-]?\d+)?\D{0,5}")
_HEADER_CELLS = 20
_SAMPLE_CELLS = 60


@dataclass(frozen=True)
class Dating:
    """Where the dates are: in one column, or in a year's, a month's and perhaps a day's."""

    positions: tuple[int, ...]
    reader: DateReader
    rivals: tuple[int, ...] = ()
    """Columns that are as likely, and give other months."""

    def cells(self, columns: Iterable[list[str]]) -> list[str]:
        """One text for each row, from the columns at `positions`."""
        if len(self.positions) == 1:
            return next(iter(columns))
        joined, year = [], ""
        for first, month, *day in zip(*columns, strict=True):
            year = shown(first) or year  # A table may state each year only once.
            name = month_of_year(month) or shown(month).rstrip(".")
            joined.append("-".join([year, str(name), *map(shown, day)]) if month else shown(first))
        return joined

    def _dated(self, rows: list[Row]) -> Iterator[tuple[str, Row]]:
        cells = self.cells([row.get(position, "") for row in rows] for position in self.positions)
        return ((cell, row) for cell, row in zip(cells, rows, strict=True) if self.reader.readings(cell))

    def has_dates(self, rows: list[Row]) -> bool:
        """Whether these rows have at least two different dates."""
        dates = (cell for cell, _ in self._dated(rows))
        first = next(dates, None)
        return any(cell != first for cell in dates)

    def has_values(self, rows: list[Row]) -> bool:
        """Whether something like a number stands beside a date."""
        beside = (cell for _, row in self._dated(rows) for p, cell in row.items() if p not in self.positions)
        return any(AMOUNT.fullmatch(cell) for cell in beside)


class _Rank(NamedTuple):
    """How likely a column holds the series' dates, the weightiest sign first."""

    mostly_dates: bool
    varies: bool  # One date throughout is that of the download.
    heading: int
    share: float

    def rivals(self, other: "_Rank") -> bool:
        return self._replace(share=other.share) == other


def find_dating(head: list[Row], source: Series, epoch: datetime.date) -> Dating | None:
    columns = as_columns(head)
    if len(columns) < 2:
        return None
    rows = sum(len(row) > 1 and any(re.search(r"\d", cell) for cell in row.values()) for row in head)
    named = source.date_column
    leftmost = next((position for position, cells in columns.items() if 2 * len(cells) > rows), 0)
    ranks: dict[Dating, _Rank] = {}
    for position, cells in columns.items():
        headers = _headers(cells)
        if named and plain(named) not in {*map(plain, cells[:_HEADER_CELLS]), f"#{position + 1}"}:
            continue
        headed = bool(named) or any(_DATE_HEADER.search(each) for each in headers if len(each) < 40)
        sample = cells[:: len(cells) // _SAMPLE_CELLS + 1]
        # A price may look like 202401 or 45322, so a bare number is a date only under a header that says so,
        # or in the first column.
        reader = DateReader(source.date_format, epoch if headed else None)
        spelt_out = (cell for cell in sample if not BARE_NUMBER.fullmatch(cell))
        if not (headed or position in (0, leftmost) or any(map(reader.readings, spelt_out))):
            continue
        if dated := [cell for cell in sample if reader.readings(cell)]:
            share = len(dated) / len(sample) * len(cells) / max(rows, 1)
            ranks[Dating((position,), reader)] = _Rank(
                mostly_dates=share > 0.5,
                varies=len(set(dated)) > 1,
                heading=headed + bool(headers & DATE_HEADERS),
                share=round(min(share, 1), 1),
            )
    best = max(ranks, key=ranks.__getitem__, default=None)
    if not (named or (best and ranks[best].mostly_dates and ranks[best].varies)):
        # A year beside a month also beats the date of the download.
        split = _year_and_month(head, columns)
        if split and not (best and ranks[best].mostly_dates and best.positions[0] in split):
            return Dating(split, DateReader())
    if best is None:
        return None
    alike = [each for each in ranks if each != best and ranks[each].rivals(ranks[best])]
    return replace(best, rivals=tuple(each.positions[0] for each in alike if _disagree(head, best, each)))


def _headers(cells: list[str]) -> set[str]:
    return {plain(cell) for cell in cells[:_HEADER_CELLS] if not BARE_NUMBER.fullmatch(cell)}


def _disagree(head: list[Row], *datings: Dating) -> bool:
    for row in head:
        first, second = (
            {date[:2] for date in each.reader.readings(row.get(each.positions[0], "")).values()}
            for each in datings
        )
        if first and second and not first & second:
            return True
    return False


def _year_and_month(head: list[Row], columns: dict[int, list[str]]) -> tuple[int, ...] | None:
    headers = {position: _headers(cells) for position, cells in columns.items()}

    def headed(names: set[str]) -> list[int]:
        """Where a name occurs in every row, it is a label and no header."""
        found = (position for position in columns if names & headers[position])
        return [
            p
            for p in found
            if any(BARE_NUMBER.fullmatch(c.rstrip(".")) or month_of_year(c) for c in columns[p])
        ]

    named = (p for p, cells in columns.items() if len(set(map(month_of_year, cells)) - {0}) > 1)
    if (month := next(named, next(iter(headed(MONTH_HEADERS)), None))) is None:
        return None
    years: set[int] = set()
    for row in head:
        found = [position for position, cell in row.items() if YEAR.fullmatch(cell)]
        if len(found) == 1 or month_of_year(row.get(month, "")):  # Else the years are headers.
            years.update(found)
    year = next((p for p in [*headed(YEAR_HEADERS), *sorted(years)] if p != month), None)
    return None if year is None else (year, month, *headed(DAY_HEADERS)[:1])
