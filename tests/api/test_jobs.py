from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.asking import example, gbm, problem

SMALL = example("simulation", paths=1000)
ENDLESS = example("simulation", paths=10**9)


@pytest.fixture
def endless(api):
    job_id = api.submit("simulation", ENDLESS)
    yield job_id
    api.delete(f"/v1/jobs/{job_id}")


def test_a_job_is_accepted_waited_for_and_deleted(api):
    reply = api.post("/v1/jobs", json={"kind": "simulation", "input": SMALL})
    location = reply.headers["location"]
    assert (reply.status_code, location) == (202, f"/v1/jobs/{reply.json()['id']}")
    job = api.ok("GET", f"{location}?wait=60")
    assert (job["kind"], job["status"], job["progress"], job["error"]) == ("simulation", "succeeded", 1, None)
    assert job["created_at"][:19] <= job["started_at"][:19] <= job["finished_at"][:19]
    assert "succeeded" in problem(api.post(f"{location}/cancel"), 409)
    assert api.delete(location).status_code == 204
    for reply in (api.get(location), api.get(f"{location}/result"), api.delete(location)):
        assert job["id"] in problem(reply, 404)


def test_a_submission_that_waits_leads_to_the_result(api):
    reply = api.post("/v1/jobs?wait=60", json={"kind": "simulation", "input": SMALL}, follow_redirects=True)
    assert reply.json() == api.ok("POST", "/v1/simulations", json=SMALL)


def test_the_input_is_checked_at_once(api):
    wrong = {"kind": "simulation", "input": SMALL | {"report_months": [361]}}
    assert problem(api.post("/v1/jobs", json=wrong), 422).startswith("report_months: ")
    assert "capital_contracts" in problem(api.post("/v1/jobs", json={"kind": "guess", "input": {}}), 422)


def test_a_running_job_shows_progress_has_no_result_and_can_be_cancelled(api, endless):
    assert api.await_progress(endless, 1e-9)["status"] == "running"
    assert api.job(endless, wait=0.1)["status"] == "running"
    assert "running" in problem(api.get(f"/v1/jobs/{endless}/result"), 409)
    cancelled = api.ok("POST", f"/v1/jobs/{endless}/cancel")
    assert cancelled["status"] == "cancelled"
    api.run_job("simulation", SMALL)
    assert api.ok("POST", f"/v1/jobs/{endless}/cancel") == cancelled
    assert "cancelled" in problem(api.get(f"/v1/jobs/{endless}/result"), 409)


def test_smaller_jobs_pass_a_queue_of_large_ones(api):
    large = [api.submit("simulation", ENDLESS) for _ in range(6)]
    api.await_progress(large[0], 1e-9)
    for paths in (1000, 200_000):
        assert (
            api.job(api.submit("simulation", example("simulation", paths=paths)), wait=120)["status"]
            == "succeeded"
        )
    assert [api.job(job_id)["status"] for job_id in large] == ["running"] * 2 + ["queued"] * 4
    for job_id in large:
        api.delete(f"/v1/jobs/{job_id}")


def test_a_job_that_cannot_be_computed_fails_with_the_problem_of_its_route(api):
    request = SMALL | {"plan": {"months": 840, "contribution": 1}, "market": gbm(rate=-0.5)}
    request["market"]["rates"] = {"model": "cir", "speed": 0, "mean": 0, "volatility": 1, "start": 0.9}
    request |= {"strategies": [{"type": "constant_mix", "equity": 0, "cash": 1}], "report_months": [840]}
    job = api.job(api.submit("simulation", request), wait=60)
    assert (job["status"], job["error"]) == ("failed", api.post("/v1/simulations", json=request).json())
    assert "range of numbers" in problem(api.get(f"/v1/jobs/{job['id']}/result"), 409)


def test_an_idempotency_key_starts_one_job_even_without_a_seed_and_in_a_race(api):
    request, key = (
        {name: value for name, value in SMALL.items() if name != "seed"},
        {"Idempotency-Key": "race"},
    )
    with ThreadPoolExecutor(8) as pool:
        [job_id] = set(pool.map(lambda _: api.submit("simulation", request, headers=key), range(8)))
    assert api.submit("simulation", dict(reversed(request.items())), headers=key) == job_id
    other = api.post("/v1/jobs", json={"kind": "simulation", "input": SMALL}, headers=key)
    assert job_id in problem(other, 409)


def test_the_list_is_paged_newest_first_and_filtered(api, endless):
    newer = [api.submit("capital_contracts", example("capital_contracts")) for _ in range(3)]
    first = api.ok("GET", "/v1/jobs?limit=2")
    second = api.ok("GET", f"/v1/jobs?limit=2&cursor={first['next_cursor']}")
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == [*reversed(newer), endless]
    api.post(f"/v1/jobs/{endless}/cancel")
    cancelled = api.ok("GET", "/v1/jobs?status=cancelled")
    assert (cancelled["jobs"][0]["id"], cancelled["next_cursor"]) == (endless, None)
