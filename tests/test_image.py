"""The Dockerfile, built and run by buildah. In a chroot it shares the host's network, so all binds to 127.0.0.1.

Without IMAGE_BASE, the base is Debian with its own Python, made by debootstrap. That needs no image registry.
"""

import os
import re
import secrets
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.asking import calculate, example
from tests.data_centre import COMPOSE, free_port
from tests.servers import Process, Server

pytestmark = [
    pytest.mark.image,
    pytest.mark.skipif("IMAGE_BASE" not in os.environ, reason="Run `make test-image`."),
]

ROOT, KEY = Path(__file__).parents[1], secrets.token_urlsafe()
CERTIFICATES = "etc/ssl/certs/ca-certificates.crt"


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout.strip()


@contextmanager
def container(image):
    name = run("buildah", "from", image)
    try:
        yield name
    finally:
        run("buildah", "rm", name)


def inside(name, *options):
    """The start of a command that runs in the container."""
    return ["buildah", "run", "--isolation=chroot", *options, name, "--"]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    if given := os.environ["IMAGE_BASE"]:
        with container(given):  # That fetches it, if need be.
            yield given
        return
    release = re.search(r"ARG BASE=\S+-(\w+)", (ROOT / "Dockerfile").read_text())[1]
    folder = tmp_path_factory.mktemp("base") / release
    run(
        "debootstrap",
        "--variant=minbase",
        "--include=python3-venv,python-is-python3,ca-certificates",
        release,
        folder,
    )
    shutil.copy(Path("/", CERTIFICATES), folder / CERTIFICATES)  # A company's proxy may need its own.
    with container("scratch") as name:
        run("buildah", "add", name, folder, "/")
        run("buildah", "config", f"--env=PIP_CERT=/{CERTIFICATES}", "--env=PATH=/usr/sbin:/usr/bin", name)
        image = run("buildah", "commit", name, f"pensionguard-test-base-{os.getpid()}")
    shutil.rmtree(folder)
    yield f"localhost/pensionguard-test-base-{os.getpid()}"
    run("buildah", "rmi", image)


@pytest.fixture(scope="module")
def image(base):
    name = f"localhost/pensionguard-test-{os.getpid()}"
    run(
        "buildah",
        "bud",
        "--isolation=chroot",
        "--format=docker",
        "--pull-never",
        f"--build-arg=BASE={base}",
        f"--tag={name}",
        ROOT,
    )
    yield name
    run("buildah", "rmi", name)


@pytest.fixture
def new_database(base):
    """On a server of the version that docker-compose.yml names."""
    version, port = COMPOSE["services"]["database"]["image"].removeprefix("postgres:"), free_port()
    programs, password = f"/usr/lib/postgresql/{version}/bin", secrets.token_hex()
    server = f"postgresql://postgres:{password}@127.0.0.1:{port}"

    def create(name):
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    with container(base) as name:
        no_start = "printf '#!/bin/sh\\nexit 101\\n' >/usr/sbin/policy-rc.d && chmod +x /usr/sbin/policy-rc.d"
        install = f"apt-get update && apt-get install -y --no-install-recommends postgresql-{version}"
        run(*inside(name, "--env=DEBIAN_FRONTEND=noninteractive"), "sh", "-c", f"{no_start} && {install}")
        as_postgres = inside(name, "--user=postgres", "--workingdir=/var/lib/postgresql")
        initdb = f"{programs}/initdb data --no-locale --encoding=UTF8 --auth=scram-sha-256 --pwfile=password"
        run(*as_postgres, "sh", "-c", f"echo {password} >password && {initdb}")
        with Process(
            [*as_postgres, f"{programs}/postgres", "-D", "data", "-h", "127.0.0.1", "-p", port]
        ) as process:
            process.await_log("ready to accept connections")
            yield create


def test_the_image_runs_an_example_and_its_backup_restores(image, new_database, tmp_path):
    shutil.chown(tmp_path, 10001)
    request, urls = (
        example("simulation", paths=2000, seed=1),
        [new_database(name) for name in ("first", "second")],
    )
    with container(image) as name:

        def command(url, *words):
            settings = (f"--env=PENSIONGUARD_{each}" for each in (f"API_KEYS=a:{KEY}", f"DATABASE_URL={url}"))
            return [*inside(name, f"--volume={tmp_path}:/data", *settings), *words]

        assert run(*inside(name), "id", "-u") == "10001"
        with Server("/data/first", 1, command=command(urls[0], "pensionguard"), key=KEY) as server:
            result = server.api.result(job := server.api.submit("simulation", request))
            file = server.api.ok("POST", "/v1/files", content=b"Date,Close\n2024-01,5")["id"]
            run(*command(urls[0], "pensionguard", "backup", "/data/copy", "--data-dir", "/data/first"))
        [here, there] = (
            each["strategies"][0]["horizons"][-1] for each in (calculate("simulation", request), result)
        )
        assert there["expected_value"] == pytest.approx(here["expected_value"], rel=1e-6)

        run(
            *command(urls[1], "pg_restore", "--no-owner", "--dbname", urls[1], "/data/copy/pensionguard.dump")
        )
        run(*command(urls[1], "sh", "-c", "mkdir /data/second && cp -r /data/copy/files /data/second"))
        with Server("/data/second", 1, command=command(urls[1], "pensionguard"), key=KEY) as server:
            assert server.api.result(job) == result
            assert server.api.ok("POST", "/v1/series", json={"file": file})["values"] == [5]
