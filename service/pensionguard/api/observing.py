"""Gives each request an id, and puts its outcome into the log and the metrics."""

import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pensionguard.api.problems import reply_to
from pensionguard.errors import ProblemError

_log = logging.getLogger(__name__)

_METHODS = ("GET", "HEAD", "POST", "PATCH", "DELETE")
_PROBES = ("/health", "/ready", "/metrics")


class Observed:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if re.fullmatch(r"[\w.-]{1,64}", given, re.ASCII) else uuid.uuid4().hex
        start, status = time.perf_counter(), None

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(
                    {"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"}
                )
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            _log.exception("A request met a fault", extra={"fields": {"request_id": request_id}})
            if status is None:
                fault = ProblemError(
                    f"The service met a fault of its own. Its log has it under {request_id}."
                )
                await reply_to(fault)(scope, receive, send_with_id)

        # The route's pattern stands for the path, which may hold anything.
        route, seconds = _pattern(scope), time.perf_counter() - start
        method = scope["method"] if scope["method"] in _METHODS else "other"
        metrics = scope["app"].state.service.metrics
        metrics.requests.labels(method, route, status).inc()
        metrics.request_seconds.labels(route).observe(seconds)
        if route not in _PROBES:
            fields = {"request_id": request_id, "method": method, "route": route, "status": status}
            fields |= {"seconds": round(seconds, 4), "owner": scope.get("state", {}).get("owner")}
            _log.info("A request ended", extra={"fields": fields})
        return None


def _pattern(scope: Scope) -> str:
    return str(getattr(scope.get("route"), "path", "other"))
