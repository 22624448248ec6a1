from dataclasses import replace

import pytest

from pensionguard.errors import ConflictError, NotFoundError, ProblemError
from pensionguard.schemas.limits import Limits
from pensionguard.store import upkeep
from pensionguard.store.files import DIRECT_REQUEST
from pensionguard.store.jobs import JobStore, NewJob
from pensionguard.store.leases import Leases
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
    path = files.get("a", file.id).path
    files.delete("a", file.id)
    assert not path.exists()


def test_a_file_belongs_to_its_owner(files):
    files.add("a", [file := written(files)])
    assert files.get("a", file.id).path.read_text() == "a"
    for action in (files.get, files.delete):
        with pytest.raises(NotFoundError):
            action("b", file.id)


def test_what_an_ended_job_did_not_store_is_removed_at_once(files):
    paths = {job: replace(files.folder, job_id=job)("rows.csv")[1] for job in ("", "running", "deleted")}
    for path in paths.values():
        path.touch()
    files.sweep_ended(lambda: {"running"})
    assert [job for job, path in paths.items() if path.exists()] == ["", "running"]


def test_the_list_tells_uploads_from_the_files_of_results(database, files):
    job = JobStore(database, files, Limits()).submit("a", NewJob("series", b"{}", 0))
    leases = Leases(database, files, 600)
    leases.succeed(leases.claim(()), b"result", [written(files)])
    files.add("a", [written(files)], DIRECT_REQUEST)
    files.add("a", [written(files)])

    def listed(owner, origin):
        return [(file.origin, file.job_id) for file in files.page(owner, 9, None, origin).files]

    assert listed("a", "upload") == [("upload", None)]
    assert listed("a", "result") == [("result", None), ("result", job.id)]
    assert listed("a", None) == listed("a", "upload") + listed("a", "result")
    assert listed("b", None) == []


def test_a_sweep_removes_only_old_content_that_never_arrived(files):
    files.add("a", [kept := written(files)])
    orphan = written(files)
    files.sweep(seconds=600)
    assert orphan.path.exists()
    files.sweep(seconds=-1)
    assert (files.get("a", kept.id).path.exists(), orphan.path.exists()) == (True, False)


def test_retention_spares_waiting_jobs_and_the_files_that_they_need(database, files):
    jobs, leases = JobStore(database, files, Limits()), Leases(database, files, 600)
    needed, _unused = files.add("a", [written(files), written(files)])
    jobs.submit("a", NewJob("series", b"{}", 0))
    leases.succeed(leases.claim(()), b"result", [written(files)])
    waiting = jobs.submit("a", NewJob("series", b"{}", 0, file_ids=[needed.id]))
    upkeep.expire(database, files, seconds=600)
    assert (len(jobs.page("a", None, 9, None).jobs), len(files.page("a", 9, None).files)) == (2, 3)
    upkeep.expire(database, files, seconds=-1)
    assert (jobs.page("a", None, 9, None).jobs, files.page("a", 9, None).files) == ([waiting], [needed])
    assert [path.name for path in files.folder.path.parent.iterdir() if path.is_file()] == [needed.id]


def test_missing_content_is_named_as_such(files):
    files.add("a", [file := written(files)])
    files.get("a", file.id).path.unlink()
    with pytest.raises(ProblemError, match="same data directory"):
        files.get("a", file.id)
