import asyncio
import hashlib
import inspect
import json
import math
import re
import socket
import subprocess
import sys
import threading
import uuid
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from typing import get_overloads

import httpx
import pytest

from openapi import generate_client
from pensionguard.client import (
    AsyncClient,
    Client,
    ServiceError,
    WaitTimeoutError,
    _clients,
    _generated,
    _operations,
)
from pensionguard.client._generated import KINDS
from tests.asking import example

QUICK = {"kind": "shortfall_lump_sum", "input": example("shortfall_lump_sum")}
ENDLESS = {"kind": "simulation", "input": example("simulation", paths=10**9)}
BOOK = {"kind": "capital_book", "input": example("capital_book")}


def typed(kind, **changes):
    return KINDS[kind].request_type.model_validate(example(kind, **changes))


class Relay(BaseHTTPRequestHandler):
    """Passes requests on to the service. Each of the proxy's `faults` spoils one of them."""

    def relay(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        proxy.seen.append(self.headers)
        fault = proxy.faults.pop(0) if proxy.faults else None
        if isinstance(fault, tuple):
            return self.answer(*fault)
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        reply = proxy.api.request(self.command, self.path, content=body, headers=headers)
        if fault != "drop":
            content = json.dumps(fault(reply.json())).encode() if callable(fault) else reply.content
            self.answer(reply.status_code, {}, content, cut=fault == "cut")
        return None

    def answer(self, status, headers, content=b"", cut=False):
        self.send_response_only(status)
        for name, value in (headers | {"Content-Length": len(content)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if cut else content)

    do_GET = do_POST = do_PATCH = do_DELETE = relay  # noqa: N815


@pytest.fixture
def proxy(api):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as running:
        running.api, running.faults, running.seen = api, [], []
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def pauses(monkeypatch):
    """The pauses that a client asks for. It does not take them."""
    asked = []

    async def note(seconds):
        asked.append(seconds)

    monkeypatch.setattr(_clients, "time", SimpleNamespace(**vars(_clients.time) | {"sleep": asked.append}))
    monkeypatch.setattr(_clients, "anyio", SimpleNamespace(**vars(_clients.anyio) | {"sleep": note}))
    return asked


class Awaited:
    """An `AsyncClient` that the same tests can drive."""

    def __init__(self, runner, client):
        self.runner, self.client = runner, client

    def __getattr__(self, name):
        return lambda *args, **options: self.runner.run(getattr(self.client, name)(*args, **options))


@pytest.fixture(params=[Client, AsyncClient])
def connect(request):
    opened = []

    def connected(url, key=None, **options):
        client = request.param(url, key, trust_env=False, verify=False, **options)
        opened.append(client if request.param is Client else Awaited(runner, client))
        return opened[-1]

    with asyncio.Runner() as runner:
        yield connected
        for client in opened:
            client.close()


@pytest.fixture
def client(connect, proxy):
    return connect(proxy.url, retries=3)


def error_of(method, *args, **options):
    with pytest.raises(ServiceError) as caught:
        method(*args, **options)
    return caught.value


def test_importing_it_loads_neither_numba_nor_dask():
    code = "import sys, pensionguard.client; print({'numba', 'dask', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_generated_part_is_up_to_date():
    assert generate_client.TARGET.read_text(encoding="utf-8") == generate_client.source(), (
        "Run `make openapi`."
    )


@pytest.mark.parametrize("protocol", [_generated.Answers, _generated.AnswersAsync])
def test_the_first_overload_that_fits_a_request_names_its_reply(protocol):
    name = SimpleNamespace(__module__=protocol.__module__, __qualname__=f"{protocol.__name__}.__call__")
    overloads = [inspect.get_annotations(each) for each in get_overloads(name)][:-1]
    for each in KINDS.values():
        fitting = (o["return"] for o in overloads if issubclass(each.request_type, o["request"]))
        assert next(fitting) is each.reply_type


def test_both_clients_have_the_same_methods():
    blocking, awaitable = ({n for n in vars(each) if n[0] != "_"} for each in (Client, AsyncClient))
    assert blocking == awaitable


@pytest.mark.parametrize("kind", KINDS)
def test_a_typed_request_gets_the_figures_of_its_json(server, kind):
    changes = {"paths": 512, "seed": 1} if "paths" in KINDS[kind].request_type.model_fields else {}
    with Client(server.url, trust_env=False) as client:
        reply = client.run(typed(kind, **changes))
    expected, found = server.api.run_job(kind, example(kind, **changes)), reply.model_dump(mode="json")
    assert type(reply) is KINDS[kind].reply_type
    without_ids = [re.sub(r"\b[0-9a-f]{32}\b", "a new file", json.dumps(each)) for each in (found, expected)]
    assert without_ids[0] == without_ids[1]


def test_a_dict_and_a_model_get_the_same_reply_directly_and_as_a_job(client):
    seen = []
    assert (
        client.calculate(QUICK)
        == client.calculate(typed(QUICK["kind"]))
        == client.run(QUICK, progress=seen.append)
    )
    assert (seen[-1].status, seen[-1].progress) == ("succeeded", 1)
    assert client.result(seen[-1].id) == client.calculate(QUICK)


def test_a_result_is_checked_against_the_type_that_the_caller_expects(client):
    job = client.wait(client.submit(QUICK))
    assert client.result(job.id, KINDS[job.kind].reply_type) == client.result(job)
    with pytest.raises(TypeError, match="so its result is a LumpSumReply"):
        client.result(job.id, KINDS["simulation"].reply_type)


def test_a_change_within_a_default_is_sent_and_nan_is_not(client):
    request = typed("capital_critical_levels")
    request.rule.quantile = 3.0
    assert client.calculate(request).meta.input.rule.quantile == 3
    request.rule.quantile = math.nan
    with pytest.raises(ValueError, match="JSON"):
        client.calculate(request)


@pytest.mark.parametrize(
    ("wrong", "text"), [(QUICK["input"], "must be"), (QUICK | {"kind": "lump"}, "does not know")]
)
def test_a_dict_needs_a_known_kind(client, wrong, text):
    with pytest.raises(ValueError, match=text):
        client.submit(wrong)


def test_unknown_fields_are_ignored_at_every_depth(client, proxy):
    def newer(part):
        if isinstance(part, dict):
            return {
                name: each if name in ("files", "file_names", "sources", "fund_rates") else newer(each)
                for name, each in part.items()
            } | {"new": 1}
        return [newer(each) for each in part] if isinstance(part, list) else part

    request = typed("simulation", paths=256)
    proxy.faults = [newer]
    assert client.calculate(request) == client.calculate(request)


def test_files_go_up_and_come_down(connect, server, tmp_path):
    client, content = connect(server.url), bytes(range(256)) * 10_000
    (tmp_path / "März & mehr.csv").write_bytes(content)
    file = client.upload(tmp_path / "März & mehr.csv")
    assert (file.name, file.sha256) == ("März & mehr.csv", hashlib.sha256(content).hexdigest())
    assert client.download(file, tmp_path / "copy").read_bytes() == content
    client.delete_file(file)
    assert error_of(client.download, file, tmp_path / "copy").problem.status == 404
    assert (tmp_path / "copy").read_bytes() == content


def test_a_broken_download_starts_again_and_leaves_no_part(client, proxy, pauses, tmp_path):
    proxy.faults = ["cut"] * 5
    with pytest.raises(httpx.TransportError):
        client.download("example-book", tmp_path / "book")
    assert list(tmp_path.iterdir()) == []
    assert (
        client.download("example-book", tmp_path / "book").read_bytes()
        == proxy.api.get("/v1/files/example-book").content
    )


def test_a_job_outlives_a_timeout_and_can_be_cancelled_and_deleted(client):
    with pytest.raises(WaitTimeoutError) as caught:
        client.run(ENDLESS, timeout=0)
    job = client.job(caught.value.job_id)
    assert client.cancel(job).status == "cancelled"
    assert job.status in ("queued", "running")
    assert error_of(client.wait, job).job.status == "cancelled"
    assert [each.id for each in client.jobs(status="cancelled", limit=1)] == [job.id]
    client.delete(job)
    assert error_of(client.delete, job).problem.status == 404


def test_a_job_is_named_renamed_and_found_with_its_input_and_its_files(client):
    name = uuid.uuid4().hex
    rows = client.run(BOOK, name=name).rows_file
    [job] = client.jobs(text=name.upper(), kind="capital_book", since=datetime.now() - timedelta(hours=1))
    assert client.jobs(text=name, until=job.created_at - timedelta(seconds=1)) == []
    assert client.input(job, as_submitted=True) == BOOK["input"] != client.input(job)
    assert (client.rename(job, None).name, client.jobs(text=name)) == (None, [])
    assert [(file.id, file.job_id) for file in client.files(origin="result", limit=1)] == [(rows, job.id)]
    assert "callbacks are off" in str(error_of(client.submit, QUICK, callback_url="https://office.example"))


def test_the_list_runs_over_pages(client, monkeypatch):
    monkeypatch.setattr(_operations, "_PAGE_SIZE", 2)
    submitted = [client.submit(QUICK).id for _ in range(3)]
    assert [job.id for job in client.jobs(limit=3)] == submitted[::-1]


def test_a_refusal_carries_its_problem_and_is_not_repeated(client, proxy):
    error = error_of(client.calculate, QUICK | {"input": QUICK["input"] | {"target_return": 4}})
    assert (error.problem.status, error.problem.errors[0].field, len(proxy.seen)) == (422, "target_return", 1)
    assert str(error).startswith("422 Invalid input: target_return")


def test_a_failed_job_raises_its_problem(client, proxy):
    job, problem = client.submit(QUICK), {"title": "Internal error", "status": 500, "detail": "Workers died."}
    proxy.faults = [lambda shown: shown | {"status": "failed", "error": problem}] * 2
    for method in (client.wait, client.result):
        error = error_of(method, job.id)
        assert (error.problem.detail, error.job.id) == ("Workers died.", job.id)


def test_a_proxys_own_pages_become_problems(client, proxy):
    proxy.faults = [(403, {}, b"<h1>Not\n here</h1>"), (200, {}, b"<h1>Log in</h1>")]
    assert str(error_of(client.jobs)) == "403 Forbidden: <h1>Not here</h1>"
    assert error_of(client.jobs).problem.title == "Unreadable reply"


def test_the_key_is_sent(connect, proxy):
    proxy.faults = [(401, {})]
    assert error_of(connect(proxy.url, "secret").jobs).problem.status == 401
    assert proxy.seen[0]["Authorization"] == "Bearer secret"


def test_lost_replies_make_one_job_and_delete_it_once(client, proxy, pauses):
    before = client.submit(QUICK)
    proxy.faults = ["drop", "cut", (504, {})]
    job = client.submit(QUICK)
    assert [each.id for each in client.jobs(limit=2)] == [job.id, before.id]
    proxy.faults = ["drop"]
    client.delete(job)
    assert error_of(client.job, job).problem.status == 404


def test_what_stores_a_file_is_repeated_only_if_it_was_turned_away(client, proxy, pauses, tmp_path):
    (path := tmp_path / "a.csv").write_text("1;2")
    proxy.faults = [(503, {})]
    assert client.upload(path).size == 3
    for method, argument in ((client.upload, path), (client.calculate, BOOK)):
        proxy.faults = ["drop"]
        with pytest.raises(httpx.TransportError):
            method(argument)
    assert len(proxy.seen) == 4


def test_retry_after_is_honoured(client, proxy, pauses):
    date = format_datetime(datetime.now(UTC) + timedelta(seconds=280), usegmt=True)
    proxy.faults = [(429, {"Retry-After": "7"}), (503, {"Retry-After": date}), (503, {"Retry-After": "soon"})]
    assert client.calculate(QUICK).horizons
    assert pauses[0] == 7
    assert pauses[2] <= 1 < 100 < pauses[1] <= 280


def test_a_long_retry_after_outlasts_neither_patience_nor_a_timeout(client, proxy, pauses):
    proxy.faults = [(503, {"Retry-After": "86400"}), (503, {"Retry-After": "200"})]
    assert error_of(client.jobs).problem.status == 503
    with pytest.raises(WaitTimeoutError):
        client.wait("any", timeout=100)
    assert pauses == []


def test_a_refused_connection_is_tried_again_and_then_raised(connect, pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(httpx.ConnectError):
            connect(f"http://127.0.0.1:{deaf.getsockname()[1]}", retries=2).jobs()
    assert len(pauses) == 2


def test_reports_of_a_request_and_of_a_job(client):
    job = client.wait(client.submit(QUICK))
    assert b"<html" in client.report(job)
    assert client.report(QUICK, "xlsx").startswith(b"PK")
    assert (
        client.report(job.id, "csv", locale="de")
        == client.report(QUICK, "csv", locale="de")
        != client.report(QUICK, "csv")
    )
