import json
import sqlite3
from contextlib import closing

import pytest

from pensionguard.jobs.submitted import with_seeds
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.validation import validate
from tests.asking import EXAMPLES, example


@pytest.mark.parametrize(("kind", "name"), EXAMPLES)
def test_with_its_seeds_an_input_is_filled_in_the_same_way_again(kind, name):
    def filled(request):
        return validate(CALCULATIONS[kind].request_type, request, Limits())

    text = json.dumps(example(kind, name))
    sent = json.loads(text, object_hook=lambda part: {key: part[key] for key in part if key != "seed"})
    accepted = filled(sent)
    assert filled(with_seeds(sent, accepted)).model_dump_json() == accepted.model_dump_json()


def test_a_job_keeps_the_defaults_that_it_was_accepted_with(server):
    """It runs again, as if an earlier version had filled in another default."""
    server.api.result(job_id := server.api.submit("curve", {"curve": {"type": "flat", "rate": 0.02}}))
    earlier = json.dumps(server.api.ok("GET", f"/v1/jobs/{job_id}/input") | {"years": [7]}).encode()
    with closing(sqlite3.connect(server.data_dir / "pensionguard.db", timeout=20)) as database, database:
        database.execute("DELETE FROM job_data WHERE job_id = ? AND name = 'result'", [job_id])
        database.execute(
            "UPDATE job_data SET content = ? WHERE job_id = ? AND name = 'input'", [earlier, job_id]
        )
        database.execute("UPDATE jobs SET status = 'queued', lease_until = 0 WHERE id = ?", [job_id])
    assert server.api.result(job_id)["zero_rates"] == pytest.approx([0.02])
