"""The columns of ages in a life table, and which columns of figures belong to each."""

import re
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Integers
from pensionguard.files.cells import plain
from pensionguard.files.grid import Row, as_columns

NO_AGE = -1

_AND_OLDER = r"\+|(?:und|u\.|oder|and|or|&) ?(?:älter|mehr|over|older|above|more)|et plus"
_AGE = re.compile(
    rf"(?:(?:age|alter|y ge|y|≥|>=) ?)?(\d{{1,3}})(?: ?[-–] ?\d{{1,3}})?(?: ?(?:jahre?|years?|ans?))?"
    rf"(?: ?(?:{_AND_OLDER}))?"
)
_INFANT = re.compile(r"(?:y lt|<|unter|under|less than) ?1(?: (?:jahr|year))?")
_AS_DECIMAL = re.compile(r"\d{1,3}[.,]0+|\d(?:[.,]\d+)?e\+?0*[012]")  # 65.0 or 6.5E+01
_HEADER = re.compile(r"\b([aâ]ges?|anb|alb|edad|età|leeftijd)\b|alter|^\[?[xy]\]?( ?\+ ?\d\d?)?$")
_LATER = re.compile(r"(?:(?<![a-z])|(?<=q))\[?[xy]\]? ?\+ ?(\d\d?)[)}\]]?$")
_FEWEST_AGES, _HEADER_CELLS = 5, 40


def age_of(cell: str) -> int:
    if len(cell) > 40:
        return NO_AGE
    if match := _AGE.fullmatch(text := plain(cell)):
        return int(match[1])
    if _INFANT.fullmatch(text):
        return 0
    age = float(text.replace(",", ".")) if _AS_DECIMAL.fullmatch(text) else NO_AGE
    return int(age) if age == int(age) else NO_AGE


def years_later(header: str) -> int:
    """Actuaries write q[x]+1 or qx+2 for the figure that holds so many years after the row's age x."""
    return int(match[1]) if (match := _LATER.search(plain(header[-40:]))) else 0


@dataclass(frozen=True)
class _Counting:
    """A column whose whole numbers count up or down."""

    is_headed: bool
    is_strict: bool
    """It never repeats a number in the next row, as a rounded life expectancy does."""


def age_columns(head: list[Row]) -> list[int]:
    """Of the columns that count, those headed as ages, and those that plainly begin a table of their own."""
    columns = as_columns(head)
    counting = {p: found for p, cells in columns.items() if len(columns) > 1 and (found := _counting(cells))}
    if len(counting) < 2:
        return list(counting)
    headed = [position for position, each in counting.items() if each.is_headed]

    def begins_a_table(position: int, column: _Counting) -> bool:
        if not column.is_strict or {position - 1, position + 1} & counting.keys():
            return False
        first = next(i for i, row in enumerate(head) if age_of(row.get(position, "")) != NO_AGE)
        has_header = position in next(filter(None, reversed(head[:first])), {})
        if headed and position < headed[0]:  # It may only number the rows, if the ages follow the figures.
            return has_header and headed[0] + 1 in columns and headed[0] - 1 not in columns
        return position - 1 not in columns or not has_header

    return [p for p, each in counting.items() if each.is_headed or begins_a_table(p, each)]


def _counting(cells: list[str]) -> _Counting | None:
    known = {cell: age_of(cell) for cell in set(cells)}
    ages: Integers = np.array([known[cell] for cell in cells if known[cell] != NO_AGE], np.int64)
    if len(ages) < _FEWEST_AGES:
        return None
    words = [plain(cell[:80]) for cell in cells[:_HEADER_CELLS] if known[cell] == NO_AGE]
    is_headed = any(_HEADER.search(each) for each in words)
    if is_headed and (np.diff(ages) == 0).any():  # A long table may have several rows for each age.
        ages = np.unique(ages) if 2 * len(ages) > len(cells) else ages
    steps = np.abs(np.diff(ages))
    if (steps == 1).sum() < max(_FEWEST_AGES - 1, len(ages) / 2):
        return None
    return _Counting(is_headed, is_strict=bool(steps.all()))


def own_columns(ages: list[int], positions: list[int]) -> dict[int, list[int]]:
    """For each column of ages, the other columns of its table. Empty columns stand between tables.

    Ages stand before their figures, or after them all. A last column of ages that has nothing after it
    belongs to the column before it, as the ultimate rates of a select table have their own ages.
    """
    owned: dict[int, list[int]] = {position: [] for position in ages}
    for group in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
        inside = [each for each in ages if group[0] <= each <= group[-1]]
        stand_after = group[-1] in inside and group[0] not in inside
        for position in (each for each in group.tolist() if each not in owned):
            before = [each for each in inside or ages if each < position]
            after = [each for each in inside or ages if each > position]
            takes_next = not before or (after and (stand_after or after == [position + 1] == [group[-1]]))
            owned[after[0] if takes_next else before[-1]].append(position)
    return owned
