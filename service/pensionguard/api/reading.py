"""What RFC 9110 asks of every route that can be read: HEAD, `If-None-Match` and `Range`."""

import re
from http import HTTPStatus

import anyio
from fastapi import Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pensionguard.api.problems import reply_with
from pensionguard.schemas.problems import MEDIA_TYPE

_KEPT_IN_304 = ("etag", "cache-control", "vary")


class Reading:
    """Runs the GET route, and stops it as soon as its headers show that its content is not needed."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") not in ("GET", "HEAD"):
            return await self._app(scope, receive, send)
        asked, is_head = Headers(scope=scope), scope["method"] == "HEAD"
        as_get = {**scope, "method": "GET"}
        if is_head or re.match(r"(?!bytes\s*=)[^=]+=", asked.get("range", ""), re.IGNORECASE):
            as_get["headers"] = [header for header in scope["headers"] if header[0] != b"range"]
        instead: Response | None = None

        async def send_if_needed(message: Message) -> None:
            nonlocal instead
            if message["type"] == "http.response.start":
                instead = _replacement(asked, is_head, message["status"], Headers(raw=message["headers"]))
            if instead is None:
                await send(message)
            else:
                route.cancel()

        try:
            with anyio.CancelScope() as route:
                await self._app(as_get, receive, send_if_needed)
        finally:
            scope.update(as_get, method=scope["method"])  # The log reads the route from it.
        if instead is not None:
            await instead(scope, receive, send)
        return None


def _replacement(asked: Headers, is_head: bool, status: int, headers: Headers) -> Response | None:
    """The reply to send in place of the route's own, if any."""
    if status in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT) and _is_known(asked, headers.get("etag")):
        kept = {name: headers[name] for name in _KEPT_IN_304 if name in headers}
        return Response(status_code=HTTPStatus.NOT_MODIFIED, headers=kept)
    if is_head:
        return Response(status_code=status, headers=headers)
    if "range" in asked and headers.get("content-type") != MEDIA_TYPE:
        if status == HTTPStatus.BAD_REQUEST:
            return reply_with(HTTPStatus(status), "The Range header must look like bytes=0-999.")
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            whole = headers["content-range"]
            detail = f"The Range header starts past the end of the file's {whole.rpartition('/')[2]} bytes."
            return reply_with(HTTPStatus(status), detail, {"Content-Range": whole})
    return None


def _is_known(asked: Headers, etag: str | None) -> bool:
    """Whether the client says that it has this content already. A weak tag (`W/`) counts too."""
    tags = ", ".join(asked.getlist("if-none-match"))
    return tags.strip() == "*" or (etag or "").removeprefix("W/") in re.findall(r'"[^"]*"', tags)
