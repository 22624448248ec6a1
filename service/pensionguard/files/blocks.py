"""Titles, headers and blocks, as series, curves and life tables all have them.

A reader says which lines have a *key*: a date, a term or an age. The other lines are text. Text above keyed
lines gives their titles and headers, and text between them may start a new block.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from pensionguard.core.arrays import Flags, Integers
from pensionguard.errors import InputError
from pensionguard.files.cells import is_error, plain, shown
from pensionguard.files.columns import Heading
from pensionguard.files.dates import DATE_HEADERS
from pensionguard.files.grid import Grid, Row
from pensionguard.files.numbers import is_no_value

_RULE = re.compile(r"[-=_*~. ]+")
_MOST_BLOCKS, _MOST_HEADER_ROWS = 1000, 12


@dataclass(eq=False)
class Block:
    """Values that stand under the same titles and headers."""

    lines: Integers
    """Those of the grid that have a key."""
    headings: list[Heading]
    strays: list[tuple[int, bool]] = field(default_factory=list)
    """Lines without a key that have a value, and for each whether keyed lines enclose it."""
    labels: dict[str, str] = field(default_factory=dict)
    """If the block is a row whose months run across: what it has under the other headers."""
    above: list["Line"] = field(default_factory=list)
    """Its titles and headers."""


@dataclass(frozen=True, eq=False)
class Line:
    """A line without a key: a title, a header, a remark, a total, or a fault."""

    number: int
    cells: Row
    has_value: bool
    has_header: bool
    """Text above a column of numbers."""

    @property
    def text(self) -> str:
        return " ".join(map(shown, list(self.cells.values())[:10]))

    @property
    def is_property(self) -> bool:
        """Such as "Currency: USD"."""
        return any(cell.endswith(":") for cell in self.cells.values())


@dataclass
class Part:
    """A block while it is put together."""

    titles: list[Line]
    header: list[Line]
    """From the first row that has headers on."""
    runs: list[Integers] = field(default_factory=list)
    strays: list[tuple[int, bool]] = field(default_factory=list)


class Divider:
    """Divides the keyed lines into blocks. A reader may refine `part_after`, which says where one starts."""

    joins_spans = False
    """Whether a header over several columns is part of each one's name. Else it only helps to choose one."""

    def __init__(self, grid: Grid, keys: Integers, keyed: Flags, key_positions: Collection[int]) -> None:
        """`keys` and `keyed` are by line, and at least one line is keyed."""
        self.grid, self.keys, self.key_positions = grid, keys, key_positions
        beside_keys = ~np.isin(grid.position, list(key_positions))
        self.numeric = grid.positions_of(beside_keys & keyed[grid.line] & grid.is_number)
        self.texts = [self.line(*each) for each in grid.by_line(~keyed)]
        self._keyed = np.flatnonzero(keyed)
        # Each gap is known by the number of keyed lines before it.
        places = np.searchsorted(self._keyed, [line.number for line in self.texts]).tolist()
        self._gaps = {
            place: [line for _, line in group]
            for place, group in groupby(zip(places, self.texts, strict=True), lambda pair: pair[0])
        }
        self.top, self.bottom = self._gaps.pop(0, []), self._gaps.pop(len(self._keyed), [])

    def line(self, number: int, cells: Row, numbers: set[int]) -> Line:
        values = {p for p in cells.keys() & self.numeric if p in numbers or is_error(cells[p])}
        return Line(number, cells, bool(values), bool(worded(cells).keys() & self.numeric - values))

    def blocks(self) -> list[Block]:
        parts = [Part(*titles_and_header(self.top), strays=self.strays(self.top, enclosed=False))]
        for place, run in zip([0, *self._gaps], np.split(self._keyed, list(self._gaps)), strict=True):
            if place and (part := self.part_after(self._gaps[place], parts[-1], run)):
                parts.append(part)
            if len(parts) > _MOST_BLOCKS:
                raise InputError.at("file", f"has over {_MOST_BLOCKS:,} blocks with titles of their own")
            parts[-1].runs.append(run)
        parts[-1].strays += self.strays(self.bottom, enclosed=False)
        return [self._block(part, is_alone=len(parts) == 1) for part in parts]

    def strays(self, lines: list[Line], enclosed: bool) -> list[tuple[int, bool]]:
        return []

    def part_after(self, gap: list[Line], part: Part, run: Integers) -> Part | None:
        """A new block starts under other headers, or where the keys start again. Else None."""
        known = [line.cells for line in part.titles + part.header]
        has_headers = any(
            line.has_header and len(line.cells) > 1 and not (line.has_value or line.cells in known)
            for line in gap[-2:]
        )
        starts_again = np.isin(self.keys[run], self.keys[np.append(part.runs[0], part.runs[-1])]).any()
        return self.new_part(gap, part) if has_headers or starts_again else None

    def new_part(self, gap: list[Line], earlier: Part) -> Part:
        """Under a mere title, the earlier headers still hold. Headers may be numbers, such as years."""
        if any(len(line.cells) > 1 and line.has_header for line in gap) or gap[-1].has_value:
            return Part(*titles_and_header(gap))
        above = earlier.titles + earlier.header
        return Part(gap, [line for line in above if len(line.cells) > 1 or line.has_header])

    def _block(self, part: Part, is_alone: bool) -> Block:
        above, header_rows = part.titles + part.header, _header_rows(part.header, self.numeric)
        lines = np.concatenate(part.runs)
        filled = self.grid.positions if is_alone else self.grid.positions_in(lines)
        headers: dict[int, list[str]] = {position: [] for position in filled}
        captions: dict[int, list[str]] = {}
        for line in above:
            for position, cell in line.cells.items():
                headers.setdefault(position, []).append(cell)
                if line.number in header_rows:
                    captions.setdefault(position, []).append(cell)
        spanning = self._spanning(above)
        spanned = self._spanned(spanning, sorted(headers))
        if self.joins_spans:
            headers = captions = {position: spanned.get(position, []) for position in headers}
            header_rows = {line.number for line in spanning}
        titles = _titles([line for line in above if line.number not in header_rows])
        if self.joins_spans:  # Two cells such as "Table" and "2" are one title.
            titles += [
                line.text for line in above[:-1] if list(line.cells) == [0, 1] and not line.is_property
            ]
        headings = [
            Heading(p, headers[p], captions=captions.get(p, []), titles=titles, spanned=spanned.get(p, []))
            for p in sorted(headers)
            if p not in self.key_positions
        ]
        return Block(lines, headings, part.strays, above=above)

    def _spanning(self, above: list[Line]) -> list[Line]:
        """The lines that may have headers over several columns. One cell above the keys is a title."""
        lines: list[Line] = []
        for line, following in zip(above, [*above[1:], None], strict=False):
            if line.is_property and following and np.ptp(self.grid.rows[[line.number, following.number]]) > 1:
                lines = []  # A list of properties, and an empty row: the headers are still to come.
            elif len(line.cells) > 1 or not line.cells.keys() & {0, *self.key_positions}:
                lines.append(line)
        return lines[-_MOST_HEADER_ROWS:]

    def _spanned(self, lines: list[Line], positions: list[int]) -> dict[int, list[str]]:
        """Each column's headers, with those that stand over several columns.

        Such a header is in the first of them, and has another below it. It holds up to the next header in
        its row, to an empty column, or to a column of keys.
        """
        spanned: dict[int, list[str]] = {}
        for row in (line.cells for line in reversed(lines)):
            spanning = None
            for before, position in zip([-1, *positions], positions, strict=False):
                if position in row:
                    spanning = (
                        row[position] if position in spanned or position in self.key_positions else None
                    )
                elif position > before + 1 or position in self.key_positions:
                    spanning = None
                if cell := row.get(position, spanning if position in spanned else None):
                    spanned.setdefault(position, []).insert(0, cell)
        return spanned


