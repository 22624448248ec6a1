"""Serves the application until a signal ends it."""

import logging
import socket
from types import FrameType

import uvicorn

from pensionguard import logs
from pensionguard.api.app import create_app
from pensionguard.errors import StartError
from pensionguard.jobs.service import Service
from pensionguard.settings import Settings

_log = logging.getLogger(__name__)

_GRACE_SECONDS = 20


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        app = create_app(service)
        super().__init__(
            uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=_GRACE_SECONDS)
        )
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's own, it does not raise the signal again later: a clean stop exits with 0."""
        self.force_exit = self.should_exit
        self.should_exit = self._service.stopping = True


def serve(settings: Settings) -> None:
    settings.check_exposure("api_keys")
    logs.set_up(settings)
    is_ipv6 = ":" in settings.host
    try:
        listener = socket.create_server(
            (settings.host, settings.port),
            family=socket.AF_INET6 if is_ipv6 else socket.AF_INET,
            backlog=2048,
        )
    except OSError as error:
        raise StartError(
            f"Port {settings.port} cannot be used: {error.strerror}. Choose another --port."
        ) from None
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
        server = _Server(Service(settings))
        host = f"[{settings.host}]" if is_ipv6 else settings.host
        _log.info("Serving on http://%s:%d", host, listener.getsockname()[1])
        server.run([listener])
