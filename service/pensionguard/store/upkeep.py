"""Looks at the whole store: how full its queue is, and what has outlived the retention period."""

from sqlalchemy import delete, exists, func, select

from pensionguard.schemas.jobs import UNFINISHED
from pensionguard.store.database import Database
from pensionguard.store.files import FileStore
from pensionguard.store.tables import files, jobs


def queue_depth(database: Database) -> dict[str, int]:
    query = select(jobs.c.status, func.count()).where(jobs.c.status.in_(UNFINISHED)).group_by(jobs.c.status)
    with database.transaction(writes=False) as connection:
        counts = {row[0]: row[1] for row in connection.execute(query)}
    return {status: counts.get(status, 0) for status in UNFINISHED}


def unfinished_jobs(database: Database) -> set[str]:
    with database.transaction(writes=False) as connection:
        return set(connection.execute(select(jobs.c.id).where(jobs.c.status.in_(UNFINISHED))).scalars())


def expire(database: Database, stored: FileStore, seconds: float) -> None:
    """Remove the jobs that ended so long ago, and files of that age that no job needs or has made."""
    with database.transaction(writes=True) as connection:
        is_old, has_no_callback_left = (
            jobs.c.finished_at < database.now - seconds,
            jobs.c.callback_due.is_(None),
        )
        connection.execute(delete(jobs).where(is_old, has_no_callback_left))
        in_a_result = exists().where(jobs.c.id == files.c.made_by)
        dropped = stored.drop(connection, (files.c.created_at < database.now - seconds) & ~in_a_result)
    stored.erase(dropped)
