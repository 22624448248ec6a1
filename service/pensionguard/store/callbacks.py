"""The callbacks that are still to be delivered.

A callback is part of its job's row from the submission on, and is due once that job has ended. So no crash
can come between the two.
"""

from collections.abc import Mapping

from sqlalchemy import select, update

from pensionguard.schemas.jobs import Job
from pensionguard.store.database import Database
from pensionguard.store.jobs import job_of
from pensionguard.store.tables import jobs

MOST_ATTEMPTS = 80
_LONGEST_PAUSE = 3600


def pause_after(attempts: int) -> float:
    """2 seconds, then 4, and so on up to an hour. All the pauses add up to nearly three days."""
    return min(2.0**attempts, _LONGEST_PAUSE)


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._is_due = (jobs.c.callback_due <= database.now) & jobs.c.finished_at.is_not(None)

    def owners(self) -> list[str]:
        """Those with a callback that is due."""
        with self._database.transaction(writes=False) as connection:
            return list({*connection.execute(select(jobs.c.owner).where(self._is_due)).scalars()})

    def claim(self, owner: str, most: int, seconds: float) -> list[Job]:
        """Begin an attempt for each of these. If it is not settled within `seconds`, the next is due."""
        mine = select(jobs.c.number).where(self._is_due, jobs.c.owner == owner)
        first = mine.order_by(jobs.c.callback_due, jobs.c.number).limit(most)
        begun = {
            "callback_attempts": jobs.c.callback_attempts + 1,
            "callback_due": self._database.now + seconds,
        }
        with self._database.transaction(writes=True) as connection:
            numbers = connection.execute(first).scalars().all()
            claim = update(jobs).where(jobs.c.number.in_(numbers)).values(begun)
            return [job_of(row) for row in connection.execute(claim.returning(jobs))]

    def settle(self, job_id: str, attempt: int, error: str | None) -> None:
        """A failure counts only while its attempt is the latest."""
        conditions = [jobs.c.id == job_id]
        outcome: Mapping[str, object] = {"callback_status": "delivered", "callback_due": None}
        if error:
            conditions += [jobs.c.callback_attempts == attempt, jobs.c.callback_status == "pending"]
            outcome = {"callback_status": "failed", "callback_due": None}
            if attempt < MOST_ATTEMPTS:
                outcome = {"callback_due": self._database.now + pause_after(attempt)}
        with self._database.transaction(writes=True) as connection:
            connection.execute(update(jobs).where(*conditions).values(callback_error=error, **outcome))
