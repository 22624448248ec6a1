"""HEAD, Allow, ranges and conditions (RFC 9110), and the titles of problems (RFC 9457)."""

import hashlib
import re

import pytest

from pensionguard import errors
from tests.asking import example, problem

BOOK = "/v1/files/example-book"
FILES = [BOOK, "/docs/static/swagger-ui.css"]


def test_every_get_route_answers_head_with_the_same_headers_and_no_content(api):
    job_id = api.submit("capital_contracts", example("capital_contracts"))
    api.result(job_id)
    routes = [path for path, methods in api.ok("GET", "/openapi.json")["paths"].items() if "get" in methods]
    paths = [path.replace("jobs/{id}", f"jobs/{job_id}").replace("{id}", "example-book") for path in routes]
    for path in [*paths, "/", "/docs", *FILES, "/v1/nothing"]:
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        same = ["content-type", "etag", *(["content-length"] if path != "/metrics" else [])]
        assert [head.headers.get(name) for name in same] == [get.headers.get(name) for name in same], path
    assert 'method="HEAD",route="/v1/jobs/{id}"' in api.get("/metrics").text


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/jobs", "GET, HEAD, POST"),
        ("/v1/jobs/a", "GET, HEAD, PATCH, DELETE"),
        ("/v1/files/a", "GET, HEAD, DELETE"),
        ("/v1/simulations", "POST"),
        ("/health", "GET, HEAD"),
        (FILES[1], "GET, HEAD"),
    ],
)
def test_allow_names_every_method_of_a_path(api, path, allowed):
    reply = api.put(path)
    problem(reply, 405)
    assert reply.headers["allow"] == allowed


@pytest.mark.parametrize("path", FILES)
def test_a_range_is_served_refused_as_a_problem_or_ignored_if_its_unit_is_unknown(api, path):
    whole = api.get(path).content
    part = api.get(path, headers={"Range": "bytes=5-9"})
    assert (part.status_code, part.content) == (206, whole[5:10])
    for wrong in ("bytes=9-5", "bytes=a-b", "5-9"):
        assert "Range" in problem(api.get(path, headers={"Range": wrong}), 400)
    beyond = api.get(path, headers={"Range": f"bytes={len(whole)}-"})
    assert str(len(whole)) in problem(beyond, 416)
    assert beyond.headers["content-range"] == f"bytes */{len(whole)}"
    assert api.get(path, headers={"Range": "rows=5-9"}).content == whole


@pytest.mark.parametrize("path", FILES)
def test_content_that_the_client_has_is_not_sent_again(api, path):
    tag = api.get(path).headers["etag"]
    for known in (tag, f'"other", W/{tag}', "*"):
        for method in ("GET", "HEAD"):
            reply = api.request(method, path, headers={"If-None-Match": known, "Range": "bytes=0-1"})
            assert (reply.status_code, reply.headers["etag"], reply.content) == (304, tag, b"")
    assert api.get(path, headers={"If-None-Match": '"other"'}).status_code == 200
    assert api.get("/v1/files/gone", headers={"If-None-Match": "*"}).status_code == 404


def test_a_files_tag_is_its_digest(api):
    reply = api.get(BOOK)
    assert reply.headers["etag"] == f'"{hashlib.sha256(reply.content).hexdigest()}"'


def test_a_problem_without_a_type_has_the_name_of_its_status_as_its_title():
    names = "401 Unauthorized 403 Forbidden 404 Not Found 409 Conflict 413 Content Too Large 429 Too Many Requests 500 Internal Server Error 503 Service Unavailable 507 Insufficient Storage"
    kinds = [errors.ProblemError, *errors.ProblemError.__subclasses__()]
    untyped = {(str(kind.status), kind.title) for kind in kinds if kind.type == "about:blank"}
    assert untyped == set(re.findall(r"(\d+) ([A-Za-z ]+\w)\b(?= \d|$)", names))


def test_a_wrong_input_has_a_type_whose_address_explains_it(api):
    refusal = api.post("/v1/simulations", json={}).json()
    assert api.get(refusal["type"]).text.startswith(refusal["title"])
