"""Columns of numbers under one or several header rows: which one is meant, and what it holds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import SupportsInt, TypeVar

import numpy as np
import polars as pl

from pensionguard.core.arrays import Flags, Floats, Integers
from pensionguard.errors import Fault, InputError
from pensionguard.files.cells import plain, shown
from pensionguard.files.dates import YEAR_HEADERS
from pensionguard.files.numbers import Numbers, is_no_value
from pensionguard.files.publishers import VALUE_HEADERS
from pensionguard.schemas.common import first_few

_CLOSE = ("close", "closing price", "close price", "close/last", "schlusskurs", "schluss", "letzter kurs")
_NAV = ("nav", "nav per share", "nav pro anteil", "net asset value", "nettoinventarwert", "anteilswert")
_FUND_PRICE = ("rücknahmepreis", "rücknahmekurs", *_NAV)
_PRICE = ("last", "last price", "px last", "zuletzt", "letzter", "price", "kurs", "preis")
_ADJUSTED = re.compile(r"(?<!un)(?<!not )(?<!non-)(?<!nicht )(adjusted|adj|bereinigt(er|e)?|angepasster)")
_NO_CLOSE = re.compile(r"open|high|low|vol|factor|faktor|ratio|div|eröffnung|erster|hoch|tief")
_UNIT = re.compile(r"\(.*\)|\[.*\]|[*.€$<>]|\b(in )?(eur|usd|chf|gbp)\b")
_CODE = re.compile(r"(^| )(code|wkn)$")
_MOST_NAMES_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Heading:
    """What a file says about one of its columns."""

    position: int
    headers: list[str]
    """All the filled cells above its values."""
    captions: list[str] | None = field(default=None, kw_only=True)
    """Those of `headers` that stand in true header rows, and not in a title. By default, all."""
    titles: Sequence[str] = field(default=(), kw_only=True)
    """Of the block that the column belongs to. They count as further headers."""
    spanned: Sequence[str] = field(default=(), kw_only=True)
    """Its headers, together with those that stand over several columns."""
    aliases: Sequence[str] = field(default=(), kw_only=True)
    """Further names that it answers to."""
    is_row: bool = field(default=False, kw_only=True)
    """Whether it is in truth a row, in a file whose months run across. Then it has no position to name."""

    @cached_property
    def name(self) -> str:
        return " / ".join(shown(header)[:80] for header in self.headers[-4:]) or f"#{self.position + 1}"

    @property
    def true_headers(self) -> list[str]:
        return self.headers if self.captions is None else self.captions

    @cached_property
    def plain_headers(self) -> set[str]:
        return {plain(header) for header in self.headers}

    @cached_property
    def _names(self) -> set[str]:
        position = [] if self.is_row else [f"#{self.position + 1}"]
        return {*self.plain_headers, *map(plain, self.aliases), plain(self.name), *position}

    def is_called(self, name: str) -> bool:
        return bool(_by_headers([self], name))


@dataclass(frozen=True, eq=False)
class Column(Heading):
    cells: pl.Series
    rows: Integers | None = field(default=None, kw_only=True)
    """The file's row for each cell, from 0. By default the cells are those of all rows."""
    across: Integers | None = field(default=None, kw_only=True)
    """The file's column for each cell, if they come from across the file."""

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(self.cells, self.name)

    def row_number(self, index: SupportsInt) -> int:
        return int(index if self.rows is None else self.rows[int(index)]) + 1

    def fault(self, index: SupportsInt, message: str) -> InputError:
        name = self.name if self.across is None else f"#{self.across[int(index)] + 1}"
        return InputError.of(
            [Fault("file", message, shown(self.cells[int(index)]), self.row_number(index), name)], 1
        )


Some = TypeVar("Some", bound=Heading)


def pick(
    columns: Sequence[Some], name: str | None, has_numbers: Callable[[Some], bool], also: Sequence[str] = ()
) -> Some:
    """The column of that name; else the only one with numbers, or the evident price.

    `also` are further headers that make a column the evident one.
    """
    if name is not None:
        named = called(columns, name)
        found = [column for column in named if has_numbers(column)] or named
        if len(found) == 1:
            return found[0]
        problem = "matches several columns" if found else "matches no column"
        raise InputError.at("column", f"{problem}; give one of {listed(found or columns)}", name)
    numeric = [column for column in columns if has_numbers(column)]
    numeric = [c for c in numeric if not any(map(_is_year_or_code, c.headers[-1:]))] or numeric
    if not numeric:
        raise InputError.at("file", "has no column of numbers")
    if len(found := numeric if len(numeric) == 1 else _evident_prices(numeric, also)) == 1:
        return found[0]
    raise InputError.at("column", f"is needed, since several have numbers; give one of {listed(numeric)}")


