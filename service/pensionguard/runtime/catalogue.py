"""Every calculation of the service. Each class with a `kind` in a module under `calculations/` is one."""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

from pensionguard.errors import InputError
from pensionguard.runtime.declaration import Calculation

_FIRST_TOPICS = (
    "simulations",
    "capital",
    "valuation",
    "shortfall",
    "weights",
    "collective",
    "estimates",
    "certification",
)


def _declared() -> Iterator[type[Calculation[Any]]]:
    package = importlib.import_module("pensionguard.calculations")
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for each in vars(importlib.import_module(found.name)).values():
            is_defined_here = isinstance(each, type) and each.__module__ == found.name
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
