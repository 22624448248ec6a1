"""Quasi-random scenarios: sets of paths that cover the likely futures more evenly than chance would.

A price depends mostly on the slow swings of each source of risk, such as its sum over the whole term. A guide
takes those from Sobol's points, and leaves the rest of the path random. Each path alone has exactly the
model's distribution, so a mean has no bias. Within a set the paths depend on each other: only the spread
between sets tells the error.
"""

from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtri

from pensionguard.core.arrays import LANES, Floats, Integers, Records
from pensionguard.core.random_streams import STRETCHES, stretch_end

_GUIDED_STREAMS = 4  # Each has two sources of risk. Further ones stay random.
_EVENTS = 2  # the first waits for a crash
_DIMENSIONS = _EVENTS + 2 * _GUIDED_STREAMS * STRETCHES


class Guide:
    """Path i belongs to set i mod `sets`. That number must divide LANES."""

    def __init__(self, seed: int, paths: int, sets: int) -> None:
        self._seed, self._sets = seed, sets
        self._bits = (-(-paths // sets) - 1).bit_length()
        # Flipping the same random bits in all its points makes a set independent of the others.
        flips = np.random.default_rng(seed).integers(2**self._bits, size=(_DIMENSIONS, sets))
        self._flips = np.tile(flips, LANES // sets)
        self._block, self._uniforms = -1, np.zeros(0)
        self._sums: dict[tuple[int, int], Floats] = {}

    def first_events(self, block: int) -> Floats:
        """Rows of uniform numbers, above 0 and below 1."""
        return self._uniforms_of(block)[:_EVENTS]

    def lead(self, streams: Records, block: int, draws: int) -> None:
        """Fix the sums that the streams' normals must reach in each stretch of their next draws."""
        uniforms, guided = self._uniforms_of(block)[_EVENTS:], streams[:_GUIDED_STREAMS]
        if (key := (len(guided), draws)) not in self._sums:  # Each market of a request takes the same.
            mixing = _sums_of_swings(draws)
            swings = ndtri(uniforms[: 2 * len(guided) * len(mixing)]).reshape(len(mixing), -1)
            sums = np.einsum("ij,jl->il", mixing, swings).reshape(len(mixing), len(guided), 2, LANES)
            self._sums[key] = sums.swapaxes(0, 1)
        guided["guided_draws"] = draws
        guided["sums"][:, : min(draws, STRETCHES)] = self._sums[key]

    def _uniforms_of(self, block: int) -> Floats:
        """By dimension and lane. Each lies at random within the cell that its point marks."""
        if block != self._block:
            places = (block * LANES + np.arange(LANES)) // self._sets % 2**self._bits
            cells = _sobol_cells(self._bits)[:, places] ^ self._flips
            within = np.random.default_rng([self._seed, block]).random(cells.shape, np.float32)
            self._block, self._uniforms, self._sums = block, (cells + within + 2.0**-25) / 2**self._bits, {}
        return self._uniforms


@cache
def _sobol_cells(bits: int) -> Integers:
    """By dimension and point: which of 2^bits equal cells each of Sobol's first 2^bits points lies in."""
    from scipy.stats import qmc  # It takes long to import, and few requests need it.

    points = qmc.Sobol(_DIMENSIONS, scramble=False).random_base2(bits)
    return np.ascontiguousarray(points.T * 2**bits).astype(np.int64)


@lru_cache(maxsize=1024)
def _sums_of_swings(draws: int) -> Floats:
    """The matrix from independent normals, the slowest swing first, to each stretch's sum of draws.

    Its columns are the leading directions of a Brownian path: cos((j + ½)·π·(k + ½)/n).
    """
    count = min(draws, STRETCHES)
    middles = np.arange(count) + 0.5
    directions = np.sqrt(2 / count) * np.cos(np.pi * np.outer(middles, middles) / count)
    lengths = np.diff(stretch_end(np.arange(count), draws), prepend=0)
    return np.asarray(np.sqrt(lengths)[:, None] * directions)
