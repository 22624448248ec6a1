"""Turns every failure into a problem reply."""

from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match, Mount

from pensionguard.errors import Fault, InputError, ProblemError
from pensionguard.schemas.problems import MEDIA_TYPE, Problem

router = APIRouter(include_in_schema=False)

_CLIENT_GONE = 499  # as in nginx. Only the log and the metrics see it.


@router.get(InputError.type)
async def invalid_input() -> PlainTextResponse:
    """RFC 9457 asks that the address of a problem's type explains it."""
    return PlainTextResponse(
        f"{InputError.title} (status {InputError.status})\n\n"
        "The request, or a file that it names, is wrong. `detail` gives the first cause. `errors` lists "
        f"up to {InputError.MOST_FAULTS} faults, each with its field, or with its row and column in a file. "
        "Correct them and send the request again.\n"
    )


def reply_to(error: ProblemError) -> Response:
    return _reply(Problem.of(error), error.headers)


def reply_with(status: HTTPStatus, detail: str, headers: Any = None) -> Response:
    """A problem that its status describes."""
    # Python before 3.13 has the name from before RFC 9110.
    title = "Range Not Satisfiable" if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE else status.phrase
    return _reply(Problem(title=title, status=status, detail=detail), headers)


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
            Fault(str(each["loc"][-1]), _message(each["msg"]), str(each["input"])[:200])
            for each in error.errors()
        ]
        return reply_to(InputError.of(faults, len(faults)))
    if isinstance(error, HTTPException):
        status = HTTPStatus(error.status_code)
        detail = f"{request.method} {request.url.path[:200]}: {error.detail}. The routes are listed at /docs."
        headers = {"Allow": _allowed(request)} if status == HTTPStatus.METHOD_NOT_ALLOWED else error.headers
        return reply_with(status, detail, headers)
    return Response(status_code=_CLIENT_GONE)


def _message(pydantics: str) -> str:
    return pydantics.removeprefix("Value error, ").replace("Input should", "must")


def _allowed(request: Request) -> str:
    """The methods of all routes with this path. The router itself names only those of the first."""
    routes = [route for route in request.app.routes if not isinstance(route, Mount)]
    asked = {name: request.scope[name] for name in ("type", "path", "headers")}
    methods = [
        method
        for method in ("GET", "POST", "PATCH", "DELETE")
        if any(route.matches(asked | {"method": method})[0] == Match.FULL for route in routes)
    ]
    return ", ".join(methods or ["GET"]).replace("GET", "GET, HEAD")  # A folder of static files has no route.


def install(app: FastAPI) -> None:
    app.include_router(router)
    for kind in (ProblemError, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _handle)
