"""A long table: one row for each scenario and date, in any order, and one column for each quantity."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from pensionguard.core.arrays import Flags, Floats, Integers
from pensionguard.errors import InputError
from pensionguard.files.blocks import Divider
from pensionguard.files.cells import plain, shown, shown_row
from pensionguard.files.columns import Heading, called
from pensionguard.files.grid import Grid
from pensionguard.files.numbers import Numbers
from pensionguard.files.opening import Tables
from pensionguard.files.scenarios.bulk import Figures, Place, find_decimal, read_columns
from pensionguard.files.scenarios.keys import Keys, check_steps, date_keys, first_gap, scenario_keys
from pensionguard.files.table import Table, check_size
from pensionguard.schemas.scenario_sets import ScenarioSetMarket

_SCENARIO_HEADERS, _TIME_HEADERS = ("scenario", "trial"), ("month", "time", "timestep", "year")
_MOST_FURTHER_HEADERS = 3
_SHIFTED = "as when a row's cells have shifted"


class LongTable:
    def __init__(
        self, tables: Tables, path: Path, market: ScenarioSetMarket, wanted: Mapping[str, tuple[str, bool]]
    ) -> None:
        """`wanted` has, for each field that names a column, its header and whether it is in percent."""
        self._market, self._wanted_headers = market, {plain(name) for name, _ in wanted.values()}
        self._table = table = tables.open(path, market, lambda each: self._header_row(each) is not None)
        if (header_row := self._header_row(table)) is None:
            raise self._no_keys()
        self._header = table.head[header_row]
        self._headings: list[Heading] = []
        self._scenario, self._time = (self._find(field, names) for field, names in self._key_names().items())
        self._first_row, self._headings = self._below_headers(header_row)
        values = table.head[self._first_row :][:2]
        headed = [
            each.position for each in self._headings if each.headers and any(r[each.position] for r in values)
        ]
        self._last = max(*headed, *(position for position, cell in enumerate(self._header) if cell))
        self._positions = {field: self._find(field, [name]) for field, (name, _) in wanted.items()}
        self._check_distinct()
        used = sorted(set(self._positions.values()))
        self._decimal = market.decimal or find_decimal(table, self._first_row, used)
        edge = [self._last] * self._ends_in_numbers() + [self._last + 1] * bool(table.separator)
        in_percent = {self._positions[field] for field, (_, percent) in wanted.items() if percent}
        self._read = partial(
            read_columns, table, self._first_row, decimal=self._decimal, in_percent=in_percent
        )
        # Where the format allows it, most columns wait until they are needed. That halves the memory.
        at_once = {*edge, *(used[:1] if table.is_columnar else used)}
        self._columns = self._read([self._scenario, self._time], sorted(at_once))
        self._rows = np.flatnonzero(self._holds_data(used))
        """Those that hold data, counted from the first below the header."""
        if not len(self._rows):
            raise InputError.at("file", "has a header, but no scenarios")
        check_size(len(self._rows), len(wanted), tables.limits)
        self._check_surplus()
        self.scenarios, self.dates = self._keys()
        self._check_short_rows(edge)
        given, self._rows = self._rows, self._in_order()
        self._is_sorted = self._rows is given and given[-1] - given[0] == len(given) - 1
        self.warnings = check_steps(self.dates, self._name(self._time), market.step_months)
        if (gap := first_gap(self.scenarios)) is not None:
            self.warnings.append(f"file has no scenario {gap}, though its scenarios are numbered one by one.")

    def figures(self, field: str) -> Figures:
        position, dates = self._positions[field], len(self.dates.names)
        return Figures(
            partial(self._values, position),
            lambda scenario, date: self._place(self._rows[scenario * dates + date], position),
            "file",
            [cell for each in self._headings if each.position == position for cell in each.spanned],
        )

    def _column(self, position: int) -> pl.Series:
        return self._columns[position] if position in self._columns else self._read([], [position])[position]

    def _values(self, position: int) -> Floats:
        column = self._column(position)
        if self._is_sorted:
            values = column.slice(int(self._rows[0]), len(self._rows)).to_numpy()
        else:
            values = column.to_numpy().take(self._rows)
        return values.reshape(len(self.scenarios.names), len(self.dates.names))

    def _key_names(self) -> dict[str, list[str]]:
        given = self._market.columns
        return {
            "columns.scenario": [given.scenario] if given.scenario else list(_SCENARIO_HEADERS),
            "columns.time": [given.time] if given.time else list(_TIME_HEADERS),
        }

    def _header_row(self, table: Table) -> int | None:
        wanted = [set(map(plain, names)) for names in self._key_names().values()]
        first = None
        for index, row in enumerate(table.head):
            cells = {plain(cell) for cell in row[:2000] if cell}
            if all(cells & names for names in wanted):
                if cells & self._wanted_headers:
                    return index
                first = index if first is None else first  # It may be a title: "Scenario, Base, Year, 2025".
        return first

    def _below_headers(self, header_row: int) -> tuple[int, list[Heading]]:
        """The first row of values, and each column's headers. Further ones may stand above and below."""
        head, keys = self._table.head, [self._scenario, self._time]
        first = header_row + 1
        for row in head[first : min(first + _MOST_FURTHER_HEADERS, len(head) - 1)]:
            if any(re.search(r"\d|^#\w", row[position]) for position in keys):
                break
            first += 1
        top = header_row
        while top > max(header_row - _MOST_FURTHER_HEADERS, 0) and any(head[top - 1][2:]):
            top -= 1
        if first == len(head):
            return first, []
        keyed = np.arange(top, first + 1) == first
        block = Divider(Grid.of_rows(head[top : first + 1]), keyed.astype(np.int64), keyed, keys).blocks()[0]
        return first, block.headings

    def _no_keys(self) -> InputError:
        row = max(self._table.head[:20], key=lambda row: sum(map(bool, row)), default=[])
        for field, names in self._key_names().items():
            if not set(map(plain, names)) & set(map(plain, row)):
                message = (
                    f"the file has no column called {' or '.join(names)}; its header seems to be "
                    f"{shown_row(row)}. A table with one column for each date goes into a fund's own file"
                )
                return InputError.at(field, message)
        raise AssertionError("a row with both headers is a header row")

    def _find(self, field: str, names: list[str]) -> int:
        for name in names:
            found = [position for position, cell in enumerate(self._header) if cell == name]
            found = found or [
                position for position, cell in enumerate(self._header) if plain(cell) == plain(name)
            ]
            found = found or [each.position for each in called(self._headings, name)]
            if len(found) > 1:
                raise InputError.at(field, f"heads {len(found)} columns of the file", name)
            if found:
                return found[0]
        raise InputError.at(
            field, f"names no column of the file, which has {shown_row(self._header)}", names[0]
        )

    def _check_distinct(self) -> None:
        for field, position in {"columns.scenario": self._scenario, **self._positions}.items():
            if position == self._time or (position == self._scenario and field != "columns.scenario"):
                raise InputError.at(
                    field, "names the column of the scenarios or the dates", self._name(position)
                )

    def _name(self, position: int) -> str:
        return (shown(self._header[position]) if position <= self._last else "") or f"#{position + 1}"

    def _place(self, row: int, position: int) -> Place:
        return Place(self._table, self._first_row + int(row), position, self._name(position))

    def _ends_in_numbers(self) -> bool:
        cells = pl.Series([row[self._last] for row in self._table.head[self._first_row :]], dtype=pl.String)
        is_key = self._last in (self._scenario, self._time)
        return not is_key and 2 * int(Numbers(cells).is_number.sum()) > len(cells)

    def _holds_data(self, used: list[int]) -> Flags:
        """Not an empty row, a footer or a repeated header. The start's row counts even without returns."""
        if self._columns[used[0]].is_finite().fill_null(False).all():
            return np.ones(len(self._columns[used[0]]), bool)
        frame = pl.DataFrame({str(position): self._column(position) for position in used})
        has_value = frame.select(pl.any_horizontal(pl.all().is_finite().fill_null(False))).to_series()
        scenario, time = self._columns[self._scenario], self._columns[self._time]
        is_known = scenario.is_in(scenario.filter(has_value).unique().implode())
        if scenario.dtype == pl.String:
            is_known |= scenario.str.contains(r"^\x01?[0-9]+$")
        else:
            is_known |= scenario.is_not_null()
        return (has_value | (is_known & time.is_not_null()).fill_null(False)).to_numpy()

    def _data(self, position: int) -> pl.Series:
        column = self._columns[position]
        return column if len(column) == len(self._rows) else column.gather(self._rows)

    def _check_surplus(self) -> None:
        if not self._table.separator:
            return
        # After a column of numbers, a word is a remark. After a column of words, it may have been pushed out.
        surplus, may_remark = self._data(self._last + 1), self._ends_in_numbers()
        if (filled := surplus.is_finite().fill_null(False) if may_remark else surplus.is_not_null()).any():
            place = self._place(self._rows[filled.arg_true()[0]], self._last + 1)
            raise place.fault("file", f"lies beyond the header, {_SHIFTED} or a number holds the separator")

    def _check_short_rows(self, edge: list[int]) -> None:
        """A lost cell shows in the last column, even if that column is not used."""
        if self._last in edge and self._data(self._last).has_nulls():
            empty = np.flatnonzero(self._data(self._last).is_null().to_numpy() & (self.dates.indices > 0))
            if 0 < len(empty) <= 1 + len(self._rows) // 1000:
                raise self._place(self._rows[empty[0]], self._last).fault("file", f"is empty, {_SHIFTED}")

    def _keys(self) -> tuple[Keys, Keys]:
        scenarios, times = self._data(self._scenario), self._data(self._time)
        for position, cells in ((self._scenario, scenarios), (self._time, times)):
            bad = cells.str.starts_with("#") if cells.dtype == pl.String else ~cells.is_finite()
            if (bad := bad.fill_null(True)).any():
                place = self._place(self._rows[bad.arg_true()[0]], position)
                raise place.fault("file", "must name the row's scenario and date, since the row has values")
        if (dates := date_keys(times, self._decimal, self._name(self._time))) is None:
            rarest = times.value_counts(sort=True)[-1, 0]
            place = self._place(self._rows[(times == rarest).arg_true()[0]], self._time)
            raise place.fault("file", "the dates must all be numbers, or all be calendar dates")
        return scenario_keys(scenarios, self._decimal), dates

    def _in_order(self) -> Integers:
        """The rows by scenario and then by date. Each pair of the two must occur once."""
        scenario, date = self.scenarios.indices, self.dates.indices
        count, dates = len(self.scenarios.names), len(self.dates.names)
        if count * dates == len(date):
            by_scenario = (scenario.reshape(count, dates) == np.arange(count)[:, None]).all()
            if by_scenario and (date.reshape(count, dates) == np.arange(dates)).all():
                return self._rows
        slots = scenario * dates + date
        if count * dates == len(slots):
            rows = np.full(len(slots), -1)
            rows[slots] = self._rows
            if rows.min() >= 0:
                return rows
        order = np.argsort(slots, kind="stable")
        if len(repeats := np.flatnonzero(np.diff(slots[order]) == 0)):
            first, second = order[repeats[0] : repeats[0] + 2]
            earlier = self._first_row + self._rows[first] + 1
            message = f"repeats {self._pair(slots[first])}, which row {earlier} has"
            raise self._place(self._rows[second], self._time).fault("file", message)
        if 2 * (per_date := np.bincount(date)).min() < count:
            odd = int(np.argmax(date == per_date.argmin()))
            message = f"has {self._pair(slots[odd])}, a date that most scenarios lack"
            raise self._place(self._rows[odd], self._time).fault("file", message)
        missing = int(np.argmax(np.append(slots[order], -1) != np.arange(len(slots) + 1)))
        more = f" ({count * dates - len(slots):,} rows are missing in all)" * (count * dates > len(slots) + 1)
        raise InputError.at("file", f"has no row for {self._pair(missing)}{more}")

    def _pair(self, slot: int) -> str:
        scenario, date = divmod(int(slot), len(self.dates.names))
        names = self._name(self._scenario), self._name(self._time)
        return f"{names[0]} {self.scenarios.names[scenario]} and {names[1]} {self.dates.names[date]}"
