"""What all charts share: sizes, colours, labels and the legend."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from pensionguard.core.arrays import Floats
from pensionguard.reports.report import Values
from pensionguard.reports.units import Unit

# In inches. The chart is small beside its letters, so that they can still be read on a phone.
WIDTH, HEIGHT, ROW_HEIGHT = 6.0, 2.8, 0.2
COLOURS = ["#0f5c9c", "#d9730d", "#2b8a5e", "#b83246", "#7a5aa6", "#5b6570", "#1d9fb5", "#a58a00"]
INK = "#1c232b"
SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",  # Text stays text, and is not drawn as shapes.
    "text.parse_math": False,  # A name between two dollar signs is no formula.
    "svg.hashsalt": "pensionguard",  # The same reply gives the same bytes.
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a939c",
    "axes.axisbelow": True,
    "grid.color": "#e4e7ea",
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
}
_LETTERS_ACROSS = 82
_LONGEST_NAME = 40


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def numbers(values: Values | Sequence[Values]) -> Floats:
    """None becomes NaN, which matplotlib leaves out."""
    return np.array(values, float)


def label(text: str, longest: int = _LONGEST_NAME) -> str:
    """One short line. A long name loses its middle, since similar names often differ at the end."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    tail = longest // 4
    return text if len(text) <= longest else f"{text[: longest - tail - 1]}…{text[-tail:]}"


def ticks(unit: Unit, limits: Sequence[float] = (0,)) -> FuncFormatter:
    """For an axis with these limits. Large amounts are written in millions or billions."""
    largest = max(map(abs, limits))
    size, name = (1e9, " bn") if largest >= 2e9 else (1e6, " m") if largest >= 2e6 else (1, "")

    def text(value: float, _position: int) -> str:
        forms = {Unit.PERCENT: f"{100 * value:,.8g}%", Unit.NUMBER: f"{value:.8g}"}
        forms[Unit.ROUND_PERCENT] = forms[Unit.PERCENT]
        return forms.get(unit, f"{value / size:,.10g}{name if value else ''}").replace("-", "−")

    return FuncFormatter(text)


def legend(figure: Figure, entries: Sequence[tuple[Any, str]]) -> None:
    """Below the chart, which grows to make room for it."""
    if not entries:
        return
    names = [label(name, _LETTERS_ACROSS - 10) for _, name in entries]
    columns = max(min(len(names), _LETTERS_ACROSS // (max(map(len, names)) + 6)), 1)
    # matplotlib fills each column in turn, but people read along the rows.
    order = sorted(range(len(names)), key=lambda place: place % columns)
    figure.set_figheight(figure.get_figheight() + ROW_HEIGHT * -(-len(names) // columns))
    handles = [entries[place][0] for place in order]
    drawn = figure.legend(handles, ["x"] * len(names), loc="outside lower center", ncols=columns)
    for text, place in zip(drawn.get_texts(), order, strict=True):
        text.set_text(names[place])  # Given directly, a name that begins with _ would be left out.
