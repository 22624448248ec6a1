"""The one shape of every error: RFC 9457."""

from typing import Any, Self

from pydantic import JsonValue

from pensionguard.errors import ProblemError
from pensionguard.schemas.common import Figures

MEDIA_TYPE = "application/problem+json"


class FieldFault(Figures):
    field: str
    """The path to the field, such as `strategies.0.equity`."""
    message: str
    """What is wrong, and what would be right."""
    value: JsonValue = None
    """The value that was given."""
    row: int | None = None
    """In a file, as a spreadsheet numbers it."""
    column: str | None = None
    """In a file, by its header."""


class Problem(Figures):
    type: str = "about:blank"
    """`/problems/invalid-input` for a wrong input. Otherwise `about:blank`: the status tells the kind."""
    title: str
    """The kind of problem in words."""
    status: int
    """The HTTP status."""
    detail: str
    """The cause in a sentence."""
    errors: list[FieldFault] = []
    """The first 100 faults of the input."""

    @classmethod
    def of(cls, error: ProblemError) -> Self:
        faults = [FieldFault(**{k: _printable(v) for k, v in vars(fault).items()}) for fault in error.faults]
        detail = _printable(error.detail)
        return cls(type=error.type, title=error.title, status=error.status, detail=detail, errors=faults)


def _printable(value: Any) -> Any:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
