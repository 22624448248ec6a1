"""Takes a calculation through its steps. Direct requests, jobs and the command line all go this way."""

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import cycle
from typing import Any, Protocol

from dask.system import cpu_count

from pensionguard.cancelling import cancelled_when, check_cancelled
from pensionguard.runtime.declaration import Arrays, Calculation, within_range
from pensionguard.schemas.common import Reply, Source


@dataclass(frozen=True)
class Checkpoint:
    """How far a calculation has come: the first `chunks_done` chunks of its present round are merged."""

    prepared: Arrays | None = None
    """None before the first round."""
    merged: Arrays = field(default_factory=dict)
    chunks_done: int = 0
    warnings: tuple[str, ...] = ()
    """Those of `prepare` and `next_round`, which may have run in other processes than `finish`."""
    rounds_ended: bool = False
    sources: dict[str, Source] = field(default_factory=dict)
    """What those steps have read from files."""


def advance(calculation: Calculation[Any], state: Checkpoint) -> Checkpoint:
    """The step before, between and after the rounds. Returns the start of the next round, if there is one."""
    if state.prepared is None:
        prepared: Arrays | None = calculation.prepare()
    else:
        prepared = calculation.next_round(state.prepared, state.merged)
    warnings = tuple(dict.fromkeys([*state.warnings, *calculation.warnings]))
    sources = state.sources | calculation.context.sources
    if prepared is None:
        return replace(state, warnings=warnings, sources=sources, rounds_ended=True)
    return Checkpoint(prepared, warnings=warnings, sources=sources)


def finish(calculation: Calculation[Any], state: Checkpoint) -> Reply[Any]:
    """If it fails or is cancelled, the files that it has made so far are removed."""
    calculation.warnings[:0] = state.warnings
    calculation.context.sources.update(state.sources)
    try:
        check_cancelled()
        reply = calculation.finish(state.prepared or {}, state.merged)
        check_cancelled()
    except BaseException:
        for file in calculation.created:
            file.path.unlink(missing_ok=True)
        raise
    return reply


class Place(Protocol):
    """Where the steps of one calculation run."""

    @property
    def window(self) -> int:
        """How many chunks to keep under way."""

    def advance(self, state: Checkpoint) -> Checkpoint: ...

    def start_chunk(self, number: int, prepared: Arrays) -> Callable[[], Arrays]:
        """Returns the function that waits for the chunk."""


def run_rounds(
    calculation: Calculation[Any], place: Place, state: Checkpoint, note: Callable[[Checkpoint], None]
) -> Checkpoint:
    """Carry on from `state` until only `finish` is left. `note` is told of each new state."""
    while not state.rounds_ended:
        if state.prepared is not None:
            state = _run_chunks(calculation, place, state, note)
        has_work = calculation.defines("prepare" if state.prepared is None else "next_round")
        # A step that does nothing is not worth the trip to a worker.
        note(state := place.advance(state) if has_work else advance(calculation, state))
    return state


def _run_chunks(
    calculation: Calculation[Any], place: Place, state: Checkpoint, note: Callable[[Checkpoint], None]
) -> Checkpoint:
    """Chunks are merged in their order, so the figures do not depend on where or when each one ran."""
    prepared = state.prepared or {}
    chunks = calculation.chunks(prepared)
    under_way: deque[Callable[[], Arrays]] = deque()
    while state.chunks_done < chunks:
        next_number = state.chunks_done + len(under_way)
        for number in range(next_number, min(state.chunks_done + place.window, chunks)):
            under_way.append(place.start_chunk(number, prepared))
        chunk = under_way.popleft()()
        merged = calculation.merge(state.merged, chunk) if state.chunks_done else chunk
        note(state := replace(state, merged=merged, chunks_done=state.chunks_done + 1))
    return state


def progress_of(calculation: Calculation[Any], state: Checkpoint, within_step: float = 0.0) -> float:
    """The share of the work that is done. `within_step` is what a long `prepare` or `finish` reported."""
    all_work = calculation.seconds_once_prepared(state.prepared) if state.prepared else calculation.seconds
    seconds = max(all_work, calculation.seconds_to_prepare + calculation.seconds_to_finish, 1e-9)
    preparing, finishing = calculation.seconds_to_prepare / seconds, calculation.seconds_to_finish / seconds
    if state.prepared is None:
        return preparing * within_step
    if state.rounds_ended:
        return 1 - finishing * (1 - within_step)
    start, end = calculation.round_span(state.prepared)
    of_rounds = start + (end - start) * state.chunks_done / max(calculation.chunks(state.prepared), 1)
    return preparing + (1 - preparing - finishing) * min(of_rounds, 1)


@cache
def cores() -> int:
    """Those that this process may use. A container's CPU quota counts, rounded up."""
    return cpu_count()


def chunk_pool(threads: int | None = None) -> ThreadPoolExecutor:
    """Threads for `run_here`: one for each core, unless a number is given."""
    count = threads or cores()
    if min(count, cores()) < 2 or not hasattr(os, "sched_setaffinity"):
        return ThreadPoolExecutor(count, "chunk")
    # Some systems keep threads that wake each other on one core for tens of milliseconds, which is all the
    # time that a short request has. So the threads take turns between two halves of the cores.
    allowed = sorted(os.sched_getaffinity(0))
    halves = cycle([allowed[::2], allowed[1::2]])

    def keep_to_a_half() -> None:
        with suppress(OSError):  # Those cores may have been taken from the process since.
            os.sched_setaffinity(0, next(halves))

    return ThreadPoolExecutor(count, "chunk", keep_to_a_half)


class _Threads:
    """The kernels release the interpreter's lock, so threads use every core."""

    def __init__(self, calculation: Calculation[Any], pool: Executor) -> None:
        self._calculation, self._pool = calculation, pool
        self.window = 2 * cores()
        self._futures: deque[Future[Arrays]] = deque(maxlen=self.window)
        self._stopped = threading.Event()

    def advance(self, state: Checkpoint) -> Checkpoint:
        check_cancelled()
        return advance(self._calculation, state)

    def start_chunk(self, number: int, prepared: Arrays) -> Callable[[], Arrays]:
        self._futures.append(self._pool.submit(copy_context().run, self._run_chunk, number, prepared))
        return self._futures[-1].result

    def _run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        with cancelled_when(self._stopped.is_set):
            check_cancelled()
            return self._calculation.run_chunk(number, prepared)

    def stop(self) -> None:
        """End the chunks that are still under way after an error."""
        self._stopped.set()
        wait([future for future in self._futures if not future.cancel()])


def run_here(
    calculation: Calculation[Any], pool: Executor, note: Callable[[Checkpoint], None] = lambda _state: None
) -> Reply[Any]:
    """Run a calculation in this process, with its chunks on the pool's threads."""
    place = _Threads(calculation, pool)
    try:
        with within_range():
            return finish(calculation, run_rounds(calculation, place, Checkpoint(), note))
    finally:
        place.stop()
        calculation.context.work_folder.remove()
