"""Every calculation of the service. Each class with a `kind` in a module of this package is one."""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

from pensionguard import calculations
from pensionguard.calculations.declaration import Calculation
from pensionguard.errors import InputError

_USERS_OF_THE_CATALOGUE = ("catalogue", "warm_up")
_FIRST_TOPICS = ("simulations", "capital", "shortfall", "weights", "collective", "estimates", "certification")


def _declared() -> Iterator[type[Calculation[Any]]]:
    for found in pkgutil.iter_modules(calculations.__path__):
        if found.name not in _USERS_OF_THE_CATALOGUE:
            module = importlib.import_module(f"{calculations.__name__}.{found.name}")
            for each in vars(module).values():
                is_defined_here = isinstance(each, type) and each.__module__ == module.__name__
                if is_defined_here and issubclass(each, Calculation) and "kind" in vars(each):
                    yield each


def _rank(declared: type[Calculation[Any]]) -> int:
    """Lists show the calculations by topic, which is the first part of the route."""
    topic = declared.route.partition("/")[0]
    return _FIRST_TOPICS.index(topic) if topic in _FIRST_TOPICS else len(_FIRST_TOPICS)


CALCULATIONS = {declared.kind: declared for declared in sorted(_declared(), key=_rank)}


def of_kind(kind: str) -> type[Calculation[Any]]:
    if kind not in CALCULATIONS:
        raise InputError.at("kind", f"must be one of {', '.join(CALCULATIONS)}", kind[:200])
    return CALCULATIONS[kind]
