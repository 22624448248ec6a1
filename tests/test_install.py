"""The package as users install it: in a new environment, outside the checkout."""

import re
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import EXAMPLES, calculate, example
from tests.browsing import chromium, visit
from tests.data_centre import Postgres
from tests.servers import Server

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIREMENTS = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["postgres"]


@pytest.fixture(autouse=True)
def _without_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def dependencies():
    """The installed libraries that the package declares, and those that they declare."""
    found, waiting = {}, [Requirement(each) for each in PROJECT["dependencies"]]
    while waiting:
        library = distribution((wanted := waiting.pop()).name)
        for extra in {"", *wanted.extras}:
            if (library.name, extra) not in found:
                found[library.name, extra] = library
                needs = map(Requirement, library.requires or [])
                waiting += [
                    each for each in needs if not each.marker or each.marker.evaluate({"extra": extra})
                ]
    return found.values()


def link_dependencies(environment):
    """That spares pip a minute of unpacking them again. The tests' own libraries stay out."""
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    packages.mkdir(parents=True)
    for library in dependencies():
        for name in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
            if not (packages / name).exists():
                (packages / name).symlink_to(library.locate_file(name))


def install(environment, *arguments):
    """Returns the installed command."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin" / "python", "--quiet"]
    subprocess.run([*pip, "install", "--no-compile", *arguments], check=True)
    return environment / "bin" / "pensionguard"


def check_service(api, examples):
    for kind, name in examples:
        api.ok("POST", f"/v1/{CALCULATIONS[kind].route}", json=example(kind, name))
    assert "<svg" in api.get("/examples/capital_book").text
    assert api.post("/v1/series?format=xlsx", json=example("series")).content.startswith(b"PK")
    for path in ("/", "/docs", "/openapi.json", "/docs/static/swagger-ui-bundle.js"):
        assert api.get(path).is_success, path


@pytest.mark.install
def test_an_installed_package_serves_the_study_the_examples_the_reports_and_the_pages(wheel, tmp_path):
    link_dependencies(tmp_path / "environment")
    command = install(tmp_path / "environment", "--constraint", ROOT / "constraints.txt", wheel)
    with Server(tmp_path / "data", 1, command=[command], cwd=tmp_path) as server:
        study = example("simulation", paths=3000)
        assert server.api.run_job("simulation", study) == calculate("simulation", study)
        check_service(server.api, [(kind, kind) for kind in CALCULATIONS])
        with chromium() as browser, visit(browser, server.url) as user:
            user.choose_task("Month-end capital run")
            assert "500 contracts" in user.run()

    # pip makes the same wheel from git, so it is enough to see that the examples and templates came along.
    install(tmp_path / "environment", "--no-deps", "--force-reinstall", f"git+{ROOT.as_uri()}")
    report = [command, "run", "series", "-", "--format", "html"]
    request = (ROOT / "examples" / "series.json").read_bytes()
    assert b"<svg" in subprocess.check_output(report, input=request, cwd=tmp_path)


def test_every_dependency_has_a_lower_bound():
    assert [each for each in REQUIREMENTS if not re.fullmatch(r"[\w\[\]-]+>=[\d.]+(,<[\d.]+)?", each)] == []


@pytest.mark.parametrize("name", ["distributed", "numba"])
def test_a_library_whose_private_parts_we_use_is_capped_at_the_tested_release(name):
    [allowed] = [each.specifier for each in map(Requirement, REQUIREMENTS) if each.name == name]
    tested = Version(re.search(f"^{name}==(.+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)[1])
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed


@pytest.mark.lowest
def test_the_lowest_versions_allowed_run_every_example(wheel, tmp_path):
    command = install(tmp_path / "environment", wheel, *(each.replace(">=", "==") for each in REQUIREMENTS))
    for arguments in (["--help"], ["run", "--help"], ["certificates", "tls"]):
        subprocess.run([command, *arguments], cwd=tmp_path, check=True)
    with Postgres() as postgres:
        url = postgres.new_database()
        with Server(tmp_path / "data", 1, command=[command], cwd=tmp_path, database_url=url) as server:
            check_service(server.api, EXAMPLES)
            for kind in CALCULATIONS:
                assert server.api.get(f"/examples/{kind}").is_success, kind
            book = server.api.get("/v1/files/example-book").content
            uploaded = server.api.ok("POST", "/v1/files", files={"file": book})["id"]
            server.api.run_job("capital_book", example("capital_book", file=uploaded))
            workbook = server.api.post("/v1/series?format=xlsx", json=example("series")).content
            uploaded = server.api.ok("POST", "/v1/files", content=workbook)["id"]
            assert server.api.ok("POST", "/v1/series", json={"file": uploaded})["values"]
