"""Draws charts as SVG."""

import io
import re
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pensionguard.core.arrays import Floats
from pensionguard.reports.report import Bars, Chart, HeatMap, Line, Lines, Values
from pensionguard.reports.units import Unit, written

_COLOURS = ["#0f5c9c", "#d9730d", "#2b8a5e", "#b83246", "#7a5aa6", "#5b6570", "#1d9fb5", "#a58a00"]
_DASHES = ["-", "--", ":", "-."]
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # Text stays text,
    "text.parse_math": False,  # also between two dollar signs.
    "svg.hashsalt": "pensionguard",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a939c",
    "axes.axisbelow": True,
    "grid.color": "#e4e7ea",
    "legend.frameon": False,
}
_WIDTH, _HEIGHT, _LINE_HEIGHT = 7.4, 2.9, 0.19  # inches
_LONGEST_LABEL, _MOST_TICKS, _MOST_BARS = 44, 16, 200
_one_at_a_time = threading.Lock()  # matplotlib's settings are global.


def svg(chart: Chart) -> str | None:
    """None if the chart has nothing to show."""
    if isinstance(chart, Lines) and not chart.stacked and _at_one_point(chart):
        chart = _as_bars(chart)
    with _one_at_a_time, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that only the reader's fonts have
        figure = Figure((_WIDTH, _HEIGHT), layout="constrained")
        axes = figure.subplots()
        if isinstance(chart, Lines):
            drawn = _lines(figure, axes, chart)
        else:
            drawn = _bars(figure, axes, chart) if isinstance(chart, Bars) else _heat_map(figure, axes, chart)
        if not drawn:
            return None
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def _at_one_point(chart: Lines) -> bool:
    places = {tuple(each.x) for each in chart.lines if each.x}
    return len(places) == 1 and len(places.pop()) == 1


def _as_bars(chart: Lines) -> Bars:
    """Lines of one point each."""
    shown = [each for each in chart.lines if each.x]
    bars = [(name, ys[0]) for each in shown for name, ys in {each.name: each.y, **each.bands}.items()]
    if any(each.bands for each in shown):
        bars.sort(key=lambda bar: bar[1] or 0.0)
    label = f"{chart.y_label} ({chart.x_label.lower()}: {written(shown[0].x[0], chart.x_unit)})"
    return Bars(
        chart.title, label, [name for name, _ in bars], [("", [value for _, value in bars])], chart.unit
    )


def _numbers(values: Values | Sequence[Values]) -> Floats:
    return np.array(values, float)


def _label(text: str) -> str:
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _ticks(unit: Unit) -> FuncFormatter:
    def text(value: float, _position: int) -> str:
        forms = {Unit.PERCENT: f"{100 * value:,.8g}%", Unit.NUMBER: f"{value:.8g}"}
        return forms.get(unit, f"{value:,.12g}").replace("-", "−")

    return FuncFormatter(text)


