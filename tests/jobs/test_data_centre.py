"""Several instances, an outside cluster and PostgreSQL, with keys and under faults."""

import json
import signal
import threading
from contextlib import contextmanager, suppress

import psutil
import psycopg
import pytest
from distributed import Client, Security
from prometheus_client.parser import text_string_to_metric_families

from pensionguard.api.app import create_app
from pensionguard.jobs.attempt import MOST_DEATHS
from tests.asking import calculate, example, problem
from tests.data_centre import COMPOSE, KEYS, DataCentre
from tests.servers import until

STUDY = example("simulation", paths=300_001)
ENDLESS = example("simulation", paths=10**9)


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    with DataCentre(tmp_path_factory.mktemp("centre"), lease_seconds=2) as running:
        yield running


@pytest.fixture(scope="module")
def undisturbed():
    return calculate("simulation", STUDY)


@contextmanager
def paused(node):
    node.signal_all(signal.SIGSTOP)
    try:
        yield
    finally:
        node.signal_all(signal.SIGCONT)


def half_done_on_a(centre):
    with paused(centre.nodes["b"]):
        job_id = centre.a.submit("simulation", STUDY)
        assert centre.a.await_progress(job_id, 0.1)["status"] == "running"
    return job_id


def claims(centre, job_id):
    with psycopg.connect(centre.url) as connection:
        return connection.execute("SELECT epoch FROM jobs WHERE id = %s", [job_id]).fetchone()[0]


def test_the_compose_file_publishes_only_the_api_and_gives_no_secret_a_default():
    assert [name for name, service in COMPOSE["services"].items() if "ports" in service] == ["api"]
    text = json.dumps(COMPOSE)
    assert text.count("${") == text.count(":?set") == 3


def test_every_port_is_on_loopback_and_the_scheduler_demands_its_certificate(centre):
    sockets = [
        each
        for name in ("scheduler", "worker")
        for p in centre.nodes[name].family()
        for each in p.net_connections()
    ]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    with pytest.raises(OSError, match="certificate"):
        Client(f"tls://127.0.0.1:{centre.ports['scheduler']}", security=Security.temporary(), timeout=1)


def test_every_route_under_v1_needs_a_key(centre):
    routes = [
        (m, p)
        for p, methods in create_app(None).openapi()["paths"].items()
        for m in methods
        if p.startswith("/v1/")
    ]
    stranger = centre.client("a", owner=None)
    for method, path in routes:
        reply = stranger.request(method, path, headers={"Authorization": f"Bearer {KEYS['accounts'][:-1]}"})
        assert "Bearer" in problem(reply, 401)
    assert stranger.get("/v1/jobs").headers["www-authenticate"] == "Bearer"
    assert stranger.get("/health", headers={"Host": "pensions.example"}).is_success


def test_jobs_files_and_idempotency_keys_are_their_owners_on_every_instance(centre):
    other, key = centre.client("b", "accounts"), {"Idempotency-Key": "month end"}
    file = centre.a.ok("POST", "/v1/files", content=centre.a.get("/v1/files/example-book").content)["id"]
    request = example("capital_book", file=file)
    job_id = centre.b.submit("capital_book", request, headers=key)
    assert centre.a.submit("capital_book", request, headers=key) == job_id
    rows = centre.a.result(job_id)["rows_file"]
    assert centre.b.get(f"/v1/files/{rows}").text.count("\n") == 501
    for path in (f"/v1/jobs/{job_id}", f"/v1/files/{file}", f"/v1/files/{rows}"):
        assert [other.get(path).status_code, other.delete(path).status_code] == [404, 404]
    assert problem(other.post("/v1/capital/book", json=request), 404).startswith("file: ")
    assert problem(other.post("/v1/jobs", json={"kind": "capital_book", "input": request}, headers=key), 404)
    assert other.ok("GET", "/v1/jobs")["jobs"] == other.ok("GET", "/v1/files")["files"] == []


def test_logs_have_a_request_id_but_no_key_and_no_contract_data(centre):
    contracts = [
        {"id": "Frau Geheim", "guarantee": 98765.43, "months_left": 1, "holdings": {"Geheimfonds": 1}}
    ]
    request = example("capital_contracts", contracts=contracts)
    reply = centre.a.post("/v1/capital/contracts", json=request, headers={"X-Request-ID": "trace-1"})
    assert (reply.status_code, reply.headers["x-request-id"]) == (422, "trace-1")
    file = centre.a.ok("POST", "/v1/files?name=Geheim.csv", content="date,close\n2024-01,1\n2024-02,Geheim")[
        "id"
    ]
    assert "Geheim" in centre.a.job(centre.a.submit("series", {"file": file}), wait=60)["error"]["detail"]
    [line] = [
        line
        for line in map(json.loads, centre.nodes["a"].log.splitlines())
        if line.get("request_id") == "trace-1"
    ]
    assert (line["route"], line["status"], line["owner"]) == ("/v1/capital/contracts", 422, "actuaries")
    logs = "".join(node.log for node in centre.nodes.values())
    assert not [
        secret for secret in ("Geheim", "98765", centre.postgres.password, *KEYS.values()) if secret in logs
    ]


