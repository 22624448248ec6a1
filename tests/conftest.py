import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.asking", "tests.browsing", "tests.servers")

from tests.data_centre import Postgres  # noqa: E402
from tests.servers import Server  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.fixture(scope="session")
def api(server):
    return server.api


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as running:
        yield running
