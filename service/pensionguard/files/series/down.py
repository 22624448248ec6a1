"""Tables whose dates run down a column, in one block or in several below one another."""

import re
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Integers
from pensionguard.errors import InputError
from pensionguard.files.columns import Heading
from pensionguard.files.grid import Grid, Row
from pensionguard.files.numbers import is_no_value
from pensionguard.files.publishers import publisher_of
from pensionguard.files.series.blocks import (
    DAYS_PER_MONTH,
    SUMMARY,
    UNDATED,
    Block,
    Layout,
    day_numbers,
    gist,
)
from pensionguard.files.series.dating import EVIDENT_HEADERS, Dating
from pensionguard.files.series.identity import CURRENCY_OR_ISIN
from pensionguard.files.table import Table, is_error, plain, shown

_REMARK = re.compile(r"[*#(©]|(note|source|quelle|hinweis|anmerkung|stand|copyright)\b")
_MOST_BLOCKS = 1000
_DAYS_PER_YEAR = MONTHS_PER_YEAR * DAYS_PER_MONTH


@dataclass(frozen=True)
class _Line:
    """A line without a date: a title, a header, a remark, a total, or a fault."""

    number: int
    cells: Row
    label: str
    """What it has in place of a date."""
    has_value: bool
    has_header: bool
    """Text above a column of numbers."""
    gists: set[str]
    """Of its cells, but for those that are plainly remarks."""


@dataclass
class _Part:
    """A block while it is put together."""

    titles: list[_Line]
    header: list[_Line]
    """From the first row that has headers on."""
    runs: list[Integers] = field(default_factory=list)
    strays: list[tuple[int, bool]] = field(default_factory=list)


