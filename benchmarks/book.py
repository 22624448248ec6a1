"""The capital run on a large book, from submission to result: `python -m benchmarks.book [CONTRACTS ...]`."""

import csv
import random
import sys
import tempfile
from collections import deque
from functools import partial
from pathlib import Path

from benchmarks.measuring import describe_machine, in_turns, peak_megabytes, service
from examples.files.generate import book_rows, write_book
from tests.asking import example

_SAMPLE = 1_000_000


def shuffled_rows(contracts):
    """Beyond a million, the contracts repeat under new ids."""
    rng = random.Random(1)
    sample = list(book_rows(min(contracts, _SAMPLE), rng))
    rows = [f"{copy:02d}{row[2:]}" for copy in range(0, -(-contracts // _SAMPLE) * 2, 2) for row in sample]
    rng.shuffle(rows)
    return rows


def one_pass(path):
    with path.open(encoding="cp1252", newline="") as file:
        deque(csv.reader(file, delimiter=";"), maxlen=0)


def measure(contracts):
    with tempfile.TemporaryDirectory() as folder, service() as server:
        write_book(path := Path(folder, "book.csv"), shuffled_rows(contracts))
        with path.open("rb") as file:
            request = example(
                "capital_book", file=server.api.ok("POST", "/v1/files", content=file)["id"], stresses=[]
            )

        def run():
            assert server.api.run_job("capital_book", request)["contracts"] == contracts

        memory, _ = peak_megabytes(server.family(), run)
        ours, baseline = in_turns(run, partial(one_pass, path), runs=3)
    ratio = f"{ours / baseline:.1f} times csv.reader's {baseline:.1f} s"
    print(f"{contracts:,} contracts: {ours:.1f} s, {ratio}; largest process {memory:,.0f} MB")


if __name__ == "__main__":
    describe_machine()
    for size in map(int, sys.argv[1:] or (_SAMPLE, 10 * _SAMPLE)):
        measure(size)
