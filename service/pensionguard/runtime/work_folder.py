"""A folder for the large outputs of chunks, which are too big to be merged and kept in checkpoints."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pensionguard.errors import disk_space_checked
from pensionguard.stored_file import flush_to_disk


@dataclass(frozen=True)
class WorkFolder:
    """All the steps of one calculation see the same folder. It is made on first use, and removed at the end.

    A chunk may run twice, for example after a crash. So name each file after its round and chunk, and
    give it the same content each time.
    """

    path: Path

    @classmethod
    def temporary(cls, parent: Path | None = None) -> Self:
        return cls((parent or Path(tempfile.gettempdir())) / f"pensionguard-{uuid.uuid4().hex}")

    def __truediv__(self, name: str) -> Path:
        """The path of a file that an earlier step wrote."""
        return self.path / name

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Gives a path to write to. The file appears under `name` only when it is complete."""
        draft = self.path / f".{uuid.uuid4().hex}-{name}"
        try:
            with disk_space_checked():
                self.path.mkdir(parents=True, exist_ok=True, mode=0o700)
                yield draft
                draft.replace(self / name)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Make the complete files survive a power cut, before a checkpoint counts on them."""
        if self.path.exists():
            for path in (*self.path.glob("[!.]*"), self.path):
                with suppress(FileNotFoundError):
                    flush_to_disk(path)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
