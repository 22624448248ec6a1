"""Standard normal shocks, from one SFC64 generator per lane, and uniform numbers for rare events.

A path's shocks depend on the seed, the stream and the path's number alone. So the first n paths of a
larger run are those of a smaller one, and it does not matter which process computes a block.

A seed must give the same shocks, to the last bit, in every version.
"""

import math
from typing import Any

import numpy as np

from pensionguard.compiler import formula, inline, kernel, lean_kernel
from pensionguard.core.arrays import LANES, Record, Records, lane_rows
from pensionguard.core.vector.elementary import log_single, sine_cosine_single
from pensionguard.core.vector.packs import (
    fma,
    load,
    single_bits,
    single_from_bits,
    single_of_integer,
    sqrt,
    store,
    width,
)

STRETCHES = 8
"""A `quasi_random.Guide` cuts a path into so many stretches of about equal length."""

STREAM = np.dtype(
    [
        *lane_rows("a", "b", "c", dtype=np.uint64).descr,
        *lane_rows("high", "low", dtype=np.int32).descr,
        *lane_rows("first", "second", dtype=np.float32).descr,
        ("counter", np.uint64, 4),  # All lanes share its first entry. The others fill the cache line.
        ("guided_draws", np.int64),  # So many pairs are led to the sums below. 0 for none.
        ("drawn", np.int64),
        ("stretch", np.int64, 2),  # the number of the present stretch, and where it ends
        ("sums", np.float32, (STRETCHES, 2, LANES)),  # what the first and second normals must still add up to
    ],
    align=True,
)
"""The generators' states, their last 64 bits, and the pair of normals made from those."""

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_SIGN_BIT = -(2**31)
_WARM_UP_ROUNDS = 12  # as in the generator's reference seeding
_EVENT_STREAM = 2**32  # beyond the number of any stream of shocks


@inline
def _split_mix(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def _origin(seed: int, stream_number: int) -> np.uint64:
    return _split_mix(_split_mix(np.uint64(seed) + _GOLDEN_GAMMA) + np.uint64(stream_number))


@inline
def event_uniform(seed: int, path: int, number: int) -> float:
    """Number 0, 1, … of a path's own SplitMix64 sequence, above 0 and at most 1. It touches no shock."""
    start = _split_mix(_origin(seed, _EVENT_STREAM) + np.uint64(path) * _GOLDEN_GAMMA)
    bits = _split_mix(start + np.uint64(number + 1) * _GOLDEN_GAMMA)
    return (float(bits >> np.uint64(11)) + 1) * 2.0**-53


@lean_kernel
def draw_bits(stream: Record) -> None:
    counter = stream.counter[0]
    stream.counter[0] = counter + np.uint64(1)
    for lane in range(LANES):
        a, b, c = stream.a[lane], stream.b[lane], stream.c[lane]
        bits = a + b + counter
        stream.a[lane] = b ^ (b >> np.uint64(11))
        stream.b[lane] = c + (c << np.uint64(3))
        stream.c[lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
        stream.high[lane] = np.int32(bits >> np.uint64(32))
        stream.low[lane] = np.int32(bits)


@kernel
def start_stream(stream: Record, seed: int, stream_number: int, block_number: int) -> None:
    """Give each lane three words of a SplitMix64 sequence that the seed and the stream's number choose."""
    origin = _origin(seed, stream_number)
    for lane in range(LANES):
        position = origin + np.uint64(3 * (block_number * LANES + lane)) * _GOLDEN_GAMMA
        stream.a[lane] = _split_mix(position)
        stream.b[lane] = _split_mix(position + _GOLDEN_GAMMA)
        stream.c[lane] = _split_mix(position + _GOLDEN_GAMMA + _GOLDEN_GAMMA)
    stream.counter[0] = 1
    stream.guided_draws = stream.drawn = stream.stretch[1] = 0
    stream.stretch[0] = -1
    for _ in range(_WARM_UP_ROUNDS):
        draw_bits(stream)


@kernel
def start_streams(streams: Records, seed: int, block_number: int) -> None:
    """Start the streams 0, 1, … of one block."""
    for number in range(len(streams)):
        start_stream(streams[number], seed, number, block_number)


@lean_kernel
def draw_normals(stream: Record) -> None:
    """Two independent normals per lane, by Box and Muller's transform in single precision.

    40 bits give the radius, which reaches 7.5 deviations; 23 the angle on a half circle; one its side.
    Single precision moves a shock by about 1e-7, far below the noise of a billion paths.
    """
    draw_bits(stream)
    high, low, first, second = stream.high, stream.low, stream.first, stream.second
    for lane in range(0, LANES, width(first)):
        coarse = single_of_integer(load(high, 0, lane) & ~_SIGN_BIT)
        fine = single_of_integer(load(low, 0, lane) & 0x1FF)
        store(first, 0, lane, -2 * log_single(fma(coarse, 2.0**-31, fma(fine, 2.0**-40, 2.0**-41))))
    for lane in range(0, LANES, width(first)):
        radius = sqrt(load(first, 0, lane))
        steps = single_of_integer(load(low, 0, lane) >> 9)
        sine, cosine = sine_cosine_single((steps + 0.5) * (math.pi / 2**23))
        side = load(high, 0, lane) & _SIGN_BIT
        store(first, 0, lane, radius * sine)
        store(second, 0, lane, single_from_bits(single_bits(radius * cosine) ^ side))
    if stream.drawn < stream.guided_draws:
        _lead_to_sums(stream)


@formula
def stretch_end(stretch: Any, draws: int) -> Any:
    """The number of draws up to the end of this stretch."""
    return (stretch + 1) * draws // min(draws, STRETCHES)


@formula
def _lead_to_sums(stream: Record) -> None:
    """A Brownian bridge: given the sum of n normals, the next has the mean sum/n and variance 1 − 1/n."""
    if stream.drawn == stream.stretch[1]:
        stream.stretch[0] += 1
        stream.stretch[1] = stretch_end(stream.stretch[0], stream.guided_draws)
    share, sums = 1 / (stream.stretch[1] - stream.drawn), stream.sums
    deviation, row = math.sqrt(1 - share), 2 * stream.stretch[0]
    stream.drawn += 1
    for normals in (stream.first, stream.second):
        for lane in range(0, LANES, width(normals)):
            normal = fma(load(sums, row, lane), share, load(normals, 0, lane) * deviation)
            store(normals, 0, lane, normal)
            store(sums, row, lane, load(sums, row, lane) - normal)
        row += 1
