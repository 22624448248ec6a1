"""Compiles the kernels ahead of the first request, or loads them from the cache."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from pensionguard.calculations.catalogue import CALCULATIONS
from pensionguard.calculations.declaration import Context
from pensionguard.calculations.input_files import built_in_files, local_place
from pensionguard.calculations.running import run_here

_FEW_PATHS = 300


@cache
def warm_up() -> None:
    """Between them the examples use every kernel."""
    with ThreadPoolExecutor(1) as pool, tempfile.TemporaryDirectory() as folder:
        for declared in CALCULATIONS.values():
            for example in declared.examples().values():
                if "paths" in declared.request_type.model_fields:
                    example["paths"] = _FEW_PATHS
                context = Context(files=built_in_files(), place_file=local_place(Path(folder)))
                run_here(declared(declared.request_type.model_validate(example), context), pool)
