"""The rows below a book's header: which of them are holdings, what they hold, and what is wrong with them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import Flags, Floats, Integers
from pensionguard.core.monthly import month_number
from pensionguard.errors import InputError
from pensionguard.files.cells import TYPED, plain
from pensionguard.files.dates import DAYS_PER_MONTH, YEARS_AHEAD, DateReader
from pensionguard.files.grouping import first_occurrences
from pensionguard.files.numbers import Numbers, check_currencies
from pensionguard.files.table import Table, too_many_rows
from pensionguard.schemas.book import BookSource, Column
from pensionguard.schemas.limits import Limits, beyond

_MOST_MONEY = 1e12
_NONE = -1
_THREADS = 4
_DAYS_IN_A_MEAN_MONTH = 30.4375
_NO_DATE = "is not a date; for an unusual spelling, set date_format"
_TOTAL = r"(?i)^(?:grand |sub|zwischen|gesamt)?(?:summe|sum|total|gesamt|insgesamt|ergebnis)\b"
_ROUNDED_ID = r"^[0-9](?:[.,][0-9]+E\+?|E\+)[0-9]+$|^\x01[0-9.]+e\+?[0-9]+$"
# Stricter than `is_error`, since an id may begin with #.
# As spreadsheets write them: #REF!, #BEZUG!, #DIV/0!, #NAME?, #N/A, #NV, Err:502, and ### for no room.
_ERROR = (
    r"^(?:#[\p{Lu}¡¿][\p{Lu}/0_. ]*[!?]|#N/[AD]|#N[VB]|#NO STORED VALUE.*|#{3,}|(?:Err|Fehler):[0-9]{3})$"
)

Codes = NDArray[np.int32]


@dataclass(frozen=True)
class Choice:
    """The names that a column may hold."""

    names: Sequence[str]
    cause: str
    """What to say of any other name."""


class Blame(NamedTuple):
    bad: Flags
    column: str
    cause: str


@dataclass(frozen=True)
class Expected:
    """What a calculation asks of a book."""

    funds: Choice
    products: Choice | None = None
    """With it, the column `product` is read."""
    columns: Sequence[str] = ()
    """Those of the source's declared columns that are read."""
    last_month: tuple[int, str] | None = None
    """The most months that a contract may have left, and what to say of one that has more."""
    impossible: Callable[[Mapping[str, Integers]], Iterable[Blame]] = lambda _columns: ()
    """Finds further bad rows from the choices, and from the dates as month numbers."""

    @property
    def optional_columns(self) -> tuple[str, ...]:
        return ("product", *self.columns) if self.products else tuple(self.columns)


