"""Finds the calculation that a request is for, without the service's catalogue, which loads the engine."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from pensionguard.client._generated import KINDS
from pensionguard.client._types import Kind
from pensionguard.schemas.common import Schema

Request: TypeAlias = Schema | Mapping[str, Any]
"""A calculation's request, or `{"kind": …, "input": …}`."""

_BY_REQUEST_TYPE: dict[type, str] = {each.request_type: kind for kind, each in KINDS.items()}


def named(kind: str) -> Kind:
    if kind not in KINDS:
        raise ValueError(f"This client does not know the kind {kind!r}. It knows {', '.join(KINDS)}.")
    return KINDS[kind]


def kind_and_input(request: Request) -> tuple[str, Any]:
    if isinstance(request, Mapping):
        if request.keys() != {"kind", "input"}:
            raise ValueError(f'A dict must be {{"kind": …, "input": …}}, but has the keys {list(request)}')
        named(request["kind"])
        return request["kind"], request["input"]
    for ancestor in type(request).__mro__:
        if ancestor in _BY_REQUEST_TYPE:
            return _BY_REQUEST_TYPE[ancestor], request
    raise TypeError(f"A {type(request).__name__} is not the request of a calculation")