def test_one_keys_large_jobs_do_not_starve_anothers_and_the_metrics_show_the_queue(centre):
    large, other = [centre.a.submit("simulation", ENDLESS) for _ in range(6)], centre.client("a", "accounts")
    centre.a.await_progress(large[0], 1e-9)
    theirs = other.submit("simulation", ENDLESS)
    other.await_progress(theirs, 1e-9)
    until(lambda: len(centre.a.ok("GET", "/v1/jobs?status=queued")["jobs"]) == 2)
    families = text_string_to_metric_families(centre.a.get("/metrics").text)
    metrics = {
        (each.name, *each.labels.values()): each.value for family in families for each in family.samples
    }
    assert (metrics["pensionguard_jobs", "queued"], metrics["pensionguard_jobs", "running"]) == (2, 5)
    assert metrics["pensionguard_workers",] == 2
    assert metrics["pensionguard_requests_total", "POST", "/v1/jobs", "202"] >= 7
    other.delete(f"/v1/jobs/{theirs}")
    for job_id in large:
        centre.a.delete(f"/v1/jobs/{job_id}")


def test_a_job_outlives_a_killed_worker(centre, undisturbed):
    job_id = half_done_on_a(centre)
    centre.nodes["worker"].workers()[0].kill()
    assert centre.a.result(job_id) == undisturbed


def test_a_job_outlives_a_restart_of_the_database(centre, undisturbed):
    job_id = half_done_on_a(centre)
    centre.postgres.crash()
    for reply in (centre.a.get("/ready"), centre.a.get(f"/v1/jobs/{job_id}")):
        assert "database" in problem(reply, 503)
        assert reply.headers["retry-after"]
    assert centre.a.post("/v1/weights/horizon", json=example("weights_horizon")).is_success
    centre.postgres.start()
    assert centre.a.result(job_id) == undisturbed


def test_an_instance_that_wakes_past_its_lease_changes_nothing(centre, undisturbed):
    job_id = half_done_on_a(centre)
    with paused(centre.nodes["a"]):
        until(lambda: claims(centre, job_id) > 1)
    assert centre.b.result(job_id) == undisturbed
    ended = centre.b.job(job_id)
    centre.a.run_job("weights_horizon", example("weights_horizon"))
    assert centre.a.job(job_id) == ended


def test_a_job_that_kills_its_worker_every_time_fails_and_the_others_go_on(centre, undisturbed):
    """As the kernel would, this kills each worker that takes too much memory."""
    done, killed = threading.Event(), []

    def kill_the_greedy():
        while not done.wait(0.05):
            with suppress(psutil.NoSuchProcess):
                for worker in centre.nodes["worker"].workers():
                    if any(
                        each.size > 250e6 and each.rss > 60e6 for each in worker.memory_maps(grouped=False)
                    ):
                        worker.kill()
                        killed.append(worker.pid)

    killer = threading.Thread(target=kill_the_greedy)
    killer.start()
    try:
        with paused(centre.nodes["b"]):
            greedy = centre.a.submit(
                "life_cycle", example("life_cycle", start_age=25, rule="joint", paths=50_000)
            )
            innocent = centre.a.submit("simulation", STUDY)
            job = centre.a.job(greedy, wait=200)
    finally:
        done.set()
        killer.join()
    assert (job["status"], len(set(killed))) == ("failed", MOST_DEATHS)
    assert "memory" in job["error"]["detail"]
    assert centre.a.result(innocent) == undisturbed


def test_a_job_outlives_a_killed_scheduler(centre, undisturbed):
    job_id = half_done_on_a(centre)
    centre.nodes["scheduler"].kill()
    until(lambda: "scheduler" in centre.a.get("/ready").text)
    centre.start("scheduler")
    assert centre.a.result(job_id) == undisturbed
    centre.await_ready()


def test_a_job_outlives_a_killed_instance(centre, undisturbed):
    job_id = half_done_on_a(centre)
    centre.nodes["a"].kill()
    assert centre.b.result(job_id) == undisturbed
    assert claims(centre, job_id) > 1


def test_workers_stop_cleanly_and_readiness_says_that_they_are_gone(centre):
    family = centre.nodes["worker"].workers()
    centre.nodes["worker"].process.terminate()
    assert centre.nodes["worker"].process.wait(60) == 0
    assert psutil.wait_procs(family, timeout=10)[1] == []
    until(lambda: "no workers" in centre.b.get("/ready").text)
