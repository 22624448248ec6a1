"""The parts of the OpenAPI document that FastAPI cannot see, since the routes parse their own bodies."""

from typing import Any

from pydantic import BaseModel

from pensionguard.api.problems import documented

COMPONENTS = "#/components/schemas/"

BAD_BODY = documented(
    unprocessable_entity="The input is wrong, and the reply says where.",
    not_found="The request names a file that is not there.",
    request_entity_too_large="The body is past the service's limit.",
)


def reference(model: type[BaseModel]) -> dict[str, str]:
    """A request is in the spec as the `meta.input` of its reply. `generators` adds the others."""
    return {"$ref": COMPONENTS + model.__name__}


def json_body(schema: dict[str, Any], examples: dict[str, Any]) -> dict[str, Any]:
    content = {"schema": schema, "examples": {name: {"value": value} for name, value in examples.items()}}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}
