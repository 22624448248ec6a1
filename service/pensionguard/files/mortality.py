"""Yearly death probabilities, or their trend, from a life table with ages down one column."""

import re
from pathlib import Path

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.errors import InputError
from pensionguard.files.cells import plain
from pensionguard.files.columns import Heading, as_numbers, beyond_header, pick, refuse_surplus
from pensionguard.files.grid import Grid, as_columns, first_filled_rows
from pensionguard.files.opening import open_table
from pensionguard.files.table import Table
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.mortality import MOST_IMPROVEMENT, NO_PROBABILITY, AgeTable, Trend

_AGE = re.compile(r"(\d{1,3})(?: ?(?:\+|jahre?|years?|und älter|and over|[-–] ?\d{1,3}))?")
_AS_DECIMAL = re.compile(r"\d{1,3}[.,]0+|\d(?:[.,]\d+)?e\+?0*[012]")  # 65.0 or 6.5E+01
_FEWEST_AGES = 5
_TREND_RANGE = (
    -MOST_IMPROVEMENT,
    MOST_IMPROVEMENT,
    f"must lie within ±{MOST_IMPROVEMENT:g}, since it is a yearly improvement as a decimal: 2% is 0.02",
)


def read_mortality(path: Path, source: AgeTable, limits: Limits) -> tuple[int, Floats]:
    """The first age, and the figure for each age from there on."""
    table = open_table(path, source, limits, lambda each: _age_column(each) is not None)
    if (position := _age_column(table)) is None:
        raise InputError.at("file", "has no column of ages, one year apart, beside a column of figures")
    grid = Grid.of(table)
    ages = np.array([_age(cell) for cell in grid.texts(position, np.arange(len(grid.rows)))])
    lines = np.flatnonzero(ages >= 0)
    ages = ages[lines]
    headers = as_columns([row for _, row, _ in grid.by_line(np.arange(len(grid.rows)) < lines[0])])
    headings = [Heading(each, headers.get(each, [])) for each in grid.positions if each != position]
    beside_ages = np.isin(grid.line, lines) & (grid.position != position)
    numeric = grid.positions_of(beside_ages & grid.is_number)
    age_column = grid.column(Heading(position, headers.get(position, [])), lines)
    chosen = grid.column(pick(headings, source.column, lambda each: each.position in numeric), lines)
    for heading in beyond_header(headings) if table.separator else ():
        refuse_surplus(grid.column(heading, lines))
    decimal = source.decimal or chosen.numbers.decimal(table.separator, lambda: grid.votes(beside_ages))
    values = as_numbers(chosen, decimal)
    values = np.where(chosen.numbers.percent, values / 100, values)
    at = np.flatnonzero(~np.isnan(values))
    at = at[np.argsort(ages[at], kind="stable")]
    if len(at) == 0:
        raise InputError.at("file", f"column {chosen.name} has no values")
    if len(gaps := np.flatnonzero(np.diff(ages[at]) != 1)):
        raise age_column.fault(
            at[gaps[0] + 1], f"must follow age {ages[at[gaps[0]]]}: each age is needed once"
        )
    low, high, message = _TREND_RANGE if isinstance(source, Trend) else (0, 1, NO_PROBABILITY)
    if len(wrong := at[(values[at] < low) | (values[at] > high)]):
        raise chosen.fault(wrong[0], message)
    return int(ages[at[0]]), values[at]


def _age(cell: str) -> int:
    if match := _AGE.fullmatch(text := plain(cell)):
        return int(match[1])
    age = float(text.replace(",", ".")) if _AS_DECIMAL.fullmatch(text) else -1.0
    return int(age) if age.is_integer() else -1


def _age_column(table: Table) -> int | None:
    """Of the columns that count up or down, the one headed as an age, or else the only one."""
    found = {}
    columns = as_columns(first_filled_rows(table))
    for position, cells in columns.items():
        ages = [age for cell in cells if (age := _age(cell)) >= 0]
        if len(columns) > 1 and (np.abs(np.diff(ages)) == 1).sum() >= max(_FEWEST_AGES - 1, len(ages) / 2):
            found[position] = any(re.search(r"\bage\b|alter|^x$", plain(cell)) for cell in cells[:20])
    return next((p for p, headed in found.items() if headed or len(found) == 1), None)
