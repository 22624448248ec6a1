"""Claims jobs, keeps their leases, and shares the workers among them."""

import logging
import math
import threading
from collections import Counter

from pensionguard.errors import DiskFullError, UnavailableError
from pensionguard.jobs.attempt import Attempt, Surroundings
from pensionguard.store.leases import Queue

_log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_LARGEST_CLASS = 4
_LARGE_JOBS_AT_ONCE = 2  # per queue
_STEPS_PER_SLOT = 2  # A slot is a worker's thread. One step runs on it while the next is on its way.


def size_class(seconds: float) -> int:
    """0 up to a second of work, 1 up to ten, and so on. Each class has a queue of its own."""
    return min(math.ceil(math.log10(max(seconds, 1))), _LARGEST_CLASS)


class Runner:
    def __init__(self, around: Surroundings) -> None:
        self._around, self._leases, self._cluster = around, around.leases, around.cluster
        self._attempts: dict[Attempt, threading.Thread] = {}
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._dispatch, name="runner", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Look at the job table now, since it has changed."""
        self._woken.set()

    def stop(self) -> None:
        """Give every job back to its queue."""
        self._stopping.set()
        self.wake()
        self._thread.join()
        for attempt in self._attempts:
            attempt.stop.set()
        for thread in self._attempts.values():
            thread.join()

    def _dispatch(self) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                self._attempts = {a: thread for a, thread in self._attempts.items() if not a.ended}
                self._renew()
                self._claim()
                self._share()
            except (UnavailableError, DiskFullError):
                self._stopping.wait(1)
            except Exception:
                _log.exception("The job runner met a fault")
            self._woken.wait(_TICK_SECONDS)

    def _renew(self) -> None:
        """This also stores the progress, and finds out which jobs were cancelled."""
        if self._attempts:
            lost = self._leases.renew({attempt.lease: attempt.progress for attempt in self._attempts})
            for attempt in self._attempts:
                if attempt.lease in lost:
                    attempt.stop.set()

    def _claim(self) -> None:
        while self._cluster.slots and not self._stopping.is_set():
            running = Counter(attempt.lease.queue for attempt in self._attempts)
            full = {queue for queue, count in running.items() if count >= self._most_at_once(queue)}
            if (lease := self._leases.claim(full)) is None:
                return
            attempt = Attempt(lease, self._around)
            self._attempts[attempt] = threading.Thread(target=self._run, args=(attempt,), daemon=True)
            self._share()
            self._attempts[attempt].start()

    def _most_at_once(self, queue: Queue) -> int:
        """The smallest jobs have about one step each, so it takes many of them to keep the workers busy."""
        _owner, size = queue
        return _LARGE_JOBS_AT_ONCE if size else _STEPS_PER_SLOT * self._cluster.slots

    def _run(self, attempt: Attempt) -> None:
        try:
            attempt.run()
        except Exception:
            _log.exception("The job runner met a fault")
        finally:
            attempt.ended = True
            self.wake()

    def _share(self) -> None:
        """Owners share the workers equally, and so do the jobs of one owner."""
        jobs_of = Counter(attempt.lease.owner for attempt in self._attempts)
        for attempt in self._attempts:
            share = 1 / len(jobs_of) / jobs_of[attempt.lease.owner]
            attempt.window = max(math.ceil(_STEPS_PER_SLOT * self._cluster.slots * share), 1)
