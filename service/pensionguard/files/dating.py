"""Finds the columns that date a series' rows."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from pensionguard.files.dates import MONTH_NAMES, YEAR_HEADERS, DateReader
from pensionguard.files.table import Table, plain, shown
from pensionguard.schemas.series import Series

_EVIDENT_HEADERS = {"date", "datum", "time period", "observation date"}
_DATE_HEADER = re.compile(r"(?<!up)dat(e|um)|time|zeit|period|month|monat|stichtag|^(day|tag)$")
_YEAR = re.compile(r"(18|19|20|21)\d\d")
_SAMPLE_CELLS = 60


@dataclass(frozen=True)
class Dating:
    """Where the dates are: in one column, or in a year's, a month's and perhaps a day's."""

    positions: tuple[int, ...]
    reader: DateReader
    rivals: tuple[int, ...] = ()
    """Columns that are as likely, and give other months."""

    def cells(self, columns: list[pl.Series]) -> list[str]:
        if len(self.positions) == 1:
            return columns[self.positions[0]].to_list()
        joined, year = [], ""
        for first, month, *day in zip(*(columns[p] for p in self.positions), strict=True):
            year = shown(first) or year  # A table may state each year only once.
            joined.append(
                "-".join([year, shown(month).rstrip("."), *map(shown, day)]) if month else shown(first)
            )
        return joined


class _Rank(NamedTuple):
    """How likely a column holds the series' dates, the weightiest sign first."""

    mostly_dates: bool
    varies: bool  # One date throughout is that of the download.
    heading: int
    share: float

    def rivals(self, other: "_Rank") -> bool:
        return self._replace(share=other.share) == other


def find_dating(table: Table, source: Series) -> Dating | None:
    if table.width < 2:
        return None
    columns = [[cell for cell in column if cell] for column in zip(*table.head, strict=True)]
    rows = sum(sum(map(bool, row)) > 1 and any(re.search(r"\d", cell) for cell in row) for row in table.head)
    last_year, named = datetime.date.today().year, source.date_column
    ranks: dict[Dating, _Rank] = {}
    for position, cells in enumerate(columns):
        headers = {plain(cell) for cell in cells[:20]}
        if named and plain(named) not in {*headers, f"#{position + 1}"}:
            continue
        headed = bool(named) or any(_DATE_HEADER.search(each) for each in headers if len(each) < 40)
        sample = cells[:: len(cells) // _SAMPLE_CELLS + 1]
        # A price may look like 202401 or 45322, so a bare number is a date only under a header that says so,
        # or in the first column.
        reader = DateReader(source.date_format, last_year, serials=headed)
        dated = [cell for cell in sample if reader.readings(cell)]
        is_bare = all(re.fullmatch(r"[\d]+([.,]\d+)?", shown(cell)) for cell in dated)
        share = len(dated) / max(len(sample), 1) * len(cells) / max(rows, 1)
        if dated and (headed or position == 0 or not is_bare):
            ranks[Dating((position,), reader)] = _Rank(
                mostly_dates=share > 0.5,
                varies=len(set(dated)) > 1,
                heading=headed + bool(headers & _EVIDENT_HEADERS),
                share=round(min(share, 1), 1),
            )
    best = max(ranks, key=ranks.__getitem__, default=None)
    if not (named or (best and ranks[best].mostly_dates and ranks[best].varies)):
        # A year beside a month also beats the date of the download.
        split = _year_and_month(columns)
        if split and not (best and ranks[best].mostly_dates and best.positions[0] in split):
            return Dating(split, DateReader(None, last_year, serials=False))
    if best is None:
        return None
    alike = [each for each in ranks if each != best and ranks[each].rivals(ranks[best])]
    return replace(best, rivals=tuple(each.positions[0] for each in alike if _disagree(table, best, each)))


def _disagree(table: Table, *datings: Dating) -> bool:
    for row in table.head:
        first, second = (
            {date[:2] for date in each.reader.readings(row[each.positions[0]]).values()} for each in datings
        )
        if first and second and not first & second:
            return True
    return False


def _year_and_month(columns: list[list[str]]) -> tuple[int, ...] | None:
    texts = [[plain(cell).rstrip(".") for cell in cells] for cells in columns]

    def first(headers: set[str]) -> int | None:
        return next((position for position, cells in enumerate(texts) if headers & set(cells[:20])), None)

    year = first(YEAR_HEADERS)
    if year is None:
        year = next((p for p, cells in enumerate(texts) if any(map(_YEAR.fullmatch, cells))), None)
    month = next((p for p, cells in enumerate(texts) if sum(cell in MONTH_NAMES for cell in cells) > 1), None)
    month = first({"month", "monat"}) if month is None else month
    if year is None or month is None or year == month:
        return None
    day = first({"day", "tag"})
    return (year, month) if day is None else (year, month, day)
