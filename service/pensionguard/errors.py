"""Failures that a user can act on. Each becomes a problem reply, or a message on the command line."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with an input."""

    field: str
    message: str
    value: Any = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        given = "" if self.value is None else f" (given: {self.value!r})"
        place = "" if self.row is None else f", row {self.row}, column {self.column}"
        return f"{self.field}{place}: {self.message}{given}" if self.field else self.message


class ProblemError(Exception):
    """Without a `type` of its own, the title must be the status's name in RFC 9110 (RFC 9457, 4.2.1)."""

    status = 500
    type = "about:blank"
    title = "Internal Server Error"
    headers: ClassVar[dict[str, str]] = {}

    def __init__(self, detail: str, faults: tuple[Fault, ...] = ()) -> None:
        super().__init__(detail, faults)  # Both, so that it survives the way back from a worker.
        self.detail = detail
        self.faults = faults

    def __str__(self) -> str:
        return self.detail


class InputError(ProblemError):
    status = 422
    type = "/problems/invalid-input"
    title = "Invalid input"

    MOST_FAULTS = 100

    @classmethod
    def at(cls, field: str, message: str, value: Any = None) -> "InputError":
        return cls.of([Fault(field, message, value)], 1)

    @classmethod
    def of(cls, first_faults: Sequence[Fault], count: int) -> "InputError":
        more = f" ({count:,} faults in all)" if count > 1 else ""
        return cls(f"{first_faults[0]}{more}", tuple(first_faults[: cls.MOST_FAULTS]))


class UnauthorizedError(ProblemError):
    status = 401
    title = "Unauthorized"
    headers: ClassVar = {"WWW-Authenticate": "Bearer"}


class ForbiddenError(ProblemError):
    status = 403
    title = "Forbidden"


class NotFoundError(ProblemError):
    status = 404
    title = "Not Found"


class ConflictError(ProblemError):
    status = 409
    title = "Conflict"


class TooLargeError(ProblemError):
    status = 413
    title = "Content Too Large"


class TooManyError(ProblemError):
    status = 429
    title = "Too Many Requests"
    headers: ClassVar = {"Retry-After": "10"}


class UnavailableError(ProblemError):
    status = 503
    title = "Service Unavailable"
    headers: ClassVar = {"Retry-After": "2"}


class DiskFullError(ProblemError):
    status = 507
    title = "Insufficient Storage"

    def __init__(self, *_: Any) -> None:
        super().__init__(
            "The service's disk is full. Nothing of this request was stored, and nothing else is lost."
        )


class StartError(Exception):
    """The service cannot start with these settings or on this data."""


@contextmanager
def within(field: str) -> Iterator[None]:
    """Faults raised in here name their fields from this one down."""
    try:
        yield
    except InputError as error:
        if not (field and error.faults):
            raise
        faults = [replace(fault, field=f"{field}.{fault.field}") for fault in error.faults]
        raise InputError(f"{field}.{error.detail}", tuple(faults)) from None


@contextmanager
def disk_space_checked() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # polars passes on only the text of the system's error, and not always as an OSError.
        full, given = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG), getattr(error, "errno", None)
        if any(given == number or f"(os error {number})" in str(error) for number in full):
            raise DiskFullError from error
        raise
