"""Columns of numbers under one or several header rows: which one is meant, and what it holds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import SupportsInt

import numpy as np
import polars as pl

from pensionguard.core.arrays import Flags, Floats
from pensionguard.errors import Fault, InputError
from pensionguard.files.dates import YEAR_HEADERS
from pensionguard.files.numbers import Numbers, is_no_value
from pensionguard.files.table import plain, shown

_PRICES = (
    ("adj close", "adjusted close", "adjclose", "bereinigter schlusskurs", "schlusskurs bereinigt"),
    ("close", "closing price", "close price", "close/last", "schlusskurs", "schluss", "letzter kurs"),
    ("rücknahmepreis", "rücknahmekurs", "nav", "net asset value", "nettoinventarwert", "anteilswert"),
    ("last", "last price", "px last", "zuletzt", "letzter", "price", "kurs", "preis"),
    ("obs value",),
)
_UNIT = re.compile(r"\(.*\)|\[.*\]|[*.€$<>]|\b(in )?(eur|usd|chf|gbp)\b")
_MOST_NAMES_SHOWN = 30


@dataclass(frozen=True)
class Column:
    position: int
    headers: list[str]
    cells: pl.Series

    @property
    def name(self) -> str:
        return " / ".join(shown(header)[:80] for header in self.headers[-4:]) or f"#{self.position + 1}"

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(self.cells, self.name)

    def is_called(self, name: str) -> bool:
        headers = {plain(header) for header in self.headers}
        parts = {plain(part) for part in name.split(" / ")}
        return plain(name) in {*headers, plain(self.name), f"#{self.position + 1}"} or parts <= headers

    def fault(self, index: SupportsInt, message: str) -> InputError:
        fault = Fault("file", message, shown(self.cells[int(index)]), int(index) + 1, self.name)
        return InputError.of([fault], 1)


def under_headers(cells: list[pl.Series], first_row: int) -> list[Column]:
    return [
        Column(p, [each for each in column[:first_row] if each], column) for p, column in enumerate(cells)
    ]


def choose(columns: list[Column], name: str | None, rows: Flags) -> Column:
    """The column of that name; else the only one with numbers, or the evident price."""
    if name is not None:
        named = [column for column in columns if column.is_called(name)]
        found = [column for column in named if (column.numbers.is_number & rows).any()] or named
        if len(found) == 1:
            return found[0]
        problem = "matches several columns" if found else "matches no column"
        raise InputError.at("column", f"{problem}; give one of {_listed(found or columns)}", name)
    numeric = [column for column in columns if (column.numbers.is_number & rows).any()]
    numeric = [c for c in numeric if not YEAR_HEADERS & set(map(plain, c.headers[-1:]))] or numeric
    if not numeric:
        raise InputError.at("file", "has no column of numbers")
    if len(numeric) == 1:
        return numeric[0]
    for names in _PRICES:
        prices = [
            c for c in numeric if any(plain(_UNIT.sub(" ", plain(header))) in names for header in c.headers)
        ]
        if len(prices) == 1:
            return prices[0]
        if prices:
            break
    raise InputError.at("column", f"is needed, since several have numbers; give one of {_listed(numeric)}")


def _listed(columns: list[Column]) -> str:
    names = [
        f'"{column.name}" (#{column.position + 1})'
        for column in columns
        if column.headers or column.cells.ne("").any()
    ]
    return ", ".join(names[:_MOST_NAMES_SHOWN]) + (", …" if len(names) > _MOST_NAMES_SHOWN else "")


def read_numbers(
    chosen: Column, columns: list[Column], rows: Flags, decimal: str | None, separator: str | None
) -> Floats:
    """The chosen column's numbers in those rows. NaN only where a cell says that there is no value."""
    named = [column.position for column in columns if column.headers]
    for column in columns:
        filled = column.cells.ne("").to_numpy() & rows
        if separator and named and column.position > max(named) and (filled & column.numbers.is_number).any():
            raise column.fault(
                int(np.argmax(filled)), "lies beyond the header, as when a number holds the separator"
            )

    def elsewhere() -> Iterator[dict[str, int]]:
        return (column.numbers.votes(rows) for column in columns)

    decimal = decimal or chosen.numbers.decimal(rows, separator, elsewhere)
    values = np.where(rows, chosen.numbers.values(decimal, rows), np.nan)
    for index in np.flatnonzero(rows & np.isnan(values)):
        if not is_no_value(chosen.cells[int(index)]):
            raise chosen.fault(index, f'is not a number with the decimal mark "{decimal}"')
    return values
