"""A file on disk, as the calculations and the store both see it."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class StoredFile:
    id: str
    name: str
    path: Path
    size: int
    sha256: str

    @classmethod
    def at(cls, path: Path, file_id: str, name: str) -> Self:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return cls(file_id, name, path, file.tell(), digest)


def flush_to_disk(path: Path) -> None:
    """Make a file's content, or a folder's list of names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
