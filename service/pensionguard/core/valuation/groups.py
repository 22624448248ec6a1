"""Which contracts meet which scenarios.

A price is a sum of means, so the contracts need not share their scenarios. On a model's market each group of
contracts meets its own, and the groups' errors largely cancel. The groups follow from the sorted book alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.blocks import blocks_for, blocks_in
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.measures.present_values import MOST_INTERLEAVED
from pensionguard.core.quasi_random import Guide
from pensionguard.core.valuation.runs import Runs

# More groups cancel more noise. Larger ones spread the cost of their scenarios over more contracts.
_WANTED_GROUPS, _SMALLEST_GROUP, _LARGEST_GROUP = 1024, 8, 128
_WANTED_SETS = 128  # in the whole book, to tell the error. A group's paths are most even in two large sets.
_SLOTS, _SHARED_SLOTS = 256, 4 * LANES  # See `statistics.sampled`.
_SEED_STEP, _SEEDS = 0x13C6EF372FE94F, 2**53
_BLOCKS_KEPT = 4


class Group(NamedTuple):
    number: int
    part: int
    places: slice
    months: int
    """The longest term that its contracts have in any run."""
    sets: int
    """How many independent sets its paths make."""
    first_slot: int


@dataclass(frozen=True)
class Sampling:
    parts: Sequence[Runs]
    """The runs of one part have the same contracts. Different parts have different ones."""
    seed: int
    paths: int
    is_shared: bool
    """Whether all contracts meet the same plain scenarios, as they must on a scenario set."""

    @property
    def slots(self) -> int:
        if self.paths == 1:
            return 0
        return min(self.paths, _SHARED_SLOTS) if self.is_shared else _SLOTS

    @cached_property
    def bounds(self) -> Integers:
        """A row for each group: its part, its first contract, the one after its last, and its months."""
        contracts = sum(len(next(iter(runs.values())).book) for runs in self.parts)
        size = int(np.clip(contracts // _WANTED_GROUPS, _SMALLEST_GROUP, _LARGEST_GROUP))
        size = _LARGEST_GROUP if self.is_shared else size
        return np.concatenate([_cut(part, runs, size) for part, runs in enumerate(self.parts)])

    @cached_property
    def _sets(self) -> Integers:
        """By group. One that holds much of the book needs more sets, or its own error would be a guess."""
        if self.is_shared:
            return np.full(len(self.bounds), max(self.slots, 1))
        amounts = np.concatenate([self._guarantees(part) for part in range(len(self.parts))])
        wanted = _WANTED_SETS * amounts / amounts.sum()
        most = min(MOST_INTERLEAVED, 2 ** (self.paths.bit_length() - 1))
        return np.asarray(np.minimum(2 ** np.ceil(np.log2(np.maximum(wanted, 2))), most), int)

    def _guarantees(self, part: int) -> Floats:
        """By group, roughly: what its contracts will guarantee."""
        book = next(iter(self.parts[part].values())).book
        amounts = 1 + book.columns["guarantee"] + book.terms * book.columns.get("contribution", 0.0)
        return np.asarray(np.add.reduceat(amounts, self.bounds[self.bounds[:, 0] == part, 1]))

    def groups(self, numbers: range) -> Iterator[Group]:
        slots = np.cumsum(self._sets) - self._sets
        for number in numbers:
            check_cancelled()
            (part, first, end, months), sets = self.bounds[number].tolist(), int(self._sets[number])
            slot = 0 if self.is_shared else int(slots[number]) // sets * sets % _SLOTS
            yield Group(number, part, slice(first, end), months, sets, slot)

    def counts(self, group: Group) -> Integers:
        """The number of paths in each of its sets."""
        return self.paths // group.sets + (np.arange(group.sets) < self.paths % group.sets)


def _cut(part: int, runs: Runs, size: int) -> Integers:
    """A group has one product and one term in each run."""
    books = list(
        {(id(run.book.terms), id(run.book.product_numbers)): run.book for run in runs.values()}.values()
    )
    starts = np.unique(np.concatenate([book.cohort_starts() for book in books]))
    lengths = np.diff(starts, append=len(books[0]))
    counts = -(-lengths // size)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    firsts = np.repeat(starts, counts) + within * np.repeat(lengths, counts) // np.repeat(counts, counts)
    months = np.max([book.terms[firsts] for book in books], axis=0)
    return np.column_stack([np.full(len(firsts), part), firsts, np.append(firsts[1:], len(books[0])), months])


class Scenarios:
    """Makes the blocks of one group after another. It keeps a few, for further runs on their market."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling, self._months = sampling, -1
        self._blocks: dict[object, Block] = {}
        self._guides: dict[int, Guide] = {}

    def of(self, group: Group, market: Market, numbers: range | None = None) -> Iterator[Block]:
        """Those with these numbers, or all."""
        sampling, numbers = self._sampling, numbers or range(blocks_for(self._sampling.paths))
        seed, guide, months = sampling.seed, None, max(group.months, 1)
        if not sampling.is_shared:
            seed = (seed + (group.number + 1) * _SEED_STEP) % _SEEDS
            guide = self._guides.get(seed) or Guide(seed, sampling.paths, group.sets)
            self._guides = {seed: guide}
        if months != self._months:
            self._months, self._blocks = months, {}
        for number, lanes in blocks_in(numbers.start, numbers.stop, sampling.paths):
            check_cancelled()
            place = number % _BLOCKS_KEPT if sampling.paths <= _BLOCKS_KEPT * LANES else 0
            block = self._blocks.get(key := (type(market), market.factors, place))
            if block and block.market is market and (block.seed, block.number) == (seed, number):
                yield block
                continue
            block = self._blocks[key] = block or Block(market, months, seed, with_inflation=False)
            block.market, block.seed, block.guide = market, seed, guide
            yield block.fill(number, lanes)
