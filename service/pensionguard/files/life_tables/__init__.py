"""Yearly death probabilities, or their trend, from a file with one or several life tables."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.errors import InputError
from pensionguard.files.blocks import Block, Divider
from pensionguard.files.cells import TYPED, plain, shown
from pensionguard.files.choosing import Chooser
from pensionguard.files.columns import Column, Heading, as_numbers, beyond_header, full_names, refuse_surplus
from pensionguard.files.grid import Grid, first_filled_rows
from pensionguard.files.life_tables.ages import NO_AGE, age_columns, age_of, own_columns, years_later
from pensionguard.files.opening import open_table
from pensionguard.files.publishers import VALUE_HEADERS
from pensionguard.files.table import Table
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.mortality import MOST_IMPROVEMENT, NO_PROBABILITY, AgeTable, Trend

_TREND_RANGE = (
    -MOST_IMPROVEMENT,
    MOST_IMPROVEMENT,
    f"must lie within ±{MOST_IMPROVEMENT:g}, since it is a yearly improvement as a decimal: 2% is 0.02",
)
_OTHER_FIGURES = re.compile(
    r"(?<![^\W\d])[mpldteancsμ] ?[({]?[xy](?![^\W\d])|überleb|lebende|gestorbene|durchleb|lebenserwartung"
    r"|surviv|expectancy|^(year|jahr)$"
)
"""What a life table has beside its death probabilities qx: the survivors lx, the expectancy ex, and so on."""
_MOST_TABLES, _FEWEST_ROWS = 200, 5


@dataclass(frozen=True)
class ReadTable:
    first_age: int
    values: Floats
    """One for each age from the first on."""
    sheet: str | None
    column: str
    is_other_figure: bool
    """Whether its header names something else than death probabilities."""


class _Divider(Divider):
    joins_spans = True


def read_life_table(path: Path, source: AgeTable, limits: Limits) -> ReadTable:
    table = open_table(path, source, limits, lambda each: _rank(each, source.column))
    if not (positions := age_columns(first_filled_rows(table))):
        raise InputError.at("file", "has no column of ages, one year apart, beside a column of figures")
    if len(positions) > _MOST_TABLES:
        raise InputError.at("file", f"has over {_MOST_TABLES} columns of ages")
    grid = Grid.of(table)
    blocks = _blocks(grid, positions)
    chooser = Chooser(grid, list(blocks))
    numeric = [each for each in chooser.block_of if chooser.has_numbers(each)]
    others = {each for each in numeric if any(_OTHER_FIGURES.search(plain(h[:200])) for h in _own(each))}
    row_numbers = {each for each in numeric if not each.headers and each.position < positions[0]}
    unlikely = others | row_numbers if len(others | row_numbers) < len(numeric) else set()
    heading = chooser.heading(source.column, source.where, ("value", *VALUE_HEADERS), unlikely)
    block = chooser.block_of[heading]
    lines, _ = chooser.lines_with(block, source.where)
    chosen, age_column = grid.column(heading, lines), grid.column(blocks[block], lines)
    every = [each for each in chooser.block_of if np.isin(chooser.block_of[each].lines[0], block.lines)]
    for each in beyond_header(every) if table.separator else ():
        refuse_surplus(grid.column(each, lines))

    values = as_numbers(chosen, source.decimal or chooser.decimal(chosen.numbers, table.separator))
    values = np.where(chosen.numbers.percent, values / 100, values)
    ages = _ages(age_column)
    at = np.flatnonzero(~np.isnan(values))
    at = at[np.argsort(ages[at], kind="stable")]
    if len(at) == 0:
        raise InputError.at("file", f"column {chosen.name} has no values")
    if len(gaps := np.flatnonzero(np.diff(ages[at]) != 1)):
        pair = at[gaps[0] : gaps[0] + 2]
        advice = _advice(grid, block, heading, lines, pair) if np.ptp(ages[pair]) == 0 else ""
        raise age_column.fault(pair[1], f"must follow age {ages[pair[0]]}: each age is needed once{advice}")
    low, high, message = _TREND_RANGE if isinstance(source, Trend) else (0, 1, NO_PROBABILITY)
    if len(wrong := at[(values[at] < low) | (values[at] > high)]):
        raise chosen.fault(wrong[0], message)

    first_age = int(ages[at[0]])
    if later := years_later("".join(heading.headers[-1:])):
        first_age += later - years_later("".join(age_column.headers))
    name = full_names([heading, *numeric])[0]
    return ReadTable(first_age, values[at], table.sheet, name, heading in others)


def _rank(table: Table, column: str | None) -> int:
    """Among sheets with ages, one that has the column's headers beats the others."""
    if not age_columns(head := first_filled_rows(table)):
        return 0
    cells = {plain(cell[:200]) for row in head for cell in row.values() if not cell.startswith(TYPED)}
    return 1 + bool(table.sheet and column and set(map(plain, column.split(" / "))) <= cells)


def _own(heading: Heading) -> list[str]:
    """Its nearest headers. One of them may be a unit."""
    return heading.headers[-2:]


def _ages(column: Column) -> Integers:
    known = {cell: age_of(cell) for cell in column.cells.unique()}
    return np.array([known[cell] for cell in column.cells], np.int64)


def _blocks(grid: Grid, positions: list[int]) -> dict[Block, Heading]:
    """The tables beside and below one another, each with its column of ages."""
    every = np.arange(len(grid.rows))
    ages = {position: _ages(grid.column(Heading(position, []), every)) for position in positions}
    # A line's only cell, at the left edge, is a title of all the tables beside one another.
    is_title = (np.bincount(grid.line) == 1)[grid.line] & (grid.position == grid.positions[0])
    blocks = {}
    for position, own in own_columns(positions, grid.positions).items():
        is_own = np.isin(grid.position, own)
        keyed = (ages[position] != NO_AGE) & (np.bincount(grid.line[is_own], minlength=len(every)) > 0)
        if not keyed.any():
            continue
        part = grid.only(is_own | (grid.position == position) | is_title)
        for block in _Divider(part, ages[position], keyed, positions).blocks():
            block.headings = [each for each in block.headings if each.position in own]
            headers = [line.cells[position] for line in block.above if position in line.cells]
            blocks[block] = Heading(position, headers[-1:])
    return blocks


def _advice(grid: Grid, block: Block, chosen: Heading, lines: Integers, pair: Integers) -> str:
    """For two rows of one age: the column that tells their tables apart."""
    for heading in block.headings:
        first, second = (cells := grid.texts(heading.position, lines)).gather(pair)
        if heading is not chosen and first != second and _FEWEST_ROWS * cells.n_unique() <= len(cells):
            header = shown(heading.headers[-1]) if heading.headers else heading.name
            example = f'"where": {{"{header}": "{shown(first)}"}}'
            return f". The file has several tables. Choose one, as with {example}"
    return ""
