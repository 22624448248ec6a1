"""Quasi-random scenarios: sets of paths that cover the likely futures more evenly than chance would.

A price depends mostly on the slow swings of each source of risk, such as its sum over the whole term. A guide
takes those from Sobol's points, and leaves the rest of the path random. Each path alone has exactly the
model's distribution, so a mean has no bias. Within a set the paths depend on each other: only the spread
between sets tells the error.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtri

from pensionguard.core.arrays import LANES, Floats, Integers, Records
from pensionguard.core.random_streams import STRETCHES, stretch_end

_GUIDED_STREAMS = 4  # Each has two sources of risk. Further ones stay random.
_EVENTS = 2  # the first waits for a crash
_MOST_BITS = 13  # A set with more than 2^13 paths takes the points again, with other bits flipped.
_KEPT_BLOCKS = 256

# Sobol's first dimensions are the most even together. They go to the slow swings of the three sources that
# every market has, of which the two-factor market's first equity fund is the third.
_FIRST_SOURCES = [2, 0, 1]
_LATER_SOURCES = range(len(_FIRST_SOURCES), 2 * _GUIDED_STREAMS)
_BY_IMPORTANCE = [
    *((swing, source) for swing in range(STRETCHES) for source in _FIRST_SOURCES),
    *((swing, source) for source in _LATER_SOURCES for swing in range(STRETCHES)),
]
_SWING_DIMENSIONS = np.zeros((STRETCHES, 2 * _GUIDED_STREAMS), int)
_EVENT_DIMENSIONS = 2 * len(_FIRST_SOURCES) + np.arange(_EVENTS)
_DIMENSIONS = _SWING_DIMENSIONS.size + _EVENTS
_SWING_DIMENSIONS[tuple(np.transpose(_BY_IMPORTANCE))] = np.delete(np.arange(_DIMENSIONS), _EVENT_DIMENSIONS)


class Guide:
    """Path i belongs to set i mod `sets`. That number must divide LANES."""

    def __init__(self, seed: int, paths: int, sets: int) -> None:
        self._seed, self._sets = seed, sets
        self._bits = min((-(-paths // sets) - 1).bit_length(), _MOST_BITS)
        self._kept: dict[tuple[int, int, int], Floats] = {}
        """What the first blocks need. Every run of a request takes the same."""

    def first_events(self, block: int) -> Floats:
        """Rows of uniform numbers, above 0 and below 1."""
        return self._once((block, 0, 0), lambda: self._uniforms(block, _EVENT_DIMENSIONS))

    def lead(self, streams: Records, block: int, draws: int) -> None:
        """Fix the sums that the streams' normals must reach in each stretch of their next draws."""
        guided, mixing = streams[:_GUIDED_STREAMS], _sums_of_swings(draws)

        def sums() -> Floats:
            uniforms = self._uniforms(block, _SWING_DIMENSIONS[: len(mixing), : 2 * len(guided)])
            mixed = np.einsum("ij,jl->il", mixing, ndtri(uniforms).reshape(len(mixing), -1))
            return np.asarray(mixed.reshape(len(mixing), len(guided), 2, LANES).swapaxes(0, 1), np.float32)

        guided["guided_draws"] = draws
        guided["sums"][:, : len(mixing)] = self._once((block, len(guided), draws), sums)

    def _once(self, key: tuple[int, int, int], make: Callable[[], Floats]) -> Floats:
        found = self._kept[key] if key in self._kept else make()
        if key[0] < _KEPT_BLOCKS:
            self._kept[key] = found
        return found

    def _uniforms(self, block: int, dimensions: Integers) -> Floats:
        """By dimension and lane. Each lies at random within the cell that its point marks."""
        turns, places = np.divmod((block * LANES + np.arange(LANES)) // self._sets, 2**self._bits)
        rows = int(dimensions.max()) + 1
        # Flipping the same random bits in all its points makes a set independent of the others.
        flips = np.random.default_rng([self._seed, 0, turns[0]]).integers(
            2**self._bits, size=(rows, self._sets)
        )
        cells = _sobol_cells(self._bits)[:rows].take(places, axis=1) ^ np.tile(flips, LANES // self._sets)
        within = np.random.default_rng([self._seed, 1, block]).random(cells.shape, np.float32)
        return np.asarray((cells + within + 2.0**-25)[dimensions] / 2**self._bits)


@cache
def _sobol_cells(bits: int) -> Integers:
    """By dimension and point: which of 2^bits equal cells each of Sobol's first 2^bits points lies in."""
    from scipy.stats import qmc  # It takes long to import, and few requests need it.

    points = qmc.Sobol(_DIMENSIONS, scramble=False).random_base2(bits)
    return np.ascontiguousarray(points.T * 2**bits).astype(np.int64)


@lru_cache(maxsize=1024)
def _sums_of_swings(draws: int) -> Floats:
    """The matrix from independent normals, the slowest swing first, to each stretch's sum of draws.

    Its columns are the waves cos(j·π·(k + ½)/n). The first is the sum over the whole term, which alone
    decides what a single payment becomes. With the second, it also nearly decides a savings plan.
    """
    count = min(draws, STRETCHES)
    directions = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
    directions /= np.linalg.norm(directions, axis=0)
    lengths = np.diff(stretch_end(np.arange(count), draws), prepend=0)
    return np.asarray(np.sqrt(lengths)[:, None] * directions)
