"""What the tables of jobs and files have in common."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Table, select

from pensionguard.errors import NotFoundError


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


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
