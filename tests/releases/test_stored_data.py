"""What any release has stored must open, whole, in this one."""

import hashlib
import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from pensionguard.errors import StartError
from pensionguard.jobs.service import Service
from pensionguard.settings import Settings
from tests.servers import Server

HERE = Path(__file__).parent
RELEASES = ["0.1.0", "0.2.0"]


def unpacked(release, folder):
    with tarfile.open(HERE / f"{release}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return json.loads((folder / "contents.json").read_text())


def digest(content):
    return hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize("release", RELEASES)
def test_its_jobs_results_and_files_are_all_there_and_its_unfinished_job_ends(release, tmp_path):
    stored = unpacked(release, tmp_path)
    with Server(tmp_path / "data", workers=1) as server:
        api = server.api
        for job in stored["jobs"]:
            assert job.items() <= api.job(job["id"]).items()
        for job_id, expected in stored["results"].items():
            assert digest(api.get(f"/v1/jobs/{job_id}/result").content) == expected
            assert api.get(f"/v1/jobs/{job_id}/result?format=csv").is_success
        for file in stored["files"]:
            assert digest(api.get(f"/v1/files/{file['id']}").content) == file["sha256"]
        stocks = api.result(stored["unfinished"])["strategies"][1]["horizons"][-1]["shortfall_probability"]
        assert stocks["value"] == pytest.approx(
            0.0081755, abs=4 * stocks["standard_error"]
        )  # by the recursion


def test_a_directory_from_a_newer_version_is_refused_untouched(tmp_path):
    unpacked(RELEASES[-1], tmp_path)
    with closing(sqlite3.connect(tmp_path / "data" / "pensionguard.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")

    def contents():
        return {path: path.is_file() and digest(path.read_bytes()) for path in tmp_path.rglob("*")}

    before = contents()
    with pytest.raises(StartError, match="newer"):
        Service(Settings.load(data_dir=tmp_path / "data"))
    assert contents() == before
