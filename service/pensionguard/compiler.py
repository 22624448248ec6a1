"""How the core's kernels are compiled and cached.

No fast-math flag is set: the compiler may vectorise a loop, but never reorder or fuse its arithmetic.
So a kernel gives the same bits whether it was compiled just now or loaded from the cache.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from pensionguard.fingerprint import module_version

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder(module: str) -> str:
    # numba notices a change to a kernel's own file only, not to a function that it calls in another.
    # A folder for each state of its imports keeps an upgrade from running stale machine code.
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    root = os.environ.get("NUMBA_CACHE_DIR") or Path(user_cache, "pensionguard")
    return str(Path(root, module_version(module)))


def kernel(function: Function) -> Function:
    """Compile a loop over lanes. It runs without the interpreter's lock."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = previous


def inline(function: Function) -> Function:
    """Compile a step on one lane into the loop that calls it, so that the loop can be vectorised."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))
