"""Horizontal bars, each with its figure."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pensionguard.reports.charts import style
from pensionguard.reports.charts.style import numbers
from pensionguard.reports.noise import ERRORS
from pensionguard.reports.report import FEW_PATHS, Bars, Line, Lines, Point, error_of, value_of
from pensionguard.reports.units import written
from pensionguard.schemas.common import Estimate

_MOST_BARS = 200


def of_single_points(chart: Lines) -> Bars:
    shown = [each for line in chart.lines if len(line.x) for each in (line, *line.edges)]
    if any(line.edges for line in shown):
        shown.sort(key=lambda line: line.y[0] or 0.0)

    def name(line: Line) -> str:
        return f"{line.name} *" if any(line.doubtful) else line.name

    def point(line: Line) -> Point:
        return Estimate(value=line.y[0], standard_error=line.errors[0]) if len(line.errors) else line.y[0]

    points = list(map(point, shown))
    label = f"{chart.y_label} ({chart.x_label.lower()}: {written(shown[0].x[0], chart.x_unit)})"
    few = f" * rests on fewer than {FEW_PATHS} paths." if any(any(line.doubtful) for line in shown) else ""
    return Bars(chart.title, label, list(map(name, shown)), [("", points)], chart.unit, chart.note + few)


def keys(chart: Bars) -> list[str]:
    has_errors = any(error_of(point) for _, points in chart.series for point in points)
    sentences = [f"Whiskers show ± {ERRORS} standard errors."] if has_errors else []
    if any(_lacks_its_error(point) for _, points in chart.series for point in points):
        sentences.append("A figure with ? rests on too few paths to tell its error.")
    return sentences


def _lacks_its_error(point: Point) -> bool:
    return isinstance(point, Estimate) and point.value is not None and point.standard_error is None


def draw(figure: Figure, chart: Bars) -> bool:
    values = numbers([[value_of(point) for point in points] for _, points in chart.series])
    if not np.isfinite(values).any() or values.size > _MOST_BARS:
        return False
    errors = numbers([[error_of(point) for point in points] for _, points in chart.series])
    lengths, reaches = np.nan_to_num(values), ERRORS * np.nan_to_num(errors)
    places, height = np.arange(len(chart.categories)), 0.8 / len(values)
    figure.set_figheight(0.7 + style.ROW_HEIGHT * (values.size + 0.4 * len(places)))
    starts = np.array(chart.starts or np.zeros(len(places)))
    axes, entries = figure.subplots(), []
    for number, (name, points) in enumerate(chart.series):
        bars = axes.barh(
            places + (number - (len(values) - 1) / 2) * height,
            lengths[number],
            height,
            left=starts,
            xerr=reaches[number] if reaches[number].any() else None,
            error_kw={"ecolor": style.INK, "elinewidth": 1},
            color=[style.colour(int(length < 0)) for length in lengths[0]]
            if chart.starts
            else style.colour(number),
            alpha=0.85,
        )
        figures = [written(value_of(point), chart.unit) + " ?" * _lacks_its_error(point) for point in points]
        axes.bar_label(bars, figures, padding=3, fontsize=8.5)
        entries.append((bars, name))
    low, high = min((starts + lengths - reaches).min(), 0), max((starts + lengths + reaches).max(), 0)
    room = 0.25 * ((high - low) or 0.05)  # for the figures at the ends of the bars
    axes.set(xlim=(low - room * (lengths.min() < 0), high + room), ylim=(len(places) - 0.4, -0.6))
    axes.set_xlabel(style.label(chart.label, 60))
    axes.set_yticks(places, [style.label(name) for name in chart.categories])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(style.ticks(chart.unit, axes.get_xlim()))
    axes.grid(axis="x")
    style.legend(figure, entries if len(entries) > 1 else [])
    return True
