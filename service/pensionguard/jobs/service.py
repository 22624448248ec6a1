"""The running service behind the routes: its store, its threads and its cluster."""

import hashlib
import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pensionguard.calculations.catalogue import of_kind
from pensionguard.calculations.declaration import Calculation, Context
from pensionguard.calculations.input_files import built_in_files, files_of
from pensionguard.calculations.running import cores, run_here
from pensionguard.calculations.warm_up import warm_up
from pensionguard.errors import InputError, StartError, UnavailableError
from pensionguard.jobs.cluster import Cluster
from pensionguard.jobs.runner import Runner, size_class
from pensionguard.schemas.common import Reply
from pensionguard.schemas.jobs import Job, Submission
from pensionguard.schemas.limits import beyond
from pensionguard.schemas.validation import parse_json, validate
from pensionguard.settings import Settings
from pensionguard.store.database import Database
from pensionguard.store.files import FileStore
from pensionguard.store.jobs import Idempotency, JobStore, NewJob
from pensionguard.store.leases import Lease, Leases
from pensionguard.stored_file import StoredFile

_log = logging.getLogger(__name__)


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.limits = settings, settings.limits
        self.stopping = False
        try:
            settings.data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
            (settings.data_dir / "files").mkdir(exist_ok=True)
        except OSError as error:
            raise StartError(
                f"The data directory {settings.data_dir} cannot be used: {error.strerror}"
            ) from None
        self._database = Database(settings.database)
        self._database.migrate()
        self.files = FileStore(self._database, settings.data_dir.resolve() / "files")
        self.jobs = JobStore(self._database, self.files, self.limits)
        self._pool = ThreadPoolExecutor(settings.workers or cores(), "chunk")
        self._cluster: Cluster | None = None
        self._runner: Runner | None = None
        self._not_ready = (
            "The service is starting. The first start compiles its kernels, which takes a while."
        )
        self._starter = threading.Thread(target=self._start_computing, name="start", daemon=True)

    def start(self) -> None:
        """Returns at once. Jobs are accepted from now on, and run when the workers are ready."""
        self._starter.start()

    def _start_computing(self) -> None:
        try:
            compiled = self._pool.submit(warm_up)  # Once here, so that the workers find the cache filled.
            self._cluster = Cluster(self.settings.workers or cores())
            compiled.result()
            self._cluster.warm_up()
            leases = Leases(self._database, self.files, self.settings.lease_seconds)
            self._runner = Runner(leases, self._cluster, self._rebuild)
            _log.info("Ready to compute")
        except Exception as error:
            self._not_ready = f"The workers did not start ({type(error).__name__}). The log has more."
            _log.exception("The workers did not start")

    def stop(self) -> None:
        self._starter.join()
        if self._runner:
            self._runner.stop()
        if self._cluster:
            self._cluster.close()
        self._pool.shutdown(cancel_futures=True)
        self._database.close()

    def check_ready(self) -> None:
        if self._runner is None:
            raise UnavailableError(self._not_ready)

    def calculate(self, owner: str, declared: type[Calculation[Any]], body: bytes) -> Reply[Any]:
        calculation = self._accept(owner, declared, parse_json(body, self.limits))
        if calculation.seconds > self.limits.max_direct_seconds:
            raise InputError(
                f"This request is about {calculation.seconds:,.0f} seconds of work for one core, which is "
                f'{beyond(self.limits, "max_direct_seconds")}. Post {{"kind": "{declared.kind}", '
                '"input": …} to /v1/jobs instead.'
            )
        reply = run_here(calculation, self._pool)
        if calculation.created:
            self.files.add(owner, calculation.created)
        return reply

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
        calculation = self._accept(owner, of_kind(submission.kind), submission.input)
        request = calculation.request.model_dump_json().encode()
        needed = calculation.context.files.keys() - built_in_files().keys()
        new = NewJob(submission.kind, request, size_class(calculation.seconds), idempotency, needed)
        job = self.jobs.submit(owner, new)
        if self._runner:
            self._runner.wake()
        return job

    def _rebuild(self, lease: Lease, request: bytes) -> Calculation[Any]:
        return self._accept(lease.owner, of_kind(lease.kind), json.loads(request))

    def _accept(self, owner: str, declared: type[Calculation[Any]], document: Any) -> Calculation[Any]:
        request = validate(declared.request_type, document, self.limits)
        files = files_of(request, lambda file_id: self.files.get(owner, file_id))
        return declared(request, Context(self.limits, files, self.files.folder))
