"""Failures that a user can act on. Each becomes a problem reply, or a message on the command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with an input."""

    field: str
    message: str
    value: Any = None

    def __str__(self) -> str:
        given = "" if self.value is None else f" (given: {self.value!r})"
        return f"{self.field}: {self.message}{given}" if self.field else self.message


class ProblemError(Exception):
    status = 500
    title = "Internal error"
    headers: ClassVar[dict[str, str]] = {}

    def __init__(self, detail: str, faults: tuple[Fault, ...] = ()) -> None:
        super().__init__(detail, faults)  # Both, so that it survives the way back from a worker.
        self.detail = detail
        self.faults = faults

    def __str__(self) -> str:
        return self.detail


class InputError(ProblemError):
    status = 422
    title = "Invalid input"

    MOST_FAULTS = 100

    @classmethod
    def at(cls, field: str, message: str, value: Any = None) -> "InputError":
        return cls.of([Fault(field, message, value)], 1)

    @classmethod
    def of(cls, first_faults: Sequence[Fault], count: int) -> "InputError":
        more = f" ({count:,} faults in all)" if count > 1 else ""
        return cls(f"{first_faults[0]}{more}", tuple(first_faults[: cls.MOST_FAULTS]))


class ForbiddenError(ProblemError):
    status = 403
    title = "Forbidden"


class NotFoundError(ProblemError):
    status = 404
    title = "Not found"


class ConflictError(ProblemError):
    status = 409
    title = "Conflict"


class TooLargeError(ProblemError):
    status = 413
    title = "Too large"


class TooManyError(ProblemError):
    status = 429
    title = "Too many requests"
    headers: ClassVar = {"Retry-After": "10"}


class UnavailableError(ProblemError):
    status = 503
    title = "Unavailable"
    headers: ClassVar = {"Retry-After": "2"}


class StartError(Exception):
    """The service cannot start with these settings or on this data."""
