"""The steps of a job, as they run on a worker."""

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from distributed import get_worker, secede

from pensionguard import memory
from pensionguard.cancelling import Cancelled, cancelled_when
from pensionguard.reports import topics  # noqa: F401 - It registers the descriptions.
from pensionguard.reports.report import describe
from pensionguard.runtime import running
from pensionguard.runtime.catalogue import of_kind
from pensionguard.runtime.context import Context
from pensionguard.runtime.declaration import Arrays, Calculation, within_range
from pensionguard.runtime.running import Checkpoint
from pensionguard.schemas.common import Reply
from pensionguard.stored_file import StoredFile

_log = logging.getLogger(__name__)

PROGRESS_TOPIC = "pensionguard-progress"
_REPORT_SECONDS = 0.2
_LONG_STEP_SECONDS = 1.0
_RELEASE_SECONDS = 0.2
_KEPT_CALCULATIONS, _KEPT_SECONDS = 4, 10.0
_LONGEST_SUMMARY = 2000

Result = tuple[bytes, list[StoredFile], str | None]
"""The reply, the files that belong to it, and its summary."""

_kept: dict[str, Calculation[Any]] = {}
"""The calculations whose chunks this worker ran lately, by their order's id."""
_with_long_chunks: deque[str] = deque(maxlen=64)


@dataclass(frozen=True)
class Order:
    """All that a worker needs to rebuild a calculation."""

    id: str
    kind: str
    request: bytes
    context: Context

    def calculation(self) -> Calculation[Any]:
        declared = of_kind(self.kind)
        request = declared.request_type.model_validate(json.loads(self.request))
        return declared(request, replace(self.context, show_progress=_progress_sender()))


def advance(order: Order, state: Checkpoint) -> Checkpoint:
    with _step():
        calculation = order.calculation()
        with (
            _room_for(calculation, calculation.seconds_to_prepare)
            if state.prepared is None
            else nullcontext()
        ):
            return running.advance(calculation, state)


def run_chunk(order: Order, number: int, prepared: Arrays) -> Arrays:
    with _step(_slot_watch(order.id)):
        return _kept_calculation(order).run_chunk(number, prepared)


def finish(order: Order, state: Checkpoint) -> Result:
    with _step():
        calculation = order.calculation()
        with _room_for(calculation, calculation.seconds_to_finish):
            reply = running.finish(calculation, state)
            return reply.model_dump_json().encode(), calculation.created, _summary(reply)


def _summary(reply: Reply[Any]) -> str | None:
    """A fault in a report must not cost the job its result."""
    try:
        answer = describe(reply).answer
    except Exception:
        _log.exception("A job's summary met a fault")
        return None
    return answer if len(answer) <= _LONGEST_SUMMARY else answer[: _LONGEST_SUMMARY - 1] + "…"


def _kept_calculation(order: Order) -> Calculation[Any]:
    """The chunks of a job share one calculation for a while, so that each need not build it again."""
    calculation = _kept.get(order.id)
    if calculation is None:
        calculation = order.calculation()
        if len(_kept) < _KEPT_CALCULATIONS:
            _kept[order.id] = calculation
            _later(_KEPT_SECONDS, _forget, order.id)
    return calculation


def _forget(order_id: str) -> None:
    if order_id in _kept and _kept.pop(order_id).context.files:
        memory.release()


def _later(seconds: float, call: Callable[..., None], *arguments: Any) -> None:
    loop = get_worker().loop
    loop.add_callback(loop.call_later, seconds, call, *arguments)


@contextmanager
def _room_for(calculation: Calculation[Any], seconds: float) -> Iterator[None]:
    """A long step gives up its worker's slot, so that other jobs do not wait for it.

    So does a step that may read a file: a file's size says little of how long that takes.
    Soon after such a step, when its objects are gone, the memory that it used goes back to the system.
    """
    if seconds > _LONG_STEP_SECONDS or calculation.context.files:
        secede()
    try:
        yield
    finally:
        if calculation.context.files:
            _later(_RELEASE_SECONDS, memory.release)


def _slot_watch(order_id: str) -> Callable[[], None]:
    """Some chunks cannot be cut short, such as one that needs all scenarios for its contracts' quantiles.

    Such a chunk gives up its slot too, once it has proved long. The job's later chunks then do so at once.
    """
    holder: int | None = threading.get_ident()
    deadline = time.thread_time() + (0 if order_id in _with_long_chunks else _LONG_STEP_SECONDS)

    def watch() -> None:
        nonlocal holder
        if holder == threading.get_ident() and time.thread_time() >= deadline:
            holder = None
            if order_id not in _with_long_chunks:
                _with_long_chunks.append(order_id)
            secede()

    return watch


@contextmanager
def _step(meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Lets the step notice when nobody waits for it any more. Each check calls `meanwhile`."""
    worker = get_worker()
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        meanwhile()
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    try:
        # Dask starts a step in the context of the one whose slot it takes, and that one may end first.
        with cancelled_when(is_cancelled, alone=True), within_range():
            yield
    except Cancelled:
        raise InterruptedError("The job was cancelled.") from None


def _progress_sender() -> Callable[[float], None]:
    worker = get_worker()
    key, last_sent = worker.get_current_task(), time.monotonic()

    def send(progress: float) -> None:
        nonlocal last_sent
        if time.monotonic() - last_sent > _REPORT_SECONDS:
            last_sent = time.monotonic()
            worker.log_event(PROGRESS_TOPIC, {"key": key, "progress": float(progress)})

    return send
