"""How the core's kernels are compiled and cached.

No fast-math flag is set: the compiler may vectorise a loop, but never reorder or fuse its arithmetic.
So a kernel gives the same bits whether it was compiled just now or loaded from the cache.
"""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import locket
import numba
from llvmlite import binding as llvm
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from pensionguard.fingerprint import module_version

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


class _OnlyForLinking(JITCodeLibrary):  # type: ignore[misc]
    """A formula's code, which is neither optimised nor turned into machine code on its own.

    It only ever runs inside a kernel, which does both for all its formulas. numba would do so again at each
    level of calls, which makes a first start slower.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        whole = self._final_module  # type: ignore[has-type]
        # numba keeps a pointer for each function, and so needs a place for it.
        names = [each.name for each in whole.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(f'@"{n}" = common global i8* null' for n in names))
        super()._finalize_final_module()
        self._pointers, self._final_module = self._final_module, whole


class _FormulaCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OnlyForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


FORMULA_OPTIONS = {
    "forceinline": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": _FormulaCompiler,
}


def kernel(function: Function) -> Function:
    """Compile a loop over lanes. It runs without the interpreter's lock."""
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that neither creates nor returns an array.

    numba then counts no references, which otherwise costs time whenever a loop takes a slice of an array.
    """
    return _cached(function, _nrt=False)


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if not numba.config.DISABLE_JIT:
        try:
            with _cache_for(function.__module__):
                compiled.enable_caching()
            _save_in_turns(compiled._cache)
        except RuntimeError:  # There is no home folder, or the cache's folder cannot be written to.
            _warn_of_no_cache()
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a step on one lane into the loop that calls it, so that the loop can be vectorised."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def formula(function: Function) -> Function:
    """Let kernels inline a function that stays plain Python for every other caller.

    Written with the operations of `core.vector.packs`, one formula serves NumPy arrays, numbers and packs
    of lanes. In a kernel it must neither create nor return an array.
    """
    register_jitable(**FORMULA_OPTIONS)(function)
    return function


def choice_among(
    ways: Sequence[Callable[[Any, Any], None]], first_number: int = 0
) -> Callable[[int, Any, Any], None]:
    """A kernel cannot index a list of formulas, so this builds the chain of `if`s that does.

    The result takes the number of a way, and then that way's two arguments.
    """
    way = ways[0]
    others = choice_among(ways[1:], first_number + 1) if len(ways) > 1 else None

    def take_last(number: int, first: Any, second: Any) -> None:
        way(first, second)

    def choose(number: int, first: Any, second: Any) -> None:
        if number == first_number:
            way(first, second)
        else:
            others(number, first, second)  # type: ignore[misc]

    return formula(choose if others else take_last)


def intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function for kernels out of one that gives its signature and writes its LLVM instructions."""
    return cast(Callable[..., Any], numba.extending.intrinsic(define))


def cache_folder() -> Path:
    """Where compiled kernels are kept. Raises RuntimeError if the user has no home folder."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser(), "pensionguard")


def _save_in_turns(cache: Any) -> None:
    """numba numbers a kernel's files without a lock.

    Two processes that save its two precisions at once could take one number, and so mix up their code.
    """
    save = cache.save_overload

    def save_alone(*arguments: Any) -> None:
        with suppress(OSError), locket.lock_file(Path(cache.cache_path, "lock")):
            save(*arguments)

    cache.save_overload = save_alone


class _ByContent(UserProvidedCacheLocator):  # type: ignore[misc]
    """Ignores where and when a file is installed, so that installing the same code compiles nothing."""

    @classmethod
    def get_suitable_cache_subpath(cls, _source: str) -> str:
        return ""

    def get_source_stamp(self) -> bytes:
        return hashlib.sha256(Path(self._py_file).read_bytes()).digest()


@contextmanager
def _cache_for(module: str) -> Iterator[None]:
    """Let numba cache in the module's own folder, and nowhere else.

    numba notices a change to a kernel's own file only, not to a function that it calls in another.
    A folder for each state of its imports keeps an upgrade from running stale machine code.
    The places that numba would fall back on, such as `__pycache__`, lack that protection.
    """
    config = numba.config
    previous = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR = str(cache_folder() / module_version(module))
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_ByContent.__name__}"
    try:
        yield
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = previous


@cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "The folder for compiled kernels cannot be written to, so every process compiles them again, "
        "which is slow. Set NUMBA_CACHE_DIR to a folder that this user may write to."
    )
