"""Stored files: their content in a folder, and who owns them in the database.

Content arrives in a folder of its own, and is moved into place just before its row is written. The row goes
first when a file is deleted. So there is never a row without content, and `sweep` never sees a stored file.
"""

import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, exists, insert, select

from pensionguard.errors import ConflictError, ProblemError, UnavailableError, disk_space_checked
from pensionguard.schemas.jobs import UNFINISHED
from pensionguard.schemas.series import File, FileOrigin, FilePage
from pensionguard.store import rows
from pensionguard.store.database import Database
from pensionguard.store.tables import files, job_files, jobs
from pensionguard.stored_file import StoredFile, flush_to_disk

FOLDER = "files"
"""Within the data directory."""

DIRECT_REQUEST = "request"
"""The maker of a result's file, if that was no job."""

_NEEDED = exists().where(
    job_files.c.file_id == files.c.id, job_files.c.job_id == jobs.c.id, jobs.c.status.in_(UNFINISHED)
)


@dataclass(frozen=True)
class Folder:
    """Gives each new file its id and place. A user's name for a file is never part of a path."""

    path: Path
    job_id: str = ""
    """The job that makes the files. It ends their names until they are stored."""

    def __call__(self, _name: str) -> tuple[str, Path]:
        file_id = uuid.uuid4().hex
        return file_id, self.path / f"{file_id}.{self.job_id}".removesuffix(".")


@dataclass(frozen=True)
class Origin:
    is_result: bool = False
    job_name: str | None = None


class FileStore:
    def __init__(self, database: Database, folder: Path) -> None:
        self._database, self._stored, self.folder = database, folder, Folder(folder / "incoming")
        self.folder.path.mkdir(parents=True, exist_ok=True)

    def add(self, owner: str, new: Collection[StoredFile], made_by: str | None = None) -> list[File]:
        try:
            with self.keeping(new), self._database.transaction(writes=True) as connection:
                return [_file(self.insert(connection, owner, file, made_by)) for file in new]
        finally:
            for file in new:
                file.path.unlink(missing_ok=True)

    @contextmanager
    def keeping(self, new: Collection[StoredFile]) -> Iterator[None]:
        """Puts the content safely in place for the transaction that writes its rows."""
        with disk_space_checked():
            for file in new:
                if file.path.exists():
                    flush_to_disk(file.path)
                    file.path.rename(self._stored / file.id)
                flush_to_disk(self._stored)
        try:
            yield
        except UnavailableError:
            raise  # The rows may have been written all the same.
        except Exception:
            for file in new:
                (self._stored / file.id).rename(file.path)
            raise

    def insert(
        self, connection: Connection, owner: str, file: StoredFile, made_by: str | None = None
    ) -> Row[Any]:
        values = {"id": file.id, "name": file.name, "size": file.size, "sha256": file.sha256}
        row = insert(files).values(**values, owner=owner, created_at=self._database.now, made_by=made_by)
        return connection.execute(row.returning(files)).one()

    def get(self, owner: str, file_id: str) -> StoredFile:
        with self._database.transaction(writes=False) as connection:
            row = rows.owned(connection, files, owner, file_id)
        if not (path := self._stored / row.id).exists():
            raise ProblemError("The file's content is missing. Every instance needs the same data directory.")
        return StoredFile(row.id, row.name, path, row.size, row.sha256)

    def origin(self, file: StoredFile) -> Origin:
        made = files.outerjoin(jobs, jobs.c.id == files.c.made_by)
        query = select(files.c.made_by, jobs.c.name).select_from(made).where(files.c.id == file.id)
        with self._database.transaction(writes=False) as connection:
            row = connection.execute(query).first()
        return Origin(row.made_by is not None, row.name) if row else Origin()

    def page(self, owner: str, limit: int, cursor: int | None, origin: FileOrigin | None = None) -> FilePage:
        conditions = [files.c.owner == owner]
        if origin:
            conditions.append(
                files.c.made_by.is_(None) if origin == "upload" else files.c.made_by.is_not(None)
            )
        with self._database.transaction(writes=False) as connection:
            found, next_cursor = rows.page(connection, files, limit, cursor, *conditions)
        return FilePage(files=[_file(row) for row in found], next_cursor=next_cursor)

    def delete(self, owner: str, file_id: str) -> None:
        with self._database.transaction(writes=True) as connection:
            rows.owned(connection, files, owner, file_id)
            if not (dropped := self.drop(connection, files.c.id == file_id)):
                raise ConflictError("A job that has not ended needs this file. Wait for it, or cancel it.")
        self.erase(dropped)

    def drop(self, connection: Connection, condition: ColumnElement[bool]) -> list[str]:
        """Delete the rows that no waiting job needs. `erase` their content once that is committed."""
        return list(
            connection.execute(delete(files).where(condition, ~_NEEDED).returning(files.c.id)).scalars()
        )

    def erase(self, ids: Iterable[str]) -> None:
        for file_id in ids:
            (self._stored / file_id).unlink(missing_ok=True)

    def sweep_ended(self, unfinished: Callable[[], Collection[str]]) -> None:
        """Remove the files that jobs made but never stored, as when one was deleted in its last step."""
        # The files are listed first, so that a job which starts in between keeps its own.
        if paths := list(self.folder.path.glob("*.*")):
            needed = unfinished()
            for path in paths:
                if path.suffix[1:] not in needed:
                    path.unlink(missing_ok=True)

    def sweep(self, seconds: float) -> None:
        """Remove what a crash left of arriving files: all that nobody has written to for so long."""
        for path in self.folder.path.iterdir():
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - seconds:
                    path.unlink()


def _file(row: Row[Any]) -> File:
    return File(
        id=row.id,
        name=row.name,
        size=row.size,
        sha256=row.sha256,
        created_at=rows.moment(row.created_at),
        origin="upload" if row.made_by is None else "result",
        job_id=None if row.made_by == DIRECT_REQUEST else row.made_by,
    )
