"""Runs examples. That compiles the kernels ahead of the first request, or loads them from the cache."""

import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from pensionguard.compiler import cache_folder
from pensionguard.fingerprint import engine_version
from pensionguard.memory import settle
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.runtime.declaration import Context
from pensionguard.runtime.input_files import files_of, local_file
from pensionguard.runtime.running import chunk_pool, cores, run_here
from pensionguard.schemas.common import Reply


def run_example(name: str, **changes: Any) -> Reply[Any]:
    """Files of its result are not kept."""
    declared = CALCULATIONS[name.partition("-")[0]]
    request = declared.request_type.model_validate(declared.examples()[name] | changes)
    with chunk_pool() as pool, tempfile.TemporaryDirectory() as folder:
        context = Context(
            files=files_of(request, local_file), place_file=lambda file: (file, Path(folder, file))
        )
        return run_here(declared(request, context), pool)


def warm_up(given_up: Callable[[], bool] = lambda: False) -> None:
    """If the kernels have to be compiled, a second process shares the work through their cache."""
    try:
        done = cache_folder() / f"compiled-{engine_version()}"
        done.parent.mkdir(parents=True, exist_ok=True)
        shared = cores() > 1 and not done.exists() and os.access(done.parent, os.W_OK)
    except (OSError, RuntimeError):
        shared = False
    # The two begin at opposite ends, and each finds the other's half in the cache.
    with _second_process() if shared else nullcontext():
        _run(reversed(_examples()), given_up)
    if shared and not given_up():
        done.touch()
    settle()


def _examples() -> list[tuple[str, Mapping[str, Any]]]:
    return [example for declared in CALCULATIONS.values() for example in declared.warm_up.items()]


def _run(examples: Iterable[tuple[str, Mapping[str, Any]]], given_up: Callable[[], bool]) -> None:
    gc.disable()  # Compiling makes many objects that stay, and searching them for garbage is slow.
    try:
        for name, changes in examples:
            if not given_up():
                run_example(name, **changes)
    finally:
        gc.enable()


@contextmanager
def _second_process() -> Iterator[None]:
    """It is only a help: if it fails, this process compiles all the kernels and meets the fault itself."""
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


if __name__ == "__main__":
    _run(_examples(), given_up=lambda: False)
