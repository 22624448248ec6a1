"""Finds the rows of a large table that hold the same text."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import Flags, Integers


def first_occurrences(texts: pl.Series, counts: Flags) -> Integers:
    """For each row that counts, the first one that counts and has the same text. For any other row, itself.

    Rows are grouped by a hash of their text. That takes a third of the time of a `group_by`.
    """
    first, seed = np.empty(len(texts), np.int64), 0
    while True:
        slots = np.zeros(2 ** (2 * len(texts)).bit_length(), np.uint32)
        _group(texts.hash(seed).to_numpy(writable=True), counts, slots, first)
        if (texts.gather(first) == texts).all():
            return first
        seed += 1  # Two texts had the same hash, which hardly ever happens.


@lean_kernel
def _group(hashes: NDArray[np.uint64], counts: Flags, slots: NDArray[np.uint32], first: Integers) -> None:
    """`slots` is a hash table whose size is a power of two. A slot holds a row plus 1, or 0 if it is free."""
    last = len(slots) - 1
    for row in range(len(hashes)):
        first[row] = row
        if counts[row]:
            slot = np.int64(hashes[row]) & last
            while slots[slot] and hashes[slots[slot] - 1] != hashes[row]:
                slot = (slot + 1) & last
            if slots[slot]:
                first[row] = slots[slot] - 1
            else:
                slots[slot] = row + 1