def lay_out(table: Table, dating: Dating) -> Layout:
    if dating.rivals:
        listed = " or ".join(f"#{position + 1}" for position in (*dating.positions, *dating.rivals)[:10])
        raise InputError.at("date_column", f"is needed, since columns give different months; give {listed}")
    grid = Grid.of(table)
    every = np.arange(len(grid.rows))
    spelt = dating.cells(grid.texts(position, every).to_list() for position in dating.positions)
    days = day_numbers(spelt, dating.reader, f"#{dating.positions[0] + 1}")
    beside_dates = ~np.isin(grid.position, dating.positions)
    dated = (np.bincount(grid.line[beside_dates], minlength=len(every)) > 0) & (days != UNDATED)
    if not dated.any():
        raise InputError.at("file", "has dates, but no values")

    numeric = grid.positions_of(beside_dates & dated[grid.line] & grid.is_number)
    # A title's year marks a part of one series if the values cover it. Else it is a name: "Fund 2040".
    earliest, latest = days[dated].min(), days[dated].max()
    years = range(earliest // _DAYS_PER_YEAR, latest // _DAYS_PER_YEAR + 2)
    others = []
    for line, cells, numbers in grid.by_line(~dated):
        values = {p for p in cells.keys() & numeric if p in numbers or is_error(cells[p])}
        has_header = any(not is_no_value(cells[p]) for p in cells.keys() & numeric - values)
        gists = {gist(cell, years) for cell in cells.values() if not _REMARK.match(plain(cell))} - {""}
        others.append(_Line(line, cells, plain(spelt[line]), bool(values), has_header, gists))
    divider = _Divider(grid, days, np.flatnonzero(dated), others)
    blocks = [_block(grid, part, dating, numeric, len(divider.parts) == 1) for part in divider.parts]

    first = divider.parts[0]
    headers = [
        line.cells[p] for line in first.titles + first.header if (p := dating.positions[-1]) in line.cells
    ]
    dates = grid.column(Heading(dating.positions[-1], headers), every)
    around = (cell for line in others[:50] + others[-50:] for cell in list(line.cells.values())[:50])
    return Layout(table, grid, dates, days, blocks, publisher_of(around), divider.warnings)


class _Divider:
    """Divides the dated lines into blocks. Text between them starts a new one, unless it says nothing new.

    So the header that a report repeats on each page does not, and neither does a remark or a year.
    """

    def __init__(self, grid: Grid, days: Integers, dated: Integers, others: list[_Line]) -> None:
        self._grid, self._days = grid, days
        self.warnings: list[str] = []
        # Each gap is known by the number of dated lines before it.
        places = np.searchsorted(dated, [line.number for line in others]).tolist()
        gaps = {
            place: [line for _, line in group]
            for place, group in groupby(zip(places, others, strict=True), lambda pair: pair[0])
        }
        top, bottom = gaps.pop(0, []), gaps.pop(len(dated), [])
        self._footers = _gists(bottom)
        self.parts = [part := _Part(*_titles_and_header(top), strays=_strays(top, enclosed=False))]
        for place, run in zip([0, *gaps], np.split(dated, list(gaps)), strict=True):
            if place:
                part = self._part_after(gaps[place], part, run)
            part.runs.append(run)
        part.strays += _strays(bottom, enclosed=False)

    def _part_after(self, gap: list[_Line], part: _Part, run: Integers) -> _Part:
        totals = [index for index, line in enumerate(gap) if line.has_value and SUMMARY.match(line.label)]
        text = gap[totals[-1] + 1 :] if totals else gap
        titles, header = _titles_and_header(text)
        if (
            [len(line.cells) for line in header] == [1]
            and not titles
            and all(len(line.cells) > 1 for line in part.header)
        ):
            titles, header = header, []  # One cell, where the header had several, is a remark.
        part.strays += _strays(gap, enclosed=not header)
        titles = [line for line in titles if not line.has_value]
        news = _gists(titles + header) - self._footers
        if not (header or news):
            return part
        known = news <= _gists(part.titles + part.header) and _same_order(header, part.header)
        if known and not self._interleaves(part, run):
            return part
        if not (header or known or self._is_title(titles, part, run)):
            remark = shown(next(iter(titles[-1].cells.values())))[:60]
            row = self._grid.rows[titles[-1].number] + 1
            self.warnings.append(f'has "{remark}" in row {row}. The values around it are read as one series.')
            return part
        if len(self.parts) == _MOST_BLOCKS:
            raise InputError.at("file", f"has over {_MOST_BLOCKS:,} blocks with titles of their own")
        self.parts.append(_Part(titles, header or [line for line in part.header if line.has_header]))
        return self.parts[-1]

    def _is_title(self, lines: list[_Line], part: _Part, run: Integers) -> bool:
        """Whether text without a header row is a block's title, and no mere remark."""
        earlier = part.titles + [line for line in part.header if not line.has_header]
        if self._interleaves(part, run) or any(not line.has_header for line in part.header[-1:]):
            return True
        rows = self._grid.rows
        stands_apart = rows[lines[0].number] > rows[lines[0].number - 1] + 1
        words, earlier_words = (
            {w for each in _gists(some) for w in each.split()} for some in (lines, earlier)
        )
        names_a_unit = any(CURRENCY_OR_ISIN.fullmatch(word.upper()) for word in words - {"dem"})
        return (
            stands_apart
            or names_a_unit
            or (bool(earlier) and (len(self.parts) > 1 or bool(words & earlier_words)))
        )

    def _interleaves(self, part: _Part, run: Integers) -> bool:
        """Whether the dates start again. Downloads that overlap do not count, since they share their days."""
        before, after = self._days[part.runs[-1]], self._days[run]
        low, high = max(before.min(), after.min()), min(before.max(), after.max())
        return low < high and set(before[(before >= low) & (before <= high)]) != set(
            after[(after >= low) & (after <= high)]
        )


def _gists(lines: list[_Line]) -> set[str]:
    return {each for line in lines for each in line.gists}


def _same_order(header: list[_Line], earlier: list[_Line]) -> bool:
    """Whether each header stands over the column that it stood over before."""
    placed = {(position, gist(cell)) for line in earlier for position, cell in line.cells.items()}
    cells = (pair for line in header if line.has_header for pair in line.cells.items())
    return all((position, gist(cell)) in placed for position, cell in cells)


def _titles_and_header(lines: list[_Line]) -> tuple[list[_Line], list[_Line]]:
    first = next((index for index, line in enumerate(lines) if line.has_header), len(lines))
    return lines[:first], lines[first:]


def _strays(lines: list[_Line], enclosed: bool) -> list[tuple[int, bool]]:
    return [(line.number, enclosed) for line in lines if line.has_value and not SUMMARY.match(line.label)]


def _block(grid: Grid, part: _Part, dating: Dating, numeric: set[int], is_alone: bool) -> Block:
    above, header_rows = part.titles + part.header, _header_rows(part.header, numeric)
    titles = [
        cell for line in above if line.number not in header_rows for cell in list(line.cells.values())[:2]
    ]
    headers: dict[int, list[str]] = {position: [] for position in grid.positions} if is_alone else {}
    captions: dict[int, list[str]] = {}
    lines = np.concatenate(part.runs)
    for line in above:
        for position, cell in line.cells.items():
            headers.setdefault(position, []).append(cell)
            if line.number in header_rows:
                captions.setdefault(position, []).append(cell)
    if not is_alone:
        headers = {position: [] for position in grid.positions_in(lines)} | headers
    headings = [
        Heading(position, headers[position], captions=captions.get(position, []), titles=titles)
        for position in sorted(headers)
        if position not in dating.positions
    ]
    return Block(lines, headings, part.strays)


def _header_rows(header: list[_Line], numeric: set[int]) -> set[int]:
    """The true header starts at the row that covers the most columns of numbers. Above it are titles.

    A row such as "Currency: USD" is a title however much it covers, and "Date, Open, Close" never is.
    """
    rows = [line for line in header if line.has_header]
    rows = [line for line in rows if not any(cell.endswith(":") for cell in line.cells.values())] or rows[-1:]
    most = max((len(line.cells.keys() & numeric) for line in rows), default=0)
    for index, line in enumerate(rows):
        if len(line.cells.keys() & numeric) == most or (
            line.label in EVIDENT_HEADERS and len(line.cells) > 2
        ):
            return {each.number for each in rows[index:]}
    return set()
