"""A monthly series from a table with dates down one column, or years and months down two."""

import math
import re
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats
from pensionguard.core.monthly import Monthly, month_text
from pensionguard.errors import InputError
from pensionguard.files.columns import Column, choose, read_numbers, under_headers
from pensionguard.files.dates import Date
from pensionguard.files.dating import find_dating
from pensionguard.files.numbers import is_no_value
from pensionguard.files.opening import open_table
from pensionguard.files.table import plain
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.series import Series

MOST_OBSERVATIONS = 1_000_000

_NO_VALUE_NUMBERS = (-99.99, -999, -999.99, -9999)  # as in Kenneth French's data library
_SUMMARY = re.compile(
    r"(18|19|20|21)\d\d([- ]?[qh][1-4])?$|[^\d]*(annual|jahr|year|total|summe|average|mittel)"
)


def read_series(path: Path, source: Series, limits: Limits) -> tuple[Monthly, str]:
    """The series, and the name of its column."""
    table = open_table(path, source, limits, lambda each: find_dating(each, source) is not None)
    if (dating := find_dating(table, source)) is None:
        if source.date_column:
            raise InputError.at("date_column", "names no column of months or days", source.date_column)
        hint = (
            f"in the format {source.date_format}"
            if source.date_format
            else "(for an unusual spelling, set date_format)"
        )
        raise InputError.at("file", f"has no column of months or days {hint} beside a column of values")
    if dating.rivals:
        listed = " or ".join(f"#{position + 1}" for position in (*dating.positions, *dating.rivals))
        raise InputError.at("date_column", f"is needed, since columns give different months; give {listed}")
    loaded = table.load(range(table.width + 1))
    if len(loaded[0]) > MOST_OBSERVATIONS:
        raise InputError.at("file", f"has more than the {MOST_OBSERVATIONS:,} rows that a series may have")
    date_cells = dating.cells(loaded)
    known = dating.reader.column(set(date_cells), f"#{dating.positions[0] + 1}")
    dates = [known.get(cell) for cell in date_cells]
    others = [cells for position, cells in enumerate(loaded) if position not in dating.positions]
    filled = pl.DataFrame({str(n): cells for n, cells in enumerate(others)}).select(
        pl.any_horizontal(pl.all() != "")
    )
    rows = np.array([date is not None for date in dates]) & filled.to_series().to_numpy()
    if not rows.any():
        raise InputError.at("file", "has dates, but no values")

    every_column = under_headers(loaded, int(np.argmax(rows)))
    columns = [column for column in every_column if column.position not in dating.positions]
    chosen = choose(columns, source.column, rows)
    _check_undated(every_column[dating.positions[-1]], date_cells, chosen, rows)
    values = read_numbers(chosen, columns, rows, source.decimal, table.separator)
    values[np.isin(values, _NO_VALUE_NUMBERS)] = np.nan
    return _monthly(dates, _scaled(values, chosen, source.percent), chosen, source), chosen.name


def _check_undated(dates: Column, date_cells: list[str], chosen: Column, rows: Flags) -> None:
    """A value without a date is skipped only as a header, a footer, or the summary of a year."""
    first, last = np.flatnonzero(rows)[[0, -1]]
    for index in np.flatnonzero(chosen.numbers.is_number & ~rows):
        label = plain(date_cells[index])
        looks_like_a_date = re.match(r"\d|\w+\W+\d", label) and len(label) < 25
        if not _SUMMARY.match(label) and (
            first < index < last or (looks_like_a_date and not is_no_value(label))
        ):
            raise dates.fault(index, "is not a date, yet its row has a value")


def _scaled(values: Floats, chosen: Column, percent: bool) -> Floats:
    """A percent sign says what `percent` says, so the two together divide only once."""
    signed = chosen.numbers.percent
    bare = (np.abs(values) > 0) & ~signed
    if not percent and bare.any() and (signed & ~np.isnan(values)).any():
        raise chosen.fault(
            int(np.argmax(bare)), "lacks the percent sign of other rows; if all are percent, set percent"
        )
    if (huge := np.abs(values) > 1e18).any():
        raise chosen.fault(int(np.argmax(huge)), "is too large")
    return np.where(signed | percent, values / 100, values)


def _monthly(dates: list[Date | None], values: Floats, chosen: Column, source: Series) -> Monthly:
    rows: dict[Date, int] = {}
    for index in np.flatnonzero(~np.isnan(values)).tolist():
        date = dates[index]
        assert date is not None
        if values[earlier := rows.setdefault(date, index)] != values[index]:
            day = f"{date[0]}-{date[1]:02d}-{date[2]:02d}".removesuffix("-00")
            raise chosen.fault(index, f"is a second value for {day}, beside that of row {earlier + 1}")
    if not rows:
        raise InputError.at("file", f"column {chosen.name} has no values")

    months: dict[int, float] = {}
    for month, days in groupby(sorted(rows), lambda date: MONTHS_PER_YEAR * date[0] + date[1] - 1):
        observed = [float(values[rows[day]]) for day in days]
        if source.kind == "returns" and len(observed) > 1:
            months[month] = math.prod(1 + each for each in observed) - 1
        else:
            months[month] = (
                math.fsum(observed) / len(observed) if source.aggregate == "mean" else observed[-1]
            )
    if missing := [month_text(month) for month in range(min(months), max(months)) if month not in months]:
        more = f" and {len(missing) - 12} more" if len(missing) > 12 else ""
        raise InputError.at("file", f"column {chosen.name} has no value for {', '.join(missing[:12])}{more}")
    return Monthly(min(months), np.array(list(months.values())))
