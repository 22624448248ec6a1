"""What routes take from a request."""

from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any, TypeVar

import anyio.to_thread
from fastapi import Depends, Query, Request

from pensionguard.errors import InputError, TooLargeError
from pensionguard.jobs.service import Service
from pensionguard.schemas.limits import beyond

Result = TypeVar("Result")

PageSize = Annotated[int, Query(ge=1, le=1000, description="Entries per page.")]
Cursor = Annotated[int | None, Query(ge=0, lt=2**53, description="The last page's `next_cursor`.")]


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Running = Annotated[Service, Depends(_service)]


async def stream_within(request: Request, limit: str) -> AsyncIterator[bytes]:
    """The body, which is refused as soon as it is known to pass the limit of that name."""
    limits = request.app.state.service.limits
    too_large = TooLargeError(f"The size of the body in bytes is {beyond(limits, limit)}.")
    if int(request.headers.get("content-length", 0)) > getattr(limits, limit):
        raise too_large
    size = 0
    async for piece in request.stream():
        if (size := size + len(piece)) > getattr(limits, limit):
            raise too_large
        yield piece


async def _body(request: Request) -> bytes:
    """Taken for JSON whatever its Content-Type, so that `curl -d` just works."""
    return b"".join([piece async for piece in stream_within(request, "max_body_bytes")])


Body = Annotated[bytes, Depends(_body)]


async def compute(request: Request, work: Callable[[], Result]) -> Result:
    """Run slow work off the event loop, and apart from the threads that answer about jobs."""
    return await anyio.to_thread.run_sync(work, limiter=request.app.state.computing)


async def refuse_unknown_parameters(request: Request) -> None:
    known = _parameters(request.scope["route"].dependant)
    for name in request.query_params:
        if name not in known:
            raise InputError.at(
                name[:200], f"is not a parameter of this route, which has {', '.join(known) or 'none'}"
            )


def _parameters(dependant: Any) -> list[str]:
    inner = [name for each in dependant.dependencies for name in _parameters(each)]
    return [parameter.alias for parameter in dependant.query_params] + inner
