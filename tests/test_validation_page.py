from benchmarks import reproductions, validation
from benchmarks.comparison import Comparison


def test_a_miss_reaches_the_summary_and_a_bound_that_is_kept_does_not():
    printed, ours = {"row": ["2.0", "<0.1", "-"]}, {"row": [1.5, 0.01, 7]}
    page = validation.page({"Paper": [Comparison("Table", ["", "a", "b", "c"], printed, ours, "Why")]})
    assert "| Paper | Table | 2 | 0.25 | -0.50 | Why |" in page
    assert "| row | 2.0 / 1.50 | <0.1 / 0.01 |  | -0.50 |" in page


def test_the_page_shows_todays_figures_where_they_are_quick_to_compute():
    parts = [*reproductions.lahusen(), *reproductions.rudolf(), *reproductions.goecke()]
    page = validation.PAGE.read_text(encoding="utf-8")
    for part in parts:
        assert (part.markdown() if isinstance(part, Comparison) else part) in page
