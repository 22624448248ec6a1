import pytest

from pensionguard.core.arrays import LANES
from pensionguard.core.blocks import Chunking


@pytest.mark.parametrize("seconds_per_path", [1e-9, 1e-5, 3e-4, 10])
@pytest.mark.parametrize("paths", [1, 255, 256, 257, 100_003])
def test_chunks_cover_each_path_once_and_are_even(paths, seconds_per_path):
    chunking = Chunking(paths, seconds_per_path)
    chunks = [list(chunking.blocks(chunk)) for chunk in range(chunking.chunks)]
    covered = [number * LANES + lane for chunk in chunks for number, lanes in chunk for lane in range(lanes)]
    assert covered == list(range(paths))
    sizes = [len(chunk) for chunk in chunks]
    assert min(sizes) >= max(1, max(sizes) - 1)


@pytest.mark.parametrize(("seconds", "chunks"), [(0.1, 1), (0.7, 4), (1, 4), (4, 16), (8, 16), (60, 100)])
def test_chunks_grow_with_the_run_from_a_quarter_of_a_second_to_six_tenths(seconds, chunks):
    assert Chunking(2**20, seconds / 2**20).chunks == chunks
