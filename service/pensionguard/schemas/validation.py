"""From JSON text to a request, or to an error that names each field, its value and what would be right."""

import difflib
import json
import math
from collections import Counter
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pensionguard.errors import Fault, InputError
from pensionguard.schemas.common import FieldError
from pensionguard.schemas.limits import Limits, beyond

Model = TypeVar("Model", bound=BaseModel)

_LONGEST_ECHO = 200
_LARGEST_DECIMAL_BOUND = 2  # A field that ends at or below this holds a rate or a share.


def parse_json(text: bytes, limits: Limits) -> Any:
    """NaN and infinity pass here, so that validation can name the field that holds them."""
    too_deep = InputError(f"The JSON is nested to a depth {beyond(limits, 'max_body_depth')}.")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"The request is not JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    except ValueError:
        raise InputError(
            "The request is not JSON in UTF-8, or holds a number of thousands of digits."
        ) from None
    level = [document] if isinstance(document, list | dict) else []
    for _ in range(limits.max_body_depth):
        children = (child for node in level for child in (node.values() if isinstance(node, dict) else node))
        level = [child for child in children if isinstance(child, list | dict)]
    if level:
        raise too_deep
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError.at(key[:_LONGEST_ECHO], "appears twice in one object; give it once")
    return members


def validate(model: type[Model], document: Any, limits: Limits) -> Model:
    try:
        return model.model_validate(document, context=limits)
    except ValidationError as error:
        details = error.errors(include_url=False)[: InputError.MOST_FAULTS]
        raise InputError.of([_fault(model, detail) for detail in details], error.error_count()) from None


def _fault(model: type[BaseModel], detail: ErrorDetails) -> Fault:
    path, siblings = _follow(model, detail["loc"])
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    message = detail["msg"].replace("Input should", "must").replace(" after validation", "")
    if isinstance(cause := context.get("error"), ValueError):
        message = str(cause)
        if isinstance(cause, FieldError):
            path, value = [*path, cause.field], cause.value
    elif kind == "missing":
        message, value = "is required", None
    elif kind == "extra_forbidden":
        close = difflib.get_close_matches(path[-1], siblings, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the fields here are {', '.join(siblings)}"
        message = f"is not a known field; {hint}"
    elif kind in ("union_tag_invalid", "union_tag_not_found"):
        tag = context["discriminator"].strip("'")
        path, value = [*path, tag], value.get(tag) if isinstance(value, dict) else value
        message = (
            f"must be one of {context['expected_tags']}" if "expected_tags" in context else "is required"
        )
    elif kind in ("model_type", "model_attributes_type", "dict_type"):
        message = "must be a JSON object" if path else "The request must be a JSON object"
    elif kind in ("float_type", "int_type") and isinstance(value, str):
        message += ", written without quotes"
    elif kind.startswith("less_than") and isinstance(value, int | float):
        bound = context["le" if "le" in context else "lt"]
        if 0 < bound <= _LARGEST_DECIMAL_BOUND and bound <= value <= 100 * bound:
            message += f"; it is a decimal, so {value:g}% is {value / 100:g}"
    return Fault(".".join(path), message, _echo(value))


def _follow(annotation: Any, location: Sequence[int | str]) -> tuple[list[str], list[str]]:
    """The path as the user wrote it, without the tags of unions; and the fields of its last object."""
    path: list[str] = []
    siblings: list[str] = []
    for step in location:
        choices = _choices(annotation)
        if len(choices) > 1:
            annotation = next((choice for choice in choices if step in _tags(choice)), None)
            continue
        path.append(str(step)[:_LONGEST_ECHO])
        fields = getattr(choices[0], "model_fields", None) if choices else None
        if fields is not None:
            siblings = list(fields)
            annotation = fields[step].annotation if step in fields else None
        else:
            annotation = (None, *get_args(choices[0] if choices else None))[-1]
    return path, siblings


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _choices(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [choice for member in get_args(annotation) for choice in _choices(member)]
    return [] if annotation in (None, NoneType) else [annotation]


def _tags(model: Any) -> list[Any]:
    annotations = (field.annotation for field in getattr(model, "model_fields", {}).values())
    return [tag for each in annotations if get_origin(each) is Literal for tag in get_args(each)]


def _echo(value: Any) -> Any:
    """The offending value in a form that is short and valid JSON."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int) and abs(value) < 10**20:
        return value
    return str(value)[:_LONGEST_ECHO] if isinstance(value, str | int) else None
