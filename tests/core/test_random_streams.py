import hashlib
import math

import numpy as np
import pytest
from scipy import stats

from pensionguard.core.arrays import LANES, zero_records
from pensionguard.core.random_streams import STREAM, draw_bits, draw_normals, start_stream
from tests.core.studies import SIGMAS

DRAWS = 4000


def started(seed=1, number=0, block=0):
    stream = zero_records(1, STREAM)[0]
    start_stream(stream, seed, number, block)
    return stream


def normals(draws=DRAWS, **origin):
    """By draw, half of the pair, and lane."""
    stream, shocks = started(**origin), np.empty((draws, 2, LANES))
    for pair in shocks:
        draw_normals(stream)
        pair[:] = stream["first"], stream["second"]
    return shocks


@pytest.fixture(scope="module")
def shocks():
    return normals()


def assert_independent(x, y):
    for power in (1, 2):  # Squares show a shared radius, which leaves the values uncorrelated.
        assert abs(np.corrcoef(x.ravel() ** power, y.ravel() ** power)[0, 1]) < SIGMAS / math.sqrt(x.size)


@pytest.mark.parametrize("lane", [0, 101, LANES - 1])
def test_each_lane_yields_the_bits_of_numpys_sfc64(lane):
    stream, generator = started(), np.random.SFC64()
    words = np.array([*(stream[word][lane] for word in "abc"), stream["counter"][0]])
    generator.state = generator.state | {"state": {"state": words}}
    for expected in generator.random_raw(500).tolist():
        draw_bits(stream)
        assert divmod(expected, 2**32) == (
            int(stream["high"][lane]) % 2**32,
            int(stream["low"][lane]) % 2**32,
        )


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize(("power", "moment", "variance"), [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)])
def test_shocks_have_the_normal_moments(shocks, half, power, moment, variance):
    sample = shocks[:, half]
    assert np.mean(sample**power) == pytest.approx(moment, abs=SIGMAS * math.sqrt(variance / sample.size))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("depth", [1, 2.33, 3, 4])
def test_shocks_have_the_normal_tails(shocks, side, depth):
    count = stats.binom(shocks.size, stats.norm.sf(depth))
    assert np.sum(side * shocks > depth) == pytest.approx(count.mean(), abs=SIGMAS * count.std())


def test_shocks_fill_equally_likely_bins_equally(shocks):
    counts, _ = np.histogram(stats.norm.cdf(shocks), bins=500, range=(0, 1))
    assert stats.chisquare(counts).pvalue > 2 * stats.norm.sf(SIGMAS)


@pytest.mark.parametrize(("bits", "radius"), [(0, math.sqrt(82 * math.log(2))), (2**64 - 1, 0)])
def test_the_most_extreme_bits_give_a_finite_radius(bits, radius):
    stream = started()
    stream["a"], stream["b"], stream["counter"] = bits, 0, 0
    draw_normals(stream)
    assert np.hypot(stream["first"], stream["second"]) == pytest.approx(radius, abs=1e-5)


def test_the_halves_of_a_pair_and_successive_draws_are_independent(shocks):
    assert_independent(shocks[:, 0], shocks[:, 1])
    assert_independent(shocks[:-1], shocks[1:])


def test_lanes_are_independent(shocks):
    assert_independent(shocks[..., :-1], shocks[..., 1:])
    pairs = np.corrcoef(shocks.reshape(-1, LANES).T)[np.triu_indices(LANES, 1)]
    bound = stats.norm.isf(stats.norm.sf(SIGMAS) / len(pairs))  # Bonferroni's, for the largest of them
    assert np.abs(pairs).max() < bound / math.sqrt(2 * DRAWS)


@pytest.mark.parametrize("origin", [{"seed": 2}, {"number": 1}, {"block": 1}, {"block": 2**24}], ids=str)
def test_seeds_streams_and_blocks_are_independent(shocks, origin):
    assert_independent(shocks[:500], normals(500, **origin))


def test_no_two_lanes_of_nearby_seeds_streams_and_blocks_start_alike():
    words = np.concatenate([started(*origin)["a"] for origin in np.ndindex(6, 3, 6)])
    assert len(np.unique(words)) == len(words)


def test_a_seed_repeats_its_shocks(shocks):
    assert np.array_equal(normals(10), shocks[:10])


def test_a_seed_gives_the_very_shocks_of_release_0_1_0(shocks):
    digest = hashlib.sha256(shocks[:1000].astype("<f4").tobytes()).hexdigest()
    assert digest == "6153c25c4d315b197a161cb9dd97d75f345c3dcf4125910353c5ab4dedd89f9c"
