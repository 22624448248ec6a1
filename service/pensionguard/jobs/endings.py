"""Tells waiting requests at once that a job has ended, so that they need not ask the database often."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Endings:
    """It knows only of the jobs that end in this process. Those of other instances must still be polled."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._listeners: dict[object, tuple[str, Callable[[], object]]] = {}

    @contextmanager
    def listening(self, job_id: str, tell: Callable[[], object]) -> Iterator[None]:
        """Within this block `tell` is called, on any thread, when the job ends. It must return at once."""
        key = object()
        with self._lock:
            self._listeners[key] = job_id, tell
        try:
            yield
        finally:
            with self._lock:
                del self._listeners[key]

    def announce(self, job_id: str) -> None:
        with self._lock:
            for awaited, tell in self._listeners.values():
                if awaited == job_id:
                    tell()
