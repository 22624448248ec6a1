"""A book's projection as a job. `test_service.py` has its restart after a kill."""

from tests.asking import example, problem
from tests.servers import until


def test_a_long_projection_is_refused_as_a_direct_request_and_can_be_cancelled_as_a_job(server):
    request = example("capital_projection", paths=90_000)
    assert "/v1/jobs" in problem(server.api.post("/v1/capital/projection", json=request), 422)
    job_id = server.api.submit("capital_projection", request)
    until(lambda: max(worker.cpu_percent(0.2) for worker in server.workers()) > 10)
    assert server.api.ok("POST", f"/v1/jobs/{job_id}/cancel")["status"] == "cancelled"
    until(lambda: max(worker.cpu_percent(0.2) for worker in server.workers()) < 5, seconds=10)
