"""How a run's paths are dealt into blocks of lanes, and the blocks into chunks of work."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pensionguard.core.arrays import LANES

# Long beside the cost of shipping a chunk, and short for a job that waits its turn. A small run takes the
# shorter length, to spread over more cores.
_SHORT_SECONDS, _LONG_SECONDS = 0.25, 0.6
_ENOUGH_CHUNKS = 32


@dataclass(frozen=True)
class Chunking:
    """It follows from the request alone, so the order of every sum is the same on any number of workers."""

    paths: int
    seconds_per_path: float

    @property
    def seconds(self) -> float:
        return self._blocks * LANES * self.seconds_per_path

    @property
    def chunks(self) -> int:
        length = min(max(self.seconds / _ENOUGH_CHUNKS, _SHORT_SECONDS), _LONG_SECONDS)
        return min(math.ceil(self.seconds / length), self._blocks)

    @property
    def _blocks(self) -> int:
        return -(-self.paths // LANES)

    def blocks(self, chunk: int) -> Iterator[tuple[int, int]]:
        """The number of each block in a chunk, and how many of its lanes count."""
        first, end = (self._blocks * n // self.chunks for n in (chunk, chunk + 1))
        for number in range(first, end):
            yield number, min(LANES, self.paths - number * LANES)
