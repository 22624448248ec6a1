"""Where a table keeps a curve's figures.

Terms or parameters either run across the headers, with a row for each date, or down one column.
In the second case the date may stand in another column, in the header of the rates, or nowhere.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pensionguard.files.cells import is_error, plain, shown
from pensionguard.files.curves.labels import LONGEST_TERM, Key, bare_term, heads_terms, key_of
from pensionguard.files.dates import DAY_HEADERS, MONTH_HEADERS, DateReader
from pensionguard.files.publishers import VALUE_HEADERS
from pensionguard.files.table import Table
from pensionguard.schemas.curves import FileCurve

DOWNLOAD_STAMP = re.compile(r"stand vom|update|export|creat|erstellt|download|abgerufen|gedruckt|printed")
"""Marks a date as that of the file, not of the curve."""

_DATE_HEADERS = {"date", "datum", "stichtag", "time period", "period", *DAY_HEADERS, *MONTH_HEADERS}
_COMPACT_DAY = re.compile(r"\d{8}|\d{5}")  # 20250331, or a spreadsheet's count of days
_FIGURE = re.compile(r"[+\-−–(]? ?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)? ?%?[-)]?")
_SAMPLE_ROWS, _HEADER_ROWS = 200, 30
_LONGEST_TERM_CELL = 10  # characters, as in "12 months". A longer text above the terms is a title.


@dataclass(frozen=True)
class Dating:
    """The column of dates."""

    position: int
    first_row: int
    reader: DateReader


@dataclass(frozen=True)
class Across:
    """A column for each term or parameter."""

    first_row: int
    keys: dict[int, Key]
    """By the column's position."""
    dating: Dating | None
    is_bare: bool = False
    """The terms are plain numbers."""


@dataclass(frozen=True)
class Down:
    """A row for each term or parameter."""

    first_row: int
    position: int | None
    """Of the column that names them. None in SDMX, where several columns together do."""
    header: str
    dating: Dating | None


def is_figure(cell: str) -> bool:
    """A quick test for the search of a layout. `Numbers` reads the cells once they are found."""
    return bool(_FIGURE.fullmatch(plain(cell)))


def row_key(cell: str, header: str) -> Key | None:
    term = bare_term(cell, header)
    return key_of([shown(cell)]) if term is None and len(cell) < 400 and not is_figure(cell) else term


def find_layout(table: Table, source: FileCurve) -> Across | Down | None:
    if table.width < 2:
        return None
    if dating := _find_dates(table, source.date_format):
        return _dated_down(table, dating) or across(table.head[: dating.first_row], dating)
    return _undated_down(table) or _undated_across(table)


def _find_dates(table: Table, date_format: str | None) -> Dating | None:
    """The column that dates most rows. Of several, the one headed as the date, else one that varies."""
    rows, ranks = table.head[:_SAMPLE_ROWS], {}
    figures = [[is_figure(cell) for cell in row] for row in rows]
    for position, cells in enumerate(zip(*rows, strict=True)):
        is_headed = any(plain(cell) in _DATE_HEADERS for cell in cells[:_HEADER_ROWS])
        reader = DateReader(date_format, table.epoch if is_headed or position == 0 else None)
        # A rate such as 2.1934 looks like a month, so a figure is a date only under a header that says so.
        dated = [
            index
            for index, cell in enumerate(cells)
            if sum(map(bool, rows[index])) > 1
            and (is_headed or not figures[index][position] or _COMPACT_DAY.fullmatch(shown(cell)))
            and reader.readings(cell)
        ]
        if not dated:
            continue
        with_figures = {i for i in range(dated[0], len(rows)) if sum(figures[i]) > figures[i][position]}
        header = next((row[position] for row in reversed(rows[: dated[0]]) if any(row)), "")
        varies = len({cells[index] for index in dated}) > 1
        is_stamp = position > 0 and not varies and DOWNLOAD_STAMP.search(plain(header))
        # A header such as "Maturity" marks other dates, unless it stands for the terms beside it.
        is_corner = position == 0 and any(sum(row[1:]) > 1 for row in figures[: dated[0]][-1:])
        is_other_date = is_stamp or (heads_terms(header) and not (is_headed or is_corner))
        is_most = 2 * len(with_figures & set(dated)) > len(with_figures) or len(dated) > _HEADER_ROWS
        if (is_most or is_headed) and not is_other_date:
            ranks[Dating(position, dated[0], reader)] = (is_headed, varies)
    return max(ranks, key=ranks.__getitem__, default=None)


