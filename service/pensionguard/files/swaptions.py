"""Swaption volatilities from a grid of expiries by tenors, or from a long table with a row for each.

This finds the cells and their terms. A cell is read as a number only if its quote is chosen.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from pensionguard.errors import Fault, InputError
from pensionguard.files.cells import plain, shown
from pensionguard.files.curves.labels import bare_term, key_of
from pensionguard.files.grid import Grid, Row, first_filled_rows
from pensionguard.files.numbers import Numbers, is_no_value, mark_of_small_numbers
from pensionguard.files.opening import open_table
from pensionguard.files.table import Table
from pensionguard.schemas.calibration import SwaptionQuotes
from pensionguard.schemas.common import first_few
from pensionguard.schemas.limits import Limits

_MOST_CELLS = 200_000
_HEADER_ROWS = 100
_WITH_UNIT = re.compile(r"(?:[\d.,]+[ -]?[^\W\d]+\.? ?)++|[^\W\d]{1,2} ?\d+")  # 10Y, 1 Yr 6 Mo, y10
_LOGNORMAL = re.compile(r"(?<!not )(?<!non-)(?<!nicht )(?:log[ -]?normal|\bblack\b|\bs?ln ?vol|\bsln\b)")
_ROLES = {  # A header has the first role that it matches. A `term` is whichever of the two terms is missing.
    "volatility": r"vol|quote|value|\bwert|\bmid\b|\bbps?\b",
    "expiry": r"expir|\bexp\b|(?<!swap)option|exercise|verfall|ausübung",
    "tenor": r"tenor|swap(?!tion)|underlying",
    "term": r"maturity|\bterm\b|laufzeit|fälligkeit",
}
_BASIS_POINTS = r"(?i) ?bps?$"
_LAYOUTS = (
    "holds no swaption volatilities that can be recognised. It needs a row of tenors (1Y, 2Y, 5Y) above "
    "a row for each expiry (6M, 1Y), or three columns that are headed expiry, tenor and volatility"
)


class Cell(NamedTuple):
    """A quote as it stands in the file. Its terms are in years."""

    expiry: float
    tenor: float
    text: str
    row: int
    column: str

    def fault(self, message: str) -> InputError:
        return _fault(message, self.text, self.row, self.column)


@dataclass
class Matrix:
    sheet: str | None
    cells: list[Cell] = field(default_factory=list)
    """Without the gaps."""
    warnings: list[str] = field(default_factory=list)


class _Header(NamedTuple):
    expiry: int
    """The position of the expiries."""
    tenor: int | None
    """That of a long table's tenors."""
    values: dict[int, float | None]
    """The positions of the volatilities. In a grid, each has its tenor."""
    texts: Row

    def name(self, position: int) -> str:
        return shown(self.texts.get(position, "")) or f"#{position + 1}"

    def term(self, row: Row, position: int) -> float | None:
        """A corner such as `Expiry (months) / Tenor (years)` speaks of the rows first."""
        return _term(row.get(position, ""), re.split(r"[\\/|]", self.texts.get(position, ""))[0])


def read_matrix(path: Path, source: SwaptionQuotes, limits: Limits) -> Matrix:
    table = open_table(path, source, limits, _rank)
    grid = Grid.of(table)
    if len(grid.text) > _MOST_CELLS:
        raise InputError.at("file", f"has more than the {_MOST_CELLS:,} cells that a matrix may have")
    lines = list(grid.by_line(np.ones(len(grid.rows), bool)))
    if (found := _find_header([row for _, row, _ in lines[:_HEADER_ROWS]])) is None:
        raise InputError.at("file", f"{f'its sheet {table.sheet} ' if table.sheet else ''}{_LAYOUTS}")
    start, header = found
    if word := _says_lognormal(table.sheet, grid.text.filter(~grid.is_number).unique().sort().to_list()):
        message = "says that its volatilities are lognormal; the fit needs normal (Bachelier) ones"
        raise InputError.at("file", message, shown(word))

    matrix, left_out, unread = Matrix(table.sheet), dict[str, None](), None
    for line, row, numbers in lines[start + 1 :]:
        number = int(grid.rows[line]) + 1
        terms = {each: header.term(row, each) for each in (header.expiry, header.tenor) if each is not None}
        if bad := [position for position, term in terms.items() if term is None]:
            if numbers & header.values.keys() and row != header.texts:  # a footer, unless quotes follow
                message = "is no term, such as 6M, 10Y or a number of years"
                unread = unread or _fault(message, row.get(bad[0], ""), number, header.name(bad[0]))
                left_out[f"row {number}"] = None
            elif header.tenor is None:
                header = _grid_header(row) or header
            continue
        if unread:
            raise unread
        for position in sorted(numbers - header.values.keys()) if header.tenor is None else ():
            if position > header.expiry and position in header.texts:
                left_out[f"column {header.name(position)}"] = None
        if surplus := [position for position in numbers if position > max(header.texts)]:
            message = "lies beyond the header, as when a number holds the separator"
            raise _fault(message, row[min(surplus)], number, header.name(min(surplus)))
        matrix.cells += _cells(header, row, number)
    if left_out:
        matrix.warnings.append(f"leaves out {first_few(left_out)}: it has numbers, but no term.")
    if header.tenor is None and re.match(r"(swap )?tenor", plain(corner := header.name(header.expiry))):
        matrix.warnings.append(f'has "{corner}" above its rows. They were read as the expiries.')
    return matrix


