"""How a run's paths are dealt into blocks of lanes, and the blocks into chunks of work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from pensionguard.core.arrays import LANES

# A chunk is long beside the cost of sending it to a worker, and short for a job that waits its turn.
# A small run takes the shorter length, to spread over more cores.
_SHORT_SECONDS, _LONG_SECONDS = 0.25, 0.6
_ENOUGH_CHUNKS = 16

PRICE = "price"
"""The name of the run under the pricing measure."""


@dataclass(frozen=True)
class Chunking:
    """It follows from the request alone, so the order of every sum is the same on any number of workers."""

    paths: int
    seconds_per_path: float
    further_paths: Mapping[str, int] = field(default_factory=dict)
    """Of further runs by name, such as PRICE. Their blocks come after the others, in this order."""
    worth_halving: float = _SHORT_SECONDS
    """A run of more seconds has at least two chunks."""

    @property
    def seconds(self) -> float:
        return self._blocks * LANES * self.seconds_per_path

    @property
    def chunks(self) -> int:
        length = min(max(self.seconds / _ENOUGH_CHUNKS, _SHORT_SECONDS), _LONG_SECONDS)
        count = math.ceil(self.seconds / length)
        # An even number lets two workers end together.
        return min(count + count % 2 if count > 1 or self.seconds > self.worth_halving else 1, self._blocks)

    @property
    def _blocks(self) -> int:
        return sum(map(blocks_for, [self.paths, *self.further_paths.values()]))

    def blocks(self, chunk: int, run: str | None = None) -> list[tuple[int, int]]:
        """Those of the first run, or of the further one with this name."""
        runs: dict[str | None, int] = {None: self.paths} | dict(self.further_paths)
        before, paths = sum(map(blocks_for, list(runs.values())[: list(runs).index(run)])), runs[run]
        first, end = (self._blocks * n // self.chunks - before for n in (chunk, chunk + 1))
        return blocks_in(max(first, 0), min(end, blocks_for(paths)), paths)


def blocks_in(first: int, end: int, paths: int) -> list[tuple[int, int]]:
    """The number of each block from `first` to before `end`, and how many of its lanes count."""
    return [(number, min(LANES, paths - number * LANES)) for number in range(first, end)]


def blocks_for(paths: int) -> int:
    return -(-paths // LANES)
