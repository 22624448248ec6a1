import json
from hashlib import sha256

import pytest

import pensionguard
from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import EXAMPLES, example, problem


def by_content(api, reply):
    """Each run stores files of its own. This puts their digests in the place of their ids."""
    text = json.dumps(reply)
    for file_id in [value for name, value in reply.items() if name.endswith("file") and value]:
        text = text.replace(
            file_id, sha256(api.get(f"/v1/files/{file_id}").raise_for_status().content).hexdigest()
        )
    return json.loads(text)


@pytest.mark.parametrize(("kind", "name"), EXAMPLES)
def test_an_example_gives_the_same_reply_directly_and_replayed_as_a_job(api, kind, name):
    route = f"/v1/{CALCULATIONS[kind].route}"
    direct = api.ok("POST", route, json=example(kind, name))
    assert direct["meta"]["version"] == pensionguard.__version__
    replayed = api.run_job(kind, direct["meta"]["input"])
    assert by_content(api, replayed) == by_content(api, direct)


def test_a_drawn_seed_and_a_preset_are_written_out_so_that_the_figures_can_be_replayed(api):
    request = example("simulation", paths=500)
    del request["seed"]
    first, second = (api.ok("POST", "/v1/simulations", json=request) for _ in range(2))
    assert first["meta"]["input"]["seed"] != second["meta"]["input"]["seed"]
    assert first["meta"]["input"]["market"] == api.ok("GET", "/v1/markets")["germany-1973-2001"]
    assert api.ok("POST", "/v1/simulations", json=first["meta"]["input"]) == first


def test_a_long_request_is_pointed_to_the_jobs(api):
    reply = api.post("/v1/simulations", json=example("simulation", paths=50_000_000))
    assert "/v1/jobs" in problem(reply, 422)


def test_a_fitted_market_is_posted_back_as_it_came_or_as_its_market_alone(api):
    fitted = api.ok("POST", "/v1/estimates/market", json=example("estimates_market"))
    whole, part = (
        api.ok("POST", "/v1/simulations", json=example("simulation", market=m, paths=9))
        for m in (fitted, fitted["market"])
    )
    assert whole == part
    assert whole["meta"]["input"]["market"] == fitted["market"]
