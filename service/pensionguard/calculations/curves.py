"""Curves, from their schemas to the core's type."""

from pensionguard.calculations.declaration import Context
from pensionguard.core import curves
from pensionguard.core.arrays import Floats
from pensionguard.core.curves import ZeroCurve
from pensionguard.errors import InputError
from pensionguard.schemas.common import high_rates
from pensionguard.schemas.curves import Curve, FlatCurve, PointsCurve

_YIELD_RANGE = (-0.5, 1.0)
_READING_SECONDS_PER_BYTE = 6e-7


def curve_of(
    curve: Curve, context: Context, field: str, valuation_date: str | None = None
) -> tuple[ZeroCurve, list[str]]:
    """The curve and its warnings. It may read files, so a constructor calls it only for a curve with none.

    `field` is the curve's place in the request. A file gives its curve of `valuation_date` (YYYY-MM-DD),
    unless the curve names a date itself.
    """
    shape: curves.Shape
    if isinstance(curve, FlatCurve):
        shape = curves.PointsCurve((0.0,), (curve.rate,))
    elif isinstance(curve, PointsCurve):
        shape = curves.PointsCurve(tuple(curve.years), tuple(curve.rates))
    else:
        shape = curves.SvenssonCurve(**curve.model_dump(exclude={"type", "compounding"}))
    return ZeroCurve(shape, curve.compounding), []


def seconds_to_read_curve(curve: Curve, context: Context) -> float:
    return _READING_SECONDS_PER_BYTE * sum(context.files[file_id].size for _, file_id in curve.file_ids())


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
        raise InputError.at(field, f"gives a yield of {extreme:.0%}; its figures must be decimals")
    return list(high_rates(**{field: round(extreme, 4)}))
