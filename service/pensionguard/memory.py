"""How a long-lived process keeps and returns memory. Only glibc offers these controls."""

import ctypes
import gc
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of these options of mallopt


def settle() -> None:
    """Call it once the libraries are loaded."""
    # Keep the garbage collector from walking them whenever a large reply is built.
    gc.collect()
    gc.freeze()
    # glibc returns large arrays to the system at once, and getting them back is slow. Let it keep some.
    if glibc := _glibc():
        glibc.mallopt(_TRIM_THRESHOLD, 64 * 2**20)
        glibc.mallopt(_MMAP_THRESHOLD, 16 * 2**20)


def release() -> None:
    """Return what is free to the system. After work on a large file, each thread would keep its share."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
