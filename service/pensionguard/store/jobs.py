"""The job table as its owners see it: submit, look, cancel, delete."""

import json
import unicodedata
import uuid
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, func, insert, select, update

from pensionguard.errors import ConflictError, NotFoundError, TooManyError
from pensionguard.schemas.jobs import UNFINISHED, Callback, Job, JobPage, Status
from pensionguard.schemas.limits import Limits, beyond
from pensionguard.schemas.problems import Problem
from pensionguard.store import rows
from pensionguard.store.database import Database
from pensionguard.store.files import FileStore
from pensionguard.store.tables import files, job_data, job_files, jobs


@dataclass(frozen=True)
class Idempotency:
    key: str
    input_digest: str


@dataclass(frozen=True)
class NewJob:
    kind: str
    input: bytes
    size_class: int
    idempotency: Idempotency | None = None
    file_ids: Collection[str] = ()
    """The stored files that it reads."""
    file_names: Mapping[str, str] = field(default_factory=dict)
    """Of those, and of the built-in files that it reads."""
    name: str | None = None
    submitted: bytes | None = None
    callback_url: str | None = None


@dataclass(frozen=True)
class Filter:
    """The jobs that meet all that is given. Both ends of the period belong to it."""

    status: Status | None = None
    kind: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    text: str | None = None

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        if self.status:
            yield jobs.c.status == self.status
        if self.kind:
            yield jobs.c.kind == self.kind
        if self.since:
            yield jobs.c.created_at >= rows.first_shown_from(self.since)
        if self.until:
            yield jobs.c.created_at < rows.first_shown_after(self.until)
        if self.text:
            yield jobs.c.search_text.contains(_folded(self.text), autoescape=True)


class JobStore:
    def __init__(self, database: Database, stored: FileStore, limits: Limits) -> None:
        self._database, self._files, self._limits = database, stored, limits

    def submit(self, owner: str, new: NewJob) -> Job:
        with self._database.transaction(writes=True) as connection:
            if new.idempotency and (job := _repeated(connection, owner, new.idempotency)):
                return job
            waiting = select(func.count()).where(jobs.c.owner == owner, jobs.c.status.in_(UNFINISHED))
            if connection.execute(waiting).scalar_one() >= self._limits.max_waiting_jobs:
                raise TooManyError(
                    f"One more waiting job would be {beyond(self._limits, 'max_waiting_jobs')}."
                )
            job_id = uuid.uuid4().hex
            connection.execute(
                insert(jobs).values(
                    id=job_id,
                    owner=owner,
                    kind=new.kind,
                    size_class=new.size_class,
                    status="queued",
                    progress=0,
                    created_at=self._database.now,
                    idempotency_key=new.idempotency and new.idempotency.key,
                    input_digest=new.idempotency and new.idempotency.input_digest,
                    attempts=0,
                    epoch=0,
                    lease_until=0,
                    file_names=json.dumps(dict(new.file_names)),
                    **_named(new.name, new.file_names),
                    **_pending(new.callback_url) if new.callback_url else {},
                )
            )
            for name, content in (("input", new.input), ("submitted", new.submitted)):
                if content is not None:
                    connection.execute(insert(job_data).values(job_id=job_id, name=name, content=content))
            for file_id in new.file_ids:
                rows.owned(connection, files, owner, file_id)
                connection.execute(insert(job_files).values(job_id=job_id, file_id=file_id))
            return _find(connection, owner, job_id)

    def repeated(self, owner: str, idempotency: Idempotency) -> Job | None:
        """The job that this key has already started."""
        with self._database.transaction(writes=False) as connection:
            return _repeated(connection, owner, idempotency)

    def get(self, owner: str, job_id: str) -> Job:
        with self._database.transaction(writes=False) as connection:
            return _find(connection, owner, job_id)

    def rename(self, owner: str, job_id: str, name: str | None) -> Job:
        with self._database.transaction(writes=True) as connection:
            named = _named(name, _find(connection, owner, job_id).file_names)
            connection.execute(update(jobs).where(jobs.c.id == job_id).values(named))
            return _find(connection, owner, job_id)

    def input(self, owner: str, job_id: str, *, as_submitted: bool = False) -> bytes:
        """The jobs of releases before 0.3.0 have only their full input."""
        with self._database.transaction(writes=False) as connection:
            _find(connection, owner, job_id)
            submitted = read_data(connection, job_id, "submitted") if as_submitted else None
            return submitted or _data_of_existing(connection, job_id, "input")

    def result(self, owner: str, job_id: str) -> tuple[Job, bytes]:
        with self._database.transaction(writes=False) as connection:
            job = _find(connection, owner, job_id)
            if job.status != "succeeded":
                cause = f" {job.error.detail}" if job.error else ""
                raise ConflictError(f"The job has no result: its status is {job.status}.{cause}")
            return job, _data_of_existing(connection, job_id, "result")

    def page(self, owner: str, wanted: Filter | None, limit: int, cursor: int | None) -> JobPage:
        conditions = [jobs.c.owner == owner, *(wanted.conditions() if wanted else ())]
        with self._database.transaction(writes=False) as connection:
            found, next_cursor = rows.page(connection, jobs, limit, cursor, *conditions)
        return JobPage(jobs=[job_of(row) for row in found], next_cursor=next_cursor)

    def cancel(self, owner: str, job_id: str) -> Job:
        with self._database.transaction(writes=True) as connection:
            job = _find(connection, owner, job_id)
            if job.status in ("succeeded", "failed"):
                raise ConflictError(f"The job cannot be cancelled: it has already {job.status}.")
            if job.status in UNFINISHED:
                ended = {"status": "cancelled", "finished_at": self._database.now}
                connection.execute(update(jobs).where(jobs.c.id == job_id).values(ended))
                drop_data(connection, job_id, "checkpoint")
            return _find(connection, owner, job_id)

    def delete(self, owner: str, job_id: str) -> None:
        with self._database.transaction(writes=True) as connection:
            _find(connection, owner, job_id)
            connection.execute(delete(jobs).where(jobs.c.id == job_id))
            dropped = self._files.drop(connection, files.c.made_by == job_id)
        self._files.erase(dropped)