class Rows:
    """Each array has an element for every row, also for those that are no holding."""

    def __init__(
        self,
        cells: dict[str, pl.Series],
        first_row: int,
        table: Table,
        source: BookSource,
        expected: Expected,
        limits: Limits,
    ) -> None:
        self._cells, self._first_row, self._source = cells, first_row, source
        self._headers: dict[str, str] = source.columns.model_dump()
        self._faults: list[pl.DataFrame] = []
        ids = cells["contract_id"].rechunk()  # Picking rows from one chunk is several times as fast.
        self.ids = ids if table.separator else ids.str.strip_prefix(TYPED)
        declared = {name: column for name, column in source.columns.declared().items() if name in cells}
        # The columns are read side by side: polars and the kernels release the interpreter's lock.
        with ThreadPoolExecutor(_THREADS) as pool:
            money = [name for name, column in declared.items() if column.kind == "money"]
            amounts = ["guarantee", "value", *money]
            numbers = {name: pool.submit(Numbers, cells[name], self._headers[name]) for name in amounts}
            dates = pool.submit(
                _coded, cells["maturity"], partial(self._date_codes, table, "maturity", YEARS_AHEAD)
            )
            coded = {
                name: pool.submit(_coded, cells[name], self._reader_of(name, column, table))
                for name, column in declared.items()
                if name not in money
            }
            funds = pool.submit(_coded, cells["fund"], partial(_name_codes, expected.funds.names))
            products, id_faults = pool.submit(self._products, expected.products), pool.submit(self._bad_ids)
        self._numbers = {name: future.result() for name, future in numbers.items()}
        self.due_days, self.funds, self.products = dates.result(), funds.result(), products.result()
        self._codes = {name: future.result() for name, future in coded.items()}
        self.maturities = self.due_days // DAYS_PER_MONTH
        self.terms = months_left(self.due_days, source.valuation_date, source.month_count)
        """The months left, which are negative for a contract that has matured."""
        check_cancelled()

        self._counts, others = self._sort_out()
        self.other_rows: Integers = others + first_row
        """The numbers of the rows that hold text but no contract, such as a total."""
        if (count := int(np.count_nonzero(self._counts))) > limits.max_rows:
            raise too_many_rows(count, limits)
        if count == 0:
            raise InputError.at("file", "has a header, but no contracts")

        empty_ids, error_ids, rounded_ids = id_faults.result()
        self.first = self._first_rows(self._counts & ~empty_ids & ~error_ids)
        """The index of the first row of this row's contract."""
        self.opens: Flags = self.first == np.arange(len(self.first))
        paid_out = self._paid_out()
        self.paid_out_contracts = int(np.count_nonzero(paid_out & self.opens))
        self.tested: Flags = self._counts & ~paid_out
        """The holdings of all contracts but those that `matured: "skip"` leaves out."""
        self.rows_without_id: Integers = np.flatnonzero(self.tested & (empty_ids | error_ids)) + first_row

        check_cancelled()
        self._blame(empty_ids, "contract_id", "is empty")
        self._blame(error_ids, "contract_id", "is a spreadsheet's error, not an id")
        self._blame(rounded_ids, "contract_id", "was rounded by a spreadsheet; export the ids as text")
        self.empty_amounts: dict[str, int] = {}
        """By header, how many empty cells of a further amount were taken for 0."""
        marks = {name: self._decimal_mark(name, table.separator) for name in self._numbers}
        self.decimal = marks["value"]
        self.amounts = {name: self._money(name, mark, name in money) for name, mark in marks.items()}
        currencies = (numbers.currencies(self.tested) for numbers in self._numbers.values())
        check_currencies(set().union(*currencies), "the book")
        self._check_choices(expected, limits)
        self.columns: dict[str, NDArray[Any]] = {name: self.amounts[name] for name in money}
        """The declared ones. A date is a month number, and a choice is its place among the choices."""
        self.columns |= self._checked_codes(declared, expected)
        self._check_agreement()

    def _date_codes(self, table: Table, name: str, years_ahead: int, cells: list[str]) -> dict[str, int]:
        last_year = int(self._source.valuation_date[:4]) + years_ahead
        return DateReader(self._source.date_format, table.epoch, last_year).day_numbers(
            cells, self._headers[name]
        )

    def _reader_of(self, name: str, column: Column, table: Table) -> Callable[[list[str]], Mapping[str, int]]:
        if column.kind == "date":
            return partial(self._date_codes, table, name, column.years_ahead)
        codes = {spelling: place for place, spellings in enumerate(column.choices) for spelling in spellings}
        codes |= {f"{spelling}.0": code for spelling, code in codes.items() if spelling.isdecimal()}
        return lambda cells: {cell: codes.get(plain(cell), _NONE) for cell in cells}

    def _checked_codes(self, declared: Mapping[str, Column], expected: Expected) -> dict[str, Integers]:
        found, is_read = {"maturity": self.maturities.astype(np.int64)}, self.due_days != _NONE
        for name, codes in self._codes.items():
            spellings = ", ".join(spelling for choice in declared[name].choices for spelling in choice)
            self._blame(codes == _NONE, name, f"must be one of {spellings}" if spellings else _NO_DATE)
            found[name] = codes.astype(np.int64) // (1 if spellings else DAYS_PER_MONTH)
            is_read &= codes != _NONE
        for bad, name, cause in expected.impossible(found):
            self._blame(bad & is_read, name, cause)
        return {name: found[name] for name in self._codes}

    def _products(self, products: Choice | None) -> Codes:
        if products is None or "product" not in self._cells:
            return np.zeros(len(self.ids), np.int32)
        unnamed = {"": 0} if len(products.names) == 1 else {}
        return _coded(self._cells["product"], lambda cells: unnamed | _name_codes(products.names, cells))

    def _sort_out(self) -> tuple[Flags, Integers]:
        """The rows that count as holdings, and the indices of others with text. In doubt, a row counts."""
        sure = self.due_days != _NONE
        undated = np.flatnonzero(~sure)
        sure[undated] = (self.funds[undated] != _NONE) & ~_matches(self.ids.gather(undated), _TOTAL)
        doubtful = np.flatnonzero(~sure)
        ids = self.ids.gather(doubtful)
        cells = {name: column.gather(doubtful) for name, column in self._cells.items()}
        filled = {name: column.ne("").to_numpy() for name, column in cells.items()}
        is_total = np.any([_matches(column, _TOTAL) for column in cells.values()], axis=0)
        has_error = np.any([_matches(column, _ERROR) for column in cells.values()], axis=0)

        like_an_id = _matches(ids, r"^\S*[0-9]\S*$")
        if (named := filled["contract_id"] & ~like_an_id & ~is_total).any():
            like_an_id = like_an_id | named & ids.is_in(self.ids.filter(pl.Series(sure)).implode()).to_numpy()
        has_number = (
            self._numbers["guarantee"].is_number[doubtful] | self._numbers["value"].is_number[doubtful]
        )
        among_holdings = np.ones(len(doubtful), bool)
        if sure.any():
            among_holdings = (doubtful > np.argmax(sure)) & (doubtful < len(sure) - 1 - np.argmax(sure[::-1]))
        like_a_holding = has_number & (among_holdings | filled["maturity"] & filled["fund"])

        sure[doubtful] = counts = (like_an_id | like_a_holding | has_error) & ~is_total
        return sure, doubtful[~counts & np.any(list(filled.values()), axis=0)]

    def _bad_ids(self) -> tuple[Flags, Flags, Flags]:
        """The rows whose id is empty, is a spreadsheet's error, or was rounded."""
        cells = self._cells["contract_id"]
        empty = cells.eq("").to_numpy()
        errors, rounded = np.zeros(len(cells), bool), np.zeros(len(cells), bool)
        suspects = cells.str.contains(f"{_ERROR}|{_ROUNDED_ID}").arg_true().to_numpy()
        errors[suspects] = _matches(cells.gather(suspects), _ERROR)
        rounded[suspects] = ~errors[suspects]
        return empty, errors, rounded

    def _first_rows(self, has_id: Flags) -> Integers:
        """A row without an id, or one that is no holding, stands for itself."""
        has_accents = (self.ids.str.len_bytes() != self.ids.str.len_chars()).any()
        return first_occurrences(self.ids.str.normalize("NFC") if has_accents else self.ids, has_id)

    def _paid_out(self) -> Flags:
        """The rows that `matured: "skip"` leaves out. Nothing else in them is checked.

        A contract stays if any of its rows has another maturity, so that the disagreement is reported.
        """
        if self._source.matured == "test":
            return np.zeros(len(self.first), bool)
        due = (self.due_days != _NONE) & (self.maturities < month_number(self._source.valuation_date))
        stays = np.zeros(len(due), bool)
        stays[self.first[~due]] = True
        return self._counts & ~stays[self.first]

    def _blame(self, bad: Flags, column: str, cause: str | pl.Series, cells: pl.Series | None = None) -> None:
        """`cause` is one text, or one for each bad row."""
        if len(at := np.flatnonzero(bad & self.tested)):
            values = (self._cells[column] if cells is None else cells).gather(at).str.strip_prefix(TYPED)
            faults = pl.DataFrame({"row": at + self._first_row, "contract_id": self.ids.gather(at)})
            header = pl.lit(self._headers.get(column, column))
            self._faults.append(faults.with_columns(column=header, value=values, cause=pl.lit(cause)))

    def check_surplus(self, cells: pl.Series, position: int) -> None:
        cause = "lies beyond the header, as when a cell holds the separator"
        self._blame(cells.ne("").to_numpy(), f"#{position + 1}", cause, cells)

    def _decimal_mark(self, name: str, separator: str | None) -> str:
        return self._source.decimal or self._numbers[name].decimal(
            separator, lambda: (each.votes(self._counts) for each in self._numbers.values()), self._counts
        )

    def _money(self, name: str, decimal: str, may_be_empty: bool) -> Floats:
        numbers = self._numbers[name]
        amounts = numbers.values(decimal, one_currency=self.tested)
        amounts[numbers.percent] = np.nan
        if may_be_empty and (empty := self._cells[name].eq("").to_numpy() & self.tested).any():
            self.empty_amounts[self._headers[name]] = int(np.count_nonzero(empty))
            amounts[empty] = 0.0
        self._blame(np.isnan(amounts), name, f'must be an amount with the decimal mark "{decimal}"')
        out_of_range = (amounts < 0) | (amounts > _MOST_MONEY)
        self._blame(out_of_range, name, f"must lie between 0 and {_MOST_MONEY:,.0f}")
        return amounts

    def _check_choices(self, expected: Expected, limits: Limits) -> None:
        self._blame(self.due_days == _NONE, "maturity", _NO_DATE)
        bounds = [(limits.max_months, f"is a number of months ahead that is {beyond(limits, 'max_months')}")]
        most_months, cause = min([*bounds, expected.last_month] if expected.last_month else bounds)
        self._blame(self.terms > most_months, "maturity", cause)
        self._blame(self.funds == _NONE, "fund", expected.funds.cause)
        if expected.products:
            self._blame(self.products == _NONE, "product", expected.products.cause)

    def _check_agreement(self) -> None:
        """What belongs to a contract must be the same in all its rows. A bad cell is blamed only once."""
        columns: dict[str, NDArray[Any]] = {n: each for n, each in self.amounts.items() if n != "value"}
        columns |= self._codes | {"maturity": self.due_days}
        if "product" in self._cells:
            columns["product"] = self.products
        for name, column in columns.items():
            in_first_row = column[self.first]
            differs = (column != in_first_row) & (column >= 0) & (in_first_row >= 0) & self.tested
            earlier = pl.Series(self.first[differs] + self._first_row).cast(pl.String)
            self._blame(differs, name, f"differs from this contract's {name} in row " + earlier)

    def faults(self) -> tuple[pl.DataFrame, Flags]:
        """All faults in the order of their rows, and a flag on the first row of each contract with one."""
        spoilt = np.zeros(len(self.first), bool)
        if not self._faults:
            return pl.DataFrame(), spoilt
        faults = pl.concat(self._faults).sort("row", maintain_order=True)
        spoilt[self.first[faults["row"].to_numpy() - self._first_row]] = True
        return faults, spoilt


