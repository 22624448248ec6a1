import hashlib
import os
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from pensionguard.errors import StartError
from pensionguard.schemas.limits import Limits
from pensionguard.settings import Settings
from pensionguard.store.backup import back_up
from pensionguard.store.database import Database
from pensionguard.store.files import FileStore
from pensionguard.store.jobs import JobStore, NewJob
from pensionguard.store.leases import Leases
from pensionguard.stored_file import StoredFile
from tests.asking import example
from tests.servers import COMMAND, Server, environment


@pytest.fixture
def settings(url, tmp_path, request, monkeypatch):
    if url.startswith("postgresql"):
        monkeypatch.setenv("PATH", str(request.getfixturevalue("postgres").programs), prepend=os.pathsep)
    return Settings.load(data_dir=tmp_path, database_url=url)


def new_file(files):
    file_id, path = files.folder("")
    path.write_bytes(os.urandom(1000))
    return StoredFile.at(path, file_id, "rows.csv")


def finished_job(database, files):
    """A job whose result is the id of the file that it made."""
    job = JobStore(database, files, Limits()).submit("", NewJob("capital_book", b"{}", 0))
    leases, file = Leases(database, files, 60), new_file(files)
    leases.succeed(leases.claim([]), file.id.encode(), [file])
    return job.id


def restored(backup, request):
    """As the manual says to."""
    if backup.database.suffix == ".db":
        return Database.of(Settings.load(data_dir=backup.database.parent))
    url = request.getfixturevalue("postgres").new_database()
    subprocess.run(["pg_restore", "--no-owner", "--dbname", url, backup.database], check=True)
    return Database(url)


@pytest.mark.parametrize("moment", ["before its file is copied", "after its file is copied"])
def test_a_job_that_is_deleted_meanwhile_is_in_the_copy_with_its_file_or_not_at_all(
    settings, database, files, tmp_path, monkeypatch, request, moment
):
    kept, deleted = (finished_job(database, files) for _ in range(2))
    jobs, copy, added = JobStore(database, files, Limits()), shutil.copyfile, []

    def copy_and_disturb(source, target):
        if moment.startswith("after"):
            copy(source, target)
        if not added:
            jobs.delete("", deleted)
            added.append(finished_job(database, files))
        if moment.startswith("before"):
            copy(source, target)

    monkeypatch.setattr(shutil, "copyfile", copy_and_disturb)
    backup = back_up(settings, tmp_path / "copy")
    with closing(restored(backup, request)) as copied:
        jobs = JobStore(copied, FileStore(copied, tmp_path / "copy" / "files"), Limits())
        ids = [job.id for job in jobs.page("", None, 9, None).jobs]
        assert ids == [deleted if moment.startswith("after") else added[0], kept]
        contents = {path.name for path in (tmp_path / "copy" / "files").iterdir() if path.is_file()}
        assert contents == {jobs.result("", each)[1].decode() for each in ids}
        assert (backup.files, backup.lost) == (2, [])
        jobs.submit("", NewJob("series", b"{}", 0))  # The counters were restored too.


def test_a_file_that_was_lost_before_is_named_and_the_rest_is_saved(settings, files, tmp_path):
    lost, _ = files.add("", [new_file(files), new_file(files)])
    (tmp_path / "files" / lost.id).unlink()
    backup = back_up(settings, tmp_path / "copy")
    assert (backup.files, backup.lost, backup.database.is_file()) == (1, [lost.id], True)


def test_it_overwrites_nothing_and_leaves_nothing_when_it_fails(tmp_path):
    settings, target = Settings.load(data_dir=tmp_path), tmp_path / "copy"
    with pytest.raises(StartError, match="no database at"):
        back_up(settings, target)
    assert not list(tmp_path.iterdir())
    (tmp_path / "pensionguard.db").write_text("notes " * 100)
    with pytest.raises(StartError, match="not a database"):
        back_up(settings, target)
    assert not list(target.iterdir())
    with pytest.raises(StartError, match="not empty"):
        back_up(settings, tmp_path)


def test_a_service_starts_on_a_copy_made_while_jobs_ran_and_files_were_deleted(server, api, tmp_path):
    book = api.run_job("capital_book", example("capital_book"))
    endless, done = api.submit("simulation", example("simulation", paths=10**9)), threading.Event()

    def come_and_go():
        count = 0
        while not done.wait(0.01):
            api.delete(f"/v1/files/{api.ok('POST', '/v1/files', content=b'1')['id']}").raise_for_status()
            count += 1
        return count

    with ThreadPoolExecutor() as pool:
        try:
            api.await_progress(endless, 1e-9)
            churn = pool.submit(come_and_go)
            command = [*COMMAND, "backup", tmp_path / "copy", "--data-dir", server.data_dir]
            subprocess.run(command, env=environment(), check=True)
        finally:
            done.set()
            api.delete(f"/v1/jobs/{endless}")
        assert churn.result() > 0
    with Server(tmp_path / "copy", workers=1) as second:
        stored = second.api.ok("GET", "/v1/files?limit=1000")["files"]
        assert book["rows_file"] in [file["id"] for file in stored]
        for file in stored:
            content = second.api.get(f"/v1/files/{file['id']}").content
            assert hashlib.sha256(content).hexdigest() == file["sha256"]
        second.api.await_progress(endless, second.api.job(endless)["progress"] + 1e-9)
        second.api.delete(f"/v1/jobs/{endless}")
