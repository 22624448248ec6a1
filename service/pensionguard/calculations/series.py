"""Monthly series, inline or from a file, for the calculations that take them."""

import numpy as np

from pensionguard.calculations.declaration import Arrays, Calculation, Request
from pensionguard.core.arrays import Flags
from pensionguard.core.monthly import Monthly, month_number, month_text
from pensionguard.errors import InputError, within
from pensionguard.files.series import read_series
from pensionguard.schemas.series import Series, SeriesReply

SERIES_SECONDS_PER_BYTE = 2e-7
_LEVEL_RANGE = (1e-100, 1e100)


class SeriesCalculation(Calculation[Request]):
    """Files are read in `prepare` or `finish`, never in the constructor. `field` is the series' place."""

    @property
    def seconds_to_read(self) -> float:
        return SERIES_SECONDS_PER_BYTE * sum(
            self.context.files[each].size for _, each in self.request.file_ids()
        )

    def read(self, series: Series, field: str) -> tuple[Monthly, str | None]:
        """The values as they stand, and the header of their column."""
        if series.file is not None:
            with within(field):
                return read_series(self.context.files[series.file].path, series, self.context.limits)
        assert series.start is not None
        return Monthly(
            month_number(series.start), np.array(series.values) / (100 if series.percent else 1)
        ), None

    def levels(self, series: Series, field: str) -> Monthly:
        """Prices or index levels, which are positive."""
        given, _ = self.read(series, field)
        if series.kind == "levels":
            hint = 'must be positive, since it is a level; for returns, set kind to "returns"'
            _check(given, given.values >= _LEVEL_RANGE[0], field, hint)
            return given
        _check(
            given,
            given.values > -1,
            field,
            "must be above −1, since it is a return; for percent, set percent",
        )
        if np.median(np.abs(given.values)) > 0.2:
            self.warnings.append(
                f"{field} mostly moves by over 20% a month. If it is in percent, set percent."
            )
        with np.errstate(over="ignore"):
            levels = Monthly(given.start - 1, np.cumprod(np.concatenate([[100.0], 1 + given.values])))
        within = (levels.values >= _LEVEL_RANGE[0]) & (levels.values <= _LEVEL_RANGE[1])
        _check(levels, within, field, "compounds beyond the range of numbers; for percent, set percent")
        return levels

    def rates(self, series: Series, field: str) -> Monthly:
        """Annual interest rates as decimals."""
        if series.kind != "levels":
            raise InputError.at(
                f"{field}.kind", "must be levels, since these are interest rates", series.kind
            )
        given, _ = self.read(series, field)
        hint = "must lie between −0.2 and 0.5, since it is a decimal rate; for percent, set percent to true"
        _check(given, (given.values > -0.2) & (given.values < 0.5), field, hint)
        if (highest := given.values.max()) > 0.2:
            self.warnings.append(f"{field} reaches {highest:.0%} a year. If it is in percent, set percent.")
        return given


def _check(series: Monthly, good: Flags, field: str, message: str) -> None:
    if not good.all():
        first = int(np.argmin(good))
        value = float(series.values[first])
        month = month_text(series.start + first)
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
        series, column = self.read(self.request, "")
        start, end = month_text(series.start), month_text(series.end)
        return SeriesReply(
            start=start, end=end, values=series.values.tolist(), column=column, meta=self.meta()
        )