def months_left(dates: NDArray[Any], today: str, month_count: str) -> Codes:
    """From today to these day numbers. A month without a day always counts by the calendar."""
    months, days = np.divmod(dates, DAYS_PER_MONTH)
    if month_count == "calendar":
        return np.asarray(months - month_number(today), np.int32)
    first = months.min(initial=month_number(today))
    firsts = np.arange(first, months.max(initial=0) + 1) - month_number("1970-01")
    to_firsts = (firsts.astype("M8[M]").astype("M8[D]") - np.datetime64(today)).astype(np.int32)
    nearest = np.rint((to_firsts[months - first] + days - 1) / _DAYS_IN_A_MEAN_MONTH)
    return np.where(days > 0, nearest, months - month_number(today)).astype(np.int32)


def _matches(cells: pl.Series, pattern: str) -> Flags:
    return cells.str.contains(pattern).to_numpy()


def _coded(cells: pl.Series, read: Callable[[list[str]], Mapping[str, int]]) -> Codes:
    """A column has few distinct dates or names, so `read` gets each once. It codes the good ones."""
    distinct = cells.unique()
    codes = read(texts := distinct.to_list())
    by_place = np.array([codes.get(text, _NONE) for text in texts], np.int32)
    return by_place.take(cells.cast(pl.Enum(distinct)).to_physical().to_numpy())


def _name_codes(names: Sequence[str], cells: Sequence[str]) -> dict[str, int]:
    """A name matches as it stands, or else but for case and spacing if that leaves only one."""
    alike: dict[str, list[int]] = {}
    for number, name in enumerate(names):
        alike.setdefault(plain(name), []).append(number)
    loose = {cell: alike[plain(cell)][0] for cell in cells if len(alike.get(plain(cell), ())) == 1}
    return loose | {name: number for number, name in enumerate(names)}
