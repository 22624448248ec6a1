"""The routes of the job queue."""

import asyncio
import re
import time
from typing import Annotated, Any, Literal

import anyio
from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import AwareDatetime, BeforeValidator

from pensionguard.api import formats
from pensionguard.api.access import Owner
from pensionguard.api.downloads import stem_of
from pensionguard.api.problems import documented
from pensionguard.api.requests import Cursor, PageSize, Running, compute
from pensionguard.api.spec import BAD_BODY, json_body, reference
from pensionguard.runtime.catalogue import CALCULATIONS, of_kind
from pensionguard.schemas.jobs import PRINTABLE, UNFINISHED, Job, JobPage, Renaming, Status, Submission
from pensionguard.schemas.validation import parse_json, validate
from pensionguard.store.jobs import Filter

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_NO_JOB = documented(not_found="There is no such job.")
_POLL_SECONDS = 0.25  # for a job that another instance runs

Wait = Annotated[float, Query(ge=0, le=600, description="Seconds to hold the reply until the job has ended.")]


def _rfc_3339(text: str) -> str:
    """pydantic alone would also take 2027 for so many seconds since 1970."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]\d\d:\d\d)", text):
        raise ValueError("must be a time with its zone, such as 2027-01-31T00:00:00Z; in a URL, + is %2B")
    return text


Moment = Annotated[AwareDatetime, BeforeValidator(_rfc_3339)]


def _submission_body() -> dict[str, Any]:
    examples = {kind: {"kind": kind, "input": each.examples()[kind]} for kind, each in CALCULATIONS.items()}
    return json_body(reference(Submission), examples)


@router.post(
    "",
    status_code=202,
    summary="Start a calculation as a job",
    responses={303: {"description": "It succeeded within `wait`. `Location` is its result.", "model": Job}}
    | BAD_BODY
    | documented(
        conflict="The idempotency key was used with another input.", too_many_requests="Too many jobs wait."
    ),
    openapi_extra=_submission_body(),
)
async def submit_job(
    request: Request,
    response: Response,
    service: Running,
    owner: Owner,
    wait: Wait = 0,
    idempotency_key: Annotated[
        str | None,
        Header(
            min_length=1, max_length=255, description="Repeat it with the same input to get the same job."
        ),
    ] = None,
) -> Job:
    """The input is checked at once. The job then survives a restart of the service.

    With `wait`, a job that succeeds in time redirects to its result, so `curl -L` needs only one call.
    """
    job = await compute(request, lambda body: service.submit(owner, body, idempotency_key))
    response.headers["Location"] = f"{request.scope['root_path']}/v1/jobs/{job.id}"
    if wait and (job := await get_job(request, service, owner, job.id, wait)).status == "succeeded":
        response.status_code = 303
        response.headers["Location"] += "/result"
    return job


@router.get("", summary="List jobs")
def list_jobs(
    service: Running,
    owner: Owner,
    status: Annotated[Status | None, Query(description="Only the jobs with this status.")] = None,
    kind: Annotated[str | None, Query(description="Only the jobs of this calculation.")] = None,
    since: Annotated[Moment | None, Query(description="Only the jobs created at this time or later.")] = None,
    until: Annotated[
        Moment | None, Query(description="Only the jobs created at this time or before.")
    ] = None,
    text: Annotated[
        Annotated[str, PRINTABLE] | None,
        Query(
            max_length=255, description="A part of the job's name or of a file's name, in any letter case."
        ),
    ] = None,
    limit: PageSize = 50,
    cursor: Cursor = None,
) -> JobPage:
    """The newest first."""
    wanted = Filter(status, kind and of_kind(kind).kind, since, until, text)
    return service.jobs.page(owner, wanted, limit, cursor)


@router.get("/{id}", summary="Show a job", responses=_NO_JOB)
async def get_job(request: Request, service: Running, owner: Owner, id: str, wait: Wait = 0) -> Job:
    """Its status and progress, and the cause if it failed."""
    deadline, ended, loop = time.monotonic() + wait, asyncio.Event(), asyncio.get_running_loop()
    with service.endings.listening(id, lambda: loop.call_soon_threadsafe(ended.set)):
        while True:
            ended.clear()
            job = await run_in_threadpool(service.jobs.get, owner, id)
            left = deadline - time.monotonic()
            if (
                job.status not in UNFINISHED
                or left <= 0
                or service.stopping
                or await request.is_disconnected()
            ):
                return job
            with anyio.move_on_after(min(left, _POLL_SECONDS)):
                await ended.wait()


@router.patch(
    "/{id}",
    summary="Rename a job",
    responses=BAD_BODY | _NO_JOB,
    openapi_extra=json_body(reference(Renaming), {"rename": {"name": "Capital test, January"}}),
)
async def rename_job(request: Request, service: Running, owner: Owner, id: str) -> Job:
    """Whatever its status. Nothing else of a job can be changed."""

    def rename(body: bytes) -> Job:
        renaming = validate(Renaming, parse_json(body, service.limits), service.limits)
        return service.jobs.rename(owner, id, renaming.name)

    return await compute(request, rename)


@router.get("/{id}/input", summary="Fetch a job's input", responses=_NO_JOB, response_model=dict[str, Any])
def get_job_input(
    service: Running,
    owner: Owner,
    id: str,
    shape: Annotated[
        Literal["full", "submitted"],
        Query(alias="as", description="`submitted` gives it as it was sent, with only the seed added."),
    ] = "full",
) -> Response:
    """Its request with defaults, presets and the seed filled in, whatever its status."""
    content = service.jobs.input(owner, id, as_submitted=shape == "submitted")
    return Response(content, media_type="application/json")


@router.get(
    "/{id}/result",
    summary="Fetch a job's result",
    responses=formats.IN_ANY_FORMAT | _NO_JOB | documented(conflict="The job has not succeeded."),
)
async def get_job_result(
    request: Request, service: Running, owner: Owner, id: str, form: formats.Asked
) -> Response:
    """What the calculation's own route would have replied."""
    job, content = await run_in_threadpool(service.jobs.result, owner, id)
    if form.format != "json":
        stored, reply_type = content, CALCULATIONS[job.kind].reply_type
        content = await compute(
            request, lambda _body: form.render(reply_type.model_validate_json(stored), name=job.name)
        )
    return formats.response(form, stem_of(job.name) or job.kind, content)


@router.post(
    "/{id}/cancel", summary="Cancel a job", responses=_NO_JOB | documented(conflict="It has already ended.")
)
def cancel_job(service: Running, owner: Owner, id: str) -> Job:
    """The job stays in the list. Cancelling it again does no harm."""
    return service.cancel(owner, id)


@router.delete("/{id}", status_code=204, summary="Delete a job", responses=_NO_JOB)
def delete_job(service: Running, owner: Owner, id: str) -> None:
    """Stops it if need be, removes its input, result and files, and frees its idempotency key."""
    service.delete(owner, id)
