"""Histograms, which keep the order of any number of values in little memory.

A value is counted by its distance from a centre, which is 0 unless a `Scale` says otherwise. Its bin is that
distance's sign, its exponent as a double, and the ten leading bits of its mantissa. So a bin is less than
0.1% of the distance wide, at any magnitude. The 1,024 bins of one exponent make a page, and only pages that
hold a value take memory. No range has to be guessed before the run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import formula, kernel, lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.statistics.quantiles import Sample
from pensionguard.core.vector.packs import any_lane, double_bits, load, maximum, minimum, where, width
from pensionguard.errors import InputError

Counts = NDArray[np.unsignedinteger[Any]]

_BIN_BITS = 10
_BINS = 1 << _BIN_BITS
_DROPPED_BITS = 52 - _BIN_BITS
_PAGES_PER_SERIES = 4096  # 2,048 exponents for each sign
_ZERO = _BINS * _PAGES_PER_SERIES // 2  # The bin of the centre itself. Bins ascend with their values.
_WINDOW_PAGES = 16
_WAITING_VALUES = 1 << 21
_MOST_WAITING_BLOCKS = 16
MOST_PAGES = 24_576  # 96 MB of counts
MOST_SERIES = MOST_PAGES // 3
"""A series seldom fits on fewer than three pages, so a request for more is refused before it runs."""


@dataclass(frozen=True)
class Scale:
    """For each series, a centre and a margin. They decide how fine the bins are, and nothing else.

    Bins of 0.1% of the value are too coarse for a reserve of 20% ± 1%. With a centre they follow its spread.
    """

    centres: Floats
    margins: Floats
    """Added to every distance, so that values near the centre do not open ever more pages."""

    @classmethod
    def plain(cls, series: int) -> Self:
        return cls(np.zeros(series), np.zeros(series))

    @classmethod
    def joined(cls, scales: Sequence["Scale"]) -> Self:
        """The series of each, one after the other."""
        return cls(np.hstack([each.centres for each in scales]), np.hstack([each.margins for each in scales]))

    @classmethod
    def of(cls, pilot: Floats) -> Self:
        """From a row of sample values for each series. All chunks of a run must use the same scale.

        The centre is the median. But where many paths share one value, such as a guaranteed capital, it is
        that value, since the centre's own bin keeps it exact.
        """
        low, centres, high = np.quantile(pilot, [0.1, 0.5, 0.9], axis=1, method="lower")
        for series, row in enumerate(pilot):
            values, counts = np.unique(row, return_counts=True)
            if counts.max() > 1:
                centres[series] = values[counts.argmax()]
        spread = np.where(high > low, high - low, np.ptp(pilot, axis=1))
        return cls(centres, spread / 16)


@dataclass(frozen=True)
class Histograms:
    """One histogram for each of several series."""

    pages: Integers
    """Each page's series · 4096 + its place in that series, ascending."""
    counts: Counts
    sums: Floats
    """Of the distances in each bin, if they were asked for. If not, it has no columns."""
    extremes: Floats
    """Each series' least and greatest value."""
    centres: Floats
    margins: Floats

    def merge(self, other: "Histograms") -> "Histograms":
        pages = np.union1d(self.pages, other.pages)
        _check_room(len(pages))
        # The counts take as few bytes as hold them, since a job writes them to each checkpoint.
        most = int(self.counts.max(initial=0)) + int(other.counts.max(initial=0))
        counts = np.zeros((len(pages), _BINS), np.min_scalar_type(most))
        sums = np.zeros((len(pages), self.sums.shape[1]))
        for part in (self, other):
            # Runs of neighbouring pages are added at once, which is far faster than by a list of rows.
            rows = np.searchsorted(pages, part.pages)
            starts = np.flatnonzero(np.diff(rows, prepend=-2) > 1).tolist()
            for start, end in pairwise([*starts, len(rows)]):
                run = slice(rows[start], rows[start] + end - start)
                np.add(counts[run], part.counts[start:end], out=counts[run], casting="unsafe")
                sums[run] += part.sums[start:end]
        least, greatest = np.stack([self.extremes.T, other.extremes.T], axis=1)
        extremes = np.column_stack([least.min(axis=0), greatest.max(axis=0)])
        return Histograms(pages, counts, sums, extremes, self.centres, self.margins)

    def part(self, first: int, end: int) -> "Histograms":
        """The series from `first` to before `end`, numbered from 0."""
        own, series = slice(self._pages_of(first).start, self._pages_of(end).start), slice(first, end)
        by_page = self.pages[own] - first * _PAGES_PER_SERIES, self.counts[own], self.sums[own]
        return Histograms(*by_page, self.extremes[series], self.centres[series], self.margins[series])

    def size(self, series: int) -> int:
        return int(self.counts[self._pages_of(series)].sum())

    def sample(self, series: int) -> Sample:
        own = self._pages_of(series)
        filled = np.flatnonzero(self.counts[own] > 0)
        counts = self.counts[own].take(filled).astype(np.int64)
        bins = (self.pages[own] % _PAGES_PER_SERIES * _BINS)[filled >> _BIN_BITS] + (filled & (_BINS - 1))
        sizes = np.where(bins < _ZERO, _ZERO - 1 - bins, bins - _ZERO)
        near, far = (
            np.where(sizes > 0, np.maximum((edge << _DROPPED_BITS).view(float) - self.margins[series], 0), 0)
            for edge in (sizes, sizes + 1)
        )
        centre, (least, greatest) = self.centres[series], self.extremes[series]
        low = np.clip(centre + np.where(bins < _ZERO, -far, near), least, greatest)
        high = np.clip(centre + np.where(bins < _ZERO, -near, far), least, greatest)
        if self.sums.size == 0:
            return Sample(counts, low + (high - low) / 2, high - low)
        means = np.clip(centre + self.sums[own].take(filled) / counts, low, high)
        return Sample(counts, means, 2 * np.minimum(means - low, high - means))

    def quantiles(self, series: int, levels: Floats) -> list[Estimate]:
        return self.sample(series).quantiles(levels) if len(levels) else []

    def _pages_of(self, series: int) -> slice:
        return slice(*np.searchsorted(self.pages, np.array([series, series + 1]) * _PAGES_PER_SERIES))


