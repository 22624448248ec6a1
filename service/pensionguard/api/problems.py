"""Turns every failure into a problem reply."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from pensionguard.errors import Fault, InputError, ProblemError
from pensionguard.schemas.problems import MEDIA_TYPE, Problem


def reply_to(error: ProblemError) -> Response:
    return _reply(Problem.of(error), error.headers)


def _reply(problem: Problem, headers: Any) -> Response:
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def documented(**causes: str) -> dict[int | str, dict[str, Any]]:
    """The spec's entries for problem replies, from keywords such as `not_found="There is no such job."`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        HTTPStatus[name.upper()].value: {"description": c, "content": content} for name, c in causes.items()
    }


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, ProblemError):
        return reply_to(error)
    if isinstance(error, RequestValidationError):
        faults = [
            Fault(str(each["loc"][-1]), each["msg"].replace("Input should", "must"), str(each["input"])[:200])
            for each in error.errors()
        ]
        return reply_to(InputError.of(faults, len(faults)))
    if isinstance(error, HTTPException):
        status = HTTPStatus(error.status_code)
        detail = f"{request.method} {request.url.path[:200]}: {error.detail}. The routes are listed at /docs."
        return _reply(Problem(title=status.phrase, status=status, detail=detail), error.headers)
    return reply_to(InputError("The request broke off."))


def install(app: FastAPI) -> None:
    for kind in (ProblemError, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _handle)
