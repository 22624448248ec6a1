"""Guided normals must each be plain ones, and even only as a set."""

import numpy as np
import pytest
from scipy import stats

from pensionguard.core.arrays import LANES, zero_records
from pensionguard.core.quasi_random import Guide
from pensionguard.core.random_streams import STREAM, draw_normals, start_streams


def normals(seed, draws, sets):
    """By source of risk, draw and path."""
    streams = zero_records(2, STREAM)
    start_streams(streams, seed, 0)
    Guide(seed, LANES, sets).lead(streams, 0, draws)
    found = np.empty((2, 2, draws, LANES))
    for draw in range(draws):
        for stream, own in zip(streams, found, strict=True):
            draw_normals(stream)
            own[:, draw] = stream["first"], stream["second"]
    return found.reshape(4, draws, LANES)


@pytest.mark.parametrize("draws", [1, 5, 21])
def test_a_paths_normals_are_standard_and_independent(draws):
    sample = np.hstack([normals(seed, draws, 16).reshape(-1, LANES) for seed in range(60)])
    assert np.abs(np.cov(sample) - np.eye(4 * draws)).max() < 0.06
    assert stats.kstest(sample[:, ::17].ravel(), "norm").pvalue > 0.001


def test_a_set_prices_a_put_far_better_than_chance_and_sets_are_independent():
    sums = np.array([normals(seed, 24, 2)[2].sum(axis=0) / np.sqrt(24) for seed in range(200)])
    puts = np.maximum(-sums, 0)
    even, odd = puts[:, ::2].mean(axis=1), puts[:, 1::2].mean(axis=1)
    assert even.mean() == pytest.approx(1 / np.sqrt(2 * np.pi), abs=4 * even.std() / np.sqrt(200))
    assert even.var() < puts.var() / (LANES / 2) / 100
    assert abs(np.corrcoef(even, odd)[0, 1]) < 0.25
