"""Histograms of non-negative values, whose bins are less than 0.1% wide at any magnitude.

A bin is a double's exponent and the ten leading bits of its mantissa. The 1,024 bins of one exponent make
a page, and only pages that hold a value take memory. So no range has to be guessed before the run.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.vector_math import double_bits
from pensionguard.errors import InputError

Counts = NDArray[np.unsignedinteger[Any]]

_MANTISSA_BITS = 52
_WITHOUT_SIGN = 2**63 - 1
_BIN_BITS = 10
_BINS = 1 << _BIN_BITS
_EXPONENTS = 2048
_WAITING_VALUES = 1 << 20
_MOST_WAITING_BLOCKS = 16
MOST_PAGES = 24_576
"""96 MB of counts."""


@dataclass(frozen=True)
class Histograms:
    """One histogram for each of several series."""

    pages: Integers
    """Series · 2048 + exponent, ascending."""
    counts: Counts
    extremes: Floats
    """Each series' least and greatest value."""

    def merge(self, other: "Histograms") -> "Histograms":
        pages = np.union1d(self.pages, other.pages)
        _check_room(len(pages))
        counts = np.zeros((len(pages), _BINS), np.uint32)
        for part in (self, other):
            rows = np.searchsorted(pages, part.pages)
            _add_pages(counts, rows, np.require(part.counts, np.uint32, ["C", "A", "W"]))
        least, greatest = np.stack([self.extremes.T, other.extremes.T], axis=1)
        return Histograms(pages, counts, np.column_stack([least.min(axis=0), greatest.max(axis=0)]))

    def quantiles(self, series: int, levels: Floats) -> list[Estimate]:
        if len(levels) == 0:
            return []
        start, end = np.searchsorted(self.pages, [series * _EXPONENTS, (series + 1) * _EXPONENTS])
        cumulative = np.cumsum(self.counts[start:end], dtype=np.int64)

        def at(ranks: Floats) -> Floats:
            index = np.searchsorted(cumulative, ranks)
            count = self.counts[start:end].ravel()[index]
            bins = (self.pages[start:end][index // _BINS] % _EXPONENTS) * _BINS + index % _BINS
            low, high = ((edge << (_MANTISSA_BITS - _BIN_BITS)).view(np.float64) for edge in (bins, bins + 1))
            least, greatest = self.extremes[series]
            low, high = np.maximum(low, least), np.where(bins == 0, 0, np.minimum(high, greatest))
            return np.asarray(low + (high - low) * (ranks - (cumulative[index] - count) - 0.5) / count)

        return quantile_estimates(int(cumulative[-1]), levels, at)


def quantile_estimates(size: int, levels: Floats, at: Callable[[Floats], Floats]) -> list[Estimate]:
    """The ⌈level·n⌉-th smallest value, where `at` gives the values of ranks from 1 to n.

    Its standard error is a quarter of the distance between the values two binomial deviations of
    rank above and below. Where the sample ends before that, the error is unknown.
    """
    rank = np.maximum(np.ceil(levels * size * (1 - 1e-14)), 1)  # 0.07 · 100 is a shade above 7
    reach = np.ceil(2 * np.sqrt(levels * (1 - levels) * size))
    below, values, above = at(np.clip([rank - reach, rank, rank + reach], 1, size))
    errors = (above - below) / (2 * reach) * np.sqrt(levels * (1 - levels) * size)
    known = (rank > reach) & (rank + reach <= size)
    return [
        Estimate(float(v), float(e) if k else None) for v, e, k in zip(values, errors, known, strict=True)
    ]


class HistogramBuilder:
    def __init__(self, series: int) -> None:
        self._slots = np.zeros((series, _EXPONENTS), np.uint16)  # where a page's counts are; 0 for nowhere
        self._counts = np.zeros((MOST_PAGES + 1, _BINS), np.uint32)  # Untouched pages take no memory.
        self._pages = np.zeros(MOST_PAGES + 1, np.int64)
        self._extremes = np.tile([math.inf, 0.0], (series, 1))
        self._used = 0
        # A series' counts leave the processor's cache between two blocks, so values wait to go in together.
        room = LANES * min(max(_WAITING_VALUES // (LANES * max(series, 1)), 1), _MOST_WAITING_BLOCKS)
        self._waiting = np.empty((series, room), np.int32)
        self._filled = np.zeros(series, np.int64)

    def add(self, first_series: int, values: Floats, lanes: int) -> None:
        """Count the first `lanes` values of each row in a series of its own."""
        if self._filled[first_series] + lanes > self._waiting.shape[1]:
            self._count_waiting()
        _queue(self._waiting, self._filled, self._extremes, first_series, values, lanes)

    def _count_waiting(self) -> None:
        self._used = _count(self._slots, self._pages, self._counts, self._used, self._waiting, self._filled)
        _check_room(self._used)

    def finish(self) -> Histograms:
        self._count_waiting()
        order = 1 + np.argsort(self._pages[1 : self._used + 1])
        # A chunk's counts travel between processes, so they go in as few bytes as hold them.
        counts = self._counts[: self._used + 1]
        narrow = counts.astype(np.min_scalar_type(counts.max()))
        return Histograms(self._pages[order], narrow[order], self._extremes)


def _check_room(pages: int) -> None:
    if pages > MOST_PAGES:
        raise InputError.at(
            "quantiles",
            "the values spread too widely to keep quantiles for so many strategies and report months; "
            "ask for fewer of those, or set quantiles to []",
        )


@kernel
def _add_pages(counts: Counts, rows: Integers, more: Counts) -> None:
    for page in range(len(rows)):
        row = rows[page]
        for index in range(_BINS):
            counts[row, index] += more[page, index]


@kernel
def _queue(
    waiting: NDArray[np.int32],
    filled: Integers,
    extremes: Floats,
    first_series: int,
    values: Floats,
    lanes: int,
) -> None:
    extreme_bits = extremes.view(np.int64)  # Non-negative doubles are in the order of their bits.
    for row in range(len(values)):
        series = first_series + row
        bins = waiting[series, filled[series] :]
        least, greatest = extreme_bits[series, 0], extreme_bits[series, 1]
        for lane in range(lanes):
            bits = double_bits(values[row, lane]) & _WITHOUT_SIGN
            bins[lane] = bits >> (_MANTISSA_BITS - _BIN_BITS)
            least, greatest = min(least, bits), max(greatest, bits)
        extreme_bits[series, 0], extreme_bits[series, 1] = least, greatest
        filled[series] += lanes


@kernel
def _count(
    slots: NDArray[np.uint16],
    pages: Integers,
    counts: Counts,
    used: int,
    waiting: NDArray[np.int32],
    filled: Integers,
) -> int:
    for series in range(len(waiting)):
        for index in range(filled[series]):
            key = waiting[series, index]
            exponent = (key >> _BIN_BITS) & (_EXPONENTS - 1)
            if slots[series, exponent] == 0:
                used += 1
                if used > MOST_PAGES:
                    return used
                slots[series, exponent], pages[used] = used, series * _EXPONENTS + exponent
            counts[slots[series, exponent], key & (_BINS - 1)] += 1
        filled[series] = 0
    return used
