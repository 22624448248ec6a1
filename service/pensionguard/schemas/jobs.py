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
    callback_url: str | None = Field(None, min_length=1, max_length=2000)
    """When the job ends, it is posted there. The address must lie under one that the operator lists."""


class Renaming(Schema):
    name: JobName | None
    """The job's new name. Null removes it."""


class Callback(Figures):
    url: str
    """Where the job is posted when it ends."""
    status: Literal["pending", "delivered", "failed"]
    """It is `delivered` once the listener has answered with 2xx, and `failed` after the last attempt."""
    attempts: int
    """How many have begun."""
    error: str | None
    """Why the last attempt failed."""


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
    callback: Callback | None = None
    """Null unless it was submitted with a `callback_url`."""


class JobPage(Figures):
    jobs: list[Job]
    """The newest first."""
    next_cursor: int | None
    """Send it as `cursor` for the next page. Null on the last."""
