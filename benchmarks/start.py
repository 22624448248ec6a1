"""The time from `serve` to ready, beside the first release: `python -m benchmarks.start`."""

import os
import tempfile
import time
from unittest import mock

from benchmarks.measuring import describe_machine, first_release, service


def seconds_to_ready(start):
    begun = time.perf_counter()
    with start():
        return time.perf_counter() - begun


def main():
    describe_machine()
    for name, start in (("this version", service), ("the first release", first_release)):
        with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            cold, warm = seconds_to_ready(start), seconds_to_ready(start)
        print(f"{name}: {cold:.0f} s with nothing compiled, and {warm:.0f} s after that")


if __name__ == "__main__":
    main()
