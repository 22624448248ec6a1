"""Jobs: calculations that run in the background."""

from datetime import datetime
from typing import Any, Literal

from pensionguard.schemas.common import Figures, Schema
from pensionguard.schemas.problems import Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")


class Submission(Schema):
    kind: str
    input: dict[str, Any]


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


class JobPage(Figures):
    jobs: list[Job]
    """The newest first."""
    next_cursor: int | None
    """Send it as `cursor` for the next page. Null on the last."""
