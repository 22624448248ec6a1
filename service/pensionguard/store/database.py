"""The connection to SQLite or PostgreSQL: transactions, the clock, and migrations."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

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
from pensionguard.settings import Settings

_log = logging.getLogger(__name__)

_WAIT_SECONDS = 20
_WRITERS_LOCK = 0x70656E73  # any number that no other application on this database uses
_OLDEST_SQLITE = (3, 35)  # the first with RETURNING
_POSTGRESQL_DISK_FULL = "53100"

# The failures that come from the database's state, and may pass. Any other is a fault of the statement.
_SQLITE_TROUBLES = {
    getattr(sqlite3, f"SQLITE_{name}")
    for name in ("BUSY", "LOCKED", "NOMEM", "READONLY", "IOERR", "FULL", "CANTOPEN", "PROTOCOL", "PERM")
}
_POSTGRESQL_TROUBLES = (
    "08",  # the connection
    "25006",  # a standby, which cannot write
    "25P03",  # a transaction that idled for too long
    "40",  # a deadlock
    "53",  # no disk, memory or free connection
    "55P03",  # a lock that was not released in time
    "57",  # a shutdown, or a cancelled statement
    "58",  # the server's files
)

SQLITE_FILE = "pensionguard.db"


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

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """The one that the settings name, or else the SQLite file in the data directory."""
        own = URL.create("sqlite", database=str(settings.data_dir.resolve() / SQLITE_FILE))
        url = settings.database_url.get_secret_value() if settings.database_url else own
        return cls(url, settings.lease_seconds)

    @property
    def file(self) -> Path | None:
        """Where SQLite keeps it. None for PostgreSQL."""
        return Path(self._engine.url.database or "") if self._engine.name == "sqlite" else None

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
            if not _may_pass(error):
                raise
            _log.warning("The database failed: %s", str(cause).partition("\n")[0])
            if _is_full(cause):
                raise DiskFullError from error
            raise UnavailableError("The database cannot be reached just now.") from error

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A transaction that sees the database as it was at its first query. It holds up no writer."""
        with self.transaction(writes=False) as connection:
            if not self.file:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield connection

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


def _may_pass(error: exc.DBAPIError | exc.TimeoutError) -> bool:
    if isinstance(error, exc.TimeoutError) or error.connection_invalidated:
        return True
    if isinstance(error.orig, sqlite3.Error):
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in _SQLITE_TROUBLES
    if state := getattr(error.orig, "sqlstate", None):
        return bool(state.startswith(_POSTGRESQL_TROUBLES))
    return isinstance(error, exc.OperationalError)  # The server did not answer at all.


def _is_full(cause: object) -> bool:
    by_sqlite = getattr(cause, "sqlite_errorcode", None) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)
    return by_sqlite or getattr(cause, "sqlstate", None) == _POSTGRESQL_DISK_FULL


def _sqlite(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found, needed = (".".join(map(str, each)) for each in (sqlite3.sqlite_version_info, _OLDEST_SQLITE))
        raise StartError(
            f"This Python has SQLite {found}, and pensionguard needs {needed} or later. "
            "Use a newer Python, or PostgreSQL with PENSIONGUARD_DATABASE_URL."
        )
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
            # A writer must see what was committed while it waited for its turn, whatever the default is.
            isolation_level="READ COMMITTED",
            pool_size=8,
            max_overflow=12,
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError:
        raise StartError(
            "PostgreSQL needs its driver: install pensionguard with the extra [postgres]."
        ) from None
