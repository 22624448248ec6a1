"""The time from `serve` to ready, beside the first release: `python -m benchmarks.start`."""

import os
import statistics
import tempfile
import time
from unittest import mock

from benchmarks.measuring import describe_machine, first_release, service


def seconds_to_ready(start):
    begun = time.perf_counter()
    with start():
        return time.perf_counter() - begun


def with_nothing_compiled(start):
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return seconds_to_ready(start)


def main():
    describe_machine()
    pairs = [[with_nothing_compiled(start) for start in (service, first_release)] for _ in range(3)]
    ours, released = map(statistics.median, zip(*pairs, strict=True))
    print(f"With nothing compiled: {ours:.0f} s, against the first release's {released:.0f} s")
    seconds_to_ready(service)
    print(f"this version: {seconds_to_ready(service):.0f} s with its kernels compiled")


if __name__ == "__main__":
    main()
