"""Curves, from their schemas and files to the core's type."""

import math

import numpy as np

from pensionguard.core import curves
from pensionguard.core.arrays import Floats
from pensionguard.core.curves import ZeroCurve
from pensionguard.errors import InputError, within
from pensionguard.files.curves.reading import CurveReading, read_curve
from pensionguard.runtime import work_costs
from pensionguard.runtime.context import Context
from pensionguard.runtime.declaration import Arrays, Calculation, rows_of
from pensionguard.runtime.parsed_files import Parsed
from pensionguard.schemas.common import Source, high_rates
from pensionguard.schemas.curves import (
    Curve,
    CurveReply,
    CurveRequest,
    CurveYear,
    FileCurve,
    FlatCurve,
    PointsCurve,
)

_YIELD_RANGE = (-0.5, 1.0)


def curve_of(
    curve: Curve, context: Context, field: str, valuation_date: str | None = None
) -> tuple[ZeroCurve, list[str]]:
    """The curve and its warnings. It may read files, so a constructor calls it only for a curve with none.

    `field` is the curve's place in the request. A file gives its curve of `valuation_date` (YYYY-MM-DD),
    unless the curve names a date itself. If there is neither, a warning names the date, since the reply has
    no field for it. A file is parsed once, so any step may ask for it again.
    """
    if isinstance(curve, FileCurve):
        reading = _reading(curve, context, field, valuation_date)
        found, warnings = _as_read(reading, field)
        if reading.date and not (curve.date or valuation_date):
            warnings.append(
                f"{field} is that of {reading.date}, the file's last. Set its date to choose one."
            )
        return found, warnings
    shape: curves.Shape
    if isinstance(curve, FlatCurve):
        shape = curves.PointsCurve((0.0,), (curve.rate,))
    elif isinstance(curve, PointsCurve):
        shape = curves.PointsCurve(tuple(curve.years), tuple(curve.rates))
    else:
        shape = curves.SvenssonCurve(**curve.model_dump(exclude={"type", "compounding"}))
    return ZeroCurve(shape, curve.compounding), []


def _as_read(reading: CurveReading, field: str) -> tuple[ZeroCurve, list[str]]:
    read = reading.read_as
    shape: curves.Shape
    if read.parameters:
        shape = curves.SvenssonCurve(**read.parameters)
    else:
        shape = curves.PointsCurve(tuple(read.years or ()), tuple(read.rates or ()))
    return ZeroCurve(shape, read.compounding), [f"{field} {warning}" for warning in reading.warnings]


def _reading(
    curve: FileCurve, context: Context, field: str, valuation_date: str | None = None
) -> CurveReading:
    def parse() -> Parsed:
        reading = read_curve(curve, context.files, valuation_date, context.limits)
        return Parsed(facts=reading.model_dump(mode="json"))

    with within(field):
        found = CurveReading.model_validate(context.parsed(["curve", curve, valuation_date], parse).facts)
    sheets = dict.fromkeys(each.sheet for each in found.read_as.sources if each.sheet)
    columns = [column for each in found.read_as.sources for column in each.columns]
    context.sources[field] = Source(
        sheet=", ".join(sheets) or None,
        column=columns[0] if len(columns) == 1 else None,
        date=found.date.isoformat() if found.date else None,
    )
    return found


def seconds_to_read_curve(curve: Curve, context: Context) -> float:
    return work_costs.CURVE_BYTE * sum(context.files[file_id].size for _, file_id in curve.file_ids())


def check_yields(curve: ZeroCurve, years: Floats, field: str) -> list[str]:
    """Refuse impossible yields at the terms that are used, and warn of high ones.

    Points are checked where they are given. Only Svensson's formula or a shift can leave their range.
    """
    if isinstance(curve.shape, curves.PointsCurve) and not curve.shift:
        return []
    yields = curve.yields(years)
    lowest, highest = float(yields.min(initial=0)), float(yields.max(initial=0))
    extreme = max(lowest, highest, key=abs)
    if lowest < _YIELD_RANGE[0] or highest >= _YIELD_RANGE[1]:
        message = (
            f"gives a yield of {extreme:.0%}; its figures must be decimals, or a file must be read in percent"
        )
        raise InputError.at(field, message)
    return list(high_rates(**{field: round(extreme, 4)}))


class ShowCurve(Calculation[CurveRequest]):
    """Show a yield curve, and how it was read.

    Check a curve file here before you calculate on it. Every route that takes a curve reads it the same way.
    """

    kind, route = "curve", "curve"
    request_type, reply_type = CurveRequest, CurveReply

    @property
    def seconds(self) -> float:
        return seconds_to_read_curve(self.request.curve, self.context)

    def finish(self, prepared: Arrays, merged: Arrays) -> CurveReply:
        given, years = self.request.curve, np.array(self.request.years)
        reading = _reading(given, self.context, "curve") if isinstance(given, FileCurve) else None
        curve, warnings = _as_read(reading, "curve") if reading else curve_of(given, self.context, "curve")
        whole_years = np.arange(1, max(math.ceil(years.max()), 1) + 1)
        grid = whole_years.astype(float)
        self.warnings += warnings + check_yields(curve, np.append(years, grid), "curve")
        if reading and reading.read_as.years and years.max() > (longest := reading.read_as.years[-1]):
            self.warnings.append(
                f"years goes beyond the file's longest term, {longest:g}, whose rate is kept."
            )
        forward_rates = np.expm1(-np.diff(curve.log_prices(grid), prepend=0))
        return CurveReply(
            date=reading.date.isoformat() if reading and reading.date else None,
            zero_rates=curve.annual_rates(years).tolist(),
            discount_factors=np.exp(curve.log_prices(years)).tolist(),
            yearly=rows_of(
                CurveYear,
                years=whole_years.tolist(),
                zero_rate=curve.annual_rates(grid),
                forward_rate=forward_rates,
            ),
            read_as=reading.read_as if reading else None,
            meta=self.meta(),
        )