def read_data(connection: Connection, job_id: str, name: str) -> bytes | None:
    query = select(job_data.c.content).where(job_data.c.job_id == job_id, job_data.c.name == name)
    return connection.execute(query).scalar()


def _data_of_existing(connection: Connection, job_id: str, name: str) -> bytes:
    if (content := read_data(connection, job_id, name)) is None:
        raise NotFoundError("The job has just been deleted.")
    return content


def drop_data(connection: Connection, job_id: str, name: str) -> None:
    connection.execute(delete(job_data).where(job_data.c.job_id == job_id, job_data.c.name == name))


def _folded(text: str) -> str:
    """In one letter case and one spelling of accents. The databases' own rules for that differ."""
    return unicodedata.normalize("NFC", text.casefold())


def _named(name: str | None, file_names: Mapping[str, str]) -> dict[str, str | None]:
    """No search can hold the separator, so none matches across two names."""
    return {"name": name, "search_text": _folded("\x1f".join([name or "", *file_names.values()]))}


def _pending(url: str) -> dict[str, str | int]:
    return {"callback_url": url, "callback_status": "pending", "callback_attempts": 0, "callback_due": 0}


def _find(connection: Connection, owner: str, job_id: str) -> Job:
    return job_of(rows.owned(connection, jobs, owner, job_id))


def _repeated(connection: Connection, owner: str, idempotency: Idempotency) -> Job | None:
    query = select(jobs).where(jobs.c.owner == owner, jobs.c.idempotency_key == idempotency.key)
    row = connection.execute(query).first()
    if row is not None and row.input_digest != idempotency.input_digest:
        raise ConflictError(
            f"This Idempotency-Key started job {row.id} with another input, name or callback. Use a new key."
        )
    return None if row is None else job_of(row)


def job_of(row: Row[Any]) -> Job:
    return Job(
        id=row.id,
        kind=row.kind,
        status=row.status,
        progress=row.progress,
        created_at=rows.moment(row.created_at),
        started_at=row.started_at and rows.moment(row.started_at),
        finished_at=row.finished_at and rows.moment(row.finished_at),
        error=row.error and Problem.model_validate_json(row.error),
        name=row.name,
        file_names=json.loads(row.file_names or "{}"),
        summary=row.summary,
        callback=row.callback_url
        and Callback(
            url=row.callback_url,
            status=row.callback_status,
            attempts=row.callback_attempts,
            error=row.callback_error,
        ),
    )
