"""The part of the data directory that can be made again: parsed files and work folders."""

import shutil
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from pensionguard.runtime.parsed_files import ParsedFiles
from pensionguard.runtime.work_folder import WorkFolder

_ABANDONED_SECONDS = 86_400


class Scratch:
    def __init__(self, folder: Path, most_parsed_bytes: int) -> None:
        self.parsed_files = ParsedFiles(folder / "parsed")
        self._jobs, self._requests = folder / "jobs", folder / "requests"
        self._most_parsed_bytes = most_parsed_bytes

    def of_job(self, job_id: str) -> Path:
        """The folder that holds the job's work folders."""
        return self._jobs / job_id

    def for_request(self) -> WorkFolder:
        return WorkFolder.temporary(self._requests)

    def tidy(self, unfinished: Callable[[], Collection[str]]) -> None:
        """Remove what is no longer needed. `unfinished` gives the ids of the jobs that have not ended."""
        # The folders are listed first, so that a job which starts in between keeps its own.
        if folders := list(self._jobs.glob("*")):
            needed = unfinished()
            for folder in folders:
                if folder.name not in needed:
                    shutil.rmtree(folder, ignore_errors=True)
        for folder in self._requests.glob("*"):
            with suppress(FileNotFoundError):
                if folder.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    shutil.rmtree(folder, ignore_errors=True)
        self.parsed_files.tidy(self._most_parsed_bytes)