def called(columns: Sequence[Some], name: str) -> list[Some]:
    """The columns that the name fits best."""
    ways = (_by_headers, _by_spans, _by_titles, _by_words)
    return next(filter(None, (way(columns, name) for way in ways)), [])


def _is_year_or_code(header: str) -> bool:
    return plain(header) in YEAR_HEADERS or bool(_CODE.search(plain(header)))


def _by_words(columns: Sequence[Some], name: str) -> list[Some]:
    """For a header whose words are spread over several rows."""
    return [
        column
        for column in columns
        if any(plain(" ".join(column.headers[-rows:])) == plain(name) for rows in range(2, 9))
    ]


def _by_spans(columns: Sequence[Some], name: str) -> list[Some]:
    return [each for each in columns if replace(each, headers=list(each.spanned)).is_called(name)]


def _by_headers(columns: Sequence[Some], name: str) -> list[Some]:
    whole, parts = plain(name), {plain(part) for part in name.split(" / ")}
    exact = [column for column in columns if whole in column._names]
    return exact or [column for column in columns if parts <= column.plain_headers]


def _by_titles(columns: Sequence[Some], name: str) -> list[Some]:
    """For a name such as `Title / Column`. A title may be shortened, unless another reads just so."""
    parts = {plain(part) for part in name.split(" / ")}
    blocks = {id(column.titles): column.titles for column in columns}
    titles = {block: {plain(title) for title in each} for block, each in blocks.items()}
    left = [(column, parts - column._names, titles[id(column.titles)]) for column in columns]
    return [column for column, rest, own in left if rest <= own] or [
        column
        for column, rest, own in left
        if rest < parts and all(any(f" {part} " in f" {title} " for title in own) for part in rest)
    ]


def _evident_prices(columns: Sequence[Some], also: Sequence[str]) -> list[Some]:
    """The columns under the best kind of header that occurs. An adjusted price beats all others."""
    captions = {
        column: {plain(_UNIT.sub(" ", plain(each))) for each in column.true_headers} for column in columns
    }
    adjusted = {
        column: {plain(_ADJUSTED.sub(" ", each)).strip("- ") for each in own if _ADJUSTED.search(each)}
        for column, own in captions.items()
    }
    if found := [column for column in columns if adjusted[column] & {"", *_CLOSE, *_FUND_PRICE, *_PRICE}]:
        return found
    # Something else is adjusted, and it may be the price: the user must choose.
    remarks = (plain(each) for column in columns for each in column.true_headers)
    if any(_ADJUSTED.search(each) and not _NO_CLOSE.search(each) for each in remarks):
        return [c for c in columns if any(re.search(r"\((adj|bereinigt)", plain(h)) for h in c.true_headers)]
    for names in (_CLOSE, _FUND_PRICE, _PRICE, (*VALUE_HEADERS, *also)):
        if found := [column for column in columns if captions[column].intersection(names)]:
            return found
    return []


def listed(columns: Sequence[Heading]) -> str:
    """The first few names, each as it can be given for `column`."""
    places = ("" if column.is_row else f" (#{column.position + 1})" for column in columns)
    names = (f'"{name}"{place}' for name, place in zip(full_names(columns), places, strict=True))
    return first_few(names, _MOST_NAMES_SHOWN)


def full_names(columns: Sequence[Heading]) -> list[str]:
    """Each with the title that tells its block from those of the others."""
    blocks = {id(column.titles): column.titles for column in columns}
    shared = set.intersection(*map(set, blocks.values())) if blocks else set()
    telling = {
        block: [each for each in titles if each not in shared][-1:] for block, titles in blocks.items()
    }
    names = []
    for column in columns:
        own = telling[id(column.titles)]
        title = "".join(f"{shown(each)[:80]} / " for each in own if each not in column.headers)
        names.append(title + column.name)
    return names


def beyond_header(columns: Sequence[Some]) -> list[Some]:
    last = max((column.position for column in columns if column.headers), default=None)
    return [column for column in columns if last is not None and column.position > last]


def refuse_surplus(column: Column, rows: Flags | bool = True) -> None:
    """For a column of a CSV file that lies to the right of the last header."""
    if (surplus := column.numbers.is_number & rows).any():
        raise column.fault(np.argmax(surplus), "lies beyond the header, as when a number holds the separator")


def as_numbers(column: Column, decimal: str) -> Floats:
    values = column.numbers.values(decimal, one_currency=True)
    unread = np.flatnonzero(np.isnan(values))
    cells = column.cells.gather(unread)
    for cell in cells.unique(maintain_order=True):
        if not is_no_value(cell):
            index = unread[int(np.argmax(cells.eq(cell).to_numpy()))]
            raise column.fault(index, f'is not a number with the decimal mark "{decimal}"')
    return values
