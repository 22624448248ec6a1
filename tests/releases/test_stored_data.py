"""What any release has stored must open, whole, in this one."""

import hashlib
import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine

from pensionguard import store
from pensionguard.errors import StartError
from pensionguard.jobs.service import Service
from pensionguard.settings import Settings
from pensionguard.store.database import Database
from tests.servers import Server

HERE = Path(__file__).parent
RELEASES = sorted(path.name.removesuffix(".tar.xz") for path in HERE.glob("*.tar.xz"))


def unpacked(release, folder):
    with tarfile.open(HERE / f"{release}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return json.loads((folder / "contents.json").read_text())


def digest(content):
    return hashlib.sha256(content).hexdigest()


def moved_to_postgresql(path, url):
    """The same rows, in the tables that the release's own migrations make there."""
    old, new, config, tables = create_engine(f"sqlite:///{path}"), Database(url), Config(), MetaData()
    with old.connect() as source, new.transaction(writes=True) as target:
        config.set_main_option("script_location", str(Path(store.__file__).parent / "migrations"))
        config.attributes["connection"] = target
        command.upgrade(config, source.exec_driver_sql("SELECT * FROM alembic_version").scalar_one())
        tables.reflect(target, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            target.execute(table.insert(), source.execute(table.select()).mappings().all())
        for name in ("jobs", "files"):
            target.exec_driver_sql(f"SELECT setval('{name}_number_seq', max(number)) FROM {name}")
    old.dispose()
    new.close()
    path.unlink()
    return url


@pytest.mark.parametrize("database", ["SQLite", "PostgreSQL"])
@pytest.mark.parametrize("release", RELEASES)
def test_its_jobs_results_and_files_are_all_there_and_its_unfinished_job_ends(
    release, database, tmp_path, request
):
    stored, settings = unpacked(release, tmp_path), {}
    if database == "PostgreSQL":
        url = request.getfixturevalue("postgres").new_database()
        settings["database_url"] = moved_to_postgresql(tmp_path / "data" / "pensionguard.db", url)
    with Server(tmp_path / "data", workers=1, **settings) as server:
        api = server.api

        def found(**filters):
            return [job["id"] for job in api.ok("GET", "/v1/jobs", params=filters | {"limit": 1000})["jobs"]]

        for job in stored["jobs"]:
            now, at = api.job(job["id"]), job["created_at"]
            assert ({"name": None, "summary": None, "callback": None} | job).items() <= now.items()
            assert job["id"] in found(kind=job["kind"], status=job["status"], since=at, until=at)
            assert api.get(f"/v1/jobs/{job['id']}/input?as=submitted").is_success
        for job_id, expected in stored.get("submitted", {}).items():
            assert api.ok("GET", f"/v1/jobs/{job_id}/input?as=submitted") == expected
        assert len(found(text="PRICES.csv")) == 2
        api.ok("PATCH", f"/v1/jobs/{stored['unfinished']}", json={"name": "Renamed"})
        assert found(text="renamed") == [stored["unfinished"]]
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
