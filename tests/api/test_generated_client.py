"""A client that openapi-python-client makes from the specification, used as its users would."""

import importlib
import io
import json
import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest

from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import EXAMPLES, example

ROOT = Path(__file__).parents[2]
GENERATOR = ROOT / ".venv" / "generator" / "bin" / "openapi-python-client"


class Generated:
    def __init__(self, spec, url):
        package = importlib.import_module("generated")
        self.models, self.types = (
            importlib.import_module(f"generated.{name}") for name in ("models", "types")
        )
        self.client = package.Client(url, raise_on_unexpected_status=True, httpx_args={"trust_env": False})
        self.operations = {
            each["operationId"]: importlib.import_module(
                f"generated.api.{each['tags'][0]}.{each['operationId']}"
            )
            for methods in spec["paths"].values()
            for each in methods.values()
        }

    def __call__(self, operation, *arguments, **options):
        reply = self.operations[operation].sync_detailed(*arguments, client=self.client, **options)
        assert reply.status_code < 300, reply.content
        return reply.parsed

    def submit(self, kind, request, **more):
        submission = getattr(self.models, f"{kind.title().replace('_', '')}Submission")
        return self("submit_job", body=submission.from_dict({"kind": kind, "input": request, **more}))


@pytest.fixture(scope="module")
def call(server, tmp_path_factory):
    """Making it fails if the generator warns, or if any operation is missing."""
    if not GENERATOR.exists():
        stop = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
        stop("The generator is not installed. `make test` does that.")
    folder, spec = tmp_path_factory.mktemp("client"), server.api.ok("GET", "/openapi.json")
    (folder / "spec.json").write_text(json.dumps(spec))
    (folder / "config.yml").write_text("post_hooks: []")
    options = "--path spec.json --config config.yml --meta none --output-path generated --fail-on-warning"
    subprocess.run([GENERATOR, "generate", *options.split()], cwd=folder, check=True)
    sys.path.append(str(folder))
    generated = Generated(spec, server.url)
    with generated.client:
        yield generated
    sys.path.remove(str(folder))


@pytest.mark.parametrize(("kind", "name"), EXAMPLES)
def test_an_example_arrives_as_it_was_written_and_its_reply_is_read_whole(call, api, kind, name):
    request, declared = example(kind, name), CALCULATIONS[kind]
    body = getattr(call.models, declared.request_type.__name__).from_dict(request)
    reply = call.operations[kind].sync_detailed(client=call.client, body=body)
    assert reply.status_code == 200, reply.content
    assert type(reply.parsed).__name__ == declared.reply_type.__name__
    assert reply.parsed.to_dict() == json.loads(reply.content)
    assert body.to_dict() == request


@pytest.mark.parametrize("kind", CALCULATIONS)
def test_each_kind_is_submitted_as_a_job(call, kind):
    job = call.submit(kind, example(kind))
    call("delete_job", job.id)
    assert job.kind == kind


def test_a_request_made_by_hand_gains_no_default_that_changes_its_meaning(call):
    given = call.models.SimulationRequest.from_dict(example("simulation", "simulation-scenario-set"))
    body = call.models.SimulationRequest(plan=given.plan, market=given.market, strategies=given.strategies)
    assert call("simulation", body=body).meta.input_.paths == 100


def test_a_nightly_batch(call):
    book = call("download_file", "example-book").payload.read()
    form = call.models.UploadFileFilesBody(call.types.File(io.BytesIO(book), "nightly.csv"))
    file = call("upload_file", body=form)
    raw = call("upload_file", body=call.types.File(io.BytesIO(book)), name="raw.csv")
    assert (file.name, file.sha256) == ("nightly.csv", raw.sha256)
    assert call("list_files", origin=call.models.ListFilesOriginType0.UPLOAD).files[0].id == raw.id
    assert call("preview_file", body=call.models.PreviewRequest(file.id)).to_dict()
    job = call(
        "get_job",
        call.submit("capital_book", example("capital_book", file=file.id), name="night").id,
        wait=60,
    )
    assert call.models.BookReply.from_dict(call("get_job_result", job.id)).contracts == 500
    assert call("get_job_input", job.id)["file"] == file.id
    assert call("rename_job", job.id, body=call.models.Renaming("day")).name == "day"
    found = call("list_jobs", text="NIGHTLY", since=job.created_at, until=job.created_at + timedelta(days=1))
    assert [each.id for each in found.jobs] == [job.id]
    assert call.operations["cancel_job"].sync(job.id, client=call.client).status == 409
    assert isinstance(call("list_markets")["euro-2026"], call.models.TwoFactorMarket)
    call("delete_file", file.id)
