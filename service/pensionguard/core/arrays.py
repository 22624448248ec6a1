"""The array types of the core, and the rows of lanes that its kernels work on."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

MONTHS_PER_YEAR = 12
LANES = 256
"""Paths computed side by side. A kernel's inner loop runs over them."""

_CACHE_LINE = 64

Floats = NDArray[np.float64]
Precision = type[np.float64] | type[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any
"""One element of a record array, as a kernel sees it: its fields are attributes."""


def lane_rows(*names: str, dtype: type = np.float64) -> np.dtype[Any]:
    """A record of rows with one value per lane.

    Rows of one record lie at fixed distances, so the compiler knows that they do not overlap.
    """
    return np.dtype([(name, dtype, LANES) for name in names], align=True)


def zero_records(count: int, dtype: np.dtype[Any]) -> Records:
    """Zeroed records that begin on a cache line, so that no vector load straddles two."""
    size = count * dtype.itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype)


def zero_rows(*shape: int, precision: Precision = np.float64) -> Floats:
    """Zeros of this shape and a last axis of lanes. Every row begins on a cache line."""
    return zero_records(math.prod(shape) * LANES, np.dtype(precision)).reshape(*shape, LANES)
