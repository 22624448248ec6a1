"""Keeps what was parsed from users' files, so that a large file is parsed once and not by every worker.

An entry is a folder with a file for each array. Processes map these files into memory, so all the workers
of a machine share one copy. An entry is written under another name and then renamed, so it is complete or
absent. It can be deleted at any time: whoever misses it parses the file again.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import locket
import numpy as np
import polars as pl
from numpy.typing import NDArray

from pensionguard.cancelling import check_cancelled
from pensionguard.runtime.array_files import mapped_array, save_array

_INDEX = "index.json"
_LOCK_POLL_SECONDS = 0.02
_IN_USE_SECONDS = 300  # An entry that was opened this recently may still be mapped on another machine.
_UNUSED_SECONDS = 7 * 86_400
_ABANDONED_SECONDS = 86_400


@dataclass(frozen=True)
class Parsed:
    """The content of one or more files. Its users must not change it."""

    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    """Small things, such as names and warnings. They pass through JSON, so a tuple comes back as a list."""
    frames: dict[str, pl.DataFrame] = field(default_factory=dict)
    """For columns of text, such as the ids of contracts."""


@dataclass(frozen=True)
class ParsedFiles:
    """The entries in one folder, which several processes and machines may share."""

    folder: Path | None = None
    """Without one, nothing is kept."""

    def get(self, name: str, sources: Collection[Path], parse: Callable[[], Parsed]) -> Parsed:
        """The entry of this name. If there is none, one process parses while the others wait for it."""
        if self.folder is None:
            return _as_if_stored(parse())
        entry = self.folder / name
        if found := _open(entry):
            return found
        with _locked(entry.with_suffix(".lock")):
            if found := _open(entry):
                return found
            parsed = parse()
            with suppress(OSError):  # On a full disk the calculation goes on, and each process parses.
                _store(entry, parsed, sources)
            return _open(entry) or _as_if_stored(parsed)

    @contextmanager
    def early_storage(self) -> Iterator[Callable[[NDArray[Any]], NDArray[Any]]]:
        """For a reader that makes large arrays one by one, perhaps in threads. Use it around `get`.

        The function that it gives writes an array to disk at once, and returns it mapped. That frees its
        memory for the next one, and the entry later takes over the file.
        """
        draft = None if self.folder is None else self.folder / f"arrays.{uuid.uuid4().hex}"

        def store(array: NDArray[Any]) -> NDArray[Any]:
            if draft is not None:
                with suppress(OSError):
                    draft.mkdir(exist_ok=True)
                    save_array(path := draft / f"{uuid.uuid4().hex}.npy", array)
                    array = mapped_array(path)
            return array

        try:
            yield store
        finally:
            if draft is not None:
                shutil.rmtree(draft, ignore_errors=True)

    def tidy(self, most_bytes: int) -> None:
        """Remove the entries of deleted files, those unused for a week, and the oldest above the size."""
        if self.folder is None or not self.folder.is_dir():
            return
        entries: list[tuple[float, int, Path]] = []
        for path in self.folder.iterdir():
            with suppress(FileNotFoundError):  # Another process removed it.
                idle = time.time() - path.stat().st_mtime
                if path.suffix:  # a lock or a draft
                    if idle > _ABANDONED_SECONDS:
                        _remove(path)
                elif idle > _UNUSED_SECONDS or not _has_its_sources(path):
                    _remove(path)
                else:
                    entries.append((idle, sum(file.stat().st_size for file in path.iterdir()), path))
        kept = 0
        for idle, size, path in sorted(entries):
            if kept + size > most_bytes and idle > _IN_USE_SECONDS:
                _remove(path)
            else:
                kept += size


def _as_if_stored(parsed: Parsed) -> Parsed:
    """A calculation must see the same types and memory layout whether or not the entry could be stored."""
    arrays = {name: np.require(array, requirements=("C", "W", "E")) for name, array in parsed.arrays.items()}
    return replace(parsed, arrays=arrays, facts=json.loads(json.dumps(parsed.facts)))


def _store(entry: Path, parsed: Parsed, sources: Collection[Path]) -> None:
    index = {
        "arrays": list(parsed.arrays),
        "frames": list(parsed.frames),
        "facts": parsed.facts,
        "sources": [str(path.absolute()) for path in sources],
    }
    draft = entry.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.mkdir()
        # Files are numbered, because an array's name may be a user's text.
        for number, array in enumerate(parsed.arrays.values()):
            check_cancelled()
            if isinstance(array, np.memmap) and array.filename:  # It comes from `early_storage`.
                Path(array.filename).rename(draft / f"{number}.npy")
            else:
                save_array(draft / f"{number}.npy", array)
        for number, frame in enumerate(parsed.frames.values()):
            frame.write_ipc(draft / f"{number}.arrow")
        (draft / _INDEX).write_text(json.dumps(index))
        _remove(entry)  # If it is there, it cannot be used.
        draft.rename(entry)
    finally:
        _remove(draft)


def _open(entry: Path) -> Parsed | None:
    try:
        # Waiting for the disk would slow every first request down, so a power cut may leave zeros in place
        # of figures. An entry from before this machine's start is therefore not trusted.
        if (entry / _INDEX).stat().st_mtime < time.time() - time.monotonic():
            return None
        index = json.loads((entry / _INDEX).read_bytes())
        arrays = {
            name: np.asarray(mapped_array(entry / f"{number}.npy"))
            for number, name in enumerate(index["arrays"])
        }
        frames = {name: pl.read_ipc(entry / f"{n}.arrow") for n, name in enumerate(index["frames"])}
    except (OSError, ValueError, EOFError, pl.exceptions.PolarsError):
        return None
    with suppress(OSError):
        os.utime(entry)  # `tidy` reads the time of the last use from this.
    return Parsed(arrays, index["facts"], frames)


def _has_its_sources(entry: Path) -> bool:
    try:
        return all(Path(source).exists() for source in json.loads((entry / _INDEX).read_bytes())["sources"])
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return False


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The lock only saves work. So where the file system cannot lock, the block runs all the same."""
    with ExitStack() as held:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            while not _try_lock(path, held):
                check_cancelled()
                time.sleep(_LOCK_POLL_SECONDS)
        yield


def _try_lock(path: Path, held: ExitStack) -> bool:
    try:
        held.enter_context(locket.lock_file(path, timeout=0, retry_period=0))
    except locket.LockError:
        return False
    return True
