"""Calculations without a server, and what tests share about requests and replies."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pensionguard.errors import InputError
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.runtime.declaration import Context
from pensionguard.runtime.input_files import files_of, local_file, local_place
from pensionguard.runtime.parsed_files import ParsedFiles
from pensionguard.runtime.running import run_here
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.validation import validate

_SCRATCH = tempfile.TemporaryDirectory()
EXAMPLES = [(kind, name) for kind, declared in CALCULATIONS.items() for name in declared.examples()]


def example(kind, name=None, /, **changes):
    declared = CALCULATIONS.get(kind, kind)
    return declared.examples()[name or declared.kind] | changes


def calculate(kind, request, **limits):
    """The reply as a client sees it. `kind` may also be a calculation's class."""
    declared, limits = CALCULATIONS.get(kind, kind), Limits(**limits)
    given = validate(declared.request_type, request, limits)
    scratch = Path(_SCRATCH.name)
    files, parsed = files_of(given, local_file), ParsedFiles(scratch / "parsed")
    calculation = declared(given, Context(limits, files, local_place(scratch), parsed_files=parsed))
    with ThreadPoolExecutor(2) as pool:
        return json.loads(run_here(calculation, pool).model_dump_json())


def refusal(kind, request, **limits):
    """The text of the 422 that the request earns."""
    with pytest.raises(InputError) as caught:
        calculate(kind, request, **limits)
    return str(caught.value)


def problem(reply, status):
    """The detail of an HTTP reply, which must be a problem with this status."""
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), (
        reply.text
    )
    assert reply.json()["status"] == status
    return reply.json()["detail"]


def gbm(equity=(0.05, 0.2), bond=(0.02, 0.05), correlation=0.1, rate=0.02):
    equity, bond = (
        {"mean_log_return": mean, "volatility": volatility} for mean, volatility in (equity, bond)
    )
    rates = {"model": "flat", "rate": rate}
    return {"model": "gbm", "equity": equity, "bond": bond, "correlation": correlation, "rates": rates}
