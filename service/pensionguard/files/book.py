"""A book of contracts from a table with one row per holding: its header, and an account of its rows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.monthly import month_number
from pensionguard.errors import Fault, InputError
from pensionguard.files.book_rows import Expected, Rows, months_left
from pensionguard.files.cells import plain, shown_row
from pensionguard.files.opening import open_table
from pensionguard.files.table import Table
from pensionguard.schemas.book import BookColumns, BookReading, BookSource, Notation
from pensionguard.schemas.common import first_few
from pensionguard.schemas.limits import Limits

_REQUIRED = tuple(BookColumns.model_fields)
_MOST_ROWS_LISTED = 20


@dataclass(frozen=True)
class Book:
    """The contracts that count, in the order in which they first appear, and their holdings."""

    ids: pl.Series
    guarantees: Floats
    maturities: Integers
    """As month numbers."""
    due_days: NDArray[np.int32]
    """The maturities as day numbers."""
    terms: Integers
    """The months left, by the source's `month_count`."""
    products: Integers
    """Indices into the expected products. All are 0 if the file has no such column."""
    columns: dict[str, NDArray[Any]]
    """Those of the expected columns that the file has. See `Rows.columns`."""
    owners: Integers
    """For each holding, the index of its contract."""
    funds: Integers
    """For each holding, an index into the expected funds."""
    values: Floats
    faults: pl.DataFrame
    """Row, contract_id, column, value and cause of each fault, in the order of the rows."""
    reading: BookReading
    """Without `skipped_file`, which is the caller's to write."""
    warnings: list[str]


def read_book(path: Path, source: BookSource, expected: Expected, limits: Limits) -> Book:
    """Nothing is dropped silently: a row is in the book, among its faults, or in a warning."""
    names = source.columns.model_dump(include={*_REQUIRED, *expected.optional_columns})
    required = {name: names[name] for name in _REQUIRED}
    table = open_table(path, source, limits, lambda each: len(_header(each, required)[1]) == len(required))
    header_row, positions = _find_columns(table, source.columns, names, expected)
    beyond_header = max(position for position, cell in enumerate(table.head[header_row]) if cell) + 1
    *columns, surplus = (each[header_row + 1 :] for each in table.load([*positions.values(), beyond_header]))
    rows = Rows(dict(zip(positions, columns, strict=True)), header_row + 2, table, source, expected, limits)
    if table.separator:
        rows.check_surplus(surplus, beyond_header)
    return _book(rows, table, source, expected)


def _find_columns(
    table: Table, columns: BookColumns, names: dict[str, str], expected: Expected
) -> tuple[int, dict[str, int]]:
    """The header's row, and the position of each column that it has."""
    header_row, _ = _header(table, {name: names[name] for name in _REQUIRED})
    header = table.head[header_row] if table.head else []
    found, declared = _positions(header, names), columns.declared()
    for name, text in names.items():
        # An optional column may be absent, unless the request has given it a header of its own.
        needed = name in _REQUIRED or text != type(columns).model_fields[name].default
        several_products = name == "product" and expected.products and len(expected.products.names) > 1
        purpose = declared[name].needed_for if name in declared else None
        if name not in found and (needed or several_products or purpose):
            has = shown_row(header)
            message = f"names no column of the file, whose header seems to be row {header_row + 1}: {has}"
            why = "" if needed else ". With several products, each row must name its own"
            why = f". It is required for {purpose}" if purpose else why
            raise InputError.at(f"columns.{name}", message + why, text)
    for name, positions in found.items():
        if len(positions) > 1:
            raise InputError.at(f"columns.{name}", f"heads {len(positions)} columns of the file", names[name])
    return header_row, {name: positions[0] for name, positions in found.items()}


def _header(table: Table, names: dict[str, str]) -> tuple[int, dict[str, list[int]]]:
    """The first row that has the most of the names, and their positions in it."""
    best: tuple[int, dict[str, list[int]]] = (0, {})
    for index, row in enumerate(table.head):
        found = _positions(row, names)
        if len(found) == len(names):
            return index, found
        if len(found) > len(best[1]):
            best = index, found
    widths = [sum(map(bool, row)) for row in table.head]
    return best if best[1] or not widths else (widths.index(max(widths)), {})