def term_header(cells_above: Iterable[str]) -> str:
    """The header of a column that may hold terms. A row of units may stand below it."""
    headers = [shown(cell) for cell in cells_above if cell][-2:]
    return next((header for header in reversed(headers) if heads_terms(header)), "".join(headers[-1:]))


def _dated_down(table: Table, dating: Dating) -> Down | None:
    first_row = dating.first_row
    others = [position for position in range(table.width) if position != dating.position]
    if any(plain(cell) in VALUE_HEADERS for row in table.head[:first_row] for cell in row):
        return Down(first_row, None, "", dating)  # SDMX, the format of the central banks' web services
    for position in others:
        header = term_header(row[position] for row in table.head[:first_row])
        cells = [row[position] for row in table.head[first_row : first_row + _SAMPLE_ROWS] if row[position]]
        named = [cell for cell in cells if heads_terms(header) or not is_figure(cell)]
        keys = [row_key(cell, header) for cell in named]
        usable = [key for key in keys if isinstance(key, str) or (key is not None and key <= LONGEST_TERM)]
        if 2 * len(usable) > len(cells):
            return Down(first_row, position, header, dating)
    return None


def across(above: Sequence[Sequence[str]], dating: Dating | None, first_cell: str = "") -> Across | None:
    """By the rows above the values, and the values' first cell."""
    dates = (dating.position,) if dating else ()
    headers = {p: [shown(cell) for cell in cells if cell] for p, cells in enumerate(zip(*above, strict=True))}
    headers = {p: texts for p, texts in headers.items() if texts and p not in dates and not _is_flags(texts)}
    keys = {p: key for p, texts in headers.items() if (key := key_of(texts)) is not None}
    if not dating and 0 in keys and not is_figure(first_cell):
        del keys[0]  # A title above the rows' names.
    corners = [shown(cell) for row in above if (cell := row[min(dates, default=0)]) and not is_error(cell)]
    corner = "".join(corners[-1:])
    unit = "" if dating and plain(corner) in MONTH_HEADERS | DAY_HEADERS else corner
    terms = {p: term for p, texts in headers.items() if (term := bare_term(texts[-1], unit)) is not None}
    are_terms = (
        len(terms) > 1 and max(terms.values()) <= 12 * LONGEST_TERM and (dating or heads_terms(corner))
    )
    if are_terms and len(keys) <= (len(terms) > 2):  # One key alone is a title, as in "Curve up to 30 years".
        return Across(len(above), dict(terms), dating, is_bare=True)
    return Across(len(above), keys, dating) if keys else None


def _is_flags(headers: list[str]) -> bool:
    """The Bundesbank follows each series with a column of remarks, under the same code."""
    return any(plain(header).endswith(" flags") for header in headers)


def _undated_down(table: Table) -> Down | None:
    """Of the columns that could hold the terms: one with units, else one under a header, else the first."""
    found: list[tuple[int, Down]] = []
    rows = table.head[:_SAMPLE_ROWS]
    figures = [[is_figure(cell) for cell in row] for row in rows]
    for position in range(table.width):
        beside_a_figure = [index for index, row in enumerate(figures) if sum(row) > row[position]]
        keyed = [index for index in beside_a_figure if row_key(rows[index][position], "") is not None]
        if not keyed:
            continue
        first_row = keyed[0]
        for index in reversed(range(first_row)):  # A first term still counts if its rate is faulty.
            cell = rows[index][position]
            if cell and (len(cell) > _LONGEST_TERM_CELL or row_key(cell, "") is None):
                break
            first_row = index if cell else first_row
        header = term_header(row[position] for row in table.head[:first_row])
        has_units = 2 * sum(not figures[index][position] for index in keyed) > len(keyed)
        is_first = not any(any(row[:position]) for row in figures[keyed[0] :])
        if has_units or heads_terms(header) or (is_first and len(keyed) > 1):
            rank = 0 if has_units else 1 if heads_terms(header) else 2
            found.append((rank, Down(first_row, position, header, None)))
    if not found:
        return None
    rank, best = min(found, key=lambda each: each[0])
    if rank == 2 and (other := _undated_across(table)) and len(other.keys) > 1:
        return None
    return best


def _undated_across(table: Table) -> Across | None:
    """The rates are in the first row of figures, or in the second if the first holds the terms."""
    rows = [index for index, row in enumerate(table.head[:_SAMPLE_ROWS]) if sum(map(is_figure, row)) > 1]
    return next(filter(None, (across(table.head[:row], None, table.head[row][0]) for row in rows[:2])), None)
