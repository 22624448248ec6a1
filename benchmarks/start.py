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
            print(f"{name}: {seconds_to_ready(start):.0f} s with nothing compiled")
    seconds_to_ready(service)
    print(f"this version: {seconds_to_ready(service):.0f} s with its kernels compiled")


if __name__ == "__main__":
    main()
