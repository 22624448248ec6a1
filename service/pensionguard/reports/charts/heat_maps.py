"""A table of figures, drawn as colours."""

import numpy as np
from matplotlib.figure import Figure

from pensionguard.reports.charts import style
from pensionguard.reports.report import HeatMap
from pensionguard.reports.units import Unit, written

_MOST_TICKS = 16
_MOST_VECTOR_CELLS = 1000  # A larger map is embedded as a picture, which keeps the page small.
_LETTERS_ACROSS = 62


def draw(figure: Figure, chart: HeatMap) -> bool:
    values = style.numbers(chart.values)
    if not np.isfinite(values).any():
        return False
    figure.set_figheight(min(1.3 + 0.28 * len(chart.ys), 5.0))
    axes = figure.subplots()
    low, high = chart.scale or (np.nanmin(values), np.nanmax(values))
    is_signed = low == -high != 0
    mesh = axes.pcolormesh(
        values,
        cmap="RdBu_r" if is_signed else "YlGnBu",
        vmin=low,
        vmax=high,
        rasterized=values.size > _MOST_VECTOR_CELLS,
    )
    xs, ys = ([style.label(name, 24) for name in names] for names in (chart.xs, chart.ys))
    for axis, names in ((axes.xaxis, xs), (axes.yaxis, ys)):
        every = -(-len(names) // _MOST_TICKS)
        axis.set_ticks(np.arange(0, len(names), every) + 0.5, names[::every])
    across, longest = _LETTERS_ACROSS - max(map(len, ys)), max(map(len, xs))
    if len(axes.get_xticks()) * (longest + 1) > across:
        axes.tick_params(axis="x", labelrotation=90)
        figure.set_figheight(figure.get_figheight() + 0.07 * longest)
    if len(ys) <= _MOST_TICKS and len(xs) <= _MOST_TICKS:
        texts = {place: _text(value, chart.unit, high - low) for place, value in np.ndenumerate(values)}
        if len(xs) * max(map(len, texts.values())) <= across:
            for (row, column), text in texts.items():
                value = values[row, column]
                is_dark = abs(value) > 0.6 * high if is_signed else value > low + 0.55 * (high - low)
                ink = "white" if is_dark else "black"
                axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=ink, fontsize=8)
    axes.set(xlabel=style.label(chart.x_label, 60), ylabel=style.label(chart.y_label))
    figure.colorbar(mesh, format=style.ticks(chart.unit))
    return True


def _text(value: float, unit: Unit, spread: float) -> str:
    if np.isnan(value):
        return "–"
    if unit is Unit.ROUND_PERCENT:
        return written(value, unit)
    if unit is not Unit.PERCENT:
        return f"{value:z.{1 if spread > 2 else 2}f}".replace("-", "−")
    return f"{value:.{0 if spread >= 0.5 else 2}%}".replace("-", "−")