def _positions(row: list[str], names: dict[str, str]) -> dict[str, list[int]]:
    by_text: dict[str, list[int]] = {}
    for position, cell in enumerate(row):
        if cell:
            by_text.setdefault(plain(cell), []).append(position)
    return {name: by_text[plain(text)] for name, text in names.items() if plain(text) in by_text}


def _book(rows: Rows, table: Table, source: BookSource, expected: Expected) -> Book:
    faults, spoilt = rows.faults()
    good = rows.tested & ~spoilt[rows.first]
    opening_rows = np.flatnonzero(good & rows.opens)
    if len(faults) and (source.on_error == "refuse" or len(opening_rows) == 0):
        listed = faults.head(InputError.MOST_FAULTS).iter_rows(named=True)
        first_faults = [Fault("file", f["cause"], f["value"][:200], f["row"], f["column"]) for f in listed]
        raise InputError.of(first_faults, len(faults))
    if len(opening_rows) == 0:
        message = "is after the maturity of every contract in the file, so that none is left"
        raise InputError.at("valuation_date", message, source.valuation_date)

    numbers = np.empty(len(good), np.int64)
    numbers[opening_rows] = np.arange(len(opening_rows))
    holdings = slice(None) if good.all() else good
    owners, funds = numbers[rows.first[holdings]], rows.funds[holdings].astype(np.int64)
    maturities = rows.maturities[opening_rows].astype(np.int64)
    overdue = int(np.count_nonzero(maturities < month_number(source.valuation_date)))
    reading = BookReading(
        skipped_contracts=int(np.count_nonzero(spoilt)),
        skipped_rows=int(np.count_nonzero(rows.tested & ~good)),
        skipped_file=None,
        matured_contracts=overdue + rows.paid_out_contracts,
        read_as=Notation(
            encoding=table.encoding, separator=table.separator, sheet=table.sheet, decimal=rows.decimal
        ),
    )
    repeats = int(np.count_nonzero(np.diff(np.sort(owners * len(expected.funds.names) + funds)) == 0))
    return Book(
        ids=rows.ids.gather(opening_rows),
        guarantees=rows.amounts["guarantee"][opening_rows],
        maturities=maturities,
        products=rows.products[opening_rows].astype(np.int64),
        due_days=rows.due_days[opening_rows],
        terms=np.maximum(rows.terms[opening_rows], 0).astype(np.int64),
        columns={name: column[opening_rows] for name, column in rows.columns.items()},
        owners=owners,
        funds=funds,
        values=rows.amounts["value"][holdings],
        faults=faults,
        reading=reading,
        warnings=_warnings(rows, table, source, reading, repeats),
    )


def _warnings(rows: Rows, table: Table, source: BookSource, reading: BookReading, repeats: int) -> list[str]:
    warnings = []
    if left_out := reading.skipped_contracts - len(rows.rows_without_id):
        warnings.append(f"{left_out:,} contracts have bad rows and are not in the totals.")
    if listed := first_few(rows.rows_without_id, _MOST_ROWS_LISTED):
        warnings.append(
            f"These rows have no contract id, and were left out: {listed}. If the contract of such a row has "
            "other rows, it stays in the totals with only part of its value, and its capital may be too high."
        )
    if listed := first_few(rows.other_rows, _MOST_ROWS_LISTED):
        warnings.append(f"These rows hold no contract, and were taken for titles or totals: {listed}.")
    if table.other_sheets:
        warnings.append(f"These sheets lack the header, and were not read: {', '.join(table.other_sheets)}.")
    if repeats:
        warnings.append(f"{repeats:,} rows repeat a fund within a contract. Their values were added up.")
    if reading.matured_contracts:
        fate = 'count as due now. If they were paid out, set matured to "skip"'
        fate = fate if source.matured == "test" else "were left out"
        warnings.append(
            f"{reading.matured_contracts:,} contracts matured before the valuation month, and {fate}."
        )
    running = rows.opens & rows.tested & (rows.terms > 0)
    nearest = months_left(rows.due_days[running], source.valuation_date, "nearest")
    if 2 * (too_long := np.count_nonzero(rows.terms[running] > nearest)) > len(nearest):
        warnings.append(
            f"{too_long:,} contracts get a month more than their days to maturity make, as when they are "
            'due on the 1st and valued at a month\'s end. Set month_count to "nearest" to count the days.'
        )
    warnings += [
        f"{count:,} rows have an empty cell in column {header}, which was taken for 0."
        for header, count in rows.empty_amounts.items()
    ]
    return warnings
