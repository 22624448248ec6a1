"""Tables whose dates run down a column, in one block or in several below one another."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats, Integers
from pensionguard.errors import InputError
from pensionguard.files.blocks import Divider, Line, Part, titles_and_header, worded
from pensionguard.files.cells import plain
from pensionguard.files.columns import Heading
from pensionguard.files.dates import DAYS_PER_MONTH, UNDATED
from pensionguard.files.grid import Grid, Row
from pensionguard.files.numbers import Numbers
from pensionguard.files.publishers import publisher_of
from pensionguard.files.series.blocks import SUMMARY, Layout, day_numbers, gist
from pensionguard.files.series.dating import Dating
from pensionguard.files.series.identity import is_series_header
from pensionguard.files.series.wording import is_credit, reads_as_remark, units_in
from pensionguard.files.table import Table

_NEARBY_LINES, _MOST_COLUMNS_COMPARED = 60, 8
_DAYS_PER_YEAR = MONTHS_PER_YEAR * DAYS_PER_MONTH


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

    divider = _Divider(grid, days, dated, dating, spelt)
    blocks = divider.blocks()
    headers = [line.cells[p] for line in divider.top if (p := dating.positions[-1]) in line.cells]
    dates = grid.column(Heading(dating.positions[-1], headers), every)
    around = divider.texts[:50] + divider.texts[-50:]
    publisher = publisher_of(cell for line in around for cell in list(line.cells.values())[:50])
    return Layout(table, grid, dates, days, blocks, publisher, divider.warnings)


class _Divider(Divider):
    """Text between dated lines starts a new block, unless it says nothing new.

    So the header that a report repeats on each page does not, and neither does a remark or a year.
    """

    def __init__(self, grid: Grid, days: Integers, dated: Flags, dating: Dating, spelt: list[str]) -> None:
        self._spelt = spelt
        """What each line has in place of a date."""
        super().__init__(grid, days, dated, dating.positions)
        self.warnings: list[str] = []
        # A title's year marks a part of one series if the values cover it. Else it is a name: "Fund 2040".
        years = range(days[dated].min() // _DAYS_PER_YEAR, days[dated].max() // _DAYS_PER_YEAR + 2)
        self._gists_of = {
            line: {gist(cell, years) for cell in worded(line.cells).values() if not is_credit(cell)} - {""}
            for line in self.texts
        }
        self._footers = self._gists(self.bottom)

    def line(self, number: int, cells: Row, numbers: set[int]) -> Line:
        line = super().line(number, cells, numbers)
        is_title = line.has_value and len(cells) == 2 and is_series_header(self._spelt[number])  # WKN: 847402
        return replace(line, has_value=False) if is_title else line

    def strays(self, lines: list[Line], enclosed: bool) -> list[tuple[int, bool]]:
        return [(line.number, enclosed) for line in lines if line.has_value and not self._is_total(line)]

    def _is_total(self, line: Line) -> bool:
        return line.has_value and bool(SUMMARY.match(plain(self._spelt[line.number])))

    def _gists(self, lines: list[Line]) -> set[str]:
        """Of their cells, but for credits and footnotes."""
        return {each for line in lines for each in self._gists_of[line]}

    def part_after(self, gap: list[Line], part: Part, run: Integers) -> Part | None:
        totals = [index for index, line in enumerate(gap) if self._is_total(line)]
        text = gap[totals[-1] + 1 :] if totals else gap
        titles, header = titles_and_header(text)
        if not self._is_header(header, titles, part):
            titles, header = text, []
        part.strays += self.strays(gap, enclosed=not header)
        titles = [line for line in titles if not line.has_value]
        if not (header or self._gists(titles) - self._footers):
            return None
        known = self._footers | self._gists(part.titles + part.header)
        news = [line for line in titles + header if self._gists_of[line] - known]
        if (
            _same_order(header, part.header)
            and not self._interleaves(part, run)
            and not (news and self._is_title(news, part, run, has_header=bool(header)))
        ):
            self.warnings += [
                f'has "{line.text[:60]}" in row {self.grid.rows[line.number] + 1}. '
                "The values around it are read as one series."
                for line in news[-1:]
            ]
            return None
        return Part(titles, header or [line for line in part.header if line.has_header])

    def _is_title(self, news: list[Line], part: Part, run: Integers, has_header: bool) -> bool:
        """Whether new text among dates that go on is a block's title, and no mere remark."""
        earlier = part.titles + [line for line in part.header if not line.has_header]
        units, earlier_units = (
            {unit for line in lines for unit in units_in(line.text)}
            for lines in (news, part.titles + part.header)
        )
        if (units and units != earlier_units) or self._level_breaks(part, run):
            return True
        if any(self._are_alike(line, title) for line in news[:10] for title in earlier[-10:]):
            return True
        # A name is a title if the block before has one too, or if a header follows it.
        names = [line for line in news if not reads_as_remark(line.text)]
        return bool(names) and (has_header or bool(earlier) or any(is_series_header(n.text) for n in names))

    @cached_property
    def _numbers(self) -> list[Floats]:
        """Of the first columns, for each line."""
        every, found = np.arange(len(self.keys)), []
        for position in sorted(self.numeric)[:_MOST_COLUMNS_COMPARED]:
            numbers = Numbers(self.grid.texts(position, every))
            votes = numbers.votes()
            found.append(numbers.values(max(votes, key=votes.__getitem__)))
        return found

    def _level_breaks(self, part: Part, run: Integers) -> bool:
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

    def _interleaves(self, part: Part, run: Integers) -> bool:
        """Whether the dates start again. Downloads that overlap do not count, since they share their days."""
        before, after = self.keys[part.runs[-1]], self.keys[run]
        low, high = max(before.min(), after.min()), min(before.max(), after.max())
        return low < high and set(before[(before >= low) & (before <= high)]) != set(
            after[(after >= low) & (after <= high)]
        )

    def _is_header(self, header: list[Line], titles: list[Line], part: Part) -> bool:
        """Text above a column of numbers is no header if it is a remark that only happens to stand there."""
        rows = [line for line in header if line.has_header]
        is_known = self._gists(rows) & self._gists(part.header)
        if all(reads_as_remark(line.text) for line in rows) and not is_known:
            return False
        is_one_cell = [len(line.cells) for line in header] == [1] and not titles
        return not (is_one_cell and all(len(line.cells) > 1 for line in part.header))

    def _are_alike(self, *lines: Line) -> bool:
        """As two titles are that differ only in a name: they share half of their words."""
        own, other = ({word for each in self._gists_of[line] for word in each.split()} for line in lines)
        return 2 * len(own & other) >= max(len(own), len(other))


def _same_order(header: list[Line], earlier: list[Line]) -> bool:
    """Whether each header stands over the column that it stood over before."""
    placed = {(position, gist(cell)) for line in earlier for position, cell in line.cells.items()}
    cells = (pair for line in header if line.has_header for pair in line.cells.items())
    return all((position, gist(cell)) in placed for position, cell in cells)