class HistogramBuilder:
    def __init__(self, scale: Scale, with_sums: bool = False) -> None:
        """Sums cost time and memory. They make a mean of the lowest values, and ties, all but exact."""
        self._scale, series = scale, len(scale.centres)
        self._slots = np.zeros((series, _PAGES_PER_SERIES), np.uint16)  # where a page is kept; 0 for nowhere
        self._counts = np.zeros((MOST_PAGES + 1, _BINS), np.uint32)  # Untouched pages take no memory.
        self._sums = np.zeros((MOST_PAGES + 1, _BINS * with_sums))
        self._pages = np.zeros(MOST_PAGES + 1, np.int64)
        self._extremes = np.tile([math.inf, -math.inf], (series, 1))
        self._used = 0
        # A series' counts leave the processor's cache between two blocks, so values wait to go in together.
        room = LANES * min(max(_WAITING_VALUES // (LANES * max(series, 1)), 1), _MOST_WAITING_BLOCKS)
        self._waiting = np.empty((series, room), np.int32), np.empty((series, room * with_sums))
        self._filled = np.zeros(series, np.int64)

    def add(self, first_series: int, values: Floats, lanes: int, every: int = 1) -> None:
        """Count the first `lanes` values of each row in a series of its own. The values must be finite.

        `values` has rows of lanes, in any precision. With `every`, only rows 0, every, 2·every, … count.
        """
        rows = np.ascontiguousarray(values).reshape(-1, LANES)
        kept, scale = (self._filled, self._extremes), (self._scale.centres, self._scale.margins)
        while not _queue(*self._waiting, *kept, *scale, first_series, rows, every, lanes):
            self._count_waiting()

    def _count_waiting(self) -> None:
        kept = self._slots, self._pages, self._counts, self._sums
        self._used = _count(*kept, self._used, *self._waiting, self._filled)
        _check_room(self._used)

    def finish(self) -> Histograms:
        self._count_waiting()
        order = 1 + np.argsort(self._pages[1 : self._used + 1])
        # A chunk's counts travel between processes, so they go in as few bytes as hold them.
        counts = self._counts[: self._used + 1]
        narrow = counts.astype(np.min_scalar_type(counts.max()))
        return Histograms(
            self._pages[order], narrow[order], self._sums[order], self._extremes, **vars(self._scale)
        )


def _check_room(pages: int) -> None:
    if pages > MOST_PAGES:
        raise InputError.at(
            "quantiles",
            "the values spread too widely to keep quantiles for so many strategies and report months; "
            "ask for fewer of those, or set quantiles to []",
        )


@lean_kernel
def _queue(
    waiting: NDArray[np.int32],
    distances: Floats,
    filled: Integers,
    extremes: Floats,
    centres: Floats,
    margins: Floats,
    first_series: int,
    rows: Floats,
    every: int,
    lanes: int,
) -> bool:
    """Work out the values' bins, and let them wait. If there is no room for them, do nothing and say so."""
    for series in range(first_series, first_series + len(rows) // every):
        if filled[series] + lanes > waiting.shape[1]:
            return False
    for number in range(len(rows) // every):
        series, values = first_series + number, rows[number * every]
        bins, centre, margin = waiting[series, filled[series] :], centres[series], margins[series]
        for lane in range(lanes):
            distance = values[lane] - centre
            widened = where(distance == 0, 0.0, distance + math.copysign(margin, distance))
            leading = np.int32(double_bits(widened) >> 32)
            # For a negative distance, the sign fills the second operand with ones, which reverses the order.
            bins[lane] = _ZERO + (((leading >> (_DROPPED_BITS - 32)) & (_ZERO - 1)) ^ (leading >> 31))
        _widen(extremes[series], values, lanes)
        if distances.shape[1]:
            for lane in range(lanes):
                distances[series, filled[series] + lane] = values[lane] - centre
        filled[series] += lanes
    return True


@formula
def _widen(extremes: Floats, values: Floats, lanes: int) -> None:
    least = greatest = load(values, 0, 0)
    for lane in range(width(values), LANES, width(values)):
        least, greatest = minimum(load(values, 0, lane), least), maximum(load(values, 0, lane), greatest)
    # A new extreme soon becomes rare. NaN in a lane that does not count must not hide one.
    if any_lane(~((least > extremes[0]) & (greatest < extremes[1]))):
        low, high = extremes[0], extremes[1]
        for lane in range(lanes):
            low, high = min(low, values[lane]), max(high, values[lane])
        extremes[0], extremes[1] = low, high


@kernel
def _count(
    slots: NDArray[np.uint16],
    pages: Integers,
    counts: Counts,
    sums: Floats,
    used: int,
    waiting: NDArray[np.int32],
    distances: Floats,
    filled: Integers,
) -> int:
    window = np.zeros(_WINDOW_PAGES * _BINS, np.uint16)
    for series in range(len(waiting)):
        bins, filled[series] = waiting[series, : filled[series]], 0
        if len(bins) == 0:
            continue
        first_page, last_page = _range_of(bins)
        if last_page - first_page < _WINDOW_PAGES and not distances.shape[1]:
            # Most series lie on a few neighbouring pages. Counting those in a small table first is faster.
            for index in range(len(bins)):
                window[bins[index] & (_WINDOW_PAGES * _BINS - 1)] += 1
            for page in range(first_page, last_page + 1):
                part = window[page % _WINDOW_PAGES * _BINS :][:_BINS]
                if _range_of(part, 0)[1] > 0:
                    used = _open_page(slots, pages, used, series, page)
                    kept = counts[slots[series, page]]
                    for place in range(_BINS):
                        kept[place] += part[place]
                        part[place] = 0
            continue
        for index in range(len(bins)):
            page, place = bins[index] >> _BIN_BITS, bins[index] & (_BINS - 1)
            used = _open_page(slots, pages, used, series, page)
            counts[slots[series, page], place] += 1
            if distances.shape[1]:
                sums[slots[series, page], place] += distances[series, index]
    return used


@formula
def _range_of(numbers: NDArray[Any], dropped_bits: int = _BIN_BITS) -> tuple[int, int]:
    least = greatest = numbers[0]
    for index in range(len(numbers)):
        least, greatest = min(least, numbers[index]), max(greatest, numbers[index])
    return least >> dropped_bits, greatest >> dropped_bits


@formula
def _open_page(slots: NDArray[np.uint16], pages: Integers, used: int, series: int, page: int) -> int:
    """Give the page a slot if it has none, and return the number in use. Beyond the last, all get slot 0."""
    if slots[series, page] == 0:
        used += 1
        if used <= MOST_PAGES:
            slots[series, page], pages[used] = used, series * _PAGES_PER_SERIES + page
    return used
