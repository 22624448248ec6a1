"""Tables whose dates run down a column, in one block or in several below one another."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.errors import InputError
from pensionguard.files.cells import is_error, plain, shown
from pensionguard.files.columns import Heading
from pensionguard.files.dates import DAYS_PER_MONTH, UNDATED
from pensionguard.files.grid import Grid, Row
from pensionguard.files.numbers import Numbers, is_no_value
from pensionguard.files.publishers import publisher_of
from pensionguard.files.series.blocks import SUMMARY, Block, Layout, day_numbers, gist
from pensionguard.files.series.dating import EVIDENT_HEADERS, Dating
from pensionguard.files.series.identity import is_series_header
from pensionguard.files.series.wording import is_credit, reads_as_remark, units_in
from pensionguard.files.table import Table

_RULE = re.compile(r"[-=_*~. ]+")
_NEARBY_LINES, _MOST_COLUMNS_COMPARED = 60, 8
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
    """Of its cells, but for credits and footnotes."""

    @property
    def text(self) -> str:
        return " ".join(map(shown, list(self.cells.values())[:10]))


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
        texts = {p: cell for p, cell in cells.items() if not (is_no_value(cell) or _RULE.fullmatch(cell))}
        has_header = bool(texts.keys() & numeric - values)
        if values and len(cells) == 2 and is_series_header(spelt[line]):
            values = set()  # As in "WKN: 847402", which is a title.
        gists = {gist(cell, years) for cell in texts.values() if not is_credit(cell)} - {""}
        others.append(_Line(line, cells, plain(spelt[line]), bool(values), has_header, gists))
    divider = _Divider(grid, days, np.flatnonzero(dated), others, numeric)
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

    def __init__(
        self, grid: Grid, days: Integers, dated: Integers, others: list[_Line], numeric: set[int]
    ) -> None:
        self._grid, self._days, self._numeric = grid, days, sorted(numeric)[:_MOST_COLUMNS_COMPARED]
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
        if not _is_header(header, titles, part):
            titles, header = text, []
        part.strays += _strays(gap, enclosed=not header)
        titles = [line for line in titles if not line.has_value]
        if not (header or _gists(titles) - self._footers):
            return part
        known = self._footers | _gists(part.titles + part.header)
        news = [line for line in titles + header if line.gists - known]
        if (
            _same_order(header, part.header)
            and not self._interleaves(part, run)
            and not (news and self._is_title(news, part, run, has_header=bool(header)))
        ):
            self.warnings += [
                f'has "{line.text[:60]}" in row {self._grid.rows[line.number] + 1}. '
                "The values around it are read as one series."
                for line in news[-1:]
            ]
            return part
        if len(self.parts) == _MOST_BLOCKS:
            raise InputError.at("file", f"has over {_MOST_BLOCKS:,} blocks with titles of their own")
        self.parts.append(_Part(titles, header or [line for line in part.header if line.has_header]))
        return self.parts[-1]

    def _is_title(self, news: list[_Line], part: _Part, run: Integers, has_header: bool) -> bool:
        """Whether new text among dates that go on is a block's title, and no mere remark."""
        earlier = part.titles + [line for line in part.header if not line.has_header]
        units, earlier_units = (
            {unit for line in lines for unit in units_in(line.text)}
            for lines in (news, part.titles + part.header)
        )
        if (units and units != earlier_units) or self._level_breaks(part, run):
            return True
        if any(_are_alike(line, title) for line in news[:10] for title in earlier[-10:]):
            return True
        # A name is a title if the block before has one too, or if a header follows it.
        names = [line for line in news if not reads_as_remark(line.text)]
        return bool(names) and (has_header or bool(earlier) or any(is_series_header(n.text) for n in names))

    @cached_property
    def _numbers(self) -> list[Floats]:
        """Of the first columns, for each line."""
        every, found = np.arange(len(self._days)), []
        for position in self._numeric:
            numbers = Numbers(self._grid.texts(position, every))
            votes = numbers.votes()
            found.append(numbers.values(max(votes, key=votes.__getitem__)))
        return found

    def _level_breaks(self, part: _Part, run: Integers) -> bool:
        """Whether most columns step much further at the start of this run than anywhere near it."""
        before, after = part.runs[-1][-_NEARBY_LINES:], run[:_NEARBY_LINES]
        if len(before) + len(after) < 8:
            return False
        steps = np.nan_to_num(np.abs([np.diff(each[np.append(before, after)]) for each in self._numbers]))
        here, near = steps[:, len(before) - 1 : len(before)], np.delete(steps, len(before) - 1, axis=1)
        breaks = (here > np.maximum(near, 6 * near.mean(axis=1, keepdims=True))).all(axis=1) & near.any(
            axis=1
        )
        return bool(2 * breaks.sum() > len(steps))

    def _interleaves(self, part: _Part, run: Integers) -> bool:
        """Whether the dates start again. Downloads that overlap do not count, since they share their days."""
        before, after = self._days[part.runs[-1]], self._days[run]
        low, high = max(before.min(), after.min()), min(before.max(), after.max())
        return low < high and set(before[(before >= low) & (before <= high)]) != set(
            after[(after >= low) & (after <= high)]
        )


def _gists(lines: list[_Line]) -> set[str]:
    return {each for line in lines for each in line.gists}


def _is_header(header: list[_Line], titles: list[_Line], part: _Part) -> bool:
    """Text above a column of numbers is no header if it is a remark that only happens to stand there."""
    rows = [line for line in header if line.has_header]
    if all(reads_as_remark(line.text) for line in rows) and not _gists(rows) & _gists(part.header):
        return False
    is_one_cell = [len(line.cells) for line in header] == [1] and not titles
    return not (is_one_cell and all(len(line.cells) > 1 for line in part.header))


def _are_alike(first: _Line, second: _Line) -> bool:
    """As two titles are that differ only in a name: they share half of their words."""
    own, other = ({word for each in line.gists for word in each.split()} for line in (first, second))
    return 2 * len(own & other) >= max(len(own), len(other))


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
