"""One attempt at a job: from its checkpoint to its end, or to the loss of its lease."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from distributed import Future, KilledWorker

from pensionguard.errors import DiskFullError, ProblemError, UnavailableError
from pensionguard.jobs import checkpoints, tasks
from pensionguard.jobs.cluster import Cluster
from pensionguard.jobs.endings import Endings
from pensionguard.jobs.metrics import Metrics
from pensionguard.jobs.scratch import Scratch
from pensionguard.runtime.declaration import Arrays, Calculation
from pensionguard.runtime.running import Checkpoint, progress_of, run_rounds
from pensionguard.runtime.work_folder import WorkFolder
from pensionguard.store.leases import Lease, LeaseLostError, Leases

_log = logging.getLogger(__name__)

MOST_DEATHS = 3
_FIRST_CHECKPOINT_SECONDS, _CHECKPOINT_SECONDS = 1.0, 2.0
_CHECKPOINT_SHARE = 0.1  # of the time, at most: a large checkpoint is written less often
_POLL_SECONDS = 0.1
_PAUSE_SECONDS = 0.5
_LONGEST_WAIT_FOR_ROOM = 30.0  # seconds between two tries


@dataclass(frozen=True)
class Surroundings:
    """What all attempts of one service share."""

    leases: Leases
    cluster: Cluster
    metrics: Metrics
    scratch: Scratch
    endings: Endings
    rebuild: Callable[[Lease, bytes, WorkFolder], Calculation[Any]]
    """Makes the calculation of a job from its stored input."""
    quarantine: threading.Semaphore = field(default_factory=threading.Semaphore)
    """When a worker dies, every job with a step on it is a suspect. The suspects go on one at a time, each
    until it completes a step. So only the job that causes the deaths meets several in a row."""


class _StoppedError(Exception):
    pass


class Attempt:
    """Runs on a thread of its own. As the `Place` of its calculation, it sends the steps to the workers."""

    _order: tasks.Order
    _calculation: Calculation[Any]

    def __init__(self, lease: Lease, around: Surroundings) -> None:
        self.lease = lease
        self.progress: float | None = None
        """None until the checkpoint is read."""
        self.window = 1
        self.ended = False
        self.stop = threading.Event()
        self._around, self._leases, self._cluster = around, around.leases, around.cluster
        self._futures: set[Future[Any]] = set()
        self._state = Checkpoint()
        self._deaths, self._in_quarantine = 0, ExitStack()
        self._wait_for_room = 0.0
        self._next_checkpoint = time.monotonic() + _FIRST_CHECKPOINT_SECONDS

    def run(self) -> None:
        start = time.monotonic()
        try:
            try:
                status, end = "succeeded", partial(self._leases.succeed, self.lease, *self._compute())
            except (_StoppedError, UnavailableError, LeaseLostError):
                raise
            except Exception as error:
                status, end = "failed", partial(self._leases.fail, self.lease, self._explain(error))
            self._insist(end)
            self._around.metrics.job_ended(self.lease, status, time.monotonic() - start)
            self._around.endings.announce(self.lease.job_id)
        except (_StoppedError, UnavailableError, LeaseLostError) as cause:
            if isinstance(cause, UnavailableError):
                self.stop.wait(_PAUSE_SECONDS)  # Give the database or the scheduler time to come back.
            # If this fails too, the lease runs out, and the job is claimed again.
            with suppress(UnavailableError, DiskFullError):
                self._leases.give_back(self.lease)

    def _insist(self, write: Callable[[], None]) -> None:
        """A finished job waits for the database to come back, or for room on its disk."""
        while True:
            with suppress(UnavailableError, DiskFullError):
                return write()
            if self.stop.wait(2 * _PAUSE_SECONDS):
                raise _StoppedError

    def _compute(self) -> tasks.Result:
        lease = self.lease
        full, checkpoint = self._leases.read(lease)
        self._state, folder = checkpoints.decode(checkpoint, self._around.scratch.of_job(lease.job_id))
        # The input as it was sent shows what was left to a default, and a reply may warn of that.
        request = self._leases.submitted(lease) or full
        self._calculation = self._around.rebuild(lease, request, folder)
        if request != full and self._calculation.request.model_dump_json().encode() != full:
            # An upgrade has changed a default or a preset. The job keeps those that it was accepted with.
            request, self._calculation = full, self._around.rebuild(lease, full, folder)
        context = replace(self._calculation.context)  # a copy, without the files that this process opens
        self._order = tasks.Order(f"{lease.job_id}-{lease.epoch}", lease.kind, request, context)
        self.progress = progress_of(self._calculation, self._state)
        while True:
            try:
                return self._run_steps()
            except DiskFullError:
                self._await_room()
            except KilledWorker:
                self._deaths += 1
                if self._deaths >= MOST_DEATHS:
                    raise
                self._enter_quarantine()

    def _run_steps(self) -> tasks.Result:
        """From the last state that was reached."""
        try:
            state = run_rounds(self._calculation, self, self._state, self._note)
            result: tasks.Result = self._wait(self._start(tasks.finish, state))
            return result
        finally:
            self._in_quarantine.close()
            while self._futures:
                self._cluster.release(self._futures.pop())

    def _await_room(self) -> None:
        """The pauses grow, since each try takes a worker's time and fills the disk again."""
        if not self._wait_for_room:
            _log.warning("A job waits for room on the disk", extra={"fields": {"job": self.lease.job_id}})
        self._wait_for_room = min(2 * self._wait_for_room or _PAUSE_SECONDS, _LONGEST_WAIT_FOR_ROOM)
        if self.stop.wait(self._wait_for_room):
            raise _StoppedError

    def _enter_quarantine(self) -> None:
        while not self._around.quarantine.acquire(timeout=_POLL_SECONDS):
            if self.stop.is_set():
                raise _StoppedError
        self._in_quarantine.callback(self._around.quarantine.release)

    def advance(self, state: Checkpoint) -> Checkpoint:
        reached: Checkpoint = self._wait(self._start(tasks.advance, state))
        return reached

    def start_chunk(self, number: int, prepared: Arrays) -> Callable[[], Arrays]:
        future = self._start(tasks.run_chunk, number, prepared)
        return lambda: self._wait(future)

    def _start(self, step: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future = self._cluster.submit(step, self._order, *arguments, urgent=self.lease.size_class == 0)
        self._futures.add(future)
        return future

    def _wait(self, future: Future[Any]) -> Any:
        if not future.done():
            done = threading.Event()
            future.add_done_callback(lambda _future: done.set())
            while not (self.stop.is_set() or done.wait(_POLL_SECONDS)):
                self._show_progress(self._cluster.progress(future))
        if self.stop.is_set():
            raise _StoppedError
        try:
            result = future.result()
        except Exception as error:
            if future.status == "error":
                raise  # The step itself failed.
            raise UnavailableError("The step was lost with its scheduler.") from error
        self._deaths, self._wait_for_room = 0, 0.0
        self._in_quarantine.close()
        self._futures.remove(future)
        self._cluster.release(future)
        return result

    def _show_progress(self, within_step: float) -> None:
        """Progress never goes back, even if a calculation corrects its estimate."""
        reached = progress_of(self._calculation, self._state, within_step)
        self.progress = max(self.progress or 0.0, reached)

    def _note(self, state: Checkpoint) -> None:
        self._state = state
        self._show_progress(0.0)
        start = time.monotonic()
        if start >= self._next_checkpoint and self._is_worth_saving(state):
            folder = self._order.context.work_folder
            with suppress(UnavailableError, DiskFullError, OSError):  # The job can go on without it.
                folder.flush()
                self._leases.save_checkpoint(self.lease, checkpoints.encode(state, folder))
            end = time.monotonic()
            self._next_checkpoint = end + max(_CHECKPOINT_SECONDS, (end - start) / _CHECKPOINT_SHARE)

    def _is_worth_saving(self, state: Checkpoint) -> bool:
        """Just before the end of a round or of the job, a checkpoint would only delay the next step."""
        if state.rounds_ended:
            return state.chunks_done > 0 and self._calculation.seconds_to_finish > _CHECKPOINT_SECONDS
        return state.chunks_done == 0 or state.chunks_done < self._calculation.chunks(state.prepared or {})

    def _explain(self, error: Exception) -> ProblemError:
        if isinstance(error, ProblemError):
            return error
        if isinstance(error, KilledWorker | MemoryError):
            return ProblemError(
                "Each worker that took this job died of it, most likely for lack of memory. "
                "Split the job, or give the workers more."
            )
        if isinstance(error, FileNotFoundError | PermissionError):
            return ProblemError(
                "A worker cannot reach the files. It needs the data directory at the same path."
            )
        _log.error("A job met a fault", exc_info=error, extra={"fields": {"job": self.lease.job_id}})
        return ProblemError(f"The job met a fault in the service ({type(error).__name__}). Its log has more.")
