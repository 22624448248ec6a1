import pytest

from pensionguard.errors import ConflictError, NotFoundError
from pensionguard.schemas.limits import Limits
from pensionguard.store.jobs import JobStore, NewJob
from pensionguard.stored_file import StoredFile


def written(files):
    file_id, path = files.folder("a.csv")
    path.write_text("a")
    return StoredFile.at(path, file_id, "a.csv")


def test_a_file_that_a_waiting_job_needs_cannot_be_deleted(database, files):
    files.add("a", [file := written(files)])
    jobs = JobStore(database, files, Limits())
    job = jobs.submit("a", NewJob("series", b"{}", 0, file_ids=[file.id]))
    with pytest.raises(ConflictError):
        files.delete("a", file.id)
    jobs.cancel("a", job.id)
    files.delete("a", file.id)
    assert not file.path.exists()


def test_a_file_belongs_to_its_owner(files):
    files.add("a", [file := written(files)])
    assert files.get("a", file.id) == file
    for action in (files.get, files.delete):
        with pytest.raises(NotFoundError):
            action("b", file.id)


def test_a_sweep_removes_only_old_content_without_a_row(files):
    files.add("a", [kept := written(files)])
    orphan = written(files)
    files.sweep(seconds=600)
    assert orphan.path.exists()
    files.sweep(seconds=-1)
    assert (kept.path.exists(), orphan.path.exists()) == (True, False)
