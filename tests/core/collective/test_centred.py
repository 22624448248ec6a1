import numpy as np
import pytest

from pensionguard.core.collective.centred import Centres
from pensionguard.core.statistics.histogram import HistogramBuilder


@pytest.mark.parametrize(("mean", "deviation"), [(0.2, 0.1), (0.2, 1e-6), (-30, 2), (0.2, 0)])
def test_quantiles_are_the_order_statistics_to_a_small_part_of_their_error(mean, deviation):
    blocks = np.random.default_rng(1).normal(mean, deviation, (400, 1, 256))
    centres, builder, levels = Centres.of(blocks[0]), HistogramBuilder(2), np.array([0.005, 0.3, 0.5, 0.995])
    for block in blocks:
        builder.add(0, centres.distances(block), 256)
    found = centres.quantiles(builder.finish(), 0, levels, blocks.size)
    for estimate, exact in zip(found, np.quantile(blocks, levels, method="inverted_cdf"), strict=True):
        assert abs(estimate.value - exact) <= 0.2 * estimate.standard_error
    assert found[2].standard_error == pytest.approx(deviation * np.sqrt(np.pi / 2 / blocks.size), rel=0.15)
