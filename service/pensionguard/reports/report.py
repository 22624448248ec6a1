"""What a calculation tells about its reply: an answer, tables and charts. Every format is made from these."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import Any, Literal

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.monthly import month_number
from pensionguard.reports.tables import Table
from pensionguard.reports.units import Unit, given_percent
from pensionguard.schemas.common import Estimate, Quantile, Reply

FEW_PATHS = 20
"""A figure that rests on fewer paths is doubtful: even its standard error is only a rough guess."""

MOST_FANS = 6
"""A page has a fan for only so many strategies or funds."""

_MOST_FAN_EDGES = 5

Values = Sequence[float | None]
Point = float | Estimate | None
Style = Literal["line", "steps", "columns", "mark", "reference"]
"""`steps` hold each value until the next x. A `mark` is a point that stands out. A `reference` is a dashed
line to compare the others with, such as the guarantee."""


@dataclass(frozen=True)
class Line:
    name: str
    x: Sequence[float]
    y: Values
    edges: Sequence["Line"] = ()
    """Other lines over the same x. The area from this line to each of them is shaded."""
    style: Style = "line"
    errors: Values = ()
    """The standard error of each y, if they were simulated."""
    doubtful: Sequence[bool] = ()
    """For each y, whether it rests on few paths."""
    observed: Values = ()
    """If the line is a model's: for each x, the figure that it was fitted to. These are drawn as crosses."""


@dataclass(frozen=True)
class Limit:
    """A straight line across a chart, at one x or at one y."""

    name: str
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Lines:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    unit: Unit = Unit.PERCENT
    x_unit: Unit = Unit.NUMBER
    stacked: bool = False
    """Areas on top of each other, in steps. All the lines then have the same x."""
    limits: Sequence[Limit] = ()
    log_x: bool = False
    note: str = ""


@dataclass(frozen=True)
class Bars:
    """Horizontal bars, one for each category and series. For bars over time, see the style `columns`."""

    title: str
    label: str
    categories: Sequence[str]
    series: Sequence[tuple[str, Sequence[Point]]]
    unit: Unit = Unit.PERCENT
    note: str = ""
    starts: Sequence[float] = ()
    """For a waterfall: where each bar begins."""


@dataclass(frozen=True)
class HeatMap:
    title: str
    x_label: str
    y_label: str
    xs: Sequence[str]
    ys: Sequence[str]
    values: Sequence[Values]
    """A row for each of `ys`, from the bottom up."""
    unit: Unit = Unit.PERCENT
    scale: tuple[float, float] | None = None
    """The values of the lightest and the darkest colour. From −x to x, the colours run from blue to red."""
    note: str = ""


Chart = Lines | Bars | HeatMap


@dataclass(frozen=True)
class Report:
    title: str
    answer: str
    """In a plain sentence or two."""
    tables: Sequence[Table]
    charts: Sequence[Chart] = field(default_factory=list)
    leading_tables: int = 1
    """So many of the first tables belong to the answer. A page shows them with it, so keep them short."""


@singledispatch
def describe(reply: Reply[Any]) -> Report:
    """Each module of `topics` registers its replies here."""
    raise NotImplementedError(type(reply).__name__)


def value_of(point: Point) -> float | None:
    return point.value if isinstance(point, Estimate) else point


def error_of(point: Point) -> float | None:
    return point.standard_error if isinstance(point, Estimate) else None


def line(
    name: str,
    points: Mapping[float, Point],
    style: Style = "line",
    rests_on: Mapping[float, float] | None = None,
) -> Line:
    """Through the points in the order of their x. Estimates are drawn with their errors.

    `rests_on` gives the number of paths behind each point, where that can be small: see `paths_with`.
    """
    xs = sorted(points)
    ys, errors = [value_of(points[x]) for x in xs], [error_of(points[x]) for x in xs]
    # An event that no path had is not doubtful: all the paths agree on it.
    doubtful = [0 < rests_on[x] < FEW_PATHS for x in xs] if rests_on else []
    return Line(name, xs, ys, style=style, errors=errors if any(errors) else (), doubtful=doubtful)


def paths_with(probabilities: Mapping[float, Point], paths: int) -> dict[float, float]:
    """At each x, the number of paths that had an event. Its probability and its mean size rest on these."""
    return {x: round(paths * (value_of(probability) or 0)) for x, probability in probabilities.items()}


def fan(points: Mapping[float, Sequence[Quantile]], paths: int | None = None) -> list[Line]:
    """The quantile nearest to the median as a line, shaded to the others. Empty without quantiles.

    Give `paths`, so that a quantile with few paths beyond it is shown as doubtful.
    """
    by_level: dict[float, dict[float, Point]] = {}
    for x, quantiles in points.items():
        for quantile in quantiles:
            by_level.setdefault(quantile.level, {})[x] = quantile
    if not by_level:
        return []

    def quantile_line(level: float) -> Line:
        beyond = dict.fromkeys(by_level[level], round(paths * min(level, 1 - level), 6)) if paths else None
        return line(f"{given_percent(level)} quantile", by_level[level], rests_on=beyond)

    levels = sorted(by_level)
    middle = min(levels, key=lambda level: abs(level - 0.5))
    others = sorted({*levels[:: len(levels) // (_MOST_FAN_EDGES + 1) + 1], levels[-1]} - {middle})
    return [replace(quantile_line(middle), edges=[quantile_line(level) for level in others])]


def calendar(months: Iterable[str]) -> list[float]:
    """Months as years with a fraction, for an axis."""
    return [(month_number(month) + 1) / MONTHS_PER_YEAR for month in months]
