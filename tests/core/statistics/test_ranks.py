import math

import numpy as np
import pytest

from pensionguard.core.statistics.ranks import PILOT_PATHS, Ranks, edges_from


def sample_of(values):
    edges = edges_from(values[None, :PILOT_PATHS])
    first, second = (Ranks.of(edges, part[None]) for part in np.array_split(values, 2))
    return first.merge(second).sample(edges, 0)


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


def test_its_memory_does_not_grow_with_the_paths():
    edges = edges_from(np.random.default_rng(1).random((1, PILOT_PATHS)))
    few, many = (Ranks.of(edges, np.random.default_rng(2).random((1, size))) for size in (10, 10**5))
    assert few.counts.shape == many.counts.shape == many.merge(few).sums.shape
