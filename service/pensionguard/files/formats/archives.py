"""Zip and gzip archives. Workbooks are zip archives, and some publishers send a CSV file in one."""

import gzip
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pensionguard.cancelling import check_cancelled
from pensionguard.files.formats.text import Opener, Stream
from pensionguard.files.table import check_unzipped
from pensionguard.schemas.limits import Limits

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"

_PIECE = 2**20


class Archive:
    def __init__(self, path: Path, limits: Limits) -> None:
        self._path = path
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        # A member that holds more than it declares fails its checksum when it is read.
        check_unzipped(sum(member.file_size for member in members), limits)
        self._members = {member.filename.replace("\\", "/").lower(): member for member in members}

    def has(self, name: str) -> bool:
        return name.lower() in self._members

    @contextmanager
    def _open(self, name: str) -> Iterator[Stream]:
        with zipfile.ZipFile(self._path) as archive, archive.open(self._members[name.lower()]) as member:
            yield member

    def pieces(self, name: str) -> Iterator[bytes]:
        with self._open(name) as member:
            while piece := member.read(_PIECE):
                yield piece

    def only_text(self) -> Opener | None:
        """The one CSV or text file in the archive, if it has exactly one."""
        names = [name for name in self._members if not name.startswith("__macosx/")]
        texts = [name for name in names if name.endswith((".csv", ".tsv", ".txt"))]
        return partial(self._open, texts[0]) if len(texts) == 1 else None


def gunzipped(path: Path, limits: Limits) -> Opener:
    """A gzip archive does not declare its size reliably, so it is measured first."""
    size = 0
    with gzip.open(path) as file:
        while piece := file.read(_PIECE):
            check_cancelled()
            check_unzipped(size := size + len(piece), limits)
    return partial(gzip.GzipFile, path)
