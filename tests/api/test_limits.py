"""A service with small limits, and with a scheduler that has only a worker of another version."""

import resource
import socket
import sys

import psutil
import pytest

from tests.asking import example, problem
from tests.data_centre import free_port
from tests.servers import Process, Server, until

LIMITS = {"max_waiting_jobs": 30, "max_direct_requests": 2, "max_upload_bytes": 10**6, "max_months": 120}
OLD_CLUSTER = """
import asyncio, sys
from distributed import Scheduler, Worker
async def main():
    quiet = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=int(sys.argv[1]), **quiet) as s, Worker(s.address, resources={"pensionguard-old": 9}, **quiet):
        await s.finished()
asyncio.run(main())
"""
JOB = {"kind": "weights_horizon", "input": example("weights_horizon")}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("small"), free_port()
    with (
        Process([sys.executable, "-c", OLD_CLUSTER, port], cwd=folder),
        Server(folder / "data", scheduler=f"tcp://127.0.0.1:{port}", **LIMITS, wait=False) as running,
    ):
        yield running


def test_a_worker_of_another_version_gets_no_work(small):
    until(lambda: "1 of another version" in small.api.get("/ready").text, pause=0.2)
    assert small.api.job(small.api.submit(JOB["kind"], JOB["input"]), wait=1)["status"] == "queued"


def test_a_limit_is_a_setting(small):
    reply = small.api.post("/v1/simulations", json=example("simulation"))
    assert "limit of 120 (PENSIONGUARD_MAX_MONTHS)" in problem(reply, 422)


def test_an_upload_past_the_limit_is_refused_and_leaves_nothing(small):
    assert "MAX_UPLOAD_BYTES" in problem(
        small.api.post("/v1/files", content=(bytes(10**5) for _ in range(11))), 413
    )
    assert list((small.data_dir / "files" / "incoming").iterdir()) == []


def test_too_many_requests_at_once_get_an_honest_503_while_status_still_answers(small):
    slow = [socket.create_connection(("127.0.0.1", small.api.base_url.port)) for _ in range(2)]
    for connection in slow:
        connection.sendall(b"POST /v1/series HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n")
        connection.sendall(b"Expect: 100-continue\r\n\r\n")
        assert b"100 Continue" in connection.recv(100)
    reply = small.api.post("/v1/series", json={})
    assert "MAX_DIRECT_REQUESTS" in problem(reply, 503)
    assert reply.headers["retry-after"]
    assert small.api.get("/v1/jobs").is_success
    for connection in slow:
        connection.close()
    until(lambda: small.api.post("/v1/series", json={}).status_code == 422)


def test_on_a_full_disk_requests_get_a_clear_error_and_nothing_earlier_is_lost(small):
    """The kernel lets the service's files grow no further."""
    api, process = small.api, psutil.Process(small.process.pid)
    file, job_id = api.ok("POST", "/v1/files", content=b"kept")["id"], api.submit(JOB["kind"], JOB["input"])
    before, usual = api.ok("GET", "/v1/jobs"), process.rlimit(resource.RLIMIT_FSIZE)
    process.rlimit(resource.RLIMIT_FSIZE, ((small.data_dir / "pensionguard.db-wal").stat().st_size, usual[1]))
    try:
        for reply in (
            api.post("/v1/jobs", json=JOB),
            *(api.post("/v1/files", content=bytes(n)) for n in (9, 10**6)),
        ):
            assert "disk is full" in problem(reply, 507)
        assert (api.ok("GET", "/v1/jobs"), api.get(f"/v1/files/{file}").content) == (before, b"kept")
    finally:
        process.rlimit(resource.RLIMIT_FSIZE, usual)
    assert [path.name for path in (small.data_dir / "files").rglob("*") if path.is_file()] == [file]
    assert api.submit(JOB["kind"], JOB["input"]) != job_id


def test_too_many_waiting_jobs_get_429(small):
    replies = [small.api.post("/v1/jobs", json=JOB) for _ in range(31)]
    assert "MAX_WAITING_JOBS" in problem(replies[-1], 429)
    assert replies[-1].headers["retry-after"]
    assert len(small.api.ok("GET", "/v1/jobs")["jobs"]) == 30
