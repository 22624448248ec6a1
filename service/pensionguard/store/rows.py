"""What the tables of jobs and files have in common."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Table, select

from pensionguard.errors import NotFoundError

_EPOCH, _MILLISECOND = datetime.fromtimestamp(0, UTC), timedelta(milliseconds=1)


def moment(seconds: float) -> datetime:
    """Times are shown to the nearest millisecond."""
    return datetime.fromtimestamp(round(seconds, 3), UTC)


def first_shown_from(start: datetime) -> float:
    """The least stored time that is shown as `start` or later."""
    return (-((_EPOCH - start) // _MILLISECOND) - 0.5) / 1000


def first_shown_after(end: datetime) -> float:
    """The least stored time that is shown as later than `end`."""
    return ((end - _EPOCH) // _MILLISECOND + 0.5) / 1000


def owned(connection: Connection, table: Table, owner: str, row_id: str) -> Row[Any]:
    """Another owner's row is not there."""
    query = select(table).where(table.c.owner == owner, table.c.id == row_id)
    row = connection.execute(query).first() if row_id.isalnum() else None
    if row is None:
        raise NotFoundError(f"There is no {table.name.removesuffix('s')} {row_id[:64]!r}.")
    return row


def page(
    connection: Connection, table: Table, limit: int, cursor: int | None, *conditions: ColumnElement[bool]
) -> tuple[Sequence[Row[Any]], int | None]:
    """The newest rows before the cursor, and the next cursor."""
    query = select(table).where(*conditions).order_by(table.c.number.desc()).limit(limit + 1)
    rows = connection.execute(query if cursor is None else query.where(table.c.number < cursor)).all()
    return rows[:limit], rows[limit - 1].number if len(rows) > limit else None