def worded(cells: Row) -> Row:
    """Without rules and marks for "no value"."""
    return {p: cell for p, cell in cells.items() if not (is_no_value(cell) or _RULE.fullmatch(cell))}


def titles_and_header(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    first = next((index for index, line in enumerate(lines) if line.has_header), len(lines))
    return lines[:first], lines[first:]


def _titles(lines: list[Line]) -> list[str]:
    """The most telling one comes last."""
    lines = sorted(lines, key=lambda line: not line.is_property)
    return [cell for line in lines for cell in list(line.cells.values())[:2]]


def _header_rows(header: list[Line], numeric: set[int]) -> set[int]:
    """The true header starts at the row that covers the most columns of numbers. Above it are titles.

    A row such as "Currency: USD" is a title however much it covers, and "Date, Open, Close" never is.
    """
    rows = [line for line in header if line.has_header]
    rows = [line for line in rows if not line.is_property] or rows[-1:]
    most = max((len(line.cells.keys() & numeric) for line in rows), default=0)
    for index, line in enumerate(rows):
        names_dates = len(line.cells) > 2 and any(plain(cell) in DATE_HEADERS for cell in line.cells.values())
        if len(line.cells.keys() & numeric) == most or names_dates:
            return {each.number for each in rows[index:]}
    return set()
