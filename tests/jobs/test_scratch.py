import os

from pensionguard.jobs.scratch import Scratch
from pensionguard.runtime.work_folder import WorkFolder


def test_only_the_folders_of_unfinished_jobs_and_of_recent_requests_stay(tmp_path):
    scratch = Scratch(tmp_path, most_parsed_bytes=0)
    folders = {name: WorkFolder(scratch.of_job(name) / "first") for name in ("running", "ended")}
    folders |= {name: scratch.for_request() for name in ("under way", "crashed")}
    for folder in folders.values():
        with folder.writing("part") as path:
            path.touch()
    os.utime(folders["crashed"].path, (0, 0))
    scratch.tidy(unfinished=lambda: {"running"})
    assert [name for name, folder in folders.items() if (folder / "part").exists()] == [
        "running",
        "under way",
    ]
