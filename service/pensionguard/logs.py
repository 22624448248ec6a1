"""One line per event. No line holds a key or anything from a request's body."""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime
from typing import Any

from pensionguard.settings import Settings


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields: dict[str, Any] = dict(getattr(record, "fields", {}))
        if record.exc_info and record.exc_info[0]:
            # An exception's own message may quote the input, so only its kind and place are kept.
            frames = traceback.extract_tb(record.exc_info[2])
            fields["exception"] = record.exc_info[0].__name__
            fields["stack"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        if self._as_json:
            return json.dumps(
                {"time": time, "level": record.levelname, "message": record.getMessage()} | fields
            )
        return " ".join(
            [time[11:19], record.getMessage(), *(f"{name}={value}" for name, value in fields.items())]
        )


def set_up(settings: Settings) -> None:
    handler = logging.StreamHandler()
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("pensionguard").setLevel(logging.INFO)
    # Dask logs the arguments of a step that fails, and the form parser the bytes that it stumbles on.
    for name in ("distributed", "python_multipart"):
        logging.getLogger(name).handlers.clear()
        logging.getLogger(name).setLevel(logging.CRITICAL)
