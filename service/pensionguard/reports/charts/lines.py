"""Charts over a numeric x: lines, steps, columns, fans and marked points."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.reports.charts import style
from pensionguard.reports.charts.style import INK, numbers
from pensionguard.reports.noise import ERRORS
from pensionguard.reports.report import FEW_PATHS, Line, Lines
from pensionguard.reports.units import Unit

_DASHES = ["-", "--", ":", "-."]
_MARKERS = "oDs^v"
_SHADE = 0.16
_MOST_DOTS = 12  # A line with so few points shows each of them.
_MOST_WHISKERS = 40
_LETTERS_UPWARD = 28
_MOST_LABELLED_COLUMNS = 8

_Entries = list[tuple[Any, str]]


def keys(chart: Lines) -> list[str]:
    """Sentences that explain the signs of uncertainty in this chart."""
    shown = _shown(chart)
    every = [each for line in shown for each in (line, *line.edges)]
    signs = {"bands" if _has_band(line) else "whiskers" for line in shown if len(line.errors)}
    signs |= {"whiskers" for line in shown for edge in line.edges if len(edge.errors)}
    sentences = []
    if signs:
        names = " and ".join(sorted(signs)).capitalize()
        sentences.append(f"{names} show ± {ERRORS} standard errors.")
    if any(_doubtful(each).any() for each in every):
        sentences.append(f"Hollow points rest on fewer than {FEW_PATHS} paths.")
    return sentences


def draw(figure: Figure, chart: Lines) -> bool:
    shown = _shown(chart)
    if not shown:
        return False
    axes = figure.subplots()
    entries = _stack(axes, shown) if chart.stacked else _lines(axes, shown)
    for number, limit in enumerate(chart.limits):
        look: dict[str, Any] = {"color": INK, "linewidth": 1, "linestyle": _DASHES[1 + number % 3]}
        if limit.x is not None:
            entries.append((axes.axvline(limit.x, **look), limit.name))
        if limit.y is not None:
            entries.append((axes.axhline(limit.y, **look), limit.name))
    _set_up_axes(axes, chart, shown)
    style.legend(figure, [(handle, name) for handle, name in entries if name])
    return True


def _shown(chart: Lines) -> list[Line]:
    return [line for line in chart.lines if np.isfinite(numbers(line.y)).any()]


def _doubtful(line: Line) -> NDArray[np.bool_]:
    marked = np.array(line.doubtful, bool) if len(line.doubtful) else np.zeros(len(line.y), bool)
    return np.asarray(marked & np.isfinite(numbers(line.y)))


def _has_band(line: Line) -> bool:
    """In a fan the shading stands for the quantiles, so its errors are whiskers."""
    return line.style in ("line", "steps") and not line.edges and len(line.x) > 1


def _stack(axes: Axes, lines: Sequence[Line]) -> _Entries:
    x = lines[0].x
    last_step = x[-1] - x[-2] if len(x) > 1 else 1 / MONTHS_PER_YEAR
    heights = [numbers([*line.y, line.y[-1]]) for line in lines]
    areas = axes.stackplot(
        [*x, x[-1] + last_step], heights, colors=style.COLOURS, alpha=0.85, step="post", linewidth=0
    )
    axes.margins(0)
    return [(area, line.name) for area, line in zip(areas, lines, strict=True)]


def _lines(axes: Axes, lines: Sequence[Line]) -> _Entries:
    entries: _Entries = []
    columns = [line for line in lines if line.style == "columns"]
    for number, line in enumerate(lines):
        colour, x, y = style.colour(number), numbers(line.x), numbers(line.y)
        handle: Any
        if line.style == "columns":
            place = sum(each.style == "columns" for each in lines[:number])
            width = 0.8 * _smallest_gap(columns) / len(columns)
            x = x + (place - (len(columns) - 1) / 2) * width
            handle = axes.bar(x, y, width, color=colour, alpha=0.85)
        elif line.style == "mark":
            look: dict[str, Any] = {"marker": _MARKERS[number % len(_MARKERS)], "markeredgecolor": "white"}
            [handle] = axes.plot(x, y, color=colour, linestyle="", markersize=8, zorder=4, **look)
        elif line.style == "reference":
            [handle] = axes.plot(x, y, color=INK if number == len(lines) - 1 else colour, ls="--", lw=1.2)
        else:
            handle = _curve(axes, line, colour, _DASHES[number // len(style.COLOURS) % len(_DASHES)])
        if len(line.observed):
            axes.plot(x, numbers(line.observed), color=colour, linestyle="", marker="x", markersize=5)
        _uncertainty(axes, line, x, colour, as_band=_has_band(line))
        entries += [(handle, line.name), *_fan(axes, line, colour)]
    return entries


def _smallest_gap(lines: Sequence[Line]) -> float:
    gaps = np.diff(np.unique([x for line in lines for x in line.x]))
    return float(gaps.min()) if gaps.size else 1.0


def _curve(axes: Axes, line: Line, colour: str, dashes: str) -> Any:
    """The line is solid between sound points, and faint where it leads to a doubtful one."""
    y, doubtful = numbers(line.y), _doubtful(line)
    look: dict[str, Any] = {
        "color": colour,
        "drawstyle": "steps-post" if line.style == "steps" else "default",
    }
    if doubtful.any():
        axes.plot(line.x, y, linewidth=0.8, linestyle=":", **look)
    sound = np.where(doubtful, np.nan, y)
    present = np.pad(np.isfinite(sound), 1)
    alone = ~present[:-2] & ~present[2:]  # Without a dot, a point between two gaps would not show.
    dotted = alone | (len(y) <= _MOST_DOTS and line.style != "steps")
    dots: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": dotted} if dotted.any() else {}
    return axes.plot(line.x, sound, linewidth=1.6, linestyle=dashes, **look, **dots)[0]


def _uncertainty(axes: Axes, line: Line, x: Floats, colour: str, as_band: bool) -> None:
    y, doubtful = numbers(line.y), _doubtful(line)
    if doubtful.any():
        hollow: dict[str, Any] = {"marker": "o", "markersize": 3.5, "markerfacecolor": "white", "zorder": 3}
        axes.plot(x[doubtful], y[doubtful], linestyle="", color=colour, markeredgewidth=0.9, **hollow)
    if not len(line.errors):
        return
    reach = np.where(doubtful, np.nan, ERRORS * numbers(line.errors))
    if as_band:
        step: Any = "post" if line.style == "steps" else None
        axes.fill_between(x, y - reach, y + reach, step=step, color=colour, alpha=0.22, linewidth=0)
    else:
        some = slice(None, None, -(-len(x) // _MOST_WHISKERS))
        ink = INK if line.style == "columns" else colour
        axes.vlines(x[some], (y - reach)[some], (y + reach)[some], color=ink, linewidth=0.9, zorder=3)


def _fan(axes: Axes, line: Line, colour: str) -> _Entries:
    """The areas overlap, so the shade is darkest near the line. Returns a legend entry for each shade."""
    x, y = numbers(line.x), numbers(line.y)
    distances = [float(np.nansum(numbers(edge.y) - y)) for edge in line.edges]
    names_by_layers: dict[int, list[str]] = {}
    for edge, distance in zip(line.edges, distances, strict=True):
        axes.fill_between(x, y, numbers(edge.y), color=colour, alpha=_SHADE, linewidth=0)
        _uncertainty(axes, edge, x, colour, as_band=False)
        layers = sum((other >= 0) == (distance >= 0) and abs(other) >= abs(distance) for other in distances)
        names_by_layers.setdefault(layers, []).append(edge.name)
    return [
        (Patch(color=colour, alpha=1 - (1 - _SHADE) ** layers, linewidth=0), _up_to(names))
        for layers, names in sorted(names_by_layers.items(), reverse=True)
    ]


def _up_to(names: Sequence[str]) -> str:
    """Such as "to 5% and 95% quantile"."""
    return "to " + " and ".join([*(name.removesuffix(" quantile") for name in names[:-1]), names[-1]])


def _set_up_axes(axes: Axes, chart: Lines, lines: Sequence[Line]) -> None:
    for limits, reach in (("xlim", axes.dataLim.intervalx), ("ylim", axes.dataLim.intervaly)):
        if not reach.any():  # All values are 0. Left alone, the axis would show negative probabilities.
            axes.set(**{limits: (-0.0005, 0.01)})
    lowest = min(np.nanmin([0, *numbers(each.y)]) for line in lines for each in (line, *line.edges))
    only_errors_are_negative = lowest >= 0 > axes.dataLim.ymin
    if only_errors_are_negative or (lowest >= 0 and any(line.style == "steps" for line in lines)):
        axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
    columns_at = sorted({round(x, 2) for line in lines if line.style == "columns" for x in line.x})
    if chart.log_x and axes.dataLim.xmin > 0:
        axes.set_xscale("log")
        is_wide = axes.dataLim.xmax > 200 * axes.dataLim.xmin
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif 0 < len(columns_at) <= _MOST_LABELLED_COLUMNS:
        axes.set_xticks(columns_at)
    elif chart.x_unit is not Unit.NUMBER:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif np.ptp(axes.get_xlim()) > 2.5:  # Nobody counts in half years.
        axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10], integer=True))
    y_label = textwrap.fill(style.label(chart.y_label), _LETTERS_UPWARD)
    axes.set(xlabel=style.label(chart.x_label, 70), ylabel=y_label)
    axes.xaxis.set_major_formatter(style.ticks(chart.x_unit, axes.get_xlim()))
    axes.yaxis.set_major_formatter(style.ticks(chart.unit, axes.get_ylim()))
    axes.grid(axis="y")
