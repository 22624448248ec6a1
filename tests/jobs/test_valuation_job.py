"""The valuations as jobs: their progress, cancelling, and a kill in the middle."""

import pytest

from tests.asking import calculate, example
from tests.jobs.test_service import chunks_saved
from tests.servers import Server, until

# The first has several rounds.
REQUESTS = {
    "valuation_book": example("valuation_book", tolerance=0.002, sensitivities=None),
    "valuation_change": example("valuation_change", paths=768),
    "valuation_solvency": example("valuation_solvency", paths=512),
}


def figures(reply):
    return reply | {"rows_file": None, "meta": reply["meta"]["warnings"]}


def test_each_gives_the_same_figures_after_every_process_is_killed(tmp_path):
    with Server(tmp_path, workers=2, lease_seconds=2) as first:
        jobs = {kind: first.api.submit(kind, request) for kind, request in REQUESTS.items()}
        until(lambda: all(chunks_saved(tmp_path, job) for job in jobs.values()))
        assert all(0 < first.api.job(job)["progress"] < 1 for job in jobs.values())
        first.kill()
    with Server(tmp_path, workers=1, wait=False, lease_seconds=2) as second:
        expected = {kind: figures(calculate(kind, request)) for kind, request in REQUESTS.items()}
        assert {kind: figures(second.api.result(job)) for kind, job in jobs.items()} == expected
    assert expected["valuation_book"]["paths"] > 256


@pytest.mark.parametrize("kind", REQUESTS)
def test_a_long_one_can_be_cancelled(server, kind):
    job = server.api.submit(kind, example(kind, paths=65_536))
    server.api.await_progress(job, 1e-9)
    assert server.api.ok("POST", f"/v1/jobs/{job}/cancel")["status"] == "cancelled"
    until(lambda: max(worker.cpu_percent(0.2) for worker in server.workers()) < 5, seconds=10)


def test_a_direct_request_stops_at_its_limit_and_points_to_the_jobs(server):
    request = example("valuation_book", tolerance=1e-4, sensitivities=None, stresses=[])
    reply = server.api.ok("POST", "/v1/valuation/book", json=request)
    assert 256 <= reply["paths"] == reply["meta"]["input"]["paths"] < 65_536
    assert any("tolerance is not met" in each and "/v1/jobs" in each for each in reply["meta"]["warnings"])
