"""The services of docker-compose.yml, from its own commands and settings, as processes on 127.0.0.1."""

import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psycopg
import pytest
import yaml

from tests.servers import COMMAND, Client, Process, until

COMPOSE = yaml.safe_load((Path(__file__).parents[1] / "docker-compose.yml").read_text())
KEYS = {"actuaries": secrets.token_urlsafe(), "accounts": secrets.token_urlsafe()}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def postgres_programs():
    """The folder of the system's PostgreSQL, or None. Debian and Red Hat keep it off the PATH."""
    installed = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *Path("/usr").glob("pgsql-*/bin/initdb")]
    initdb = shutil.which("initdb") or max(installed, default=None)
    return initdb and Path(initdb).resolve().parent


class Postgres:
    """A server of the system's PostgreSQL. It does not run as root, so root runs it as the user nobody.

    Its default isolation is not the usual one, so that the tests notice if the store relies on that.
    """

    def __init__(self):
        self.programs = postgres_programs()
        if not self.programs:
            stop = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
            stop("PostgreSQL is not installed. On Debian: sudo apt-get install postgresql")
        self._scratch, self.port = tempfile.TemporaryDirectory(), free_port()
        self._folder, self._user = Path(self._scratch.name), "nobody" if os.geteuid() == 0 else None
        self.password = secrets.token_hex()
        (self._folder / "password").write_text(self.password)
        if self._user:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, self._user)
        options = ["--username=pensionguard", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8"]
        initdb = [self.programs / "initdb", "data", "--no-locale", "--no-sync", *options]
        subprocess.run(initdb, cwd=self._folder, user=self._user, check=True, capture_output=True)
        self.start()

    def start(self):
        options = ["-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", "", "--fsync=off"]
        options.append("--default_transaction_isolation=repeatable read")
        self._server = Process([self.programs / "postgres", *options], self._folder, self._user)
        self._server.await_log("ready to accept connections")

    def crash(self):
        """Stops it without a checkpoint, so that it has to recover."""
        self._server.process.send_signal(signal.SIGQUIT)
        self._server.process.wait()

    def new_database(self, name=None):
        name, server = (
            name or f"test_{secrets.token_hex(4)}",
            f"postgresql://pensionguard:{self.password}@127.0.0.1:{self.port}",
        )
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.crash()
        self._scratch.cleanup()


class DataCentre:
    """Two instances of the API, `a` and `b`, a scheduler and a worker command, on one database."""

    def __init__(self, folder, workers=2, **settings):
        self._folder, self._workers, self._settings, self._stack = (
            Path(folder),
            workers,
            settings,
            ExitStack(),
        )
        self.ports, self.nodes = {name: free_port() for name in ("a", "b", "scheduler")}, {}
        self.a, self.b = (self.client(name) for name in "ab")

    def client(self, instance, owner="actuaries"):
        return Client(f"http://127.0.0.1:{self.ports[instance]}", KEYS.get(owner))

    def _local(self, text, name):
        secrets_ = {
            "POSTGRES_PASSWORD": self.postgres.password,
            "PENSIONGUARD_API_KEYS": ",".join(map(":".join, KEYS.items())),
        }
        text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda match: secrets_[match[1]], text)
        whole = {
            "0.0.0.0": "127.0.0.1",
            "8000": self.ports.get(name),
            "8786": self.ports["scheduler"],
            "1": self._workers,
        }
        text = text.replace("@database:5432", f"@127.0.0.1:{self.postgres.port}")
        text = text.replace("//scheduler:8786", f"//127.0.0.1:{self.ports['scheduler']}")
        return str(whole.get(text, f"{self._folder}{text}" if text.startswith("/") else text))

    def start(self, name):
        service = COMPOSE["services"]["api" if name in ("a", "b") else name]
        variables = service.get("environment", {}).items()
        settings = {
            variable.removeprefix("PENSIONGUARD_"): self._local(value, name) for variable, value in variables
        }
        command = [*COMMAND, *(self._local(word, name) for word in service["command"])]
        assert "0.0.0.0" not in command
        self.nodes[name] = self._stack.enter_context(Process(command, **settings, **self._settings))
        return self.nodes[name]

    def await_ready(self):
        def ready(client):
            with suppress(httpx.TransportError):
                return client.get("/ready").is_success

        until(lambda: ready(self.a) and ready(self.b), seconds=300, pause=0.2)

    def __enter__(self):
        with self._stack:
            self.postgres = self._stack.enter_context(Postgres())
            self.url = self.postgres.new_database("pensionguard")
            assert self.start("certificates").process.wait() == 0
            for name in ("scheduler", "worker", "a", "b"):
                self.start(name)
            self.await_ready()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.kill()
        self._stack.close()