def _legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [_label(name) for name in names]
    columns = max(min(len(labels), 110 // (max(map(len, labels)) + 5)), 1)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * -(-len(labels) // columns))
    legend = figure.legend(handles, ["x"] * len(labels), loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # Given directly, a label that begins with _ would be left out.


def _lines(figure: Figure, axes: Axes, chart: Lines) -> bool:
    shown = [each for each in chart.lines if np.isfinite(_numbers(each.y)).any()]
    if not shown:
        return False
    handles: list[Any] = []
    if chart.stacked:
        xs = [*shown[0].x, 2 * shown[0].x[-1] - shown[0].x[-2] if shown[0].x[1:] else shown[0].x[0] + 1 / 12]
        stack = [_numbers([*each.y, each.y[-1]]) for each in shown]
        handles += axes.stackplot(xs, stack, colors=_COLOURS, alpha=0.85, step="post", linewidth=0)
        axes.margins(0)
    for number, each in enumerate(() if chart.stacked else shown):
        colour, dashes = _COLOURS[number % len(_COLOURS)], _DASHES[number // len(_COLOURS) % len(_DASHES)]
        style: dict[str, Any] = {
            "linestyle": dashes,
            "marker": "o" if len(each.x) <= 12 else "",
            "markersize": 3,
        }
        if each.is_mark:
            style = {
                "linestyle": "",
                "marker": "oDs^"[number % 4],
                "markersize": 7,
                "markeredgecolor": "white",
                "zorder": 3,
            }
        handles += axes.plot(each.x, _numbers(each.y), color=colour, linewidth=1.5, **style)
        for edge in each.bands.values():
            axes.fill_between(each.x, _numbers(each.y), _numbers(edge), color=colour, alpha=0.18, linewidth=0)
    for limits, reach in (("xlim", axes.dataLim.intervalx), ("ylim", axes.dataLim.intervaly)):
        if not reach.any():  # Left alone, the axis would show negative probabilities.
            axes.set(**{limits: (-0.0005, 0.01)})
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.grid(axis="y")
    if np.ptp(axes.get_xlim()) > 4:  # Nobody counts in half years.
        axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(_ticks(chart.x_unit))
    axes.yaxis.set_major_formatter(_ticks(chart.unit))
    if any(each.name for each in shown):
        _legend(figure, handles, [_with_shading(each) for each in shown])
    return True


def _with_shading(line: Line) -> str:
    edges = ", ".join(name.removesuffix(" quantile") for name in line.bands)
    return f"{line.name}, shaded to {edges}" if edges else line.name


def _bars(figure: Figure, axes: Axes, chart: Bars) -> bool:
    values = _numbers([each for _, each in chart.series])
    if not np.isfinite(values).any() or values.size > _MOST_BARS:
        return False
    places, height = np.arange(len(chart.categories)), 0.8 / len(values)
    figure.set_figheight(0.7 + _LINE_HEIGHT * (values.size + 0.4 * len(places)))
    handles = []
    for number, row in enumerate(values):
        offset = (number - (len(values) - 1) / 2) * height
        handles.append(
            axes.barh(places + offset, np.nan_to_num(row), height, color=_COLOURS[number % len(_COLOURS)])
        )
        labels = [written(value, chart.unit) for value in chart.series[number][1]]
        axes.bar_label(handles[-1], labels, padding=3, fontsize=8)
    low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 0)
    room = 0.18 * ((high - low) or 0.05)
    axes.set(xlabel=chart.label, xlim=(low - room * (low < 0), high + room), ylim=(len(places) - 0.4, -0.6))
    axes.set_yticks(places, [_label(name) for name in chart.categories])
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(_ticks(chart.unit))
    axes.grid(axis="x")
    if len(values) > 1:
        _legend(figure, handles, [name for name, _ in chart.series])
    return True


def _heat_map(figure: Figure, axes: Axes, chart: HeatMap) -> bool:
    values = _numbers(chart.values)
    if not np.isfinite(values).any():
        return False
    figure.set_figheight(min(1.3 + 0.3 * len(chart.ys), 5.5))
    dense, (low, high) = values.size > 1000, chart.scale or (np.nanmin(values), np.nanmax(values))
    mesh = axes.pcolormesh(values, cmap="YlGnBu", vmin=low, vmax=high, rasterized=dense)
    for axis, names in ((axes.xaxis, chart.xs), (axes.yaxis, chart.ys)):
        every = -(-len(names) // _MOST_TICKS)
        axis.set_ticks(np.arange(0, len(names), every) + 0.5, [_label(name) for name in names[::every]])
    if min(len(chart.xs), _MOST_TICKS) * max(map(len, chart.xs)) > 70:
        axes.tick_params(axis="x", labelrotation=90)
        figure.set_figheight(figure.get_figheight() + 0.07 * min(max(map(len, chart.xs)), _LONGEST_LABEL))
    if len(chart.xs) <= 11 and len(chart.ys) <= 16:
        for (row, column), value in np.ndenumerate(values):
            text = (
                "–" if np.isnan(value) else f"{value:.2%}" if chart.unit is Unit.PERCENT else f"{value:.2f}"
            )
            colour = "white" if value > low + 0.55 * (high - low) else "black"
            axes.text(
                column + 0.5,
                row + 0.5,
                text.replace("-", "−"),
                ha="center",
                va="center",
                color=colour,
                fontsize=8,
            )
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    figure.colorbar(mesh, format=_ticks(chart.unit))
    return True
