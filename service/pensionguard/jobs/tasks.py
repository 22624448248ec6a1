"""The steps of a job, as they run on a worker."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from distributed import get_worker, secede

from pensionguard.calculations import running
from pensionguard.calculations.catalogue import of_kind
from pensionguard.calculations.context import Context
from pensionguard.calculations.declaration import Arrays, Calculation, within_range
from pensionguard.calculations.running import Checkpoint
from pensionguard.cancelling import Cancelled, cancelled_when
from pensionguard.stored_file import StoredFile

PROGRESS_TOPIC = "pensionguard-progress"
_REPORT_SECONDS = 0.2
_LONG_STEP_SECONDS = 1.0


@dataclass(frozen=True)
class Order:
    """All that a worker needs to rebuild a calculation."""

    kind: str
    request: bytes
    context: Context


def advance(order: Order, state: Checkpoint) -> Checkpoint:
    with _step_of(order) as calculation:
        _make_room(calculation.seconds_to_prepare if state.prepared is None else 0)
        return running.advance(calculation, state)


def run_chunk(order: Order, number: int, prepared: Arrays) -> Arrays:
    with _step_of(order) as calculation:
        return calculation.run_chunk(number, prepared)


def finish(order: Order, state: Checkpoint) -> tuple[bytes, list[StoredFile]]:
    with _step_of(order) as calculation:
        _make_room(calculation.seconds_to_finish)
        return running.finish(calculation, state).model_dump_json().encode(), calculation.created


def _make_room(seconds: float) -> None:
    """A long step gives up its worker's slot, so that small jobs do not wait for it."""
    if seconds > _LONG_STEP_SECONDS:
        secede()


@contextmanager
def _step_of(order: Order) -> Iterator[Calculation[Any]]:
    """The order's calculation, set up to report its progress and to notice that it is cancelled."""
    worker = get_worker()
    key, last_report = worker.get_current_task(), 0.0

    def is_cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    def show_progress(progress: float) -> None:
        nonlocal last_report
        if time.monotonic() - last_report > _REPORT_SECONDS:
            last_report = time.monotonic()
            worker.log_event(PROGRESS_TOPIC, {"key": key, "progress": float(progress)})

    declared = of_kind(order.kind)
    request = declared.request_type.model_validate(json.loads(order.request))
    try:
        with cancelled_when(is_cancelled), within_range():
            yield declared(request, replace(order.context, show_progress=show_progress))
    except Cancelled:
        raise InterruptedError("Nobody waits for this step any more.") from None
