"""A disk that fills, a job that is deleted in its last step, a client that goes away, and a lost worker."""

import json
import resource
import socket
import time
from contextlib import contextmanager

import numpy as np
import polars as pl
import psutil
import pytest

from pensionguard.errors import DiskFullError, disk_space_checked
from pensionguard.files.scenarios.writing import join_parts, write_part
from pensionguard.files.writing import write_csv
from pensionguard.runtime.array_files import save_array
from tests.asking import example, problem
from tests.servers import COMMAND, Server, until

# Its `scenario_file` has 6 MB. The limit lets the database and the log grow.
PROJECTION, MOST_BYTES = example("capital_projection", paths=1000, report_months=list(range(150))), 3 * 10**6
ROWS = pl.DataFrame({"number": np.random.default_rng(1).random(200)})


@contextmanager
def files_limited(most_bytes, *processes):
    """The kernel lets no file of these processes grow beyond the size."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    for process in processes:
        process.rlimit(resource.RLIMIT_FSIZE, (most_bytes, usual[1]))
    try:
        yield
    finally:
        for process in processes:
            process.rlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize(
    "write",
    [
        pytest.param(lambda path, _part: save_array(path, np.ones(200)), id="a small array"),
        pytest.param(lambda path, _part: save_array(path, np.ones(10**5)), id="a large array"),
        pytest.param(lambda path, _part: write_csv(ROWS, path), id="CSV"),
        pytest.param(lambda path, _part: write_part(ROWS, path, "parquet", True), id="a part"),
        pytest.param(lambda path, part: join_parts([part], "parquet", path), id="Parquet"),
    ],
)
def test_every_writer_tells_that_the_disk_filled_within_its_file(tmp_path, write):
    write_part(ROWS, tmp_path / "part", "parquet", True)
    with pytest.raises(DiskFullError), files_limited(500, psutil.Process()), disk_space_checked():
        write(tmp_path / "file", tmp_path / "part")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    command = [
        "env",
        "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT=100ms",
        *COMMAND,
    ]  # A start takes longer.
    with Server(tmp_path_factory.mktemp("own"), 1, command=command, max_direct_seconds=10**6) as server:
        yield server


def leftovers(server):
    folders = ("files/incoming", "scratch/jobs", "scratch/requests")
    return [path for folder in folders for path in (server.data_dir / folder).glob("*")]


def test_on_a_full_disk_a_projection_gets_507_and_its_job_waits_for_room(own):
    with files_limited(MOST_BYTES, own.family()[0], *own.workers()):
        assert "disk is full" in problem(own.api.post("/v1/capital/projection", json=PROJECTION), 507)
        assert leftovers(own) == []
        job_id = own.api.submit("capital_projection", PROJECTION)
        own.await_log(f"waits for room.*{job_id}")
        assert own.api.run_job("weights_horizon", example("weights_horizon")), "other jobs go on"
        assert own.api.job(job_id)["status"] == "running"
    scenarios = own.api.get(f"/v1/files/{own.api.result(job_id)['scenario_file']}").content
    assert scenarios.count(b"\n") == 1 + 1000 * 150


def test_a_job_that_is_deleted_in_its_last_step_leaves_no_file(own):
    stored, [worker] = set((own.data_dir / "files").iterdir()), own.workers()
    job_id = own.api.submit("capital_projection", PROJECTION)
    incoming = own.data_dir / "files" / "incoming"
    while not any(incoming.iterdir()):
        assert set((own.data_dir / "files").iterdir()) == stored, "it has ended"
        time.sleep(0.001)
    worker.suspend()
    try:
        own.api.delete(f"/v1/jobs/{job_id}").raise_for_status()
    finally:
        worker.resume()
    own.api.run_job("weights_horizon", example("weights_horizon"))
    until(lambda: not leftovers(own), seconds=30)
    assert set((own.data_dir / "files").iterdir()) == stored


def test_a_small_job_does_not_wait_for_a_chunk_that_cannot_be_cut_short(own):
    large = own.api.submit(
        "capital_projection", example("capital_projection", paths=10**6, report_months=[12, 24])
    )
    until(lambda: own.api.job(large)["progress"])
    try:
        assert own.api.run_job("weights_horizon", example("weights_horizon"))
        assert not list(own.data_dir.glob(f"scratch/jobs/{large}/*/*")), "no chunk has ended"
        # The second chunk took the first one's slot, and must outlive it.
        second = f"scratch/jobs/{large}/*/contracts-1.npy"
        until(lambda: list(own.data_dir.glob(second)) or own.api.job(large)["status"] != "running")
        assert own.api.job(large)["status"] == "running"
    finally:
        own.api.delete(f"/v1/jobs/{large}").raise_for_status()


def test_a_direct_request_stops_when_its_client_has_gone(own):
    body = json.dumps(example("capital_projection", paths=90_000, contract_quantiles=[]))
    head = f"POST /v1/capital/projection HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    stored = own.api.ok("GET", "/v1/files")
    with socket.create_connection(("127.0.0.1", own.api.base_url.port)) as connection:
        connection.sendall((head + body).encode())
        until(lambda: list(own.data_dir.glob("scratch/requests/*")))  # Its first chunk is done.
    own.await_log('"route": "/v1/capital/projection", "status": 499')
    assert own.api.ok("GET", "/v1/files") == stored
    assert not list(own.data_dir.glob("scratch/requests/*"))


def test_a_worker_comes_back_whose_replacement_dies_or_is_slow_and_the_log_says_so(own):
    [first] = own.workers()
    first.kill()
    [second] = until(lambda: [each for each in own.workers() if each != first])
    second.kill()
    assert own.api.run_job("weights_horizon", example("weights_horizon"))
    own.await_log("A new worker has taken its place")
    deaths = [json.loads(line) for line in own.log.splitlines() if "has died" in line]
    assert [(each["level"], each["exit_status"]) for each in deaths] == [("WARNING", -9)] * 2
