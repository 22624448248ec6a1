"""Who may call the service, and whose jobs they see."""

from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from pensionguard.api.problems import reply_to
from pensionguard.errors import ForbiddenError
from pensionguard.settings import is_loopback


class LocalOnly:
    """Keeps web pages from using a service that has no keys through their visitor's browser.

    A page of another site shows in `Origin`, and one whose name was pointed at this machine in `Host`.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = _refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        await (reply_to(ForbiddenError(refusal)) if refusal else self._app)(scope, receive, send)


def _refusal(headers: Headers) -> str | None:
    host = headers.get("host", "localhost")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        return "The Host header must be localhost or a loopback address."
    if headers.get("origin", f"http://{host}") not in (f"http://{host}", f"https://{host}"):
        return "The Origin header must be the service's own address."
    return None


async def _owner() -> str:
    return ""


Owner = Annotated[str, Depends(_owner)]
