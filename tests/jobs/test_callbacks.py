"""A real service, and listeners of the test's own on 127.0.0.1."""

import time

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from tests.asking import example, problem
from tests.listening import SECRET, Listener
from tests.servers import Client, Server, until

KEYS = {"risk": "r" * 24, "accounts": "a" * 24}
SERIES = {"start": "2020-01", "values": [1, 2]}


@pytest.fixture(scope="module")
def listener():
    with Listener() as running:
        running.open()
        yield running


def serve(folder, listed, **options):
    keys = ",".join(f"{name}:{key}" for name, key in KEYS.items())
    return Server(
        folder, 1, key=KEYS["risk"], api_keys=keys, callback_urls=listed, callback_secret=SECRET, **options
    )


@pytest.fixture(scope="module")
def service(tmp_path_factory, listener):
    with serve(tmp_path_factory.mktemp("data"), f"{listener.url}/other, {listener.url}/hooks") as running:
        yield running


def submit(api, url, request=SERIES, kind="series"):
    return api.ok("POST", "/v1/jobs", json={"kind": kind, "input": request, "callback_url": url})["id"]


def callback(api, job_id, condition=lambda found: found["status"] == "delivered"):
    return until(lambda: condition(found := api.job(job_id)["callback"]) and found)


def cancelled(api, url):
    """It ends without a worker."""
    job_id = submit(api, url, example("simulation", paths=10**9), "simulation")
    api.ok("POST", f"/v1/jobs/{job_id}/cancel")
    return job_id


def test_each_ending_is_posted_once_with_a_signature_that_the_standards_library_accepts(service, listener):
    api, url = service.api, f"{listener.url}/hooks/end?token=not-for-the-log"
    ids = [
        submit(api, url),
        submit(api, url, {"file": "example-history", "column": "none"}),
        cancelled(api, url),
    ]
    for job_id in ids:
        assert callback(api, job_id) == {"url": url, "status": "delivered", "attempts": 1, "error": None}
    seen = listener.seen["/hooks/end?token=not-for-the-log"]
    posted = {job["id"]: job for job in (Webhook(SECRET).verify(*each) for each in seen)}
    assert len(seen) == len({headers["webhook-id"] for _, headers in seen}) == 3
    assert [posted[job_id]["status"] for job_id in ids] == ["succeeded", "failed", "cancelled"]
    for job_id in ids:
        assert posted[job_id] | {"callback": None} == api.job(job_id) | {"callback": None}
    body, headers = seen[0]
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(body + b" ", headers)
    assert "not-for-the-log" not in service.log
    replies = [api.get(path).text for path in ("/v1/jobs", "/metrics", "/openapi.json")]
    assert SECRET.removeprefix("whsec_") not in "".join([service.log, *replies, str(seen)])


def test_a_listener_that_refuses_redirects_or_closes_is_tried_again_under_the_same_id(service, listener):
    causes = {500: "status 500", 307: "redirects are not followed", 302: "status 302", "close": "closed"}
    listener.answers |= {f"/hooks/{answer}": [answer] for answer in causes}
    ids = {answer: submit(service.api, f"{listener.url}/hooks/{answer}") for answer in causes}
    for answer, job_id in ids.items():
        assert causes[answer] in callback(service.api, job_id, lambda found: found["error"])["error"]
    for answer, job_id in ids.items():
        assert callback(service.api, job_id)["attempts"] == 2
        (_, first), (_, second) = listener.seen[f"/hooks/{answer}"]
        assert first["webhook-id"] == second["webhook-id"]
    assert "/hooks/redirected" not in listener.seen


def test_a_listener_that_hangs_holds_up_no_job_and_no_other_key(service, listener):
    listener.answers["/hooks/hang"] = ["hang"] * 8
    ids = [submit(service.api, f"{listener.url}/hooks/hang") for _ in range(10)]
    until(lambda: len(listener.seen["/hooks/hang"]) == 8)
    with Client(service.url, KEYS["accounts"]) as other:
        callback(other, submit(other, f"{listener.url}/other"))
    jobs = [service.api.job(job_id, wait=60) for job_id in ids]
    states = {(job["status"], job["callback"]["status"], job["callback"]["error"]) for job in jobs}
    assert states == {("succeeded", "pending", None)}
    assert "did not answer within 10" in callback(service.api, ids[0], lambda found: found["error"])["error"]
    assert sorted(callback(service.api, job_id)["attempts"] for job_id in ids) == [1] * 2 + [2] * 8


def test_an_address_that_is_not_listed_is_refused_and_nothing_is_sent(service, api, listener):
    def refusal(client, url):
        body = {"kind": "series", "input": SERIES, "name": "unlisted", "callback_url": url}
        detail = problem(client.post("/v1/jobs", json=body), 422)
        assert client.ok("GET", "/v1/jobs?text=unlisted")["jobs"] == []
        return detail

    before = set(listener.seen)
    for path in ("", "/hooks2", "/hooks/../admin", "/hooks/%2e%2e/admin"):
        assert refusal(service.api, listener.url + path).startswith("callback_url: must")
    assert "callbacks are off" in refusal(api, f"{listener.url}/hooks/off")
    callback(service.api, submit(service.api, f"{listener.url}/hooks/last"))
    assert set(listener.seen) - before == {"/hooks/last"}


def test_callbacks_outlive_a_kill_and_go_only_to_what_is_still_listed(tmp_path, listener):
    with Listener() as late:
        listed = f"{late.url},{listener.url}/hooks"
        with serve(tmp_path, f"{listed},{listener.url}/dropped", wait=False) as first:
            listener.answers |= {"/hooks/kill": ["hang"], "/dropped": [503] * 9}
            refused, dropped = (cancelled(first.api, url) for url in (late.url, f"{listener.url}/dropped"))
            under_way = cancelled(first.api, f"{listener.url}/hooks/kill")
            assert "No connection" in callback(first.api, refused, lambda found: found["error"])["error"]
            callback(first.api, dropped, lambda found: found["error"])
            until(lambda: listener.seen["/hooks/kill"])
            first.kill()
        late.open()
        killed_at = time.time()
        with serve(tmp_path, listed, wait=False) as second:
            for job_id, seen in ((refused, late.seen["/"]), (under_way, listener.seen["/hooks/kill"])):
                assert callback(second.api, job_id)["attempts"] > 1
                assert Webhook(SECRET).verify(*seen[-1])["id"] == job_id
            callback(second.api, dropped, lambda found: "must lie under" in found["error"])
    assert all(int(headers["webhook-timestamp"]) <= killed_at for _, headers in listener.seen["/dropped"])
