"""A book of contracts from a table with one row per holding."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats, Integers
from pensionguard.core.monthly import month_number
from pensionguard.errors import InputError
from pensionguard.files.dates import DateReader
from pensionguard.files.numbers import Numbers
from pensionguard.files.opening import open_table
from pensionguard.files.table import TYPED, Table, plain, shown, too_many_rows
from pensionguard.schemas.book import BookRequest
from pensionguard.schemas.capital import unknown_fund
from pensionguard.schemas.limits import Limits, beyond

_MOST_MONEY = 1e12
_YEARS_AHEAD = 79  # A maturity's year of two digits lies up to this far ahead, or up to twenty years back.
_TOTAL = r"(?i)^(?:grand |sub|zwischen|gesamt)?(?:summe|sum|total|gesamt|insgesamt|ergebnis)\b"
_ROUNDED_ID = r"^[0-9](?:[.,][0-9]+E\+?|E\+)[0-9]+$|^\x01[0-9.]+e\+[0-9]+$"
_NONE = -1


@dataclass(frozen=True)
class Book:
    """The contracts whose rows are all good, in the order in which they first appear."""

    ids: pl.Series
    guarantees: Floats
    maturities: Integers
    """As month numbers."""
    owners: Integers
    """For each holding, the index of its contract."""
    funds: Integers
    values: Floats
    faults: pl.DataFrame
    """Row, contract_id, column, value and cause, in the order of the rows."""
    skipped_contracts: int
    skipped_rows: int
    other_rows: list[int]
    """Rows below the header that hold no contract, such as a total."""
    other_sheets: tuple[str, ...]
    notation: dict[str, str | None]


def read_book(path: Path, request: BookRequest, limits: Limits) -> Book:
    names = request.columns.model_dump()
    table = open_table(path, request, limits, lambda each: len(_header(each, names)[1]) == len(names))
    header_row, found = _header(table, names)
    header = table.head[header_row] if table.head else []
    if missing := [name for name in names if name not in found]:
        has = ", ".join(shown(cell)[:60] for cell in header[:40] if cell)
        message = f"names no column of the file, whose header seems to be row {header_row + 1}: {has}"
        raise InputError.at(f"columns.{missing[0]}", message, names[missing[0]])
    for name, positions in found.items():
        if len(positions) > 1:
            raise InputError.at(f"columns.{name}", f"heads {len(positions)} columns of the file", names[name])
    beyond_header = max(position for position, cell in enumerate(header) if cell) + 1
    *columns, surplus = table.load([*(found[name][0] for name in names), beyond_header])
    cells = {name: column[header_row + 1 :] for name, column in zip(names, columns, strict=True)}
    rows = _Rows(cells, header_row + 2, request, limits, table.epoch)
    if table.separator:
        rows.check_surplus(surplus[header_row + 1 :], beyond_header)
    notation = {"encoding": table.encoding, "separator": table.separator, "sheet": table.sheet}
    other_sheets = table.other_sheets
    del table, columns  # The file's text can go.
    return rows.book(notation, other_sheets)


def _header(table: Table, names: dict[str, str]) -> tuple[int, dict[str, list[int]]]:
    """The first row that has the most of the names, and their positions in it."""
    best: tuple[int, dict[str, list[int]]] = (0, {})
    for index, row in enumerate(table.head):
        texts = [plain(cell) for cell in row]
        found = {
            n: at for n, text in names.items() if (at := [p for p, t in enumerate(texts) if t == plain(text)])
        }
        if len(found) == len(names):
            return index, found
        if len(found) > len(best[1]):
            best = index, found
    widths = [sum(map(bool, row)) for row in table.head]
    return best if best[1] or not widths else (widths.index(max(widths)), {})


class _Rows:
    """The rows below the header. Few distinct dates and funds occur, so each is read once."""

    def __init__(
        self,
        cells: dict[str, pl.Series],
        first_row: int,
        request: BookRequest,
        limits: Limits,
        epoch: datetime.date,
    ) -> None:
        self._cells, self._first_row, self._request, self._limits = cells, first_row, request, limits
        self._names: dict[str, str] = request.columns.model_dump()
        self._ids = cells["contract_id"].str.strip_prefix(TYPED)
        self._faults: list[pl.DataFrame] = []
        self._numbers = {name: Numbers(cells[name], self._names[name]) for name in ("guarantee", "value")}

        reader = DateReader(
            request.date_format, int(request.valuation_date[:4]) + _YEARS_AHEAD, serials=True, epoch=epoch
        )
        dates = reader.column(cells["maturity"].unique(), self._names["maturity"])
        days = {cell: 32 * (MONTHS_PER_YEAR * y + m - 1) + d for cell, (y, m, d) in dates.items()}
        self._days = _coded(cells["maturity"], days)
        self._funds = _coded(
            cells["fund"], _fund_numbers(cells["fund"].unique().to_list(), list(request.funds))
        )
        self._other, self._counts = self._sort_out()
        if (count := int(self._counts.sum())) > limits.max_rows:
            raise too_many_rows(count, limits)
        if count == 0:
            raise InputError.at("file", "has a header, but no contracts")

    def _sort_out(self) -> tuple[Flags, Flags]:
        """The rows that hold text but no contract, and those that count. In doubt, a row counts."""
        dated = self._days != _NONE
        sure = np.flatnonzero(dated | (self._funds != _NONE) & ~_where(self._ids, ~dated, _TOTAL))
        doubtful = np.ones(len(dated), bool)
        doubtful[sure] = False
        at = np.flatnonzero(doubtful)
        ids, cells = self._ids.gather(at), {name: column.gather(at) for name, column in self._cells.items()}
        filled = {name: column.ne("").to_numpy() for name, column in cells.items()}
        has_number = (self._numbers["guarantee"].is_number | self._numbers["value"].is_number)[at]
        inside = (at > sure[0]) & (at < sure[-1]) if len(sure) else np.ones(len(at), bool)
        is_total = np.any([column.str.contains(_TOTAL).to_numpy() for column in cells.values()], axis=0)
        like_an_id = ids.str.contains(r"^\S*[0-9]\S*$").to_numpy()
        if (named := filled["contract_id"] & ~like_an_id).any():
            like_an_id = like_an_id | named & ids.is_in(self._ids.gather(sure).implode()).to_numpy()
        like_a_holding = has_number & ~is_total & (inside | filled["maturity"] & filled["fund"])
        counts, other = np.ones(len(dated), bool), np.zeros(len(dated), bool)
        counts[at] = like_an_id & ~is_total | like_a_holding
        other[at] = ~counts[at] & np.any(list(filled.values()), axis=0)
        return other, counts

    def _blame(self, bad: Flags, column: str, cause: str | pl.Series, cells: pl.Series | None = None) -> None:
        """`cause` is one text, or one for each bad row."""
        if len(at := np.flatnonzero(bad & self._counts)):
            values = (self._cells[column] if cells is None else cells).gather(at).str.strip_prefix(TYPED)
            faults = pl.DataFrame({"row": at + self._first_row, "contract_id": self._ids.gather(at)})
            name = pl.lit(self._names.get(column, column))
            self._faults.append(faults.with_columns(column=name, value=values, cause=pl.lit(cause)))

    def check_surplus(self, cells: pl.Series, position: int) -> None:
        cause = "lies beyond the header, as when a cell holds the separator"
        self._blame(cells.ne("").to_numpy(), f"#{position + 1}", cause, cells)

    def _money(self, name: str, separator: str | None) -> tuple[Floats, str]:
        numbers, rows = self._numbers[name], self._counts
        decimal = self._request.decimal or numbers.decimal(
            rows, separator, lambda: (each.votes(rows) for each in self._numbers.values())
        )
        amounts = np.where(numbers.percent, np.nan, numbers.values(decimal, rows))
        self._blame(np.isnan(amounts), name, f'must be an amount with the decimal mark "{decimal}"')
        self._blame(
            (amounts < 0) | (amounts > _MOST_MONEY), name, f"must lie between 0 and {_MOST_MONEY:,.0f}"
        )
        return amounts, decimal

    def book(self, notation: dict[str, str | None], other_sheets: tuple[str, ...]) -> Book:
        has_id, rows = self._ids.ne("").to_numpy(), np.arange(len(self._ids))
        self._blame(~has_id, "contract_id", "is empty")
        rounded = self._cells["contract_id"].str.contains(_ROUNDED_ID).to_numpy()
        self._blame(rounded, "contract_id", "was rounded by a spreadsheet; export the ids as text")
        guarantees, _ = self._money("guarantee", notation["separator"])
        values, decimal = self._money("value", notation["separator"])
        maturities = self._days // 32
        self._blame(
            self._days == _NONE, "maturity", "is not a date; for an unusual spelling, set date_format"
        )
        too_far = maturities - month_number(self._request.valuation_date) > self._limits.max_months
        self._blame(
            too_far, "maturity", f"is a number of months ahead that is {beyond(self._limits, 'max_months')}"
        )
        self._blame(self._funds == _NONE, "fund", unknown_fund(self._request.funds))

        # A contract goes by its first row that counts.
        has_accents = (self._ids.str.len_bytes() != self._ids.str.len_chars()).any()
        ids = self._ids.str.normalize("NFC") if has_accents else self._ids
        frame = pl.LazyFrame({"id": ids, "row": np.where(self._counts, rows, len(rows))})
        first = (
            frame.select(pl.col("row").min().over("id")).collect(engine="streaming").to_series().to_numpy()
        )
        first = np.where(self._counts & has_id, first, rows)
        for name, column, known in (
            ("guarantee", guarantees, guarantees >= 0),
            ("maturity", self._days, self._days >= 0),
        ):
            differs = (column != column[first]) & known & known[first] & self._counts
            earlier = pl.Series(first[differs] + self._first_row).cast(pl.String)
            self._blame(differs, name, f"differs from this contract's {name} in row " + earlier)

        faults = pl.concat(self._faults).sort("row", maintain_order=True) if self._faults else pl.DataFrame()
        spoilt = np.zeros(len(rows), bool)
        if self._faults:
            spoilt[first[faults["row"].to_numpy() - self._first_row]] = True
        good = self._counts & ~spoilt[first]
        opens = good & (first == rows)
        return Book(
            ids=self._ids.filter(pl.Series(opens)),
            guarantees=guarantees[opens],
            maturities=maturities[opens],
            owners=(np.cumsum(opens) - 1)[first[good]],
            funds=self._funds[good],
            values=values[good],
            faults=faults,
            skipped_contracts=int(spoilt.sum()),
            skipped_rows=int((self._counts & ~good).sum()),
            other_rows=(np.flatnonzero(self._other) + self._first_row).tolist(),
            other_sheets=other_sheets,
            notation=notation | {"decimal": decimal},
        )


def _where(cells: pl.Series, among: Flags, pattern: str) -> Flags:
    matches = np.zeros(len(cells), bool)
    matches[among] = cells.filter(pl.Series(among)).str.contains(pattern).to_numpy()
    return matches


def _coded(cells: pl.Series, codes: dict[str, int]) -> Integers:
    if not codes:
        return np.full(len(cells), _NONE)
    return cells.replace_strict(codes, default=_NONE, return_dtype=pl.Int64).to_numpy()


def _fund_numbers(cells: Sequence[str], funds: list[str]) -> dict[str, int]:
    """A name matches as it stands, or else but for case and spacing if that leaves one fund."""
    alike: dict[str, list[int]] = {}
    for number, fund in enumerate(funds):
        alike.setdefault(plain(fund), []).append(number)
    loose = {cell: alike[plain(cell)][0] for cell in cells if len(alike.get(plain(cell), ())) == 1}
    return loose | {fund: number for number, fund in enumerate(funds)}
