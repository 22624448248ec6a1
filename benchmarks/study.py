"""The 30-year study of five strategies as a job over HTTP: `python -m benchmarks.study`."""

import json
import statistics
from functools import partial

from benchmarks import numpy_study
from benchmarks.measuring import describe_machine, latencies, peak_megabytes, sampling, seconds, service
from pensionguard.calculations.declaration import EXAMPLES
from tests.servers import Client

STUDY = json.loads((EXAMPLES / "jobs" / "study.json").read_bytes())["input"]


def main():
    describe_machine()
    with service() as server:

        def run(paths):
            server.api.run_job("simulation", STUDY | {"paths": paths})

        run(100_000)
        pairs = [(numpy_study.seconds_per_path() * 3e6, seconds(partial(run, 3_000_000))) for _ in range(3)]
        baseline, ours = map(statistics.median, zip(*pairs, strict=True))
        print(f"3,000,000 paths: {ours:.1f} s; NumPy {baseline:.0f} s; {baseline / ours:.1f} times as fast")

        for paths in (300_000, 3_000_000):
            with sampling(server.family()[0].memory_info) as api_memory:
                memory, taken = peak_megabytes(server.workers(), partial(run, paths))
            api = max(each.rss for each in api_memory) / 1e6
            print(f"{paths:,} paths: {taken:.1f} s; largest worker {memory:.0f} MB; API process {api:.0f} MB")

        job_id, other = server.api.submit("simulation", STUDY | {"paths": 10**6}), Client(server.url)
        paths = ("/health", f"/v1/jobs/{job_id}")
        with sampling(lambda: [seconds(partial(other.get, path)) for path in paths], 0.02) as samples:
            server.api.result(job_id)
        for name, times in zip(("/health", "job status"), zip(*samples, strict=True), strict=True):
            print(f"{name} while every core computes: {latencies(times)}")


if __name__ == "__main__":
    main()
