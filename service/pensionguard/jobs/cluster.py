"""The service's link to the Dask cluster that computes the steps of jobs: its own, or an outside one."""

import logging
import threading
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from distributed import Client, Future

from pensionguard.errors import UnavailableError
from pensionguard.jobs.nodes import PromptMessages, engine_resource, own_cluster, security_of
from pensionguard.jobs.tasks import PROGRESS_TOPIC
from pensionguard.runtime.running import cores
from pensionguard.settings import Settings

_log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.5
_ANSWER_SECONDS = 30
_NO_SCHEDULER = "The scheduler cannot be reached."
_STARTING = "The service is starting its workers."


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self.slots = 0
        self.trouble: str | None = _STARTING
        """Why nothing can be computed just now."""
        self._settings = settings
        self._own_workers = 0 if settings.scheduler else settings.workers or cores()
        self._client: Client | None = None
        self._progress: dict[str, float] = {}
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._stay_connected, name="cluster", daemon=True)
        self._watcher.start()

    def _stay_connected(self) -> None:
        while not self._closing.is_set():
            try:
                with ExitStack() as resources:
                    self._watch(self._connect(resources))
            except Exception as error:
                if self.trouble != _NO_SCHEDULER:
                    _log.warning("%s %s", _NO_SCHEDULER, error)
                self.trouble = _NO_SCHEDULER
                self._closing.wait(1)

    def _connect(self, resources: ExitStack) -> Client:
        if address := self._settings.scheduler:
            security = security_of(self._settings)
        else:
            address, security = resources.enter_context(own_cluster(self._own_workers))
        # Results come straight from its own workers. An outside cluster may open only its scheduler to it.
        direct = self._settings.scheduler is None
        client = Client(address, set_as_default=False, timeout=5, direct_to_workers=direct, security=security)
        resources.callback(client.close)
        if client.scheduler_comm is not None:
            client.scheduler_comm.interval = PromptMessages.SECONDS
        client.subscribe_topic(PROGRESS_TOPIC, self._note_progress)
        return client

    def _watch(self, client: Client) -> None:
        """Returns when the service stops, and raises when this scheduler is gone."""
        self._client, identity = client, None
        try:
            while not self._closing.is_set():
                if client.scheduler is None or client.status != "running":
                    raise ConnectionError("The connection was lost.")
                about = client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=_ANSWER_SECONDS)
                if (identity := identity or about["id"]) != about["id"]:
                    raise ConnectionError("It has been restarted.")
                workers = about["workers"].values()
                self.slots = sum(
                    each["nthreads"] for each in workers if engine_resource() in each["resources"]
                )
                if self.trouble == _STARTING and self.slots < self._own_workers:
                    self._closing.wait(_WATCH_SECONDS / 5)
                    continue
                others = f" {len(workers)} of another version are not used." if workers else ""
                self.trouble = None if self.slots else f"There are no workers.{others}"
                self._closing.wait(_WATCH_SECONDS)
        finally:
            self._client, self.slots, self.trouble = None, 0, "The link to the scheduler is being rebuilt."

    def submit(self, step: Callable[..., Any], *arguments: Any, urgent: bool) -> Future[Any]:
        """Steps start in the order of their submission, the urgent ones first."""
        key, client = f"{step.__name__}-{uuid.uuid4().hex}", self._client
        options: dict[str, Any] = {
            "priority": int(urgent),
            "fifo_timeout": "0ms",
            "resources": {engine_resource(): 1},
        }
        if client is None:
            raise UnavailableError(_NO_SCHEDULER)
        try:
            future: Future[Any] = client.submit(step, *arguments, key=key, pure=False, **options)
        except Exception as error:
            if client.status == "running":
                raise
            raise UnavailableError(_NO_SCHEDULER) from error
        self._progress[key] = 0.0
        return future

    def progress(self, future: Future[Any]) -> float:
        """Of a step under way. It raises if the step was lost with its scheduler."""
        if future.client is not self._client:
            raise UnavailableError(_NO_SCHEDULER)
        return self._progress.get(str(future.key), 0.0)

    def release(self, future: Future[Any]) -> None:
        """Free the step's result, or stop it if it has not ended."""
        self._progress.pop(str(future.key), None)
        with suppress(RuntimeError):  # Its client has closed.
            future.release()

    def _note_progress(self, event: tuple[float, dict[str, Any]]) -> None:
        if (key := event[1]["key"]) in self._progress:
            self._progress[key] = event[1]["progress"]

    def close(self) -> None:
        self._closing.set()
        self._watcher.join()
