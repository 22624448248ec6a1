"""Compiles the kernels ahead of the first request, or loads them from the cache."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pensionguard.calculations.catalogue import CALCULATIONS
from pensionguard.calculations.declaration import Context
from pensionguard.calculations.input_files import built_in_files, local_place
from pensionguard.calculations.running import run_here

_FEW_PATHS = 300
_EXAMPLES = {
    "simulation": ["simulation", "simulation-running-contract"],
    "capital_contracts": ["capital_contracts"],
    "shortfall_savings_plan": ["shortfall_savings_plan"],
    "life_cycle": ["life_cycle-own-income"],
    "collective_backtest": ["collective_backtest"],
    "collective_simulation": ["collective_simulation"],
}
"""Between them they use every kernel, which a test holds."""


def warm_up(given_up: Callable[[], bool] = lambda: False) -> None:
    with ThreadPoolExecutor(1) as pool, tempfile.TemporaryDirectory() as folder:
        context = Context(files=built_in_files(), place_file=local_place(Path(folder)))
        for kind, names in _EXAMPLES.items():
            declared = CALCULATIONS[kind]
            few = {"paths": _FEW_PATHS} if "paths" in declared.request_type.model_fields else {}
            for name in names:
                if given_up():
                    return
                request = declared.request_type.model_validate(declared.examples()[name] | few)
                run_here(declared(request, context), pool)
