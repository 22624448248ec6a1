"""The running service behind the routes: its store, its threads and its cluster."""

import hashlib
import json
import logging
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pensionguard.callback_addresses import allowed_address
from pensionguard.errors import InputError, StartError, UnavailableError
from pensionguard.jobs.attempt import Surroundings
from pensionguard.jobs.cluster import Cluster
from pensionguard.jobs.courier import Courier
from pensionguard.jobs.endings import Endings
from pensionguard.jobs.housekeeping import keep_house
from pensionguard.jobs.metrics import Metrics
from pensionguard.jobs.runner import Runner, size_class
from pensionguard.jobs.scratch import Scratch
from pensionguard.jobs.submitted import with_seeds
from pensionguard.runtime.catalogue import of_kind
from pensionguard.runtime.declaration import Calculation, Context
from pensionguard.runtime.input_files import built_in_files, files_of
from pensionguard.runtime.running import Checkpoint, chunk_pool, run_here
from pensionguard.runtime.warm_up import warm_up
from pensionguard.runtime.work_folder import WorkFolder
from pensionguard.schemas.common import Reply
from pensionguard.schemas.jobs import Job, Submission
from pensionguard.schemas.limits import beyond
from pensionguard.schemas.validation import parse_json, validate
from pensionguard.settings import Settings
from pensionguard.store import upkeep
from pensionguard.store.callbacks import Outbox
from pensionguard.store.database import Database
from pensionguard.store.files import DIRECT_REQUEST, FOLDER, FileStore
from pensionguard.store.jobs import Idempotency, JobStore, NewJob
from pensionguard.store.leases import Lease, Leases
from pensionguard.stored_file import StoredFile

_log = logging.getLogger(__name__)


