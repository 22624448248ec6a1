from functools import reduce

import numpy as np
import pytest

from pensionguard.core.arrays import LANES
from pensionguard.core.statistics.histogram import MOST_PAGES, HistogramBuilder, Histograms, Scale
from pensionguard.errors import InputError

PERMILLE = np.array([1, 50, 70, 500, 950, 999])
NORMALS = np.random.default_rng(1).standard_normal(20_003)
SERIES = np.array(
    [
        np.exp(NORMALS),
        np.exp(40 * NORMALS),
        1e6 + NORMALS,
        np.maximum(NORMALS, 0),
        -np.exp(NORMALS),
        np.where(NORMALS > 1, 1e9, 1e-9),
    ]
)


def counted(series):
    builder = HistogramBuilder(Scale.plain(len(series)))
    for start in range(0, series.shape[1], LANES):
        part = series[:, start : start + LANES]
        builder.add(0, np.pad(part, [(0, 0), (0, LANES - part.shape[1])]), part.shape[1])
    return builder.finish()


@pytest.mark.parametrize("size", [1, 2, 100, 20_003])
def test_quantiles_are_within_a_thousandth_of_a_full_sort(size):
    histograms, ranks = counted(SERIES[:, :size]), -(-PERMILLE * size // 1000)
    for number, values in enumerate(SERIES[:, :size]):
        quantiles = [estimate.value for estimate in histograms.quantiles(number, PERMILLE / 1000)]
        assert quantiles == pytest.approx(np.sort(values)[ranks - 1], rel=1e-3, abs=0)


def test_merged_parts_equal_the_whole():
    merged = reduce(Histograms.merge, map(counted, np.split(SERIES, [1, 300, 9000], axis=1)))
    for name, whole in vars(counted(SERIES)).items():
        assert np.array_equal(getattr(merged, name), whole), name


@pytest.mark.parametrize("size", [255, 256, 65_535, 65_536])
def test_no_count_wraps_around_in_a_part_or_in_their_sum(size):
    part = counted(np.ones((1, size)))
    assert (part.counts.max(), part.merge(part).counts.max()) == (size, 2 * size)


def test_a_constant_is_its_own_quantile_without_error():
    (median,) = counted(np.full((1, 1000), 1234.56)).quantiles(0, np.array([0.5]))
    assert (median.value, median.standard_error) == (1234.56, 0)


def test_a_quantile_at_the_edge_of_the_sample_has_no_known_error():
    estimates = counted(SERIES[:, :100]).quantiles(0, np.array([0.01, 0.5, 0.999]))
    assert [estimate.standard_error is None for estimate in estimates] == [True, False, True]


def test_values_too_widely_spread_for_memory_are_refused():
    with pytest.raises(InputError, match="spread too widely"):
        counted(np.tile(2.0 ** np.arange(LANES), (MOST_PAGES // LANES + 1, 1)))
