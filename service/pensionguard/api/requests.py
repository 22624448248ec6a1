"""What routes take from a request."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import anyio.to_thread
from fastapi import Depends, Query, Request
from starlette.requests import ClientDisconnect

from pensionguard.cancelling import Cancelled, cancelled_when
from pensionguard.errors import InputError, TooLargeError, UnavailableError
from pensionguard.jobs.service import Service
from pensionguard.schemas.limits import beyond

_SILENCE_SECONDS = 60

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
    pieces = request.stream()
    while True:
        with anyio.move_on_after(_SILENCE_SECONDS) as waiting:
            piece = await anext(pieces, None)
        if waiting.cancelled_caught:
            raise InputError(f"The body stopped arriving for {_SILENCE_SECONDS} seconds.")
        if piece is None:
            return
        if (size := size + len(piece)) > getattr(limits, limit):
            raise too_large
        yield piece


@contextmanager
def admitted(request: Request) -> Iterator[None]:
    """Bounds the requests that hold a body or a result in memory. It runs on the event loop alone."""
    state = request.app.state
    if state.admitted >= state.service.limits.max_direct_requests:
        raise UnavailableError(
            f"One more request at once would be {beyond(state.service.limits, 'max_direct_requests')}."
        )
    state.admitted += 1
    try:
        yield
    finally:
        state.admitted -= 1


async def compute(request: Request, work: Callable[[bytes], Result]) -> Result:
    """Run slow work on the body, off the event loop and apart from the threads that answer about jobs.

    The body is taken for JSON whatever its Content-Type, so that `curl -d` just works. The work is
    cancelled if the client goes away.
    """
    with admitted(request):
        body = b"".join([piece async for piece in stream_within(request, "max_body_bytes")])
        leaving = asyncio.ensure_future(request.receive())  # After the body, only a disconnect can come.
        try:
            with cancelled_when(leaving.done):  # The thread inherits it.
                return await anyio.to_thread.run_sync(work, body, limiter=request.app.state.computing)
        except Cancelled:
            raise ClientDisconnect from None
        finally:
            leaving.cancel()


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
