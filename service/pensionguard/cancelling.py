"""Lets long work notice that nobody waits for it any more."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_cancelled: ContextVar[Callable[[], bool] | None] = ContextVar("is_cancelled", default=None)


class Cancelled(BaseException):
    """Ends cancelled work. Like `KeyboardInterrupt`, it passes through `except Exception`."""


def check_cancelled() -> None:
    """Raise `Cancelled` if the work of this thread was cancelled.

    It costs about as much as any other function call. Call it in each loop that can run for a second.
    """
    is_cancelled = _is_cancelled.get()
    if is_cancelled is not None and is_cancelled():
        raise Cancelled


@contextmanager
def cancelled_when(is_cancelled: Callable[[], bool], *, alone: bool = False) -> Iterator[None]:
    """Within this block and thread, `check_cancelled` also asks the given function, or it `alone`."""
    outer = None if alone else _is_cancelled.get()
    token = _is_cancelled.set(is_cancelled if outer is None else lambda: is_cancelled() or outer())
    try:
        yield
    finally:
        _is_cancelled.reset(token)
