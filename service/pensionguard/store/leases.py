"""The job table as its runners see it.

A runner claims a job for a time and keeps renewing that lease. Each claim raises the job's epoch, and
every later write checks it, so a runner that has lost its lease can no longer change the job.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, func, insert, select, update

from pensionguard.errors import ProblemError
from pensionguard.schemas.jobs import UNFINISHED
from pensionguard.schemas.problems import Problem
from pensionguard.store.database import Database
from pensionguard.store.files import FileStore
from pensionguard.store.jobs import drop_data, read_data
from pensionguard.store.tables import job_data, jobs
from pensionguard.stored_file import StoredFile

MOST_ATTEMPTS = 5

Queue = tuple[str, int]
"""An owner and a size class. Jobs wait only behind others of the same queue."""


class LeaseLostError(Exception):
    """The job was cancelled or deleted, or another runner has it now."""


@dataclass(frozen=True)
class Lease:
    job_id: str
    epoch: int
    kind: str
    owner: str
    size_class: int
    waited: float
    """Seconds from the job's submission to its first start."""

    @property
    def queue(self) -> Queue:
        return self.owner, self.size_class


class Leases:
    def __init__(self, database: Database, stored: FileStore, seconds: float) -> None:
        self._database, self._files = database, stored
        self._until = database.now + seconds

    def claim(self, full: Collection[Queue]) -> Lease | None:
        """The oldest job that nobody holds, outside the queues that are `full`."""
        now = self._database.now
        free = jobs.c.status.in_(UNFINISHED) & (jobs.c.lease_until < now)
        heads = select(func.min(jobs.c.number), jobs.c.owner, jobs.c.size_class).where(free)
        with self._database.transaction(writes=False) as connection:
            found = connection.execute(heads.group_by(jobs.c.owner, jobs.c.size_class)).all()
        for number in sorted(number for number, owner, size in found if (owner, size) not in full):
            claim = update(jobs).where(jobs.c.number == number, free)
            claim = claim.values(
                status="running",
                started_at=func.coalesce(jobs.c.started_at, now),
                attempts=jobs.c.attempts + 1,
                epoch=jobs.c.epoch + 1,
                lease_until=self._until,
            )
            with self._database.transaction(writes=True) as connection:
                if (row := connection.execute(claim.returning(jobs)).first()) is None:
                    continue
                lease = Lease(
                    row.id, row.epoch, row.kind, row.owner, row.size_class, row.started_at - row.created_at
                )
                if row.attempts <= MOST_ATTEMPTS:
                    return lease
                cause = f"The job was interrupted {MOST_ATTEMPTS} times in a row without getting any further."
                self._end(connection, lease, **_failure(ProblemError(cause)))
        return None

    def renew(self, progress: Mapping[Lease, float | None]) -> set[Lease]:
        """Extend the leases and note their progress. Returns those that are lost."""
        with self._database.transaction(writes=True) as connection:
            return {
                lease
                for lease, share in progress.items()
                if not _write(
                    connection, lease, lease_until=self._until, progress=func.coalesce(share, jobs.c.progress)
                )
            }

    def read(self, lease: Lease) -> tuple[bytes, bytes | None]:
        """The job's input and its checkpoint."""
        with self._database.transaction(writes=False) as connection:
            request = read_data(connection, lease.job_id, "input")
            if request is None:
                raise LeaseLostError
            return request, read_data(connection, lease.job_id, "checkpoint")

    def submitted(self, lease: Lease) -> bytes | None:
        """The job's input as it was sent, plus the seed. Jobs of releases before 0.3.0 lack it."""
        with self._database.transaction(writes=False) as connection:
            return read_data(connection, lease.job_id, "submitted")

    def save_checkpoint(self, lease: Lease, checkpoint: bytes) -> None:
        with self._database.transaction(writes=True) as connection:
            if not _write(connection, lease, attempts=1):
                raise LeaseLostError
            drop_data(connection, lease.job_id, "checkpoint")
            connection.execute(
                insert(job_data).values(job_id=lease.job_id, name="checkpoint", content=checkpoint)
            )

    def succeed(
        self, lease: Lease, result: bytes, created: Collection[StoredFile] = (), summary: str | None = None
    ) -> None:
        summary = summary and summary.replace(
            "\0", ""
        )  # It may quote a user, and PostgreSQL cannot hold NUL.
        with self._files.keeping(created), self._database.transaction(writes=True) as connection:
            self._end(connection, lease, status="succeeded", progress=1, summary=summary)
            connection.execute(insert(job_data).values(job_id=lease.job_id, name="result", content=result))
            for file in created:
                self._files.insert(connection, lease.owner, file, made_by=lease.job_id)

    def fail(self, lease: Lease, error: ProblemError) -> None:
        with self._database.transaction(writes=True) as connection:
            self._end(connection, lease, **_failure(error))

    def give_back(self, lease: Lease) -> None:
        """Return the job to its queue at once, and do not count this attempt against it."""
        with self._database.transaction(writes=True) as connection:
            _write(connection, lease, status="queued", lease_until=0, attempts=jobs.c.attempts - 1)

    def _end(self, connection: Connection, lease: Lease, **values: Any) -> None:
        if not _write(connection, lease, finished_at=self._database.now, **values):
            raise LeaseLostError
        drop_data(connection, lease.job_id, "checkpoint")


def _failure(error: ProblemError) -> dict[str, str]:
    return {"status": "failed", "error": Problem.of(error).model_dump_json()}


def _write(connection: Connection, lease: Lease, **values: Any) -> bool:
    held = jobs.c.id == lease.job_id, jobs.c.epoch == lease.epoch, jobs.c.status == "running"
    return connection.execute(update(jobs).where(*held).values(values)).rowcount == 1
