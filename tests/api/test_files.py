import hashlib
import io
import resource
import socket
import subprocess

import pytest
import xlsxwriter

from tests.asking import example, problem
from tests.files.test_series import zipped
from tests.servers import COMMAND, until

SERIES = b"date,close\r\n2024-01,1\r\n2024-02,2\r\n"


def stored(server):
    return {path for path in (server.data_dir / "files").rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "options",
    [
        {"content": SERIES, "params": {"name": "a.csv"}},
        {"files": {"file": ("a.csv", SERIES)}, "data": {"b": "c"}},
    ],
)
def test_a_file_is_uploaded_used_downloaded_and_deleted(server, options):
    api, before = server.api, stored(server)
    reply = api.post("/v1/files", **options)
    file, location, digest = reply.json(), reply.headers["location"], hashlib.sha256(SERIES).hexdigest()
    assert (reply.status_code, file["name"], file["size"], file["sha256"]) == (
        201,
        "a.csv",
        len(SERIES),
        digest,
    )
    series = api.ok("POST", "/v1/series", json={"file": file["id"]})
    assert (series["values"], series["meta"]["files"]) == ([1, 2], {file["id"]: digest})
    assert api.get(location).content == SERIES
    assert api.ok("GET", "/v1/files?limit=1")["files"] == [file]
    assert api.delete(location).status_code == 204
    assert file["id"] in problem(api.get(location), 404)
    assert stored(server) == before


def test_a_name_is_neither_a_path_nor_a_header(server):
    file = server.api.ok("POST", "/v1/files", content=SERIES, params={"name": '../é"\r\nX-Made-Up: 1.csv'})
    assert server.data_dir / "files" / file["id"] in stored(server)
    headers = server.api.get(f"/v1/files/{file['id']}").headers
    assert headers["content-disposition"] == (
        "attachment; filename=\"..___X-Made-Up_ 1.csv\"; filename*=utf-8''.._%C3%A9_X-Made-Up_%201.csv"
    )


def test_over_http_a_file_is_only_ever_an_id(server, tmp_path):
    (path := tmp_path / "a.csv").write_bytes(SERIES)
    for file in (
        str(path),
        path.as_uri(),
        f"{server.url}/v1/files/example-history",
        "../pensionguard.db",
        "a\0",
    ):
        assert "not the id of a file" in problem(server.api.post("/v1/series", json={"file": file}), 404)


def test_an_upload_that_breaks_off_leaves_nothing(server):
    before = stored(server)
    with socket.create_connection(("127.0.0.1", server.api.base_url.port)) as connection:
        connection.sendall(
            b"POST /v1/files HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999\r\n\r\n" + SERIES
        )
        until(lambda: stored(server) > before)
    until(lambda: stored(server) == before, seconds=10)


PART = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n1\r\n'


@pytest.mark.parametrize(
    ("body", "cause"),
    [(PART, "cut off"), (PART * 2 + b"--b--", "several files"), (SERIES, "not the multipart")],
)
def test_a_broken_form_is_refused_and_leaves_nothing(server, body, cause):
    before = stored(server)
    reply = server.api.post(
        "/v1/files", content=body, headers={"Content-Type": "multipart/form-data; boundary=b"}
    )
    assert cause in problem(reply, 422)
    assert stored(server) == before


def test_a_job_takes_its_files_with_it(api):
    job_id = api.submit("capital_book", example("capital_book"))
    rows = f"/v1/files/{api.result(job_id)['rows_file']}"
    assert len(api.get(rows).text.splitlines()) == 501
    api.delete(f"/v1/jobs/{job_id}")
    assert api.get(rows).status_code == 404


def test_a_bad_book_fails_its_job_with_rows_and_columns(api):
    job = api.job(
        api.submit(
            "capital_book", example("capital_book", rule={}, funds={"a": {"volatility": 0}}, stresses=[])
        ),
        60,
    )
    first = job["error"]["errors"][0]
    assert (job["error"]["status"], first["row"], first["column"], first["value"]) == (
        422,
        4,
        "Fonds",
        "Aktien Welt",
    )


def with_a_cell_in_the_far_corner():
    with xlsxwriter.Workbook(content := io.BytesIO()) as workbook:
        sheet = workbook.add_worksheet()
        for row, cells in enumerate([("date", "close"), ("2024-01", 7), ("2024-02", 8)]):
            sheet.write_row(row, 0, cells)
        sheet.write("XFD1048576", "x")
    return content.getvalue()


@pytest.mark.parametrize(
    ("outcome", "content"),
    [
        ('"start":"2024-01"', with_a_cell_in_the_far_corner()),
        ("unzips to", zipped(**{"xl/workbook.xml": bytes(10**8)})),
    ],
    ids=["far corner", "bomb"],
)
def test_a_workbook_that_could_fill_the_memory_is_read_or_refused_under_a_cap(
    tmp_path, monkeypatch, outcome, content
):
    (tmp_path / "a.xlsx").write_bytes(content)
    monkeypatch.setenv("PENSIONGUARD_MAX_UPLOAD_BYTES", "10000000")
    done = subprocess.run(
        [*COMMAND, "run", "series", "-"],
        input='{"file": "a.xlsx"}',
        cwd=tmp_path,
        text=True,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30)),
    )
    assert outcome in done.stderr + "".join(done.stdout.split())
