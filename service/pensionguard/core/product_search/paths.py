"""Which paths a round runs on. The search and its report never share a path."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Integers
from pensionguard.core.blocks import blocks_for, blocks_in
from pensionguard.core.markets.market import Block, Market, blocks_of

Lanes = tuple[Block, Integers]
"""A block, and those of its lanes that count."""

SEARCH = -1
"""The draw that the search runs on. Draw 0 is the first report's, and each back-off takes the next."""

_SEED_STEP, _SEEDS = 0x13C6EF372FE94F, 2**53


@dataclass(frozen=True)
class Supply:
    """A market's paths. A model makes new ones for each draw, from a seed of its own.

    A scenario set is dealt at random into a half for the search and a half for all reports. Its first and
    second half would not do: a set may be sorted by outcome, or hold mirrored pairs of scenarios.
    """

    market: Market
    months: int
    seed: int
    is_set: bool

    def lanes(self, draw: int, numbers: Iterable[tuple[int, int]]) -> Iterator[Lanes]:
        """`numbers` are as for `blocks_of`. Of a set, only half of their lanes count."""
        seed = (self.seed + draw * _SEED_STEP) % _SEEDS
        for block in blocks_of(self.market, self.months, seed, numbers):
            lanes = np.arange(block.lanes)
            if self.is_set:
                dealt = np.random.default_rng([self.seed, block.number]).permutation(lanes)
                lanes = np.sort(dealt[: len(lanes) // 2] if draw == SEARCH else dealt[len(lanes) // 2 :])
            if len(lanes):
                yield block, lanes

    def first_lanes(self, paths: int) -> Iterator[Lanes]:
        """The search's share of the first so many paths."""
        return self.lanes(SEARCH, blocks_in(0, blocks_for(paths), paths))
