"""Runs examples. That compiles the kernels ahead of the first request, or loads them from the cache."""

import gc
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pensionguard.calculations.catalogue import CALCULATIONS
from pensionguard.calculations.declaration import Context
from pensionguard.calculations.input_files import files_of, local_file
from pensionguard.calculations.running import cores, run_here
from pensionguard.schemas.common import Reply


def run_example(name: str, **changes: Any) -> Reply[Any]:
    """Files of its result are not kept."""
    declared = CALCULATIONS[name.partition("-")[0]]
    request = declared.request_type.model_validate(declared.examples()[name] | changes)
    with ThreadPoolExecutor(cores()) as pool, tempfile.TemporaryDirectory() as folder:
        context = Context(
            files=files_of(request, local_file), place_file=lambda file: (file, Path(folder, file))
        )
        return run_here(declared(request, context), pool)


def warm_up(given_up: Callable[[], bool] = lambda: False) -> None:
    for declared in CALCULATIONS.values():
        for name, changes in declared.warm_up.items():
            if not given_up():
                run_example(name, **changes)
    settle()


def settle() -> None:
    """Keep the garbage collector from walking the loaded libraries whenever a large reply is built."""
    gc.collect()
    gc.freeze()
