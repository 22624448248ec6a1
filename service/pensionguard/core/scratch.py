"""Memory to work in. Each thread keeps its own, since fresh memory is slow on first touch."""

import math
import threading

import numpy as np

from pensionguard.core.arrays import LANES, Floats, Precision, zero_rows

_MOST_ROWS_KEPT = 2**14  # 34 MB in double precision


class _Memory(threading.local):
    def __init__(self) -> None:
        self.rows: dict[tuple[str, Precision], Floats] = {}


_memory = _Memory()


def scratch(name: str, *shape: int, precision: Precision = np.float64) -> Floats:
    """Rows of lanes that hold anything. The thread's next call with this name may overwrite them."""
    count, rows = math.prod(shape), _memory.rows.get((name, precision))
    if rows is None or len(rows) < count:
        rows = zero_rows(count, precision=precision)
        if count <= _MOST_ROWS_KEPT:
            _memory.rows[name, precision] = rows
    return rows[:count].reshape(*shape, LANES)
