"""Removes what is no longer needed, for as long as the service runs."""

import threading
import time
from contextlib import suppress
from functools import partial

from pensionguard.errors import DiskFullError, UnavailableError
from pensionguard.jobs.scratch import Scratch
from pensionguard.store import upkeep
from pensionguard.store.database import Database
from pensionguard.store.files import FileStore

_DAY = 86_400
_STORE_SECONDS = 600  # between two looks at the stored jobs and files
_SCRATCH_SECONDS = 2  # between two looks at the scratch folder, unless looking takes long
_SCRATCH_SHARE = 0.01  # of the processor's time, at most

_PASSING_TROUBLES = (UnavailableError, DiskFullError, OSError)


def keep_house(
    database: Database,
    files: FileStore,
    scratch: Scratch,
    retention_days: float | None,
    stop: threading.Event,
) -> None:
    """Returns when `stop` is set."""
    retention = _DAY * retention_days if retention_days else None
    next_look_at_store, unfinished = 0.0, partial(upkeep.unfinished_jobs, database)
    while not stop.is_set():
        if time.monotonic() >= next_look_at_store:
            next_look_at_store = time.monotonic() + min(_STORE_SECONDS, retention or _DAY)
            with suppress(*_PASSING_TROUBLES):
                files.sweep(_DAY)
                if retention:
                    upkeep.expire(database, files, retention)
        start = time.thread_time()
        with suppress(*_PASSING_TROUBLES):
            files.sweep_ended(unfinished)
            scratch.tidy(unfinished)
        stop.wait(max(_SCRATCH_SECONDS, (time.thread_time() - start) / _SCRATCH_SHARE))
