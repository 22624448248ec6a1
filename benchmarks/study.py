"""The 30-year study of five strategies as a job, beside NumPy: `python -m benchmarks.study`."""

import json
import statistics
from functools import partial

from benchmarks import numpy_study
from benchmarks.measuring import (
    describe_machine,
    latencies,
    peak_megabytes,
    sampling,
    seconds,
    service,
)
from pensionguard.runtime.declaration import EXAMPLES
from pensionguard.schemas.markets import PRESETS
from tests.servers import Client

STUDY = json.loads((EXAMPLES / "jobs" / "study.json").read_bytes())["input"]
ROUNDS = 5


def on_funds(count):
    """The study on today's curve, with so many funds: half of them in each basket."""
    stocks = {
        f"equity {n}": {"type": "equity", "premium": 0.04, "volatility": 0.2} for n in range(count // 2)
    }
    bonds = {f"bond {n}": {"type": "bond", "duration": 5 + n} for n in range(count // 2)}
    baskets = {"risky": dict.fromkeys(stocks, 2 / count), "safe": dict.fromkeys(bonds, 2 / count)}
    market = PRESETS["euro-2026"].model_dump() | {
        "funds": stocks | bonds,
        "inflation": None,
        "correlations": [],
    }
    return STUDY | {"market": market, "strategies": [each | baskets for each in STUDY["strategies"]]}


def timed(server, request=STUDY, **changes):
    return seconds(partial(server.api.run_job, "simulation", request | changes))


def against_numpy(server):
    timed(server, paths=200_000)
    rounds = [(timed(server), numpy_study.seconds_per_path(32_768) * STUDY["paths"]) for _ in range(ROUNDS)]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    print(f"3,000,000 paths: {ours:.1f} s, {theirs / ours:.1f} times as fast as NumPy's {theirs:.0f} s")


def main():
    describe_machine()
    with service() as server:
        against_numpy(server)
        for count in (2, 10):
            print(f"{count} funds on a two-factor curve: {timed(server, on_funds(count)):.1f} s")

        for paths in (300_000, 3_000_000):
            with sampling(server.family()[0].memory_info) as api_memory:
                memory, taken = peak_megabytes(server.workers(), partial(timed, server, paths=paths))
            api = max(each.rss for each in api_memory) / 1e6
            print(f"{paths:,} paths: {taken:.1f} s; largest worker {memory:.0f} MB; API process {api:.0f} MB")

        job_id, other = server.api.submit("simulation", STUDY | {"paths": 2 * 10**6}), Client(server.url)
        paths = ("/health", f"/v1/jobs/{job_id}")
        with sampling(lambda: [seconds(partial(other.get, path)) for path in paths], 0.02) as samples:
            server.api.result(job_id)
        for name, times in zip(("/health", "job status"), zip(*samples, strict=True), strict=True):
            print(f"{name} while every core computes: {latencies(times)}")


if __name__ == "__main__":
    main()
