"""What a calculation tells about its reply, once, for every format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.monthly import month_number
from pensionguard.reports.tables import Table
from pensionguard.reports.units import Unit
from pensionguard.schemas.common import Estimate, Quantile, Reply

Values = Sequence[float | None]


@dataclass(frozen=True)
class Line:
    name: str
    x: Sequence[float]
    y: Values
    bands: Mapping[str, Values] = field(default_factory=dict)
    """By name, the edges to which it is shaded from the line."""
    is_mark: bool = False
    """A point that stands out, with no line."""


@dataclass(frozen=True)
class Lines:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    unit: Unit = Unit.PERCENT
    x_unit: Unit = Unit.NUMBER
    stacked: bool = False


@dataclass(frozen=True)
class Bars:
    title: str
    label: str
    categories: Sequence[str]
    series: Sequence[tuple[str, Values]]
    unit: Unit = Unit.PERCENT


@dataclass(frozen=True)
class HeatMap:
    title: str
    x_label: str
    y_label: str
    xs: Sequence[str]
    ys: Sequence[str]
    values: Sequence[Values]
    """A row for each of `ys`."""
    unit: Unit = Unit.PERCENT
    scale: tuple[float, float] | None = None


Chart = Lines | Bars | HeatMap


@dataclass(frozen=True)
class Report:
    title: str
    answer: str
    """In a plain sentence or two."""
    tables: Sequence[Table]
    charts: Sequence[Chart] = field(default_factory=list)


@singledispatch
def describe(reply: Reply[Any]) -> Report:
    """Each module of `topics` registers its replies here."""
    raise NotImplementedError(type(reply).__name__)


def line(name: str, points: Mapping[float, float | Estimate | None]) -> Line:
    """Through the points in the order of their x."""
    ys = [points[x] for x in sorted(points)]
    return Line(name, sorted(points), [y.value if isinstance(y, Estimate) else y for y in ys])


def fan(points: Mapping[float, Sequence[Quantile]]) -> list[Line]:
    """The quantile nearest to the median as a line, with a band from there to each of the others."""
    xs = sorted(points)
    ordered = [sorted(points[x], key=lambda quantile: quantile.level) for x in xs]
    levels = [quantile.level for quantile in ordered[0]]
    rows = [[quantile.value for quantile in row] for row in zip(*ordered, strict=True)]
    if not rows:
        return []
    middle = min(range(len(levels)), key=lambda n: abs(levels[n] - 0.5))
    others = sorted({*range(0, len(rows), len(rows) // 5 + 1), len(rows) - 1} - {middle})
    names = [f"{100 * level:g}% quantile" for level in levels]
    return [Line(names[middle], xs, rows[middle], {names[n]: rows[n] for n in others})]


def calendar(months: Iterable[str]) -> list[float]:
    """Months as years with a fraction, for an axis."""
    return [(month_number(month) + 1) / MONTHS_PER_YEAR for month in months]
