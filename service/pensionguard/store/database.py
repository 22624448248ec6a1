"""The connection to SQLite or PostgreSQL: transactions, the clock, and migrations."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Engine,
    create_engine,
    event,
    exc,
    literal_column,
    make_url,
)

from pensionguard.errors import DiskFullError, StartError, UnavailableError

_log = logging.getLogger(__name__)

_WAIT_SECONDS = 20
_WRITERS_LOCK = 0x70656E73  # any number that no other application on this database uses
_POSTGRESQL_DISK_FULL = "53100"


class Database:
    def __init__(self, url: str | URL, idle_seconds: float = 10.0) -> None:
        """PostgreSQL ends a transaction that idles for `idle_seconds`, so a frozen process blocks nobody."""
        try:
            parsed = make_url(url)
        except (exc.ArgumentError, ValueError):
            parsed = URL.create("unknown")
        if parsed.get_backend_name() == "sqlite" and parsed.database not in (None, "", ":memory:"):
            self._engine, clock = _sqlite(parsed), "(julianday('now') - 2440587.5) * 86400"
            self._begin = {False: "BEGIN", True: "BEGIN IMMEDIATE"}
        elif parsed.get_backend_name() in ("postgresql", "postgres"):
            self._engine = _postgresql(parsed, idle_seconds)
            clock = "CAST(extract(epoch FROM clock_timestamp()) AS double precision)"
            self._begin = {True: f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"}
        else:
            raise StartError(
                "PENSIONGUARD_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH."
            )
        self.now: ColumnElement[float] = literal_column(f"({clock})", Double)
        """Seconds since 1970. Leases run on this clock alone, so the machines' clocks need not agree."""

    @contextmanager
    def transaction(self, *, writes: bool) -> Iterator[Connection]:
        """Writers take turns, so what one has read still holds when it writes."""
        try:
            with self._engine.begin() as connection:
                if writes in self._begin:
                    connection.exec_driver_sql(self._begin[writes])
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            passing = isinstance(
                error, exc.OperationalError | exc.InterfaceError | exc.InternalError | exc.TimeoutError
            )
            if not passing:
                raise
            _log.warning("The database failed: %s", str(cause).partition("\n")[0])
            if _is_full(cause):
                raise DiskFullError from error
            raise UnavailableError("The database cannot be reached just now.") from error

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
        finally:
            self.close()  # SQLite then takes its side files away.

    def close(self) -> None:
        self._engine.dispose()


def _is_full(cause: object) -> bool:
    by_sqlite = getattr(cause, "sqlite_errorcode", None) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)
    return by_sqlite or getattr(cause, "sqlstate", None) == _POSTGRESQL_DISK_FULL


def _sqlite(url: URL) -> Engine:
    options = {"timeout": _WAIT_SECONDS, "isolation_level": None}  # `transaction` says BEGIN itself.
    engine = create_engine(url, connect_args=options, pool_size=8, max_overflow=56, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def set_up(connection: Any, _record: Any) -> None:
        # Of two processes that switch a new file to WAL at once, one is turned away without waiting.
        for pause in (0.05, 0.2, 1.0, None):
            try:
                connection.executescript(
                    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON"
                )
                return
            except sqlite3.OperationalError:
                if pause is None:
                    raise
                time.sleep(pause)

    return engine


def _postgresql(url: URL, idle_seconds: float) -> Engine:
    timeouts = (
        f"-c lock_timeout={_WAIT_SECONDS}s -c idle_in_transaction_session_timeout={1000 * idle_seconds:.0f}"
    )
    options = {
        "connect_timeout": 5,
        "tcp_user_timeout": 1000 * _WAIT_SECONDS,
        "keepalives_idle": _WAIT_SECONDS,
    }
    try:
        return create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=options | {"options": f"{timeouts} {url.query.get('options', '')}"},
            pool_size=8,
            max_overflow=12,
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError:
        raise StartError(
            "PostgreSQL needs its driver: install pensionguard with the extra [postgres]."
        ) from None
