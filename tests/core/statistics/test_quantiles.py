import math

import numpy as np
import pytest

from pensionguard.core.arrays import LANES
from pensionguard.core.statistics.histogram import HistogramBuilder, Scale
from pensionguard.core.statistics.quantiles import Sample


def counted(values, scale, with_sums):
    builder = HistogramBuilder(scale, with_sums)
    for start in range(0, len(values), LANES):
        part = values[start : start + LANES]
        builder.add(0, np.resize(part, LANES), len(part))
    return builder.finish()


def sample_of(values, with_sums=True):
    scale = Scale.of(values[None, :LANES])
    first, second = (counted(part, scale, with_sums) for part in np.array_split(values, 2))
    return first.merge(second).sample(0)


@pytest.mark.parametrize("size", [7, 10_000, 10_003, 400_001])
@pytest.mark.parametrize("spread", [1e-6, 0.5])
@pytest.mark.parametrize("on_the_guarantee", [0, 0.1, 0.2, 0.6])
def test_the_worst_fifth_and_the_median_agree_with_a_full_sort(size, spread, on_the_guarantee):
    values = 36_000 * np.random.default_rng(size).lognormal(0, spread, size)
    values = np.maximum(values, np.quantile(values, on_the_guarantee))
    ordered, whole = np.sort(values), size // 5
    worst = (math.fsum(ordered[:whole]) + (size / 5 - whole) * ordered[whole]) / (size / 5)
    sample = sample_of(values)
    for found, exact in ((sample.mean_of_lowest(0.2), worst), (sample.median(), np.median(values))):
        assert found.value == pytest.approx(exact, abs=(found.standard_error or 0) / 10, rel=1e-14)


@pytest.mark.parametrize(("mean", "deviation"), [(0.2, 0.1), (0.2, 1e-6), (-30, 2), (0.2, 0)])
def test_quantiles_of_either_sign_are_the_order_statistics_to_a_small_part_of_their_error(mean, deviation):
    values, levels = (
        np.random.default_rng(1).normal(mean, deviation, 102_400),
        np.array([0.005, 0.3, 0.5, 0.995]),
    )
    found = sample_of(values, with_sums=False).quantiles(levels)
    for estimate, exact in zip(found, np.quantile(values, levels, method="inverted_cdf"), strict=True):
        assert abs(estimate.value - exact) <= 0.2 * estimate.standard_error
    assert found[2].standard_error == pytest.approx(deviation * np.sqrt(np.pi / 2 / values.size), rel=0.15)


def test_a_value_that_many_paths_share_is_kept_exactly():
    values = np.maximum(np.random.default_rng(1).lognormal(10.6, 0.3, 50_000), 36_000.01)
    assert sample_of(values).quantiles(np.array([0.1]))[0].value == 36_000.01


@pytest.mark.parametrize("size", [1, 2, 1000])
def test_a_whole_sample_gives_the_quantiles_of_numpy(size):
    values, levels = np.random.default_rng(size).normal(size=size), np.array([0.001, 0.07, 0.5, 0.995])
    sample = Sample.of(values)
    for found, method in (
        (sample.quantiles(levels), "inverted_cdf"),
        (sample.interpolated_quantiles(levels), "linear"),
    ):
        expected = np.quantile(values, levels * (1 - 1e-14), method=method)
        assert [estimate.value for estimate in found] == pytest.approx(expected, rel=1e-9)
