"""No step back: this version beside the last release. `python -m benchmarks.last_release [--start]`

It times the study and both projections as jobs, and compares their figures. `--start` times a start with
nothing compiled instead.
"""

import os
import statistics
import sys
import tempfile
from functools import partial
from unittest import mock

from benchmarks import projection
from benchmarks.measuring import describe_machine, in_turns, last_release, seconds, service
from benchmarks.study import STUDY

RUNS = 3


def estimates(reply):
    if isinstance(reply, dict) and "standard_error" in reply and "level" not in reply:
        yield reply
    elif isinstance(reply, dict | list):
        for each in [reply[key] for key in sorted(reply)] if isinstance(reply, dict) else reply:
            yield from estimates(each)


def compare(name, field, *works):
    ours, theirs = (work()[field] for work in works)
    pairs = [(a, b) for a, b in zip(estimates(ours), estimates(theirs), strict=True) if b["standard_error"]]
    gap = max(abs(a["value"] - b["value"]) / b["standard_error"] for a, b in pairs)
    now, before = in_turns(*works, runs=RUNS)
    print(
        f"{name}: {now:.1f} s, {before / now:.2f} times as fast. Means move by at most {gap:.4f} errors",
        flush=True,
    )


def cold_start(start):
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return seconds_to_ready(start)


def seconds_to_ready(start):
    starting = start()
    taken = seconds(starting.__enter__)
    starting.__exit__(None, None, None)
    return taken


def main():
    describe_machine()
    if "--start" in sys.argv:
        pairs = [[cold_start(start) for start in (service, last_release)] for _ in range(RUNS)]
        now, before = map(statistics.median, zip(*pairs, strict=True))
        print(f"With nothing compiled: {now:.0f} s, {before / now:.2f} times as fast")
        print(f"With its kernels compiled: {min(seconds_to_ready(service) for _ in range(2)):.0f} s")
        return
    with service() as ours, last_release() as theirs:
        compare(
            "The study",
            "strategies",
            *(partial(each.api.run_job, "simulation", STUDY) for each in (ours, theirs)),
        )
        book = projection.book_of(200_000)
        for strategy in projection.STRATEGIES:
            jobs = (projection.jobs(each, book, strategy, RUNS + 1) for each in (ours, theirs))
            compare(f"200,000 contracts, {strategy}", "horizons", *jobs)


if __name__ == "__main__":
    main()
