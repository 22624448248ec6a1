import pytest

from pensionguard.store.database import Database
from pensionguard.store.files import FileStore


@pytest.fixture
def database(tmp_path):
    opened = Database(f"sqlite:///{tmp_path / 'test.db'}")
    opened.migrate()
    yield opened
    opened.close()


@pytest.fixture
def files(database, tmp_path):
    (tmp_path / "files").mkdir()
    return FileStore(database, tmp_path / "files")
