"""The service as a whole: what it binds, and what survives its end."""

import io
import json
import signal
import sqlite3
from contextlib import closing

import numpy as np
import psutil
import pytest

from tests.asking import calculate, example, problem
from tests.calculations.book.projected_books import whole
from tests.servers import Server, until

STUDY = example("simulation", paths=1_200_001)
SEARCH = example("life_cycle", paths=20_000, start_age=55)
BOOK = example("capital_projection", paths=14_000, contract_quantiles=[])


@pytest.fixture(scope="module")
def undisturbed():
    return calculate("simulation", STUDY)


def test_every_port_is_on_loopback(server):
    sockets = [each for process in server.family() for each in process.net_connections()]
    assert sum(each.status == psutil.CONN_LISTEN for each in sockets) >= 4
    assert {address.ip for each in sockets for address in (each.laddr, each.raddr) if address} == {
        "127.0.0.1"
    }


def chunks_saved(data_dir, job_id):
    query = "SELECT content FROM job_data WHERE job_id = ? AND name = 'checkpoint'"
    with closing(sqlite3.connect(data_dir / "pensionguard.db")) as database:
        [content] = database.execute(query, [job_id]).fetchone() or [None]
    return json.loads(str(np.load(io.BytesIO(content))["facts"]))["chunks_done"] if content else 0


def test_a_job_carries_on_from_its_checkpoint_after_every_process_is_killed(tmp_path, undisturbed):
    with Server(tmp_path, workers=1, lease_seconds=2) as first:
        job_id = first.api.submit("simulation", STUDY)
        until(lambda: chunks_saved(tmp_path, job_id))
        search = first.api.submit("life_cycle", SEARCH)
        until(lambda: first.api.job(search)["status"] != "queued")
        first.kill()
    assert chunks_saved(tmp_path, job_id), "it had ended before the kill"
    with Server(tmp_path, workers=2, wait=False, lease_seconds=2) as second:
        assert second.api.get("/health").is_success
        assert "starting" in problem(second.api.get("/ready"), 503)
        seen = []
        until(lambda: seen.append(second.api.job(job_id)["progress"]) or seen[-1] == 1)
        assert min(seen) > 0, "it began again"
        assert second.api.result(job_id) == undisturbed
        assert second.api.result(search) == calculate("life_cycle", SEARCH)

        # A book's projection also needs its parsed book, and the files that its chunks have written.
        book = second.api.submit("capital_projection", BOOK)
        until(lambda: chunks_saved(tmp_path, book))
        second.kill()
    assert chunks_saved(tmp_path, book), "it had ended before the kill"
    with Server(tmp_path, workers=1, wait=False) as third:
        seen = []
        until(lambda: seen.append(third.api.job(book)["progress"]) or seen[-1] == 1)
        assert min(seen) > 0, "it began again"
        resumed = whole(third.api.result(book), lambda file: third.api.get(f"/v1/files/{file}").content)
        assert resumed == whole(calculate("capital_projection", BOOK))


def test_a_job_outlives_a_killed_worker_of_the_services_own(server, undisturbed):
    job_id, victim = server.api.submit("simulation", STUDY), server.workers()[0]
    assert server.api.await_progress(job_id, 0.1)["status"] == "running"
    victim.kill()
    assert server.api.result(job_id) == undisturbed
    until(lambda: "pensionguard_workers 2" in server.api.get("/metrics").text)


@pytest.mark.parametrize("stop", ["SIGTERM", "Ctrl-C"])
def test_a_clean_stop_leaves_no_process_and_puts_the_job_back_in_its_queue(tmp_path, stop):
    with Server(tmp_path, workers=1) as first:
        job_id = first.api.submit("simulation", STUDY | {"paths": 10**8})
        first.api.await_progress(job_id, 1e-9)
        family = first.family()
        first.process.terminate() if stop == "SIGTERM" else first.signal_all(signal.SIGINT)
        assert first.process.wait(60) == 0
        until(lambda: not any(map(is_alive, family)), seconds=10)
        assert {json.loads(line)["level"] for line in first.log.splitlines()} == {"INFO"}
    with closing(sqlite3.connect(tmp_path / "pensionguard.db")) as database:
        assert database.execute("SELECT status, lease_until FROM jobs").fetchall() == [("queued", 0)]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_search_shows_progress_and_stops_when_it_is_cancelled(server):
    request = example(
        "life_cycle", start_age=20, paths=100_000, rule="joint", evaluate_risk_aversions=[3] * 20
    )
    job_id = server.api.submit("life_cycle", request)
    server.api.await_progress(job_id, 1e-9)
    assert server.api.ok("POST", f"/v1/jobs/{job_id}/cancel")["progress"] < 0.1
    # Left alone, the search would keep a worker busy for minutes.
    until(lambda: max(worker.cpu_percent(0.3) for worker in server.workers()) < 30, seconds=20)
