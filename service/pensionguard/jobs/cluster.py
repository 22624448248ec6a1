"""The Dask cluster that computes the steps of jobs."""

import logging
import signal
import tempfile
import uuid
from collections.abc import Callable
from typing import Any

import dask.config
from distributed import Client, Future, LocalCluster

from pensionguard.calculations.warm_up import warm_up
from pensionguard.jobs.tasks import PROGRESS_TOPIC

_LOOPBACK = "127.0.0.1"
DASK_SETTINGS = {
    "distributed.scheduler.worker-ttl": "45s",
    "distributed.scheduler.allowed-failures": 3,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


def dask_setup(_worker: Any) -> None:
    """Runs first in each local worker. Ctrl-C reaches them all, but it is the service that stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Cluster:
    def __init__(self, workers: int) -> None:
        self.slots = workers
        self._progress: dict[str, float] = {}
        self._scratch = tempfile.TemporaryDirectory(prefix="pensionguard-", ignore_cleanup_errors=True)
        dask.config.set(DASK_SETTINGS)
        # A Dask port runs any code sent to it. So each is on loopback, and demands a certificate
        # that exists only in the memory of these processes.
        self._local = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            security=True,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            local_directory=self._scratch.name,
            preload=[__name__],
            silence_logs=logging.CRITICAL,
        )
        self._client = Client(self._local, set_as_default=False)
        self._client.subscribe_topic(PROGRESS_TOPIC, self._note_progress)

    def warm_up(self) -> None:
        self._client.run(warm_up)

    def submit(self, step: Callable[..., Any], *arguments: Any, urgent: bool) -> Future[Any]:
        """Steps start in the order of their submission, the urgent ones first."""
        key = f"{step.__name__}-{uuid.uuid4().hex}"
        future: Future[Any] = self._client.submit(
            step, *arguments, key=key, pure=False, priority=int(urgent), fifo_timeout="0ms"
        )
        self._progress[key] = 0.0
        return future

    def progress(self, future: Future[Any]) -> float:
        return self._progress.get(str(future.key), 0.0)

    def release(self, future: Future[Any]) -> None:
        """Free the step's result, or stop it if it has not ended."""
        self._progress.pop(str(future.key), None)
        future.release()

    def _note_progress(self, event: tuple[float, dict[str, Any]]) -> None:
        if (key := event[1]["key"]) in self._progress:
            self._progress[key] = event[1]["progress"]

    def close(self) -> None:
        self._client.close()
        self._local.close()
        self._scratch.cleanup()
