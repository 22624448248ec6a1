"""What a calculation may use beside its request."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pensionguard.cancelling import check_cancelled
from pensionguard.fingerprint import engine_version
from pensionguard.runtime.parsed_files import Parsed, ParsedFiles
from pensionguard.runtime.work_folder import WorkFolder
from pensionguard.schemas.common import Schema, Source
from pensionguard.schemas.limits import Limits
from pensionguard.stored_file import StoredFile


def _ignore(_progress: float) -> None:
    pass


@dataclass(frozen=True)
class Context:
    limits: Limits = field(default_factory=Limits)
    files: Mapping[str, StoredFile] = field(default_factory=dict)
    """The files that the request names, by id."""
    place_file: Callable[[str], tuple[str, Path]] | None = None
    """Gives the id and the path for a new file of this name."""
    show_progress: Callable[[float], None] = _ignore
    parsed_files: ParsedFiles = field(default_factory=ParsedFiles)
    work_folder: WorkFolder = field(default_factory=WorkFolder.temporary)
    sources: dict[str, Source] = field(default_factory=dict, init=False, repr=False, compare=False)
    """What the readers took from the files, by field, for `meta`. Any step but a chunk may add to it."""
    _opened: dict[str, Parsed] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def file_names(self) -> dict[str, str]:
        return {file_id: file.name for file_id, file in self.files.items()}

    def report(self, progress: float) -> None:
        """Tell how far a long `prepare` or `finish` has come, from 0 to 1. Cancelled work ends here."""
        check_cancelled()
        self.show_progress(progress)

    def parsed(self, key: Sequence[Any], parse: Callable[[], Parsed]) -> Parsed:
        """What `parse` returns. It is called once, and its result serves all workers and later requests.

        The key must hold all that the result depends on: a word for the reader, the files (as `StoredFile`,
        or within a part of the request), and the options (as parts of the request, or plain data). The
        files' content, the limits and the version of the code are added to it here.
        """
        sources: dict[Path, str] = {}

        def plain(part: object) -> Any:
            if isinstance(part, StoredFile):
                sources[part.path] = part.sha256
                return [part.id, part.sha256]
            if isinstance(part, Schema):
                return [part.model_dump(mode="json"), [self.files[each] for _, each in part.file_ids()]]
            raise TypeError(f"A key cannot hold a {type(part).__name__}.")

        text = json.dumps([engine_version(), self.limits.model_dump(), key], default=plain)
        name = hashlib.sha256(text.encode()).hexdigest()
        if name not in self._opened:
            self._opened[name] = self.parsed_files.get(name, sources, parse)
        return self._opened[name]
