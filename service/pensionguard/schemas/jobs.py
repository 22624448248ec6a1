"""Jobs: calculations that run in the background."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from pensionguard.schemas.common import Figures, Name, Schema
from pensionguard.schemas.problems import Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", text):
        raise ValueError("must hold no control character but tabs and line breaks")
    return text


PRINTABLE = AfterValidator(_printable)
JobName = Annotated[Name, PRINTABLE]


class Submission(Schema):
    kind: str
    """The calculation."""
    input: dict[str, Any]
    """Its request."""
    name: JobName | None = None
    """Any text to find the job by. Its downloads are named after it."""


class Renaming(Schema):
    name: JobName | None
    """The job's new name. Null removes it."""


class Job(Figures):
    id: str
    """Names the job in its routes."""
    kind: str
    """The calculation."""
    status: Status
    """It ends as `succeeded`, `failed` or `cancelled`."""
    progress: float
    """From 0 to 1."""
    created_at: datetime
    """When it was accepted, in UTC."""
    started_at: datetime | None
    """When it first began to run, in UTC."""
    finished_at: datetime | None
    """When it ended, in UTC."""
    error: Problem | None
    """Why it failed."""
    name: str | None = None
    """As it was given at submission, or since."""
    file_names: dict[str, str] = Field(default_factory=dict)
    """The name of each file that its input uses, by the file's id."""
    summary: str | None = None
    """The answer of its report, once it has succeeded."""


class JobPage(Figures):
    jobs: list[Job]
    """The newest first."""
    next_cursor: int | None
    """Send it as `cursor` for the next page. Null on the last."""
