"""How a long-lived process keeps and returns memory. Only glibc offers these controls."""

import ctypes
import gc
import os
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # the numbers of these options of mallopt


def share_one_pool() -> None:
    """Call it before the first thread starts. It also holds for the processes that this one starts.

    glibc would give each thread a pool of its own, and `release` cannot empty those. So a worker would grow
    with each large file that it reads.
    """
    if "MALLOC_ARENA_MAX" not in os.environ and (glibc := _glibc()):
        os.environ["MALLOC_ARENA_MAX"] = "1"
        glibc.mallopt(_ARENA_MAX, 1)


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
    """Return what is free to the system, as after work on a large file."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
