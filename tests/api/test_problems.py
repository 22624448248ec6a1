import json

import pytest

from tests.asking import example, problem

LEVELS = "/v1/capital/critical-levels"


@pytest.mark.parametrize(
    "spelling", ["NaN", "Infinity", "-Infinity", "1e999", '"NaN"', '"inf"', "1" + "0" * 400]
)
def test_no_spelling_of_nan_or_infinity_is_a_number(api, spelling):
    body = json.dumps(example("capital_critical_levels", volatilities=["?"])).replace('"?"', spelling)
    assert problem(api.post(LEVELS, content=body), 422).startswith("volatilities.0: ")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "not JSON"),
        (b'{\n"curve": }', "line 2, column 10"),
        (b'{"a": "\xff"}', "UTF-8"),
        (b"[1]", "must be a JSON object"),
        (b'{"curve": 1, "curve": 2}', "curve: appears twice"),
        (b"[" * 33 + b"]" * 33, "limit of 32"),
        (b"[" * 100_000, "limit of 32"),
        (b"1" * 5000, "digits"),
        (b'{"\\ud800": 1, "\\ud800": 1}', "appears twice"),
        (b'{"curve": {"type": "\\ud800"}}', "curve.type"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_broken_body_is_refused_with_its_cause(api, body, cause):
    assert cause in problem(api.post(LEVELS, content=body), 422)


def test_every_fault_is_listed_with_its_field_and_value(api):
    reply = api.post(
        LEVELS, json=example("capital_critical_levels", months_left=[-1], volatilities=[0.1, 20])
    )
    faults = [(fault["field"], fault["value"]) for fault in reply.json()["errors"]]
    assert faults == [("months_left.0", -1), ("volatilities.1", 20)]


def test_a_byte_order_mark_and_the_content_type_of_curl_do_no_harm(api):
    body = json.dumps(example("capital_critical_levels")).encode("utf-8-sig")
    assert api.post(
        LEVELS, content=body, headers={"Content-Type": "application/x-www-form-urlencoded"}
    ).is_success


def test_a_body_past_the_limit_is_refused_also_when_it_does_not_state_its_length(api):
    assert "PENSIONGUARD_MAX_BODY_BYTES" in problem(api.post(LEVELS, content=b" " * (2**25 + 1)), 413)
    assert "PENSIONGUARD_MAX_BODY_BYTES" in problem(
        api.post(LEVELS, content=(b" " * 2**20 for _ in range(33))), 413
    )


def test_wrong_routes_methods_and_parameters_get_problem_replies(api):
    assert "/docs" in problem(api.get("/v1/nothing"), 404)
    assert "GET" in problem(api.get(LEVELS), 405)
    assert problem(api.get("/v1/jobs?limit=0"), 422).startswith("limit: ")
    assert problem(api.get("/v1/jobs/a?wait=nan"), 422).startswith("wait: ")
    assert problem(api.get("/v1/jobs?limt=5"), 422).startswith("limt: ")


@pytest.mark.parametrize(
    "headers",
    [{"Host": "pages.example"}, {"Host": "["}, {"Origin": "http://pages.example"}, {"Origin": "null"}],
)
def test_a_page_of_another_site_cannot_use_the_service(api, headers):
    assert next(iter(headers)) in problem(api.get("/v1/jobs", headers=headers), 403)


def test_the_services_own_pages_can(server):
    assert server.api.get("/v1/jobs", headers={"Origin": server.url}).is_success
