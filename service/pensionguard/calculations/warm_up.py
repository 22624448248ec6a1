"""Compiles the kernels ahead of the first request, or loads them from the cache."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

from pensionguard.calculations.catalogue import CALCULATIONS
from pensionguard.calculations.declaration import Context
from pensionguard.calculations.running import run_here

_FEW_PATHS = 300


@cache
def warm_up() -> None:
    """Between them the examples use every kernel."""
    with ThreadPoolExecutor(1) as pool:
        for declared in CALCULATIONS.values():
            for example in declared.examples().values():
                if "paths" in declared.request_type.model_fields:
                    example["paths"] = _FEW_PATHS
                run_here(declared(declared.request_type.model_validate(example), Context()), pool)
