import codecs
import json
import socket

import pytest
from typer.testing import CliRunner

from pensionguard import remote_commands
from pensionguard.runtime.declaration import EXAMPLES
from tests.asking import example


@pytest.fixture
def command(server):
    def run(group, *arguments, status=0, **options):
        settings = {"PENSIONGUARD_URL": server.url, "no_proxy": "127.0.0.1"}
        done = CliRunner().invoke(
            getattr(remote_commands, group), list(map(str, arguments)), env=settings, **options
        )
        assert done.exit_code == status, (done.output, done.exception)
        return done.stderr if status else done.stdout.removesuffix("\n")

    return run


def test_a_month_end_from_upload_to_deletion(command, tmp_path):
    file = command("files", "upload", EXAMPLES / "files" / "example-book.csv", "--name", "Ultimo.csv")
    request = example("capital_book", file=file)
    job = command("jobs", "submit", "capital_book", "-", "--name", "first", input=json.dumps(request))
    result = json.loads(command("jobs", "result", job))
    assert json.loads(command("jobs", "input", job, "--submitted")) == request
    assert json.loads(command("jobs", "input", job)) == result["meta"]["input"]

    command("jobs", "rename", job, "two\nlines\t\u202e[b]")
    shown = json.loads(command("jobs", "show", job))
    _, line = command("jobs", "list", "--text", "ultimo", "--since", shown["created_at"]).splitlines()
    files = ", ".join(shown["file_names"].values())
    expected = [job, shown["created_at"], "succeeded", "capital_book", r"two\nlines\t\u202e[b]", files]
    assert line.split("\t") == [*expected, shown["summary"]]
    assert json.loads(command("jobs", "list", "--text", "ultimo", "--json")) == [shown]
    for filters in (["--until", "2020-01-01"], ["--kind", "series"], ["--status", "failed"]):
        assert command("jobs", "list", "--text", "ultimo", "--json", *filters) == "[]"

    command("jobs", "result", job, "--output", tmp_path / "capital.xlsx")
    assert (tmp_path / "capital.xlsx").read_bytes().startswith(b"PK")
    command("files", "download", result["rows_file"], tmp_path / "rows.csv", "--locale", "de")
    assert (tmp_path / "rows.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"contract_id;")
    assert file in command("files", "list", "--origin", "upload")
    assert file not in command("files", "list", "--origin", "result")
    command("jobs", "delete", job)
    command("files", "delete", file)
    assert file not in command("files", "list")


def test_a_fault_is_one_plain_line(command, monkeypatch):
    endless = json.dumps(example("simulation", paths=10**9))
    command("jobs", "cancel", job := command("jobs", "submit", "simulation", "-", input=endless))
    assert command("jobs", "result", job, status=1) == f"pensionguard: Job {job} has no result: cancelled.\n"
    assert "There is no job" in command("jobs", "show", "nothing", status=1)
    assert "JSON" in command("jobs", "submit", "series", "-", input="{", status=1)
    assert "does not know the kind" in command("jobs", "submit", "guess", "-", input="{}", status=1)
    monkeypatch.setattr(remote_commands, "_RETRIES", 0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert f"{url} cannot be reached" in command("jobs", "list", "--url", url, status=1)
