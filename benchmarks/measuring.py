"""What the benchmarks share. Each prints its figures beside a baseline from the same run."""

import io
import statistics
import subprocess
import tarfile
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from llvmlite import binding

from tests.servers import COMMAND, Server

MEGABYTE = 1e6
LAST_RELEASE, ITS_VERSION = "7275794", "0.2.0"
ROOT = Path(__file__).parents[1]


def describe_machine():
    vectors = "AVX-512" if binding.get_host_cpu_features().get("avx512f") else "no AVX-512"
    print(f"{binding.get_host_cpu_name()}, {psutil.cpu_count()} cores, {vectors}\n")


@contextmanager
def service(**options):
    with tempfile.TemporaryDirectory() as folder, Server(folder, **options) as server:
        yield server


@contextmanager
def last_release(**options):
    """A service that runs the code of the last release, with the libraries of today."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", LAST_RELEASE], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        command = ["env", f"PYTHONPATH={folder}/service", *COMMAND]
        with service(command=command, **options) as server:
            assert server.api.get("/openapi.json").json()["info"]["version"] == ITS_VERSION
            yield server


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work, runs=5):
    return in_turns(work, runs=runs)[0]


def in_turns(*works, runs=5):
    """The median seconds of each work. They take turns, so that a slow spell of the machine hits them all."""
    rounds = [[seconds(work) for work in works] for _ in range(runs)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def latencies(times):
    median, slow = 1000 * np.quantile(times, [0.5, 0.99])
    return f"median {median:.1f} ms, 99th percentile {slow:.1f} ms"


@contextmanager
def sampling(probe, pause=0.05):
    """Yields a list that fills with the probe's results while the block runs."""
    samples, done = [], threading.Event()

    def sample():
        while not done.wait(pause):
            samples.append(probe())

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()


def peak_megabytes(processes, work):
    """The highest resident memory of any one of the processes during the work, and the seconds it took."""

    def largest():
        with suppress(psutil.NoSuchProcess):
            return max(process.memory_info().rss for process in processes)
        return 0

    with sampling(largest, pause=0.02) as samples:
        taken = seconds(work)
    return max([*samples, largest()]) / MEGABYTE, taken
