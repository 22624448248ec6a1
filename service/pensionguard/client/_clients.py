"""The two clients. Each only carries out the steps of `Operations`."""

import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import closing, nullcontext
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast

import anyio
import httpx

from pensionguard import __version__
from pensionguard.client import _typing
from pensionguard.client._calls import Call, Outcome, Steps
from pensionguard.client._operations import Operations

P = ParamSpec("P")
T = TypeVar("T")

_LOCAL = "http://127.0.0.1:8000"
_PIECE_BYTES = 2**20
_LAST_ANSWER_SECONDS = 2.0  # A poll is held until its deadline, so its reply comes a little after.
# Below uvicorn's five seconds, so that no request goes down a connection that is just being closed.
_CONNECTIONS = httpx.Limits(max_connections=100, keepalive_expiry=2)


def _blocking(
    operation: Callable[Concatenate[Operations, P], Steps[T]],
) -> Callable[Concatenate["Client", P], T]:
    @wraps(operation)
    def method(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        with closing(operation(self._operations, *args, **kwargs)) as steps:
            outcome = None
            while True:
                try:
                    step = steps.send(outcome)
                except StopIteration as end:
                    result: T = end.value
                    return result
                if isinstance(step, Call):
                    outcome = self._exchange(step)
                else:
                    time.sleep(step)

    return method


def _awaitable(
    operation: Callable[Concatenate[Operations, P], Steps[T]],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    @wraps(operation)
    async def method(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        with closing(operation(self._operations, *args, **kwargs)) as steps:
            outcome = None
            while True:
                try:
                    step = steps.send(outcome)
                except StopIteration as end:
                    result: T = end.value
                    return result
                if isinstance(step, Call):
                    outcome = await self._exchange(step)
                else:
                    await anyio.sleep(step)

    return method


class Client:
    """A blocking client. `http_timeout` limits each silence in seconds; other options go to httpx."""

    def __init__(
        self,
        url: str = _LOCAL,
        key: str | None = None,
        *,
        retries: int = 8,
        http_timeout: float = 120.0,
        **httpx_options: Any,
    ) -> None:
        self._operations = Operations(retries, http_timeout)
        self._http = httpx.Client(base_url=url, **_options(key, httpx_options))

    upload = _blocking(Operations.upload)
    download = _blocking(Operations.download)
    files = _blocking(Operations.files)
    delete_file = _blocking(Operations.delete_file)
    calculate = _typing.answers(_blocking(Operations.calculate))
    run = _typing.answers(_blocking(Operations.run))
    submit = _typing.submits(_blocking(Operations.submit))
    job = _typing.follows(_blocking(Operations.job))
    jobs = _blocking(Operations.jobs)
    rename = _typing.follows(_blocking(Operations.rename))
    input = _blocking(Operations.input)
    wait = _typing.follows(_blocking(Operations.wait))
    result = cast(_typing.Fetches, _blocking(Operations.result))
    report = _blocking(Operations.report)
    cancel = _typing.follows(_blocking(Operations.cancel))
    delete = _blocking(Operations.delete)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _exchange(self, call: Call) -> Outcome:
        try:
            with (
                call.source.open("rb") if call.source else nullcontext(call.body) as content,
                self._http.stream(content=content, **_arguments(call, self._operations)) as response,
            ):
                if call.target and response.is_success:
                    with call.target.open("wb") as file:
                        file.writelines(response.iter_bytes(_PIECE_BYTES))
                else:
                    response.read()
        except httpx.TransportError as error:
            return error
        return response


class AsyncClient:
    """`Client`, with methods to await."""

    def __init__(
        self,
        url: str = _LOCAL,
        key: str | None = None,
        *,
        retries: int = 8,
        http_timeout: float = 120.0,
        **httpx_options: Any,
    ) -> None:
        self._operations = Operations(retries, http_timeout)
        self._http = httpx.AsyncClient(base_url=url, **_options(key, httpx_options))

    upload = _awaitable(Operations.upload)
    download = _awaitable(Operations.download)
    files = _awaitable(Operations.files)
    delete_file = _awaitable(Operations.delete_file)
    calculate = _typing.answers_async(_awaitable(Operations.calculate))
    run = _typing.answers_async(_awaitable(Operations.run))
    submit = _typing.submits_async(_awaitable(Operations.submit))
    job = _typing.follows_async(_awaitable(Operations.job))
    jobs = _awaitable(Operations.jobs)
    rename = _typing.follows_async(_awaitable(Operations.rename))
    input = _awaitable(Operations.input)
    wait = _typing.follows_async(_awaitable(Operations.wait))
    result = cast(_typing.FetchesAsync, _awaitable(Operations.result))
    report = _awaitable(Operations.report)
    cancel = _typing.follows_async(_awaitable(Operations.cancel))
    delete = _awaitable(Operations.delete)

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _exchange(self, call: Call) -> Outcome:
        arguments = _arguments(call, self._operations)
        if call.source:
            arguments["headers"] = call.headers | {"Content-Length": str(call.source.stat().st_size)}
        content = _pieces(call.source) if call.source else call.body
        try:
            async with self._http.stream(content=content, **arguments) as response:
                if call.target and response.is_success:
                    async with await anyio.open_file(call.target, "wb") as file:
                        async for piece in response.aiter_bytes(_PIECE_BYTES):
                            await file.write(piece)
                else:
                    await response.aread()
        except httpx.TransportError as error:
            return error
        return response


async def _pieces(path: Path) -> AsyncIterator[bytes]:
    with path.open("rb") as file:
        while piece := await anyio.to_thread.run_sync(file.read, _PIECE_BYTES):
            yield piece


def _options(key: str | None, given: dict[str, Any]) -> dict[str, Any]:
    if "timeout" in given:
        raise TypeError("Give http_timeout here, or timeout to wait() and run()")
    headers = httpx.Headers({"User-Agent": f"pensionguard/{__version__}"})
    headers.update(given.get("headers"))
    if key:
        headers["Authorization"] = f"Bearer {key}"
    return {"limits": _CONNECTIONS, **given, "headers": headers}


def _arguments(call: Call, operations: Operations) -> dict[str, Any]:
    left = max(call.deadline - time.monotonic(), 0) + _LAST_ANSWER_SECONDS
    return {
        "method": call.method,
        "url": call.path,
        "params": call.params,
        "headers": call.headers,
        "timeout": min(operations.http_timeout, left),
    }
