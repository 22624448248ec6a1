import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import exc, select

from pensionguard.errors import StartError, UnavailableError
from pensionguard.store.database import Database
from pensionguard.store.tables import metadata
from tests.servers import until


def test_the_migrations_lead_to_the_tables_in_the_code(database):
    with database.transaction(writes=False) as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_its_clock_counts_seconds_since_1970(database):
    before = time.time()
    with database.transaction(writes=False) as connection:
        assert before - 0.01 <= connection.execute(select(database.now)).scalar_one() <= time.time() + 0.01


def test_a_newer_format_is_refused(database):
    with database.transaction(writes=True) as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StartError, match="format 9999, from a newer"):
        database.migrate()


def test_a_file_that_is_no_database_is_refused_and_kept(tmp_path):
    (path := tmp_path / "test.db").write_text("notes " * 100)
    with pytest.raises(StartError, match="not a database"):
        Database(f"sqlite:///{path}").migrate()
    assert path.read_text() == "notes " * 100


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(StartError, match=r"SQLite 3\.34\.1.* needs 3\.35"):
        Database(f"sqlite:///{tmp_path / 'test.db'}")


@pytest.mark.parametrize(
    "statement",
    ["SELEC 1", "SELECT * FROM nothing", "SELECT " + "1, " * 3000 + "1"],
    ids=lambda text: text[:12],
)
def test_a_faulty_statement_is_not_taken_for_an_outage(database, statement):
    with pytest.raises(exc.DBAPIError), database.transaction(writes=False) as connection:
        connection.exec_driver_sql(statement)


def test_a_locked_sqlite_is_an_outage(tmp_path, monkeypatch):
    monkeypatch.setattr("pensionguard.store.database._WAIT_SECONDS", 0)
    database = Database(f"sqlite:///{tmp_path / 'test.db'}")
    with (
        database.transaction(writes=True),
        pytest.raises(UnavailableError),
        database.transaction(writes=True),
    ):
        pass


def test_a_writer_sees_what_was_committed_while_it_waited_whatever_the_servers_default(postgres):
    database = Database(url := postgres.new_database())
    database.migrate()

    def read():
        with database.transaction(writes=True) as connection:
            return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar_one()

    with psycopg.connect(url, autocommit=True) as watcher, ThreadPoolExecutor() as pool:
        assert watcher.execute("SHOW transaction_isolation").fetchone() == ("repeatable read",)
        with database.transaction(writes=True) as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'new'")
            second = pool.submit(read)
            until(lambda: watcher.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
        assert second.result() == "new"
    database.close()


MIGRATE = """
import sys
from pensionguard.store.database import Database
database = Database(sys.argv[1])
print(flush=True)
sys.stdin.read()
database.migrate()
"""


def test_instances_that_start_at_once_migrate_once(url):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    instances = [subprocess.Popen([sys.executable, "-c", MIGRATE, url], **options) for _ in range(2)]
    assert [each.stdout.readline() for each in instances] == [b"\n"] * 2
    for each in instances:
        each.stdin.close()
    assert [each.wait() for each in instances] == [0, 0]


def test_a_process_that_freezes_in_a_transaction_holds_up_no_other(postgres):
    frozen, other = (Database(url, idle_seconds=0.2) for url in [postgres.new_database()] * 2)
    with pytest.raises(UnavailableError), frozen.transaction(writes=True) as connection:  # noqa: PT012
        other.migrate()
        connection.exec_driver_sql("SELECT 1")


@pytest.mark.parametrize("wrong", ["mysql://user:secret@127.0.0.1/db", "secret", "sqlite://"])
def test_a_wrong_url_is_refused_without_showing_it(wrong):
    with pytest.raises(StartError, match="must be postgresql") as caught:
        Database(wrong)
    assert "secret" not in str(caught.value)
