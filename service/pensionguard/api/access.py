"""Who may call the service, and whose jobs they see."""

import hashlib
import hmac
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from pensionguard.api.problems import reply_to
from pensionguard.errors import ForbiddenError, UnauthorizedError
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


_BEARER = HTTPBearer(auto_error=False, scheme_name="key", description="Needed if the service has keys.")


async def _owner(
    request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> str:
    """The name of the request's key. In a service without keys, everything belongs to the name ""."""
    owners = request.app.state.service.settings.owners_by_key
    # Digests have one length, and every key is compared, so the time taken tells nothing.
    digest = _digest(given.credentials if given else "")
    names = [name for key, name in owners.items() if hmac.compare_digest(_digest(key), digest)]
    if owners and not names:
        raise UnauthorizedError("Send a valid key in the header Authorization: Bearer KEY.")
    request.state.owner = owner = "".join(names)
    return owner


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()


KEY_CHECK = Depends(_owner)
Owner = Annotated[str, KEY_CHECK]
