"""Failures that a user can act on. Each becomes a problem reply, or a message on the command line."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with an input."""

    field: str
    message: str
    value: Any = None

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class ProblemError(Exception):
    status = 500
    title = "Internal error"
    retry_after: int | None = None

    def __init__(self, detail: str, faults: tuple[Fault, ...] = ()) -> None:
        super().__init__(detail, faults)  # Both, so that it survives the way back from a worker.
        self.detail = detail
        self.faults = faults

    def __str__(self) -> str:
        return self.detail


class InputError(ProblemError):
    status = 422
    title = "Invalid input"

    @classmethod
    def at(cls, field: str, message: str, value: Any = None) -> "InputError":
        fault = Fault(field, message, value)
        return cls(str(fault), (fault,))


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
    retry_after = 10


class UnavailableError(ProblemError):
    status = 503
    title = "Unavailable"
    retry_after = 2


class StartError(Exception):
    """The service cannot start with these settings or on this data."""
