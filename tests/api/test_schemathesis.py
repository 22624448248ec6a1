"""Generated requests, valid and not, on the whole spec."""

import schemathesis
from hypothesis import Phase, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from pensionguard.api.app import create_app

_PHASES = {"examples": {"enabled": False}, "coverage": {"enabled": False}}
_CONFIG = schemathesis.Config.from_dict({"seed": 1, "phases": _PHASES})
SCHEMA = schemathesis.openapi.from_dict(create_app(None).openapi(), config=_CONFIG)
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@SCHEMA.parametrize()
@settings(max_examples=8, phases=[Phase.generate])
def test_no_request_gets_a_500_or_a_reply_outside_the_spec(case, server):
    (case.query or {}).pop("wait", None)  # It would only hold the reply.
    reply = case.call_and_validate(base_url=server.url, checks=CHECKS, timeout=120, proxies={"http": ""})
    if reply.status_code == 202:  # The job may be hours of work.
        server.api.delete(f"/v1/jobs/{reply.json()['id']}").raise_for_status()
