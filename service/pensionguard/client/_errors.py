"""What the client raises."""

import httpx
from pydantic import ValidationError

from pensionguard.schemas.jobs import Job
from pensionguard.schemas.problems import Problem

_LONGEST_QUOTE = 300


class ServiceError(Exception):
    """A refused request, or a job that failed or was cancelled. `job` is set for the last two."""

    def __init__(self, problem: Problem, job: Job | None = None) -> None:
        super().__init__(problem, job)
        self.problem, self.job = problem, job

    def __str__(self) -> str:
        return f"{self.problem.status} {self.problem.title}: {self.problem.detail}"


class WaitTimeoutError(TimeoutError):
    """The job was not seen to end in time. It carries on, and can be waited for again."""

    def __init__(self, job_id: str) -> None:
        super().__init__(job_id)
        self.job_id = job_id

    def __str__(self) -> str:
        return f"Job {self.job_id} was not seen to end in time. It has not been cancelled."


def refusal(response: httpx.Response) -> ServiceError:
    """With the service's problem, or with one made from whatever a proxy sent instead."""
    try:
        return ServiceError(Problem.model_validate_json(response.content))
    except ValidationError:
        detail = " ".join(response.text.split())[:_LONGEST_QUOTE] or "The reply has no body."
        title = response.reason_phrase or "Error"
        return ServiceError(Problem(title=title, status=response.status_code, detail=detail))
