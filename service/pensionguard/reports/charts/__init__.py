"""Draws charts as SVG."""

import io
import threading
import warnings

import matplotlib
from matplotlib.figure import Figure

from pensionguard.reports.charts import bars, heat_maps, lines
from pensionguard.reports.charts.style import HEIGHT, SETTINGS, WIDTH
from pensionguard.reports.report import Bars, Chart, Lines

_one_at_a_time = threading.Lock()  # matplotlib's settings are global.


def svg(chart: Chart) -> str | None:
    """None if the chart has nothing to show."""
    chart = _as_drawn(chart)
    with _one_at_a_time, matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # matplotlib warns of letters that only the reader's fonts have.
        figure = Figure((WIDTH, HEIGHT), layout="constrained")
        if isinstance(chart, Lines):
            drawn = lines.draw(figure, chart)
        elif isinstance(chart, Bars):
            drawn = bars.draw(figure, chart)
        else:
            drawn = heat_maps.draw(figure, chart)
        if not drawn:
            return None
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def caption(chart: Chart) -> str:
    """The chart's note, and how it shows what is uncertain."""
    chart = _as_drawn(chart)
    keys = (
        lines.keys(chart) if isinstance(chart, Lines) else bars.keys(chart) if isinstance(chart, Bars) else []
    )
    return " ".join([chart.note, *keys]).strip()


def _as_drawn(chart: Chart) -> Chart:
    """Lines of a single point each, all at the same x, are easier to read as bars."""
    if isinstance(chart, Lines) and not (chart.stacked or chart.limits):
        places = {tuple(each.x) for each in chart.lines if len(each.x)}
        if len(places) == 1 and len(places.pop()) == 1:
            return bars.of_single_points(chart)
    return chart
