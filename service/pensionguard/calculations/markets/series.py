"""Monthly series, inline or from a file, for the calculations that take them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pensionguard.core.arrays import Flags, Floats, Integers
from pensionguard.core.monthly import Monthly, month_number, month_text
from pensionguard.errors import InputError, within
from pensionguard.files.opening import Tables
from pensionguard.files.series import SeriesFiles
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, Request
from pensionguard.schemas.common import Source, first_few
from pensionguard.schemas.series import Series, SeriesReply

_LEVEL_RANGE = (1e-100, 1e100)
_JUMP = 5  # No fund moves by this factor in a month. A split does, or a change from pence to pounds.
_MOST_JUMPS_SHOWN = 6


@dataclass(frozen=True)
class Observed:
    """A series from the month `start` to the month `end`. Only the months that are asked for are checked."""

    start: int
    end: int
    between: Callable[[int, int], Floats]
    """The values of two months and all between them."""
    column: str | None = None
    """The header that they have in their file."""


class SeriesCalculation(Calculation[Request]):
    """Files are read in `prepare` or `finish`, never in the constructor. `field` is the series' place."""

    @property
    def seconds_to_read(self) -> float:
        """A file is parsed once. Each series from it then adds a little: it reads only its own cells."""
        ids = [file_id for _, file_id in self.request.file_ids()]
        size = sum(self.context.files[file_id].size for file_id in set(ids))
        return work_costs.SERIES_BYTE * size + work_costs.SERIES_FILE * len(ids)

    @cached_property
    def _series_files(self) -> SeriesFiles:
        return SeriesFiles(Tables(self.context.limits))

    def read(self, series: Series, field: str, may_jump: bool = True) -> Observed:
        """The values as they stand. Unless they `may_jump`, a leap in them draws a warning."""
        if series.file is None:
            assert series.start is not None
            given = Monthly(
                month_number(series.start), np.array(series.values) / (100 if series.percent else 1)
            )

            def inline(first: int, last: int) -> Floats:
                if not may_jump:
                    self._warn_of_jumps(np.arange(first, last + 1), given.between(first, last), field)
                return given.between(first, last)

            return Observed(given.start, given.end, inline)
        with within(field):
            found = self._series_files.read(self.context.files[series.file].path, series)
        covers = f"{month_text(found.start)} to {month_text(found.end)}"
        self.context.sources[field] = Source(column=found.name, covers=covers)

        def from_file(first: int, last: int) -> Floats:
            with within(field):
                months, values = found.observations(first, last)
            self.warnings.extend(f"{field}.file {warning}".lstrip(".") for warning in found.warnings)
            if not may_jump:
                self._warn_of_jumps(months, values, field)
            return found.monthly(months, values)

        return Observed(found.start, found.end, from_file, found.name)

    def levels(self, series: Series, field: str) -> Observed:
        """Prices or index levels, which are positive. Levels made from returns start at 100."""
        given = self.read(series, field, may_jump=series.kind == "returns")

        def as_given(first: int, last: int) -> Floats:
            levels = given.between(first, last)
            hint = 'must be positive, since it is a level; for returns, set kind to "returns"'
            _check(first, levels, levels >= _LEVEL_RANGE[0], field, hint)
            return levels

        def from_returns(first: int, last: int) -> Floats:
            returns = given.between(first + 1, last)
            hint = "must be above −1, since it is a return; for percent, set percent"
            _check(first + 1, returns, returns > -1, field, hint)
            if np.median(np.abs(returns)) > 0.2:
                self.warnings.append(
                    f"{field} mostly moves by over 20% a month. If it is in percent, set percent."
                )
            with np.errstate(over="ignore"):
                levels = np.cumprod(np.concatenate([[100.0], 1 + returns]))
            in_range = (levels >= _LEVEL_RANGE[0]) & (levels <= _LEVEL_RANGE[1])
            _check(
                first,
                levels,
                in_range,
                field,
                "compounds beyond the range of numbers; for percent, set percent",
            )
            self._warn_of_jumps(np.arange(first, last + 1), levels, field)
            return levels

        if series.kind == "levels":
            return Observed(given.start, given.end, as_given)
        return Observed(given.start - 1, given.end, from_returns)

    def rates(self, series: Series, field: str) -> Observed:
        """Annual interest rates as decimals."""
        if series.kind != "levels":
            raise InputError.at(
                f"{field}.kind", "must be levels, since these are interest rates", series.kind
            )
        given = self.read(series, field)

        def checked(first: int, last: int) -> Floats:
            rates = given.between(first, last)
            hint = (
                "must lie between −0.2 and 0.5, since it is a decimal rate; for percent, set percent to true"
            )
            _check(first, rates, (rates > -0.2) & (rates < 0.5), field, hint)
            if (highest := rates.max()) > 0.2:
                self.warnings.append(
                    f"{field} reaches {highest:.0%} a year. If it is in percent, set percent."
                )
            return rates

        return Observed(given.start, given.end, checked)

    def _warn_of_jumps(self, months: Integers, levels: Floats, field: str) -> None:
        if (levels < 0).any():  # Then these are rates or changes, and no levels.
            return
        low, high = np.minimum(levels[:-1], levels[1:]), np.maximum(levels[:-1], levels[1:])
        if jumps := np.unique(months[1:][(low > 0) & (high >= _JUMP * low)]).tolist():
            names = first_few(map(month_text, jumps), _MOST_JUMPS_SHOWN)
            self.warnings.append(
                f"{field or 'The series'} jumps by a factor of {_JUMP} or more in {names}. "
                "If it is a price, check it for a split or a change of unit, such as pence and pounds."
            )


def _check(first: int, values: Floats, good: Flags, field: str, message: str) -> None:
    if not good.all():
        place = int(np.argmin(good))
        value = float(values[place])
        month = month_text(first + place)
        raise InputError.at(field, f"the value of {month} {message}", value if np.isfinite(value) else None)


class ShowSeries(SeriesCalculation[Series]):
    """Show a series as it was read.

    Check a file here before you calculate on it. Every route that takes a series reads it the same way.
    """

    kind, route = "series", "series"
    request_type, reply_type = Series, SeriesReply

    @property
    def seconds(self) -> float:
        return self.seconds_to_read

    def finish(self, prepared: Arrays, merged: Arrays) -> SeriesReply:
        series = self.read(self.request, "", may_jump=self.request.kind == "returns" or self.request.percent)
        values = series.between(series.start, series.end).tolist()
        start, end = month_text(series.start), month_text(series.end)
        return SeriesReply(start=start, end=end, values=values, column=series.column, meta=self.meta())
