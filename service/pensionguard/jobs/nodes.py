"""Dask's scheduler and workers, set up alike inside the service and as commands of their own.

A Dask port runs any code that is sent to it. So each port demands a certificate, or else listens only on
this machine's loopback address.
"""

import asyncio
import logging
import signal
import socket
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

import dask.config
from anyio.from_thread import start_blocking_portal
from distributed import Nanny, Scheduler, SchedulerPlugin, Security, Status
from distributed.comm.addressing import get_address_host_port

from pensionguard.errors import StartError
from pensionguard.fingerprint import engine_version
from pensionguard.memory import settle
from pensionguard.runtime.running import cores
from pensionguard.runtime.warm_up import warm_up
from pensionguard.settings import Settings

_log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_DASK_SETTINGS = {
    "distributed.scheduler.worker-ttl": "45s",
    "distributed.scheduler.allowed-failures": 0,  # `Attempt` tries again itself: see its quarantine.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",
    # Dask watches itself many times a second. Nothing here reads that, and it takes time from the workers.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.comm.timeouts.connect": "5s",
}


class PromptMessages(SchedulerPlugin):
    """Dask collects messages for 5 to 10 ms before it sends them. A job's steps would each wait for that."""

    SECONDS = 0.001

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        scheduler.stream_comms[worker].interval = self.SECONDS


def engine_resource() -> str:
    """Each step asks Dask for this resource, which only workers with the same code offer."""
    return f"pensionguard-{engine_version()}"


def dask_setup(_worker: Any) -> None:
    """Runs first in each worker. Ctrl-C reaches them all, but it is their parent that stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    settle()


def security_of(settings: Settings) -> Security:
    dask.config.set(_DASK_SETTINGS)
    if settings.tls_ca is None:
        return Security()
    own = {"cert": str(settings.tls_certificate), "key": str(settings.tls_key)}
    files = {f"tls_{role}_{part}": own[part] for role in ("client", "scheduler", "worker") for part in own}
    return Security(require_encryption=True, tls_ca_file=str(settings.tls_ca), **files)


def _until_signalled(work: Callable[[], Awaitable[Any]]) -> None:
    async def main() -> None:
        task = asyncio.ensure_future(work())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())


def _scheduler(host: str, port: int, security: Security) -> Scheduler:
    protocol = "tls" if security.require_encryption else "tcp"
    plugins = [PromptMessages()]
    return Scheduler(
        host=host, port=port, protocol=protocol, security=security, plugins=plugins, **_NO_DASHBOARD
    )


def run_scheduler(settings: Settings) -> None:
    settings.check_exposure("tls_ca")

    async def schedule() -> None:
        node = _scheduler(settings.host, settings.port, security_of(settings))
        try:
            await node
        except RuntimeError as error:
            raise StartError(
                f"The scheduler cannot start on port {settings.port}: {error.__cause__}"
            ) from None
        _log.info("Scheduling on %s", node.address)
        try:
            await node.finished()
        finally:
            await node.close()

    _until_signalled(schedule)


def _own_address(scheduler: str) -> str:
    """The address of the interface that leads to the scheduler. Without it, Dask would listen on all."""
    family, kind, _, _, address = socket.getaddrinfo(
        *get_address_host_port(scheduler), type=socket.SOCK_DGRAM
    )[0]
    with socket.socket(family, kind) as probe:
        probe.connect(address)  # It sends nothing.
        return str(probe.getsockname()[0])


class _Nanny(Nanny):
    """Dask's keeper of one worker process. It replaces a worker that dies, and here it also says so."""

    async def _on_worker_exit(self, exitcode: int) -> None:
        if is_loss := self.status == Status.running:
            fields = {"exit_status": exitcode}
            _log.warning("A worker has died, and another is starting", extra={"fields": fields})
        await super()._on_worker_exit(exitcode)
        if is_loss and self.process and self.process.status == Status.running:
            _log.info("A new worker has taken its place")


async def _keep_worker(scheduler: str, security: Security, scratch: str) -> None:
    """A nanny gives up when it loses its scheduler, or when its worker fails to start. Another follows it."""
    while True:
        try:
            async with _Nanny(
                scheduler,
                host=_own_address(scheduler),
                security=security,
                nthreads=1,
                resources={engine_resource(): 1e6},
                memory_limit=0,
                local_directory=scratch,
                preload=[__name__],
                silence_logs=logging.CRITICAL,
                **_NO_DASHBOARD,
            ) as nanny:
                _log.info("Working for %s", scheduler)
                await nanny.finished()
        except (OSError, RuntimeError) as error:
            _log.warning("A worker cannot join the scheduler at %s: %s", scheduler, error.__cause__ or error)
            await asyncio.sleep(1)


async def _keep_workers(scheduler: str, security: Security, count: int) -> None:
    with tempfile.TemporaryDirectory(prefix="pensionguard-", ignore_cleanup_errors=True) as scratch:
        async with asyncio.TaskGroup() as workers:
            for _ in range(count):
                workers.create_task(_keep_worker(scheduler, security, scratch))


def run_workers(settings: Settings) -> None:
    warm_up()
    address, count = str(settings.scheduler), settings.workers or cores()
    _until_signalled(lambda: _keep_workers(address, security_of(settings), count))


@contextmanager
def own_cluster(workers: int) -> Iterator[tuple[str, Security]]:
    """A scheduler on a thread of this process. Gives its address and certificate while its workers start.

    Dask's `LocalCluster` would give up, for good, a worker whose replacement is slow or fails to start.
    """
    dask.config.set(_DASK_SETTINGS)
    security = Security.temporary()  # a certificate that only these processes have

    @asynccontextmanager
    async def nodes() -> AsyncIterator[str]:
        async with _scheduler(_LOOPBACK, 0, security) as scheduler:
            keeping = asyncio.create_task(_keep_workers(scheduler.address, security, workers))
            try:
                yield scheduler.address
            finally:
                keeping.cancel()
                with suppress(asyncio.CancelledError):
                    await keeping

    with start_blocking_portal() as portal, portal.wrap_async_context_manager(nodes()) as address:
        yield address, security
