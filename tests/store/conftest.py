import pytest

from pensionguard.store.database import Database
from pensionguard.store.files import FileStore


@pytest.fixture(params=["SQLite", "PostgreSQL"])
def url(request, tmp_path):
    if request.param == "SQLite":
        return f"sqlite:///{tmp_path / 'test.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(url):
    opened = Database(url)
    opened.migrate()
    yield opened
    opened.close()


@pytest.fixture
def files(database, tmp_path):
    return FileStore(database, tmp_path / "files")
