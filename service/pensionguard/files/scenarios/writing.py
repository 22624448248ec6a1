"""Writes a long table in parts, and joins them. Neither step holds more than a few parts in memory."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from contextvars import copy_context
from pathlib import Path

import polars as pl
from polars.io.plugins import register_io_source

from pensionguard.cancelling import Cancelled, check_cancelled
from pensionguard.schemas.scenarios import FileFormat


def write_part(rows: pl.DataFrame, path: Path, file_format: FileFormat, is_first: bool) -> None:
    """In CSV, each number has as many digits as it takes to read the same double back."""
    with path.open("wb") as file:
        if file_format == "csv":
            accents = not "".join(rows.columns).isascii()  # Excel needs a byte-order mark to show them.
            rows.write_csv(file, include_header=is_first, include_bom=is_first and accents)
        else:
            rows.write_ipc(file, compression="uncompressed")


def join_parts(parts: Sequence[Path], file_format: FileFormat, path: Path) -> None:
    with path.open("wb") as file:
        if file_format == "csv":
            for part in parts:
                check_cancelled()
                with part.open("rb") as source:
                    shutil.copyfileobj(source, file)
            return
        caller = copy_context()

        def frames(*_options: object) -> Iterator[pl.DataFrame]:
            """polars calls this on a thread of its own. If the work is cancelled, the table ends early."""
            with suppress(Cancelled):
                for part in parts:
                    caller.run(check_cancelled)
                    yield pl.read_ipc(part.read_bytes())

        table = register_io_source(frames, schema=pl.scan_ipc(parts[0]).collect_schema())
        table.sink_parquet(file, compression="snappy")
        check_cancelled()
