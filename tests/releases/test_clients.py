"""The Python client of each release works with this service."""

import io
import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

COMMITS = {"0.1.0": "1201a25", "0.2.0": "7275794"}
PROGRAM = """
import json, sys
from pathlib import Path

sys.path.insert(0, "service")
import pensionguard
from pensionguard.client import Client

with Client(sys.argv[1], trust_env=False) as client:
    file = client.upload("examples/files/example-book.csv")
    for path in sorted(Path("examples").glob("*.json")):
        if "-" not in path.stem:
            request = {"kind": path.stem, "input": json.loads(path.read_text())}
            client.calculate(request)
    request = {"kind": "capital_book", "input": json.loads(Path("examples/capital_book.json").read_text())}
    request["input"]["file"] = file.id
    book = client.run(request)
    again = client.calculate(book.meta.input)
    client.download(book.rows_file, "rows.csv")
    print(json.dumps([pensionguard.__version__, again.total_capital == book.total_capital, client.jobs()[0].kind]))
"""


@pytest.mark.parametrize("release", COMMITS)
def test_it_reads_the_replies_to_its_own_examples(release, server, tmp_path):
    export = ["git", "archive", COMMITS[release], "service", "examples"]
    archive = subprocess.run(export, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("This checkout lacks the release's commit.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, server.url], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [release, True, "capital_book"]
