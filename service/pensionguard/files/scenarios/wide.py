"""A wide table: one row for each scenario, and one column for each date.

It may have a header row and a column of scenario numbers. Both are told by what they hold.
"""

import re
from pathlib import Path

import numpy as np
import polars as pl

from pensionguard.core.arrays import Floats, Integers
from pensionguard.errors import InputError
from pensionguard.files.cells import is_error, plain, shown
from pensionguard.files.numbers import Numbers, is_no_value
from pensionguard.files.opening import Tables
from pensionguard.files.scenarios.bulk import Figures, Place, find_decimal, read_columns
from pensionguard.files.scenarios.keys import Keys, date_keys, first_gap, scenario_keys
from pensionguard.files.table import Table
from pensionguard.schemas.scenario_sets import PathSource

_SCENARIO_HEADER = re.compile(r"s[cz]en|trial|path|pfad|^(sim|run|index|id|nr|no\b|number|#)|^$")
_TIME_HEADER = re.compile(r"(month|monat|year|jahr|time ?step|time|date|datum|step|period)s?|t")
_SAMPLE_ROWS, _MOST_REMARKS = 60, 3
_WRONG_WAY = "A fund's own file needs one row for each scenario, and one column for each date"


class WideTable:
    def __init__(self, tables: Tables, path: Path, source: PathSource) -> None:
        self._source = source
        self._table = table = tables.open(path, source, lambda each: _first_row(each) is not None)
        if (first := _first_row(table)) is None:
            raise InputError.at("file", "has no rows of numbers, one for each scenario")
        rows = [row for row in table.head[first : first + _SAMPLE_ROWS] if any(row)]
        filled = np.array([[bool(cell) for cell in row] for row in rows])
        positions = np.flatnonzero(filled[0] | (2 * filled.sum(axis=0) >= len(rows))).tolist()
        self._decimal = source.decimal or find_decimal(table, first + (len(rows) > 1), positions)
        self._header = dict(enumerate(rows[0])) if self._is_header(rows[0], positions) else {}
        self._first_row, rows = first + bool(self._header), rows[bool(self._header) :]
        if not self._header:
            positions = np.flatnonzero(2 * filled.sum(axis=0) >= len(rows)).tolist() or positions
        elif len(rows) > 1 and self._is_second_header(rows, positions):
            self._first_row = table.head.index(rows[0], self._first_row) + 1
            self._header, rows = self._joined_header(rows[0], positions), rows[1:]
        self._names = [table.sheet or "", *(cell for row in table.head[:first] for cell in row if cell)]
        positions = self._without_remarks(rows, positions)
        key = self._key_position(rows, positions)
        self._positions = [position for position in positions if position != key]
        self.dates = self._order_dates()

        edge = [
            position for position in range(max(table.width, positions[-1] + 2)) if position not in positions
        ]
        keys, values = [] if key is None else [key], self._positions + edge
        in_percent = self._positions if source.percent else ()
        columns = read_columns(table, self._first_row, keys, values, self._decimal, set(in_percent))
        cells = pl.DataFrame({str(position): columns[position] for position in self._positions})
        self._values: Floats = cells.to_numpy(order="c")
        self._rows = self._data_rows(None if key is None else columns[key], cells)
        for position in edge:
            if len(surplus := columns[position].gather(self._rows).is_finite().arg_true()):
                message = "lies outside the columns of the other rows, as when a row's cells have shifted"
                raise self._place(self._rows[surplus[0]], position).fault("file", message)
        self.scenarios = None if key is None else self._order_scenarios(columns[key].gather(self._rows), key)
        self.shape = len(self._rows), len(self._positions) + (source.kind == "returns")
        """The numbers of scenarios and of dates, with the start."""
        self.warnings = self._doubts_on_direction("" if key is None else self._header.get(key, ""))

    def _doubts_on_direction(self, corner: str) -> list[str]:
        """Some programs write a row for each date. Their first row of levels has one value throughout."""
        first_row, first_column = self._values[self._rows[0]], self._values[self._rows, 0]
        starts_across = len(first_row) > 2 and np.ptp(first_row) == 0 and np.ptp(first_column) > 0
        if self._source.kind == "levels" and starts_across:
            raise InputError.at("file", f"has the same level all along its first row. {_WRONG_WAY}")
        if _TIME_HEADER.fullmatch(plain(corner)):
            return [f'has "{shown(corner)}" above the column that counts its scenarios. {_WRONG_WAY}.']
        return []

    def figures(self, field: str) -> Figures:
        return Figures(
            lambda: self._values[self._rows],
            lambda scenario, date: self._place(self._rows[scenario], self._positions[date]),
            f"{field}.file",
            self._names,
            has_start=self._source.kind == "levels",
        )

    def _place(self, row: int, position: int) -> Place:
        header = f" ({shown(self._header[position])})" if self._header.get(position) else ""
        return Place(self._table, self._first_row + int(row), position, f"#{position + 1}{header}")

    def _numbers(self, cells: list[str]) -> Floats:
        return Numbers(pl.Series(cells, dtype=pl.String)).values(self._decimal)

    def _is_header(self, row: list[str], positions: list[int]) -> bool:
        """A row of words or dates, or of numbers that count months or years, as 0, 1, 2 do."""
        if any(is_error(row[position]) for position in positions[1:]):
            return False
        numbers = self._numbers([row[position] for position in positions])
        counted = np.sort(numbers[np.isfinite(numbers)])
        if 2 * len(counted) < len(numbers) or any(_is_label(row[position]) for position in positions):
            return True
        steps = np.diff(counted)
        if len(steps) == 0 or steps.min() <= 0:
            return False
        if (counted % 1 == 0).all():
            starts_like_dates = counted[0] in (0, 1, steps[0]) or 1900 <= counted[0] <= 2200
            is_even = steps.min() in (1, 3, 6, 12) and (steps % steps.min() == 0).all()
            months = (
                (counted // 100 >= 1900) & (counted // 100 <= 2200) & np.isin(counted % 100, range(1, 13))
            )
            return bool((starts_like_dates and is_even) or months.all())
        twelfths = np.round(12 * counted)
        is_even = np.ptp(np.diff(twelfths)) == 0 and np.abs(12 * counted - twelfths).max() < 0.07
        return bool(is_even and len(counted) > 3 and twelfths[0] <= twelfths[1] - twelfths[0] <= 6)

    def _is_second_header(self, rows: list[list[str]], positions: list[int]) -> bool:
        """Not a scenario, even one without values, and not the first of many rows that look alike."""
        corner, *cells = (rows[0][position] for position in positions)
        if np.isfinite(self._numbers([corner])[0]) or any(cell and is_no_value(cell) for cell in cells):
            return False
        return self._is_header(rows[0], positions) and not self._is_header(rows[1], positions)

    def _joined_header(self, lower: list[str], positions: list[int]) -> dict[int, str]:
        """The row that tells the columns apart, the lower if both do. The other fills its gaps."""
        rows = [lower, list(self._header.values())]
        main, other = sorted(rows, key=lambda row: -len({row[position] for position in positions[1:]} - {""}))
        return dict(enumerate(cell or beside for cell, beside in zip(main, other, strict=True)))

    def _without_remarks(self, rows: list[list[str]], positions: list[int]) -> list[int]:
        """A column of words before or after the values is left out, unless it names the scenarios."""

        def is_worded(position: int) -> bool:
            cells = [row[position] for row in rows if row[position]]
            header = self._header.get(position, "")
            is_faulty = any(is_error(cell) for cell in cells) or (not header and all(map(is_no_value, cells)))
            return not (is_faulty or re.search(r"\d", header) or np.isfinite(self._numbers(cells)).any())

        labels = [position for position in positions if _is_label(self._header.get(position, ""))]
        ends = {*positions[:_MOST_REMARKS], *positions[-_MOST_REMARKS:]} - set(labels[:1] or positions[:1])
        remarks = set(filter(is_worded, ends)) if rows else set()
        return [position for position in positions if position not in remarks]

    def _key_position(self, rows: list[list[str]], positions: list[int]) -> int | None:
        """The column of the scenarios' numbers or names, if there is one."""
        words = [re.sub(r"\d+", "0", plain(self._header[position])) for position in positions if self._header]
        for end in (0, -1) if words else ():
            is_one_of_many = "0" in words[end] and words.count(words[end]) > 1  # as in index_1, index_2
            if _SCENARIO_HEADER.search(words[end]) and (words[end] or end == 0) and not is_one_of_many:
                return positions[end]
        rows = [row for row in rows if 2 * sum(map(bool, row)) > len(positions)]
        if len(positions) < 2 or not rows:
            return None
        first, second = (self._numbers([row[position] for row in rows]) for position in positions[:2])
        if 2 * np.isnan(first).sum() > len(first):
            return positions[0] if sum(bool(row[positions[0]]) for row in rows) == len(rows) else None
        if self._header:  # A header that has no digit, where the others have, is not that of a date.
            digits = [bool(re.search(r"\d", self._header[position])) for position in positions]
            if not digits[0] and all(digits[1:]) and len(set(first)) > 1:
                return positions[0]
        first, second = first[np.isfinite(first)], second[np.isfinite(first)]
        if len(set(first)) < 2 or (first % 1).any() or first.min() < 0:
            return None
        if self._source.kind == "returns":
            return positions[0] if not self._source.percent or (second % 1).any() or _counts(first) else None
        # Levels start at one value in all scenarios, and move little in one step.
        with np.errstate(all="ignore"):
            moves_far = not np.median(np.abs(np.log(second / first))) < 0.5
        return positions[0] if np.ptp(second) == 0 or _counts(first) or moves_far else None

    def _order_dates(self) -> Keys | None:
        """By the header, if it has numbers or dates."""
        cells = pl.Series(
            [self._header[position] for position in self._positions if self._header], dtype=pl.String
        )
        if not self._positions:
            raise InputError.at("file", "has no column of values")
        if not self._header or (dates := date_keys(cells, self._decimal, "the header")) is None:
            return None
        if len(dates.names) < len(cells):
            raise InputError.at(
                "file", f"has the date {dates.names[np.bincount(dates.indices).argmax()]} twice"
            )
        self._positions = [self._positions[index] for index in np.argsort(dates.indices)]
        return dates

    def _data_rows(self, keys: pl.Series | None, cells: pl.DataFrame) -> Integers:
        """Not an empty row or a footer. A row of error cells counts, so that it is refused."""
        is_data = np.asarray(np.isfinite(self._values).any(axis=1))
        if len(found := np.flatnonzero(is_data)) == 0:
            raise InputError.at("file", "has a header, but no scenarios")
        if keys is not None and keys.dtype == pl.String:
            is_data |= keys.str.contains(r"^\x01?[0-9]+$").fill_null(False).to_numpy()
        elif keys is not None:
            is_data |= keys.is_not_null().to_numpy()
        filled = cells.select(pl.sum_horizontal(pl.all().is_not_null())).to_series().to_numpy()
        is_data[found[0] : found[-1]] |= filled[found[0] : found[-1]] > 0
        is_data |= filled >= max(cells.width, 3)
        return np.flatnonzero(is_data)

    def _order_scenarios(self, cells: pl.Series, key: int) -> Keys:
        is_number = Numbers(cells.fill_null("")).is_number if cells.dtype == pl.String else cells.is_finite()
        odd = cells.is_null().to_numpy()
        if 2 * np.count_nonzero(is_number := np.asarray(is_number, bool) & ~odd) > len(cells):
            odd = ~is_number  # such as a row of means
        if odd.any():
            raise self._place(self._rows[odd.argmax()], key).fault(
                "file", "must be the number of the row's scenario"
            )
        scenarios = scenario_keys(cells, self._decimal)
        order = np.argsort(scenarios.indices, kind="stable")
        if len(repeats := np.flatnonzero(np.diff(scenarios.indices[order]) == 0)):
            first, second = (self._place(self._rows[index], key) for index in order[repeats[0] :][:2])
            raise second.fault("file", f"repeats the scenario of row {first.row + 1}")
        if (gap := first_gap(scenarios)) is not None:
            raise InputError.at("file", f"has no row for scenario {gap}, though they are numbered one by one")
        self._rows = self._rows[order]
        return scenarios


def _is_label(cell: str) -> bool:
    """Such as "scenario", but not "scenario 7"."""
    return bool(cell and _SCENARIO_HEADER.search(plain(cell))) and not re.search(r"\d|^#.", cell)


def _counts(numbers: Floats) -> bool:
    return bool(numbers.max() <= 2 * len(numbers))


def _first_row(table: Table) -> int | None:
    """The first row below the titles. A title has fewer cells than the rows, and not only numbers."""
    rows = [(index, [cell for cell in row if cell]) for index, row in enumerate(table.head) if any(row)]
    rows = rows[:_SAMPLE_ROWS]
    numbers = [int(Numbers(pl.Series(cells)).is_number.sum()) for _, cells in rows]
    widths = [len(cells) for (_, cells), count in zip(rows, numbers, strict=True) if 2 * count >= len(cells)]
    if not widths:
        return None
    width = int(np.quantile(widths, 0.5, method="higher"))
    for (index, cells), count in zip(rows, numbers, strict=True):
        if len(cells) >= max(width - 1, min(width, 3)) or (count > 1 and count >= len(cells) - 1):
            return index
    return None
