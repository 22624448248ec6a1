from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from pensionguard.reports.charts import caption, lines, svg
from pensionguard.reports.report import Bars, HeatMap, Limit, Line, Lines, fan, line, paths_with
from pensionguard.reports.units import Unit
from pensionguard.schemas.common import Estimate, Quantile

NAMES = ["<img src=x onerror=alert(1)>", "$x$", "$\\frac{$", "=1+1", "_low", "'; echo $HOME", "基金 & ü"]


def estimate(value, error=0.01):
    return Estimate(value=value, standard_error=error)


def quantiles(middle, levels):
    return [Quantile(level=p, value=middle * (0.5 + p) ** 3, standard_error=0.03 * middle) for p in levels]


def every_kind(name):
    """Each kind of chart, with the name wherever a text can stand."""
    years = range(1, 21)
    frontier = line(name, {10**-n: estimate(2.6 - n / 10) for n in (1, 1.5, 2, 3, 4)})
    columns = [line(each, {y: estimate(1e5 * y, 4e4) for y in years}, "columns") for each in (name, "b")]
    hump = {y: quantiles(1e6 * y * (21 - y) / 50, (0.5, 0.95, 0.995)) for y in years}
    return [
        Lines("frontier", name, name, [frontier, line(name, {0.002: estimate(2.33)}, "mark")], Unit.NUMBER, Unit.PERCENT, limits=[Limit(name, x=0.002)], log_x=True),
        Lines("steps", name, name, [line(name, {0: 1, 12: 0.7, 20: 0.3, 30: 0.3}, "steps"), line("b", {0: 0.5, 30: 0.5}, "reference")]),
        Lines("columns", name, name, columns, Unit.MONEY),
        Lines("fan", name, name, fan(hump, paths=1000), Unit.MONEY),
        Lines("stack", name, name, [Line(name, [0, 1], [0.4, 0.3]), Line("b", [0, 1], [0.6, 0.7])], stacked=True),
        Lines("one point", "Years", "Share", [line(name, {5: estimate(0.2)}, rests_on={5: 3})]),
        Bars("bars", name, [name, "b"], [(name, [estimate(0.1), None]), ("b", [-0.05, 0.2])]),
        HeatMap("map", name, name, list("abcdefgh"), ["12", "60", "120"], np.linspace(0, 1, 24).reshape(3, 8).tolist()),
    ]  # fmt: skip


def texts_of(chart):
    drawing = ElementTree.fromstring(svg(chart))
    assert not [each.tag for each in drawing.iter() if each.tag.endswith("img")]
    return [each.text for each in drawing.iter("{http://www.w3.org/2000/svg}text")]


def axes_of(chart):
    figure = Figure()
    assert lines.draw(figure, chart)
    return figure.axes[0]


@pytest.mark.parametrize("number", range(len(every_kind(""))))
def test_a_users_text_stays_text_in_every_kind_of_chart(number):
    name = "<img src=x> $x$ $\\frac{$"
    assert [text for text in texts_of(every_kind(name)[number]) if name in text]


def test_and_in_the_legend_whatever_it_begins_with():
    assert set(NAMES) <= set(texts_of(Lines("", "", "", [Line(name, [0, 1], [0, 1]) for name in NAMES])))


def test_the_band_reaches_two_standard_errors_to_each_side():
    chart = Lines("", "", "", [line("", {2: estimate(0.5, 0.05), 1: estimate(0.2, 0.01)})])
    [band] = axes_of(chart).collections
    corners = {(x, round(y, 9)) for x, y in band.get_paths()[0].vertices}
    assert corners == {(1, 0.18), (1, 0.22), (2, 0.4), (2, 0.6)}
    assert "± 2 standard errors" in caption(chart)


def test_exact_figures_get_no_band_and_no_caption():
    chart = Lines("", "", "", [line("", {1: 0.2, 2: 0.5})])
    assert (list(axes_of(chart).collections), caption(chart)) == ([], "")


def test_points_that_rest_on_few_paths_are_hollow_and_off_the_solid_line():
    probabilities = {
        1: estimate(0.1),
        2: estimate(0.02),
        3: estimate(0.019),
        4: estimate(0.001),
        5: estimate(0, 0),
    }
    chart = Lines("", "", "", [line("", probabilities, rests_on=paths_with(probabilities, 1000))])
    _dotted, solid, hollow = axes_of(chart).lines
    np.testing.assert_array_equal(solid.get_ydata(), [0.1, 0.02, np.nan, np.nan, 0])
    assert list(hollow.get_xdata()) == [3, 4]
    assert "fewer than 20 paths" in caption(chart)


@pytest.mark.parametrize(
    ("paths", "doubtful"), [(1000, [False, False, True]), (4000, [False] * 3), (399, [True] * 3)]
)
def test_a_quantile_is_doubtful_if_few_paths_lie_beyond_it(paths, doubtful):
    [median] = fan({year: quantiles(year, (0.995, 0.05, 0.5, 0.95)) for year in (1, 2)}, paths)
    assert [edge.name for edge in median.edges] == ["5% quantile", "95% quantile", "99.5% quantile"]
    assert [all(edge.doubtful) for edge in median.edges] == doubtful
    assert not any(median.doubtful)


def test_a_bar_whose_error_is_unknown_is_marked_and_an_exact_one_is_not():
    chart = Bars("", "", ["a", "b", "c"], [("", [estimate(0.11), estimate(0.22, None), 0.33])])
    assert {"11.00%", "22.00% ?", "33.00%"} <= set(texts_of(chart))
    assert "too few paths" in caption(chart)


def test_a_few_columns_have_their_own_ticks():
    chart = Lines("", "", "", [line(name, {1: -0.3, 15: 0.1, 30: 0.2}, "columns") for name in "ab"])
    assert list(axes_of(chart).get_xticks()) == [1, 15, 30]


def test_a_fans_legend_names_each_shade():
    chart = Lines("", "", "", fan({year: quantiles(year, (0.05, 0.25, 0.5, 0.75, 0.95)) for year in (1, 2)}))
    drawing = ElementTree.fromstring(svg(chart))
    *_, first, second, third = drawing.iter("{http://www.w3.org/2000/svg}text")
    as_read = sorted((first, second, third), key=lambda text: (float(text.get("y")), float(text.get("x"))))
    assert [text.text for text in as_read] == [
        "50% quantile",
        "to 25% and 75% quantile",
        "to 5% and 95% quantile",
    ]


def test_a_level_near_1_is_not_rounded_to_100_percent():
    assert fan({1: quantiles(1, [0.9999999])})[0].name == "99.99999% quantile"


def test_a_chart_without_figures_is_left_out():
    assert svg(Lines("", "", "", [line("", {1: None, 2: estimate(None, None)})])) is None
    assert svg(Lines("", "", "", fan({1: [], 2: []}))) is None
    assert svg(Bars("", "", [], [("", [])])) is None
