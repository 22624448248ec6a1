"""Rewrites the OpenAPI document in the forms that generators of clients understand.

It allows the same requests and replies as before.
"""

from collections.abc import Iterator
from typing import Any

from pensionguard.api.spec import COMPONENTS, reference
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.schemas.jobs import Renaming, Submission
from pensionguard.schemas.preview import PreviewRequest

Node = dict[str, Any]

_NULL = {"type": "null"}


def for_generators(spec: Node) -> Node:
    schemas = spec["components"]["schemas"]
    schemas |= _submissions() | {
        each.__name__: each.model_json_schema() for each in (PreviewRequest, Renaming)
    }
    for schema in list(schemas.values()):
        for name, field in schema.get("properties", {}).items():
            # A generator names a class after its title, and so overwrites a schema of that name.
            if field.get("title", "").lower().replace(" ", "_") == name:
                del field["title"]
            if isinstance(field.get("default"), dict):  # It cannot build an object from a default.
                field["x-default"] = field.pop("default")
            elif field.get("default") is not None and _NULL in field.get("anyOf", ()):
                field["anyOf"][0]["default"] = field["default"]  # Or else it sends null in its place.
    # Generated code has a type `File` already, for the bytes of an upload.
    schemas["StoredFile"] = schemas.pop("File") | {"title": "StoredFile"}
    for node in list(_nodes(spec)):
        if node.get("$ref") == f"{COMPONENTS}File":
            node["$ref"] = f"{COMPONENTS}StoredFile"
        _flatten(node)
        for choice in node.get("oneOf", ()):
            if "const" in choice:  # Generated code would refuse every value but this one.
                choice["enum"] = [choice.pop("const")]
    return spec


def _submissions() -> dict[str, Node]:
    """The body of `POST /v1/jobs`: a named schema for each kind, and their union."""
    shared = Submission.model_json_schema()
    names = {kind: f"{kind.title().replace('_', '')}Submission" for kind in CALCULATIONS}
    schemas = {}
    for kind, declared in CALCULATIONS.items():
        own = {"kind": {"type": "string", "const": kind}, "input": reference(declared.request_type)}
        own = {
            name: field | {"description": shared["properties"][name]["description"]}
            for name, field in own.items()
        }
        schemas[names[kind]] = shared | {"title": names[kind], "properties": shared["properties"] | own}
    mapping = {kind: COMPONENTS + name for kind, name in names.items()}
    choices = [{"$ref": each} for each in mapping.values()]
    return schemas | {
        Submission.__name__: {"oneOf": choices, "discriminator": {"propertyName": "kind", "mapping": mapping}}
    }


def _flatten(node: Node) -> None:
    """Generators try the choices of a `oneOf` in turn, but merge those of an `anyOf`, or of a nested union.

    All our choices exclude each other: by their JSON type, or by a field such as `model`.
    """
    if len([each for each in node.get("anyOf", ()) if each != _NULL]) > 1:
        node["oneOf"] = [inner for each in node.pop("anyOf") for inner in each.get("oneOf", [each])]


def _nodes(value: Any) -> Iterator[Node]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _nodes(part)
