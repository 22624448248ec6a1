"""The package as users install it: in a new environment, outside the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

from pensionguard.calculations.catalogue import CALCULATIONS
from tests.asking import EXAMPLES, calculate, example
from tests.servers import Server

pytestmark = pytest.mark.install
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_serves_the_study_the_examples_and_reports(environment, tmp_path, source):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        [package] = tmp_path.glob("*.whl")
    pip = [environment / "bin" / "pip", "--quiet"]
    subprocess.run([*pip, "uninstall", "--yes", "pensionguard"], check=True)
    subprocess.run([*pip, "install", "--constraint", ROOT / "constraints.txt", package], check=True)
    with Server(tmp_path / "data", command=[environment / "bin" / "pensionguard"], cwd=tmp_path) as server:
        assert server.api.run_job("simulation", example("simulation")) == calculate(
            "simulation", example("simulation")
        )
        for kind, name in EXAMPLES if source == "wheel" else ():  # pip makes the same wheel from git.
            assert server.api.post(f"/v1/{CALCULATIONS[kind].route}", json=example(kind, name)).is_success
        assert "examples/simulation" in server.api.get("/").text
        assert "<svg" in server.api.get("/examples/capital_book").text
        assert server.api.post("/v1/series?format=xlsx", json=example("series")).content.startswith(b"PK")
        assert server.api.get("/docs/static/swagger-ui-bundle.js").is_success
