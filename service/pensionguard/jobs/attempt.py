"""One attempt at a job: from its checkpoint to its end, or to the loss of its lease."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Future, KilledWorker

from pensionguard.calculations.declaration import Arrays, Calculation
from pensionguard.calculations.running import Checkpoint, progress_of, run_chunks
from pensionguard.errors import ProblemError, UnavailableError
from pensionguard.jobs import checkpoints, tasks
from pensionguard.jobs.cluster import Cluster
from pensionguard.store.leases import Lease, LeaseLostError, Leases
from pensionguard.stored_file import StoredFile

_log = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 1.0
_CHECKPOINT_SHARE = 0.1  # of the time, at most: a large checkpoint is written less often
_POLL_SECONDS = 0.1

Rebuild = Callable[[Lease, bytes], Calculation[Any]]
"""Makes the calculation of a job from its stored input."""


class Attempt:
    _order: tasks.Order
    _calculation: Calculation[Any]

    def __init__(self, lease: Lease, leases: Leases, cluster: Cluster, rebuild: Rebuild) -> None:
        self.lease = lease
        self.progress: float | None = None
        """None until the checkpoint is read."""
        self.window = 1
        self.ended = False
        self.stop = threading.Event()
        self._leases, self._cluster, self._rebuild = leases, cluster, rebuild
        self._futures: set[Future[Any]] = set()
        self._state = Checkpoint()
        self._next_checkpoint = time.monotonic() + _CHECKPOINT_SECONDS

    def run(self) -> None:
        # If the database is away, the lease runs out, and the job is claimed again.
        with suppress(LeaseLostError, UnavailableError):
            try:
                self._leases.succeed(self.lease, *self._compute())
            except (_StoppedError, CancelledError, UnavailableError):
                self._leases.give_back(self.lease)
            except LeaseLostError:
                raise
            except Exception as error:
                self._leases.fail(self.lease, self._explain(error))
            finally:
                for future in self._futures:
                    self._cluster.release(future)

    def _compute(self) -> tuple[bytes, list[StoredFile]]:
        request, checkpoint = self._leases.read(self.lease)
        self._calculation = self._rebuild(self.lease, request)
        self._order = tasks.Order(self.lease.kind, request, self._calculation.context)
        self._state = checkpoints.decode(checkpoint)
        self.progress = progress_of(self._calculation, self._state.chunks_done)
        prepared, merged = run_chunks(self._calculation, self, self._state, self._note)
        result: tuple[bytes, list[StoredFile]] = self._wait(self._start(tasks.finish, prepared, merged))
        return result

    def prepare(self) -> Arrays:
        prepared: Arrays = self._wait(self._start(tasks.prepare))
        return prepared

    def start_chunk(self, number: int, prepared: Arrays) -> Callable[[], Arrays]:
        future = self._start(tasks.run_chunk, number, prepared)
        return lambda: self._wait(future)

    def _start(self, step: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future = self._cluster.submit(step, self._order, *arguments, urgent=self.lease.size_class == 0)
        self._futures.add(future)
        return future

    def _wait(self, future: Future[Any]) -> Any:
        done = threading.Event()
        future.add_done_callback(lambda _future: done.set())
        while not (self.stop.is_set() or done.wait(_POLL_SECONDS)):
            self._advance(self._cluster.progress(future))
        if self.stop.is_set():
            raise _StoppedError
        result = future.result()
        self._futures.remove(future)
        self._cluster.release(future)
        return result

    def _advance(self, within_step: float) -> None:
        reached = progress_of(self._calculation, self._state.chunks_done, within_step)
        self.progress = max(self.progress or 0.0, reached)

    def _note(self, state: Checkpoint) -> None:
        self._state = state
        self._advance(0.0)
        start = time.monotonic()
        if start >= self._next_checkpoint and state.chunks_done < self._calculation.chunks:
            self._leases.save_checkpoint(self.lease, checkpoints.encode(state))
            end = time.monotonic()
            self._next_checkpoint = end + max(_CHECKPOINT_SECONDS, (end - start) / _CHECKPOINT_SHARE)

    def _explain(self, error: Exception) -> ProblemError:
        if isinstance(error, ProblemError):
            return error
        if isinstance(error, KilledWorker | MemoryError):
            return ProblemError(
                "Each worker that took this job died of it, most likely for lack of memory. "
                "Split the job, or give the workers more."
            )
        _log.error("Job %s failed", self.lease.job_id, exc_info=error)
        return ProblemError(f"The job met a fault in the service ({type(error).__name__}). Its log has more.")


class _StoppedError(Exception):
    pass
