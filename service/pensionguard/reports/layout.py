"""Fits a table to a page, so that no column is cut off: on paper, on a wide screen or on a phone.

A page runs no script, so widths are estimated here, for the widest of the usual fonts.
"""

from dataclasses import dataclass

from pensionguard.reports.tables import Column, Table
from pensionguard.reports.units import error_written, written

WIDTHS = (20, 26, 32, 38, 45, 52)
"""In rem. Where a table has less room than the least of these that it needs, each row becomes a card.

The last is the width of the paper.
"""
MOST_ROWS, MOST_COLUMNS = 2500, 100  # what a browser lays out with ease

_LETTER, _BOLD_LETTER, _PADDING = 0.55, 0.6, 1.1  # in rem
_LONGEST_UNBROKEN = 20
_WRAPPED_LETTERS = 16  # the least room for a text that may break


@dataclass(frozen=True)
class Shown:
    """A column as it is printed."""

    header: str
    cells: list[str]
    errors: list[str]
    style: str
    width: float

    @property
    def header_style(self) -> str:
        has_long_word = any(len(word) > _LONGEST_UNBROKEN for word in self.header.split())
        return "text" * bool(self.style) + " long-word" * has_long_word


@dataclass(frozen=True)
class Piece:
    columns: list[Shown]
    needs: int
    """One of `WIDTHS`."""


def pieces_of(table: Table) -> list[Piece]:
    """A table that is too wide for paper goes on below, with its key columns again."""
    columns = [_shown(column) for column in table.columns[:MOST_COLUMNS]]
    keys, rest = columns[: table.keys], columns[table.keys :]
    room = WIDTHS[-1] - _width(keys)
    if room < WIDTHS[-1] / 3:  # So many keys leave no room, and are shown only once.
        keys, rest, room = [], columns, WIDTHS[-1]
    groups = _filled(rest, room)
    # The least room that needs no further piece makes them about equally wide.
    while room > 1 and len(tighter := _filled(rest, room := room - 1)) == len(groups):
        groups = tighter
    return [
        Piece(keys + group, next((each for each in WIDTHS if each >= _width(keys + group)), WIDTHS[-1]))
        for group in groups
    ]


def _filled(columns: list[Shown], room: float) -> list[list[Shown]]:
    groups: list[list[Shown]] = [[]]
    for column in columns:
        if groups[-1] and _width(groups[-1]) + column.width > room:
            groups.append([])
        groups[-1].append(column)
    return groups


def _width(columns: list[Shown]) -> float:
    return sum(column.width for column in columns)


def _shown(column: Column) -> Shown:
    values, errors = column.values[:MOST_ROWS], (column.errors or [])[:MOST_ROWS]
    cells = [written(value, column.unit) for value in values]
    noise = [
        f"± {error_written(each, column.unit)}" if isinstance(each, int | float) else "" for each in errors
    ]
    letters = max(map(len, cells + noise), default=0)
    style = "text" if not column.is_numeric and any(isinstance(value, str) for value in values) else ""
    if style and letters > _LONGEST_UNBROKEN:  # Only long texts may break, so that a date stays on one line.
        style, letters = "text long", _WRAPPED_LETTERS
    word = min(max(map(len, column.header.split()), default=0), _LONGEST_UNBROKEN)
    return Shown(column.header, cells, noise, style, max(_LETTER * letters, _BOLD_LETTER * word) + _PADDING)
