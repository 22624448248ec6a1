"""The steps of a job, as they run on a worker."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from distributed import get_worker, secede

from pensionguard.calculations.catalogue import of_kind
from pensionguard.calculations.declaration import Arrays, Calculation, Context, within_range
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

    def calculation(self, report: Callable[[float], None] | None = None) -> Calculation[Any]:
        declared = of_kind(self.kind)
        context = replace(self.context, report=report) if report else self.context
        return declared(declared.request_type.model_validate(json.loads(self.request)), context)


def prepare(order: Order) -> Arrays:
    calculation = order.calculation(_reporter())
    _make_room(calculation.seconds_to_prepare)
    with within_range():
        return calculation.prepare()


def run_chunk(order: Order, number: int, prepared: Arrays) -> Arrays:
    with within_range():
        return order.calculation().run_chunk(number, prepared)


def finish(order: Order, prepared: Arrays, merged: Arrays) -> tuple[bytes, list[StoredFile]]:
    calculation = order.calculation(_reporter())
    _make_room(0 if calculation.chunks else calculation.seconds)
    with within_range():
        return calculation.finish(prepared, merged).model_dump_json().encode(), calculation.created


def _make_room(seconds: float) -> None:
    """A long step gives up its worker's slot, so that small jobs do not wait for it."""
    if seconds > _LONG_STEP_SECONDS:
        secede()


def _reporter() -> Callable[[float], None]:
    worker = get_worker()
    key, last = worker.get_current_task(), 0.0

    def report(progress: float) -> None:
        nonlocal last
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled":
            raise InterruptedError("Nobody waits for this step any more.")
        if time.monotonic() - last > _REPORT_SECONDS:
            last = time.monotonic()
            worker.log_event(PROGRESS_TOPIC, {"key": key, "progress": float(progress)})

    return report
