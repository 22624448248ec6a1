"""Step 3: the values of the chosen rows, month by month. Only the months asked for are checked."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pensionguard.core.arrays import Floats, Integers
from pensionguard.core.monthly import month_text
from pensionguard.errors import InputError
from pensionguard.files.cells import is_error, plain
from pensionguard.files.columns import Column, as_numbers, refuse_surplus
from pensionguard.files.dates import DAYS_PER_MONTH
from pensionguard.files.numbers import without_value
from pensionguard.files.series.choice import Choice
from pensionguard.files.series.identity import check_one_series
from pensionguard.schemas.common import first_few
from pensionguard.schemas.series import Series

_INDEX = re.compile(r"index|= ?100")
_CHANGE = re.compile(r"%|prozent|percent|change|ver(ä|ae)nderung")
_LOOKS_LIKE_A_DATE = re.compile(r"(\d|\w+\W+\d).{0,23}$")
_MOST_MONTHS_SHOWN = 12


class FileSeries:
    """A series from its first month with a value, `start`, to its last, `end`."""

    def __init__(self, choice: Choice, source: Series) -> None:
        self._choice, self._source, self._layout = choice, source, choice.layout
        self.name, self.warnings = choice.heading.name, list(choice.warnings)
        lines = choice.lines[np.argsort(self._layout.days[choice.lines], kind="stable")]
        column = self._column(lines)
        # Other text than a mark for "no value" stays, so that it is refused in its month.
        self._lines = lines[~without_value(column.cells, column.numbers.values(choice.decimal))]
        self._months = self._layout.days[self._lines] // DAYS_PER_MONTH
        if not len(self._lines):
            raise InputError.at("file", f"column {self.name} has no values")
        self.start, self.end = int(self._months[0]), int(self._months[-1])

    def _column(self, lines: Integers) -> Column:
        column = self._layout.grid.column(self._choice.heading, lines)
        cells = self._layout.unflagged(column.cells)
        if (mark := self._layout.publisher.zero_mark) and not self._is_index():
            cells = cells.replace(mark, "0")
        return replace(column, cells=cells)

    def _is_index(self) -> bool:
        """An index is never zero, so there a mark for zero can only mean that it has no value."""
        if self._source.kind == "returns" or self._source.percent:
            return False
        labels = self._layout.grid.texts_of_line(self._choice.lines[0]) if self._source.where else []
        words = " ".join(map(plain, self._choice.heading.headers + labels))
        return bool(_INDEX.search(words)) and not _CHANGE.search(words)

    def observations(self, first: int, last: int) -> tuple[Integers, Floats]:
        """The month and the value of each date in these months, in order."""
        self._check_strays(first, last)
        lines = self._lines[slice(*np.searchsorted(self._months, [first, last + 1]))]
        grid, days = self._layout.grid, self._layout.days[lines]
        for heading in self._choice.surplus:
            refuse_surplus(grid.column(heading, lines))
        column = self._column(lines)
        values = self._scaled(as_numbers(column, self._choice.decimal), column)
        repeats = np.diff(days, prepend=-1) == 0
        ties = np.flatnonzero(repeats[1:] & (np.diff(values) != 0))
        labels = [
            grid.column(each, lines) for each in self._choice.labels if each is not self._choice.heading
        ]
        self.warnings += check_one_series(labels, values, has_ties=len(ties) > 0)
        if len(ties):
            month, day = divmod(int(days[ties[0]]), DAYS_PER_MONTH)
            date = f"{month_text(month)}-{day:02d}".removesuffix("-00")
            message = f"is a second value for {date}, beside that of row {column.row_number(ties[0])}"
            raise column.fault(ties[0] + 1, message)
        months = days[~repeats] // DAYS_PER_MONTH
        if missing := np.setdiff1d(np.arange(first, last + 1), months).tolist():
            names = first_few(map(month_text, missing), _MOST_MONTHS_SHOWN)
            raise InputError.at("file", f"column {self.name} has no value for {names}")
        return months, values[~repeats]

    def monthly(self, months: Integers, values: Floats) -> Floats:
        """One value for each month of the observations: the last, the mean, or the compounded return."""
        bounds = np.flatnonzero(np.diff(months, prepend=-1, append=-1))
        if len(bounds) > len(values) or (self._source.kind, self._source.aggregate) == ("levels", "last"):
            return values[bounds[1:] - 1]
        groups = [values[start:end].tolist() for start, end in pairwise(bounds)]
        if self._source.kind == "levels":
            return np.array([math.fsum(each) / len(each) for each in groups])
        return np.array([math.prod(1 + r for r in each) - 1 if each[1:] else each[0] for each in groups])

    def _check_strays(self, first: int, last: int) -> None:
        """A value without a date is skipped only as a header, a footer, or the summary of a year."""
        if not self._choice.strays:
            return
        grid, dates, lines = self._layout.grid, self._layout.dates, self._choice.lines
        months = self._layout.days[lines] // DAYS_PER_MONTH
        is_sorted = (np.diff(months) >= 0).all() or (np.diff(months) <= 0).all()
        column = grid.column(self._choice.heading, np.array([line for line, _ in self._choice.strays]))
        for (line, enclosed), cell, is_number in zip(
            self._choice.strays, column.cells, column.numbers.is_number, strict=True
        ):
            label = plain(dates.cells[line])
            if (is_number or is_error(cell)) and (
                enclosed or _LOOKS_LIKE_A_DATE.match(label) or is_error(label)
            ):
                # In a sorted file, it belongs to a month between those of its neighbours.
                after = int(np.searchsorted(lines, line))
                near = np.clip(months[max(after - 1, 0) : after + 1], self.start, self.end)
                if not is_sorted or (near.min() <= last and near.max() >= first):
                    raise dates.fault(line, "is not a date, yet its row has a value")

    def _scaled(self, values: Floats, column: Column) -> Floats:
        """A percent sign says what `percent` says, so the two together divide only once."""
        signed = column.numbers.percent
        bare = (values != 0) & ~signed
        if not self._source.percent and bare.any() and signed.any():
            message = "lacks the percent sign of other rows; if all are percent, set percent"
            raise column.fault(np.argmax(bare), message)
        if (huge := np.abs(values) > 1e18).any():
            raise column.fault(np.argmax(huge), "is too large")
        return np.where(signed | self._source.percent, values / 100, values)