def volatilities(cells: Sequence[Cell], decimal: str | None) -> list[tuple[float, str | None]]:
    """Each cell's number, and the unit that the cell itself states."""
    texts = pl.Series([cell.text for cell in cells], dtype=pl.String)
    numbers = Numbers(bare := texts.str.replace(_BASIS_POINTS, ""), "of volatilities")
    decimal = decimal or mark_of_small_numbers(bare.filter(numbers.is_number))
    values = numbers.values(decimal)
    if unread := np.flatnonzero(np.isnan(values)).tolist():
        raise cells[unread[0]].fault(f'is not a number with the decimal mark "{decimal}"')
    signs = zip(numbers.percent, texts != bare, strict=True)
    units = ["percent" if percent else "bp" if basis_points else None for percent, basis_points in signs]
    return list(zip(values.tolist(), units, strict=True))


def _cells(header: _Header, row: Row, number: int) -> Iterator[Cell]:
    expiry = header.term(row, header.expiry)
    for position, above in header.values.items():
        tenor = above if header.tenor is None else header.term(row, header.tenor)
        if expiry is not None and tenor is not None and not is_no_value(row.get(position, "")):
            yield Cell(expiry, tenor, row[position], number, header.name(position))


def _rank(table: Table) -> int:
    """Among a workbook's sheets, one of normal volatilities beats one of lognormal ones."""
    rows = first_filled_rows(table)[:_HEADER_ROWS]
    if not _find_header(rows):
        return 0
    return 1 if _says_lognormal(table.sheet, [cell for row in rows for cell in row.values()]) else 2


def _says_lognormal(sheet: str | None, texts: list[str]) -> str | None:
    return next((text for text in [sheet or "", *texts] if _LOGNORMAL.search(plain(text))), None)


def _find_header(rows: list[Row]) -> tuple[int, _Header] | None:
    """The first row that reads as a header, and has an expiry somewhere below it."""
    for index, row in enumerate(rows):
        header = _long_header(row) or _grid_header(row)
        if header and any(header.term(below, header.expiry) for below in rows[index + 1 :]):
            return index, header
    return None


def _long_header(row: Row) -> _Header | None:
    roles: dict[str | None, list[int]] = {}
    for position, cell in row.items():
        roles.setdefault(_role(cell), []).append(position)
    spare = iter(roles.get("term", []))
    expiry, tenor = (next(iter(roles.get(role, spare)), None) for role in ("expiry", "tenor"))
    values = roles.get("volatility") or roles.get(None, [])
    values = [each for each in values if not re.search(r"type|typ\b|unit|date|datum", plain(row[each]))]
    if expiry is None or tenor is None or not values or any(_term(cell) for cell in row.values()):
        return None
    if len(values) > 1:
        names = first_few(shown(row[position]) for position in values)
        raise InputError.at("file", f"has several columns that could be the volatility ({names}); keep one")
    return _Header(expiry, tenor, {values[0]: None}, row)


def _grid_header(row: Row) -> _Header | None:
    """The expiries stand under a header that says so, or else just left of the first tenor."""
    tenors = {position: term for position, cell in row.items() if (term := _term(cell))}
    headed = [position for position, cell in row.items() if _role(cell) == "expiry"]
    if not tenors or not (headed or min(tenors) > 0):
        return None
    is_bare = all(bare_term(row[position]) for position in tenors)
    if (len(tenors) == 1 and not headed) or (is_bare and not all(map(float.is_integer, tenors.values()))):
        return None
    return _Header(headed[0] if headed else min(tenors) - 1, None, dict(tenors), row)


def _role(header: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, plain(header))), None)


@lru_cache(maxsize=1024)
def _term(cell: str, header: str = "") -> float | None:
    """In years. The cell must hold nothing else, since a title may well speak of a 6M rate."""
    if not _WITH_UNIT.fullmatch(plain(cell)):
        return bare_term(cell, header)
    return term if isinstance(term := key_of([cell]), float) else None


def _fault(message: str, text: str, row: int, column: str) -> InputError:
    return InputError.of([Fault("file", message, shown(text), row, column)], 1)
