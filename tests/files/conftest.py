import pytest

from tests.asking import calculate


@pytest.fixture(scope="module")
def request_for(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "any name"

    def write(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {"file": str(path)} | options

    return write


@pytest.fixture(scope="module")
def read(request_for):
    def series(content, **options):
        reply = calculate("series", request_for(content, **options))
        return reply["start"], reply["values"]

    return series
