"""A book's projection as a job: on any number of workers, across a kill, and cancelled."""

from tests.asking import example, problem
from tests.servers import Server, until

REQUEST = example("capital_projection", paths=24_000, contract_quantiles=[], price_guarantee=False)


def figures(api, job_id):
    reply = api.result(job_id)
    return reply | {
        name: api.get(f"/v1/files/{reply[name]}").content for name in ("rows_file", "scenario_file")
    }


def test_the_figures_are_the_same_after_every_process_is_killed_and_on_other_workers(tmp_path, api):
    with Server(tmp_path, workers=1, lease_seconds=2) as first:
        job_id = first.api.submit("capital_projection", REQUEST)
        assert first.api.await_progress(job_id, 0.6)["status"] == "running"
        first.kill()
    with Server(tmp_path, workers=1, wait=False) as second:
        undisturbed, seen = figures(api, api.submit("capital_projection", REQUEST)), []
        until(lambda: seen.append(second.api.job(job_id)["progress"]) or seen[-1] == 1)
        assert min(seen) > 0.1, "it began again"
        assert figures(second.api, job_id) == undisturbed


def test_a_long_projection_is_refused_as_a_direct_request_and_can_be_cancelled_as_a_job(server):
    request = REQUEST | {"paths": 200_000, "contract_quantiles": [0.5]}
    assert "/v1/jobs" in problem(server.api.post("/v1/capital/projection", json=request), 422)
    job_id = server.api.submit("capital_projection", request)
    until(lambda: max(worker.cpu_percent(0.2) for worker in server.workers()) > 20)
    assert server.api.ok("POST", f"/v1/jobs/{job_id}/cancel")["status"] == "cancelled"
    until(lambda: max(worker.cpu_percent(0.2) for worker in server.workers()) < 10, seconds=10)
