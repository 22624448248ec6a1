"""A copy of the database and the stored files as they were at one moment, made while the service runs.

The copy takes no lock. It opens a snapshot of the database and copies the files that the snapshot lists.
If one of them has been deleted meanwhile, it takes a newer snapshot, and then needs only the files that
are new. Once it has every file of a snapshot, it saves that snapshot.
"""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import URL, Connection, exc, select

from pensionguard.errors import StartError, UnavailableError
from pensionguard.settings import Settings
from pensionguard.store.database import SQLITE_FILE, Database
from pensionguard.store.files import FOLDER
from pensionguard.store.tables import files
from pensionguard.stored_file import flush_to_disk

POSTGRESQL_DUMP = "pensionguard.dump"
_UNFINISHED = "unfinished"


@dataclass(frozen=True)
class Backup:
    database: Path
    files: int
    lost: list[str]
    """The ids of files that the database lists, but whose content the data directory does not have."""


def back_up(settings: Settings, target: Path) -> Backup:
    """`target` must be new or empty. It gets its database last, so a backup that has one is whole."""
    with closing(Database.of(settings)) as database:
        if database.file and not database.file.is_file():
            raise StartError(f"There is no database at {database.file}. Name the service's --data-dir.")
        if not (database.file or shutil.which("pg_dump")):
            raise StartError("A backup of PostgreSQL needs pg_dump. On Debian it is in postgresql-client.")
        target.mkdir(parents=True, exist_ok=True, mode=0o700)
        if any(target.iterdir()):
            raise StartError(f"{target} is not empty. Name a new folder for each backup.")
        (target / FOLDER).mkdir(mode=0o700)
        try:
            return _copy(database, settings.data_dir / FOLDER, target)
        except BaseException as error:
            shutil.rmtree(target / FOLDER)
            for path in target.glob(f"{_UNFINISHED}*"):
                path.unlink()
            if isinstance(error, UnavailableError | exc.DBAPIError | sqlite3.Error):
                cause = getattr(error.__cause__, "orig", error.__cause__) or error
                raise StartError(f"The database cannot be copied: {cause}") from error
            raise


def _copy(database: Database, stored: Path, target: Path) -> Backup:
    missing: set[str] = set()
    while True:
        with database.snapshot() as snapshot:
            # The newest first: they are the most likely to be deleted soon.
            ids = snapshot.execute(select(files.c.id).order_by(files.c.number.desc())).scalars().all()
            missed_before, missing = missing, _mirror(list(ids), stored, target / FOLDER)
            # A file's row is deleted before its content. So a file that two snapshots miss is lost for good.
            if missing <= missed_before:
                save = _save_sqlite if database.file else _save_postgresql
                (target / _UNFINISHED).touch(mode=0o600)
                save(snapshot, target / _UNFINISHED)
                break
    for path in (*(target / FOLDER).iterdir(), target / FOLDER, target / _UNFINISHED):
        flush_to_disk(path)
    saved = (target / _UNFINISHED).rename(target / (SQLITE_FILE if database.file else POSTGRESQL_DUMP))
    flush_to_disk(target)
    return Backup(saved, len(ids) - len(missing), sorted(missing))


def _mirror(ids: list[str], stored: Path, copies: Path) -> set[str]:
    """Make `copies` hold these files and no others. Returns those that are not there to be copied."""
    copied, missing = {path.name for path in copies.iterdir()}, set()
    for file_id in ids:
        try:
            if file_id not in copied:  # A stored file never changes.
                shutil.copyfile(stored / file_id, copies / file_id)
        except FileNotFoundError:
            missing.add(file_id)
    for file_id in copied.difference(ids):
        (copies / file_id).unlink()
    return missing


def _save_sqlite(snapshot: Connection, path: Path) -> None:
    source = snapshot.connection.driver_connection
    assert isinstance(source, sqlite3.Connection)
    with closing(sqlite3.connect(path)) as copy:
        source.backup(copy)  # Within the open transaction, so that no write makes it start again.


def _save_postgresql(snapshot: Connection, path: Path) -> None:
    name = snapshot.exec_driver_sql("SELECT pg_export_snapshot()").scalar_one()
    url = snapshot.engine.url
    # Other users of the machine can read a command's arguments, but not its environment.
    password = url.password or url.query.get("password")
    query = {key: value for key, value in url.query.items() if key != "password"}
    address = URL.create("postgresql", url.username, None, url.host, url.port, url.database, query)
    dbname = address.render_as_string().replace("+", "%20")  # libpq does not read + as a space.
    done = subprocess.run(
        ["pg_dump", "--format=custom", "--no-password", f"--snapshot={name}", f"--file={path}", dbname],
        env=os.environ | ({"PGPASSWORD": str(password)} if password else {}),
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise StartError(f"The database cannot be copied: {done.stderr.strip()}")
