"""One HTTP call, and when to repeat it.

Nothing here touches the network. A generator yields each call or pause it needs, and is sent the outcome.
That is how the blocking and the asynchronous client share their logic.
"""

import math
import random
import time
from collections.abc import Generator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import httpx

from pensionguard.client._errors import refusal

T = TypeVar("T")

_TURNED_AWAY = (429, 503)
_LOST_BY_A_PROXY = (502, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LOST = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 15.0
_LONGEST_RETRY_AFTER = 300.0  # If the service asks for a longer pause, the client raises its error.


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    params: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes | None = None
    source: Path | None = None
    """A file to stream as the body."""
    target: Path | None = None
    """A file to stream a successful reply to."""
    repeatable: bool = True
    """Whether it does no harm if the service carries it out twice."""
    deadline: float = math.inf
    """On the monotonic clock."""


class DeadlineError(Exception):
    """The next attempt would come after the call's deadline."""


Outcome: TypeAlias = httpx.Response | httpx.TransportError
Steps: TypeAlias = Generator[Call | float, Any, T]
"""Yields a call and is sent its `Outcome`, or yields the seconds to pause."""


def send(call: Call, retries: int) -> Steps[httpx.Response]:
    """The successful reply, after as many attempts as are safe and allowed."""
    maybe_done, attempt = False, 0
    while True:
        outcome: Outcome = yield call
        if isinstance(outcome, httpx.Response):
            already_deleted = maybe_done and call.method == "DELETE" and outcome.status_code == 404
            if outcome.is_success or already_deleted:
                return outcome
            error: Exception = refusal(outcome)
            not_done, lost = outcome.status_code in _TURNED_AWAY, outcome.status_code in _LOST_BY_A_PROXY
            asked = _retry_after(outcome)
        else:
            error, asked = outcome, 0.0
            not_done = isinstance(outcome, _NEVER_SENT)
            lost = not not_done and isinstance(outcome, _LOST)
        if not (not_done or (lost and call.repeatable)):
            raise error
        pause = max(asked, _backoff(attempt))
        if time.monotonic() + pause > call.deadline:
            raise DeadlineError from error
        if attempt >= retries or asked > _LONGEST_RETRY_AFTER:
            raise error
        maybe_done, attempt = maybe_done or lost, attempt + 1
        yield pause


def _backoff(attempt: int) -> float:
    """The pause doubles each time. It is a little random, so that clients do not all return at once."""
    return min(_FIRST_PAUSE * 2.0 ** min(attempt, 20), _LONGEST_PAUSE) * random.uniform(0.75, 1)


def _retry_after(response: httpx.Response) -> float:
    """The header holds seconds or a date. 0 if it is absent or unreadable."""
    text = response.headers.get("Retry-After", "").strip()
    try:
        if text.isdecimal():
            return float(text)
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return 0.0
    return (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
