import json
import os
import pty
import subprocess

import pytest

from pensionguard.runtime.declaration import EXAMPLES
from tests.asking import calculate, example
from tests.servers import COMMAND, environment


def command(*arguments, settings=(), **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment(**dict(settings)),
        **options,
    )


def test_run_writes_the_reply_and_shows_a_bar_on_a_terminal(tmp_path):
    screen, terminal = pty.openpty()
    arguments = ["run", "simulation", EXAMPLES / "simulation.json", "--output", tmp_path / "reply.json"]
    with subprocess.Popen([*COMMAND, *arguments], stderr=terminal, env=environment() | {"TERM": "xterm"}):
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # noqa: PT012 - the terminal's end of file
            while True:
                shown += os.read(screen, 4096)
    assert b"100%" in shown
    assert json.loads((tmp_path / "reply.json").read_bytes()) == calculate(
        "simulation", example("simulation")
    )


def test_run_reads_standard_input_and_prints_nothing_but_the_reply():
    done = command("run", "capital_contracts", "-", input=json.dumps(example("capital_contracts")))
    assert (json.loads(done.stdout), done.stderr) == (
        calculate("capital_contracts", example("capital_contracts")),
        "",
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "guess", "-"], "must be one of simulation"),
        (["run", "simulation", "missing.json"], "missing.json"),
        (["run", "simulation", "-"], "market: is required"),
        (["serve", "--workers", 0], "PENSIONGUARD_WORKERS"),
    ],
)
def test_a_mistake_gets_a_message_and_no_traceback(arguments, cause):
    done = command(*arguments, input="{}")
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_a_port_in_use_is_named(server, tmp_path):
    port = server.url.rpartition(":")[2]
    assert f"Port {port} cannot be used" in command("serve", "--port", port, "--data-dir", tmp_path).stderr
