"""One plain message for the many ways in which a parser fails on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from pensionguard.errors import InputError, ProblemError


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """Parsers raise errors of every type on bad bytes, from `IndexError` to `AssertionError`."""
    try:
        yield
    except (ProblemError, MemoryError, FileNotFoundError):
        raise
    except (Exception, pl.exceptions.PanicException):
        message = f"is {kind} that is cut off, damaged or protected by a password; save or send it again"
        raise InputError.at("file", message) from None
