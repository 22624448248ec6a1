"""Takes a calculation through its steps. Direct requests, jobs and the command line all go this way."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from pensionguard.calculations.declaration import Arrays, Calculation, within_range
from pensionguard.schemas.common import Reply


@dataclass(frozen=True)
class Checkpoint:
    """How far a calculation has come: its first `chunks_done` chunks are merged."""

    prepared: Arrays | None = None
    merged: Arrays = field(default_factory=dict)
    chunks_done: int = 0


class Place(Protocol):
    """Where the steps of one calculation run."""

    @property
    def window(self) -> int:
        """How many chunks to keep under way."""

    def prepare(self) -> Arrays: ...

    def start_chunk(self, number: int, prepared: Arrays) -> Callable[[], Arrays]:
        """Returns the function that waits for the chunk."""


def run_chunks(
    calculation: Calculation[Any], place: Place, state: Checkpoint, note: Callable[[Checkpoint], None]
) -> tuple[Arrays, Arrays]:
    """Carry on from `state`, and return the arguments of `finish`.

    Chunks are merged in their order, so the figures do not depend on where or when each one ran.
    """
    prepared = state.prepared
    if prepared is None:
        prepared = place.prepare() if calculation.seconds_to_prepare else {}
        note(state := replace(state, prepared=prepared))
    under_way: deque[Callable[[], Arrays]] = deque()
    while state.chunks_done < calculation.chunks:
        next_number = state.chunks_done + len(under_way)
        for number in range(next_number, min(state.chunks_done + place.window, calculation.chunks)):
            under_way.append(place.start_chunk(number, prepared))
        chunk = under_way.popleft()()
        merged = calculation.merge(state.merged, chunk) if state.chunks_done else chunk
        note(state := Checkpoint(prepared, merged, state.chunks_done + 1))
    return prepared, state.merged


def progress_of(calculation: Calculation[Any], chunks_done: int, within_step: float = 0.0) -> float:
    """The share of the work that is done. `within_step` is what a long `prepare` or `finish` reported."""
    if calculation.chunks == 0:
        return within_step
    preparing = calculation.seconds_to_prepare / calculation.seconds
    if chunks_done == 0:
        return preparing * within_step
    return preparing + (1 - preparing) * chunks_done / calculation.chunks


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Threads:
    """The kernels release the interpreter's lock, so threads use every core."""

    def __init__(self, calculation: Calculation[Any], pool: Executor) -> None:
        self._calculation, self._pool = calculation, pool
        self.window = 2 * cores()
        self.futures: deque[Future[Arrays]] = deque(maxlen=self.window)

    def prepare(self) -> Arrays:
        return self._calculation.prepare()

    def start_chunk(self, number: int, prepared: Arrays) -> Callable[[], Arrays]:
        self.futures.append(self._pool.submit(self._calculation.run_chunk, number, prepared))
        return self.futures[-1].result


def run_here(
    calculation: Calculation[Any], pool: Executor, note: Callable[[Checkpoint], None] = lambda _state: None
) -> Reply[Any]:
    """Run a calculation in this process, with its chunks on the pool's threads."""
    place = _Threads(calculation, pool)
    try:
        with within_range():
            return calculation.finish(*run_chunks(calculation, place, Checkpoint(), note))
    finally:
        for future in place.futures:
            future.cancel()
