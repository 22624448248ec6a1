"""The connection to the database: transactions, its clock, and migrations."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import ColumnElement, Connection, Double, create_engine, event, exc, literal_column

from pensionguard.errors import StartError, UnavailableError

_log = logging.getLogger(__name__)

_WAIT_SECONDS = 20


class Database:
    def __init__(self, url: str) -> None:
        self._engine = create_engine(
            url, connect_args={"timeout": _WAIT_SECONDS}, pool_size=8, max_overflow=56, hide_parameters=True
        )
        event.listen(self._engine, "connect", _set_up_sqlite)
        self.now: ColumnElement[float] = literal_column("((julianday('now') - 2440587.5) * 86400)", Double)
        """Seconds since 1970. Leases run on this clock alone, so the machines' clocks need not agree."""

    @contextmanager
    def transaction(self, *, writes: bool) -> Iterator[Connection]:
        """Writers take turns, so what one has read still holds when it writes."""
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
                yield connection
        except (exc.OperationalError, exc.TimeoutError) as error:
            _log.warning("The database failed: %s", getattr(error, "orig", error))
            raise UnavailableError("The database cannot be used just now.") from error

    def migrate(self) -> None:
        """Bring the tables up to date, or refuse those of a newer version without touching them."""
        config = Config()
        config.set_main_option(
            "script_location", str(Path(__file__).parent / "migrations").replace("%", "%%")
        )
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        try:
            with self.transaction(writes=True) as connection:
                found = MigrationContext.configure(connection).get_current_revision()
                if found is not None and found not in known:
                    raise StartError(
                        f"The database has format {found}, from a newer pensionguard than this one, which "
                        f"knows formats up to {max(known)}. It is unchanged; run the newer version on it."
                    )
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except (UnavailableError, exc.DatabaseError) as error:
            cause = getattr(error.__cause__, "orig", error.__cause__)
            raise StartError(f"The database cannot be opened: {cause}") from error

    def close(self) -> None:
        self._engine.dispose()


def _set_up_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # `transaction` says BEGIN itself.
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
