import time

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import select

from pensionguard.errors import StartError
from pensionguard.store.database import Database
from pensionguard.store.tables import metadata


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