class Service:
    _cluster: Cluster

    def __init__(self, settings: Settings) -> None:
        self.settings, self.limits = settings, settings.limits
        self.stopping = False
        folder = settings.data_dir.resolve()
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._database = Database.of(settings)
            self._database.migrate()
            self.files = FileStore(self._database, folder / FOLDER)
        except OSError as error:
            raise StartError(f"The data directory {folder} cannot be used: {error.strerror}") from None
        self.jobs = JobStore(self._database, self.files, self.limits)
        self.metrics, self.endings = Metrics(), Endings()
        self._scratch = Scratch(folder / "scratch", settings.max_parsed_bytes)
        self._pool = chunk_pool(settings.workers)
        self._courier = Courier(Outbox(self._database), settings)
        self._runner: Runner | None = None
        self._not_ready = (
            "The service is starting. The first start compiles its kernels, which takes a while."
        )
        self._stopped = threading.Event()
        self._background = threading.Thread(target=self._work, name="service", daemon=True)

    def start(self) -> None:
        """Returns at once. Jobs are accepted from now on, and run when the workers are ready."""
        self._cluster = Cluster(self.settings)
        self._courier.start()
        self._background.start()

    def _work(self) -> None:
        """The background thread: compile the kernels, start the job runner, then do the housekeeping."""
        try:
            warm_up(self._stopped.is_set)  # Once here, so that the workers find the cache filled.
        except Exception:
            self._not_ready = "The kernels did not compile. The log has more."
            _log.exception("The kernels did not compile")
            return
        leases = Leases(self._database, self.files, self.settings.lease_seconds)
        around = Surroundings(leases, self._cluster, self.metrics, self._scratch, self.endings, self._rebuild)
        self._runner = Runner(around)
        while self._cluster.trouble and not self._stopped.wait(0.1):
            pass
        _log.info(
            "Ready to compute" if not self._stopped.is_set() else "Stopping before the workers were ready"
        )
        keep_house(self._database, self.files, self._scratch, self.settings.retention_days, self._stopped)

    def stop(self) -> None:
        self._stopped.set()
        self._background.join()
        if self._runner:
            self._runner.stop()
        self._courier.stop()
        self._cluster.close()
        self._pool.shutdown(cancel_futures=True)
        self._database.close()

    def check_ready(self) -> None:
        """Raise `UnavailableError`, with the cause, unless a job could run now."""
        trouble = self._cluster.trouble if self._runner else self._not_ready
        if trouble or self.stopping:
            raise UnavailableError(trouble or "The service is stopping.")
        upkeep.queue_depth(self._database)  # It fails if the database cannot be reached.

    def current_metrics(self) -> Metrics:
        self.metrics.workers.set(self._cluster.slots)
        self.metrics.jobs.clear()
        with suppress(UnavailableError):
            for status, count in upkeep.queue_depth(self._database).items():
                self.metrics.jobs.labels(status).set(count)
        return self.metrics

    def calculate(self, owner: str, declared: type[Calculation[Any]], body: bytes) -> Reply[Any]:
        """Answer a direct request, in this process."""
        calculation = self._accept(owner, declared, parse_json(body, self.limits))
        self._check_direct(declared.kind, calculation.seconds)
        calculation.most_seconds = self.limits.max_direct_seconds

        def check_once_prepared(state: Checkpoint) -> None:
            if state.prepared and not state.chunks_done:
                self._check_direct(declared.kind, calculation.seconds_once_prepared(state.prepared))

        reply = run_here(calculation, self._pool, check_once_prepared)
        if calculation.created:
            self.files.add(owner, calculation.created, DIRECT_REQUEST)
        return reply

    def _check_direct(self, kind: str, seconds: float) -> None:
        if seconds > self.limits.max_direct_seconds:
            raise InputError(
                f"This request is about {seconds:,.0f} seconds of work for one core, which is "
                f'{beyond(self.limits, "max_direct_seconds")}. Post {{"kind": "{kind}", '
                '"input": …} to /v1/jobs instead.'
            )

    def file(self, owner: str, file_id: str) -> StoredFile:
        return built_in_files().get(file_id) or self.files.get(owner, file_id)

    def submit(self, owner: str, body: bytes, idempotency_key: str | None) -> Job:
        document = parse_json(body, self.limits)
        submission = validate(Submission, document, self.limits)
        idempotency = None
        if idempotency_key is not None:
            digest = hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
            idempotency = Idempotency(idempotency_key, digest)
            if job := self.jobs.repeated(owner, idempotency):
                return job
        if submission.callback_url:
            try:
                allowed_address(submission.callback_url, self.settings.callback_addresses)
            except ValueError as error:
                raise InputError.at("callback_url", str(error), submission.callback_url) from None
        calculation = self._accept(owner, of_kind(submission.kind), submission.input)
        new = NewJob(
            submission.kind,
            calculation.request.model_dump_json().encode(),
            size_class(calculation.seconds),
            idempotency,
            file_ids=calculation.context.files.keys() - built_in_files().keys(),
            file_names=calculation.context.file_names,
            name=submission.name,
            callback_url=submission.callback_url,
            submitted=json.dumps(with_seeds(submission.input, calculation.request)).encode(),
        )
        job = self.jobs.submit(owner, new)
        self._wake_runner()
        return job

    def cancel(self, owner: str, job_id: str) -> Job:
        job = self.jobs.cancel(owner, job_id)
        self._wake_runner()
        self.endings.announce(job_id)
        return job

    def delete(self, owner: str, job_id: str) -> None:
        self.jobs.delete(owner, job_id)
        self._wake_runner()
        self.endings.announce(job_id)

    def _wake_runner(self) -> None:
        if self._runner:
            self._runner.wake()

    def _rebuild(self, lease: Lease, request: bytes, folder: WorkFolder) -> Calculation[Any]:
        return self._accept(lease.owner, of_kind(lease.kind), json.loads(request), folder, lease.job_id)

    def _accept(
        self,
        owner: str,
        declared: type[Calculation[Any]],
        document: Any,
        folder: WorkFolder | None = None,
        job_id: str = "",
    ) -> Calculation[Any]:
        request = validate(declared.request_type, document, self.limits)
        context = Context(
            self.limits,
            files_of(request, lambda file_id: self.files.get(owner, file_id)),
            replace(self.files.folder, job_id=job_id),
            parsed_files=self._scratch.parsed_files,
            work_folder=folder or self._scratch.for_request(),
        )
        return declared(request, context)
