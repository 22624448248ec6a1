import pytest

from pensionguard.core.certification.rounding import rounded
from pensionguard.core.certification.rules import BANDS_BY_YEARS
from pensionguard.core.certification.verdicts import overall, place
from pensionguard.core.statistics.moments import Estimate

BOUNDS = BANDS_BY_YEARS[40].not_beating_inflation  # 13.75%, 16.55% and 19.35%


@pytest.mark.parametrize(
    ("figure", "category"),
    [(0, 1), (1 - 0.8625, 1), (0.13755, 2), (0.1655, 2), (0.16551, 3), (0.1935, 3), (0.1936, 4)],
)
def test_a_figure_on_a_bound_is_within_it_and_one_in_a_gap_is_in_the_next_category(figure, category):
    assert place(Estimate(figure, 0.001), BOUNDS, 10_000).category == category


@pytest.mark.parametrize(
    ("figure", "close", "paths"),
    [(0.14, True, 40_000), (0.135, True, 40_000), (0.1375, True, None), (0.143, False, None)],
)
def test_within_two_errors_of_a_bound_it_says_how_many_paths_would_settle_it(figure, close, paths):
    verdict = place(Estimate(figure, 0.0025), BOUNDS, 10_000)
    assert (verdict.too_close_to_call, verdict.paths_to_settle) == (close, pytest.approx(paths, abs=1))


def test_a_few_paths_that_all_agree_settle_nothing():
    assert place(Estimate(0, 0), BOUNDS, 10, is_share=True).too_close_to_call
    assert not place(Estimate(0, 0), BOUNDS, 1000, is_share=True).too_close_to_call
    assert place(Estimate(0.01, None), BOUNDS, 1000).too_close_to_call


def test_a_doubt_counts_only_if_it_could_change_the_overall_category():
    doubtful, high = (place(Estimate(figure, 0.0025), BOUNDS, 10_000) for figure in (0.14, 0.18))
    assert (overall([doubtful, high], max).category, overall([doubtful, high], max).too_close_to_call) == (
        3,
        False,
    )
    assert overall([doubtful, high], min) == doubtful


@pytest.mark.parametrize(
    ("total", "expected"), [(0.01345, 0.0135), (0.00015, 0.0002), (0.013449, 0.0134), (-1e-16, 0)]
)
def test_effective_costs_are_rounded_half_up_and_their_parts_add_up(total, expected):
    result = rounded(total, {"a": total / 3, "b": total / 3, "c": total / 3, "none": 0.0}, 0.0001)
    assert str(result.total) == str(float(expected))
    assert (sum(result.parts.values()), result.parts["none"]) == (pytest.approx(expected, abs=1e-15), 0)
