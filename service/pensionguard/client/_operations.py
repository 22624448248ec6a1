"""What a client can do, written once as steps that either client carries out."""

import json
import math
import os
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, RootModel, ValidationError

from pensionguard.client._calls import Call, DeadlineError, Steps, send
from pensionguard.client._errors import ServiceError, WaitTimeoutError
from pensionguard.client._kinds import Request, kind_and_input, named
from pensionguard.schemas.jobs import UNFINISHED, Job, JobPage, Status
from pensionguard.schemas.problems import Problem
from pensionguard.schemas.series import File, FileOrigin, FilePage

Model = TypeVar("Model", bound=BaseModel)
Locale = Literal["en", "de"]
Progress = Callable[[Job], object]

_JSON = {"Content-Type": "application/json"}
_PAGE_SIZE = 100
_HOLD, _HOLD_WITH_PROGRESS = 20.0, 0.5
_BETWEEN_POLLS = 0.05  # A service that is stopping does not hold its replies.


@dataclass(frozen=True)
class Operations:
    retries: int
    http_timeout: float

    def upload(self, path: str | os.PathLike[str], *, name: str | None = None) -> Steps[File]:
        """Stream a file to the service. Its `id` then stands for it in requests."""
        source = Path(path)
        params, headers = {"name": name or source.name}, {"Content-Type": "application/octet-stream"}
        call = Call("POST", "/v1/files", params, headers, source=source, repeatable=False)
        return self._fetch(File, call)

    def download(
        self, file: File | str, path: str | os.PathLike[str], *, locale: Locale = "en"
    ) -> Steps[Path]:
        """Stream a stored file to `path`, which is replaced only once all of it has arrived.

        With the locale `de`, a result's CSV file comes as a German Excel opens it.
        """
        target, params = Path(path), {} if locale == "en" else {"locale": locale}
        partial = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            yield from send(Call("GET", _path("files", file), params, target=partial), self.retries)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        return target

    def files(self, *, origin: FileOrigin | None = None, limit: int | None = None) -> Steps[list[File]]:
        """The stored files, the newest first: all of them, or at most `limit`."""
        return self._list("files", FilePage, _given(origin=origin), limit)

    def delete_file(self, file: File | str) -> Steps[None]:
        """Remove a stored file."""
        yield from send(Call("DELETE", _path("files", file)), self.retries)

    def calculate(self, request: Request, /) -> Steps[Any]:
        """The reply of the calculation's own route, for requests of a few seconds."""
        kind, given = kind_and_input(request)
        return self._fetch(named(kind).reply_type, _direct(kind, given))

    def submit(
        self,
        request: Request,
        /,
        *,
        name: str | None = None,
        callback_url: str | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Job]:
        """Start a job. Give a key of your own to get the same job after your program restarts."""
        kind, given = kind_and_input(request)
        headers = _JSON | {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        body = _encode({"kind": kind, "input": given} | _given(name=name, callback_url=callback_url))
        return self._fetch(Job, Call("POST", "/v1/jobs", headers=headers, body=body))

    def job(self, job: Job | str) -> Steps[Job]:
        """The job as it stands now."""
        return self._fetch(Job, Call("GET", _path("jobs", job)))

    def jobs(
        self,
        *,
        status: Status | None = None,
        kind: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        text: str | None = None,
        limit: int | None = None,
    ) -> Steps[list[Job]]:
        """The newest first: all that match, or at most `limit`. A time without a zone is local time.

        `text` is a part of the job's name or of a file's name, in any letter case.
        """
        first, last = (each.astimezone(UTC).isoformat() if each else None for each in (since, until))
        filters = _given(status=status, kind=kind, since=first, until=last, text=text)
        return self._list("jobs", JobPage, filters, limit)

    def rename(self, job: Job | str, name: str | None) -> Steps[Job]:
        """Give a job another name. None removes it."""
        return self._fetch(
            Job, Call("PATCH", _path("jobs", job), headers=_JSON, body=_encode({"name": name}))
        )

    def input(self, job: Job | str, *, as_submitted: bool = False) -> Steps[dict[str, Any]]:
        """A job's request with its defaults filled in, or else as it was sent, plus the seed."""
        call = Call("GET", f"{_path('jobs', job)}/input", {"as": "submitted"} if as_submitted else {})
        return (yield from self._fetch(RootModel[dict[str, Any]], call)).root

    def wait(
        self, job: Job | str, *, progress: Progress | None = None, timeout: float | None = None
    ) -> Steps[Job]:
        """The job once it has succeeded. `progress` is given each state that is seen, the last included."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        longest_hold = min(_HOLD if progress is None else _HOLD_WITH_PROGRESS, self.http_timeout / 2)
        while True:
            hold = round(max(0.0, min(longest_hold, deadline - time.monotonic())), 3)
            poll = Call("GET", _path("jobs", job), {"wait": hold}, deadline=deadline)
            try:
                job = yield from self._fetch(Job, poll)
            except DeadlineError as late:
                raise WaitTimeoutError(_id(job)) from late.__cause__
            if progress is not None:
                progress(job)
            if job.status not in UNFINISHED:
                return _unless_failed(job)
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(job.id)
            yield _BETWEEN_POLLS

    def result(self, job: Job | str, reply_type: type[BaseModel] | None = None) -> Steps[Any]:
        """The reply of a job that has succeeded. Give `reply_type` where a type checker knows only the id."""
        if isinstance(job, str) or job.status in UNFINISHED:
            job = yield from self.job(job)
        if reply_type not in (None, actual := named(job.kind).reply_type):
            raise TypeError(f"Job {job.id} is of the kind {job.kind}, so its result is a {actual.__name__}")
        call = Call("GET", f"{_path('jobs', _unless_failed(job))}/result")
        return (yield from self._fetch(actual, call))

    def run(
        self,
        request: Request,
        /,
        *,
        progress: Progress | None = None,
        timeout: float | None = None,
        name: str | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Any]:
        """Submit a job, wait for it and fetch its result."""
        job = yield from self.submit(request, name=name, idempotency_key=idempotency_key)
        job = yield from self.wait(job, progress=progress, timeout=timeout)
        return (yield from self.result(job))

    def report(
        self,
        of: Request | Job | str,
        /,
        format: Literal["html", "csv", "xlsx", "json"] = "html",
        *,
        locale: Locale = "en",
    ) -> Steps[bytes]:
        """A report of a job's result, or of a request, which is calculated directly."""
        params = {"format": format, "locale": locale}
        if isinstance(of, Job | str):
            call = Call("GET", f"{_path('jobs', of)}/result", params)
        else:
            call = _direct(*kind_and_input(of), **params)
        return (yield from send(call, self.retries)).content

    def cancel(self, job: Job | str) -> Steps[Job]:
        """Stop a job. It stays in the list."""
        return self._fetch(Job, Call("POST", f"{_path('jobs', job)}/cancel"))

    def delete(self, job: Job | str) -> Steps[None]:
        """Stop a job if need be, and remove it with its result."""
        yield from send(Call("DELETE", _path("jobs", job)), self.retries)

    def _list(
        self, collection: str, page_type: type[JobPage | FilePage], filters: dict[str, str], limit: int | None
    ) -> Steps[list[Any]]:
        found: list[Any] = []
        params: dict[str, Any] = {"limit": _PAGE_SIZE} | filters
        while True:
            page = yield from self._fetch(page_type, Call("GET", f"/v1/{collection}", params))
            found += getattr(page, collection)
            if page.next_cursor is None or (limit is not None and len(found) >= limit):
                return found[:limit]
            params = params | {"cursor": page.next_cursor}

    def _fetch(self, model: type[Model], call: Call) -> Steps[Model]:
        return _parse(model, (yield from send(call, self.retries)))


def _given(**values: str | None) -> dict[str, str]:
    """What is not asked for is not sent, since an older service would refuse it."""
    return {name: value for name, value in values.items() if value is not None}


def _direct(kind: str, given: Any, **params: str) -> Call:
    route, stores_a_file = named(kind).route, named(kind).stores_a_file
    return Call("POST", f"/v1/{route}", params, _JSON, _encode(given), repeatable=not stores_a_file)


def _encode(content: Any) -> bytes:
    """Sends every field, also those left at their default. Refuses NaN, which pydantic would make null."""

    def fields(part: Any) -> Any:
        if not isinstance(part, BaseModel):
            raise TypeError(f"A request cannot hold a {type(part).__name__}")
        return part.model_dump()

    return json.dumps(content, default=fields, allow_nan=False).encode()


def _parse(model: type[Model], response: httpx.Response) -> Model:
    try:
        return model.model_validate_json(response.content, extra="ignore")
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its body"
        detail = f"The reply is not a {model.__name__} as this client knows it ({place}: {first['msg']})."
        raise ServiceError(Problem(title="Unreadable reply", status=502, detail=detail)) from error


def _unless_failed(job: Job) -> Job:
    if job.status in ("failed", "cancelled"):
        ended = Problem(title="Conflict", status=409, detail=f"Job {job.id} has no result: {job.status}.")
        raise ServiceError(job.error or ended, job)
    return job


def _id(item: Job | File | str) -> str:
    return item if isinstance(item, str) else item.id


def _path(collection: str, item: Job | File | str) -> str:
    if not _id(item).strip("."):
        raise ValueError(f"{item!r} is not an id")
    return f"/v1/{collection}/{quote(_id(item), safe='')}"
