"""A request with a seed gives a release's means again, within a tenth of their standard errors.

The file holds what that release replied: each mean's place in the reply, its value and its standard error.
"""

import json
from functools import reduce
from pathlib import Path

import pytest

from tests.asking import calculate

CASES = json.loads(Path(__file__).with_name("figures-0.1.0.json").read_bytes())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_a_seed_gives_the_means_of_the_first_release(case):
    reply = calculate(case["kind"], case["request"])
    assert case["means"]
    for place, (value, error) in case["means"].items():
        found = reduce(
            lambda part, key: part[int(key) if isinstance(part, list) else key], place.split("."), reply
        )
        # A figure without chance has an error of rounding alone, and the file keeps nine digits.
        assert found["value"] == pytest.approx(value, abs=error / 10, rel=1e-8), place
