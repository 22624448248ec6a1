"""Reading a scenario set: `python -m benchmarks.scenario_sets [--full]`.

The set has 480 months and 10 funds, and 2,000 scenarios, or 10,000 with `--full`. It is read by a job that
asks for one figure of the first month, on a new copy of the file each time, so nothing parsed is at hand.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from benchmarks.measuring import MEGABYTE, describe_machine, in_turns, sampling, service

MONTHS = 480
RUNS = 5  # Each worker's first run also loads the kernels, and those runs must not make the median.
FUNDS = {f"fund_{n}": {"type": "equity" if n < 6 else "bond"} for n in range(10)}
YIELDS = {"years": [1, 10], "columns": ["y1", "y10"]}


def long_table(scenarios):
    """With six decimals, as scenario generators commonly write them."""
    draw, dates = np.random.default_rng(1), MONTHS + 1

    def walks(drift, deviation):
        steps = draw.normal(drift, deviation, (scenarios, dates))
        steps[:, 0] = 0
        return steps.cumsum(axis=1).ravel()

    columns = {
        "scenario": np.arange(1, scenarios + 1).repeat(dates),
        "month": np.tile(np.arange(dates), scenarios),
    }
    columns |= {name: np.round(100 * np.exp(walks(0.004, 0.03)), 6) for name in FUNDS}
    columns |= {name: np.round(0.02 + walks(0, 0.0005), 6) for name in YIELDS["columns"]}
    return pl.DataFrame(columns)


def market_on(server, path):
    with path.open("rb") as content:
        file = server.api.ok("POST", "/v1/files", content=content)["id"]
    return {"model": "scenarios", "file": file, "funds": FUNDS, "yields": YIELDS}


def reading(server, path):
    markets = [market_on(server, path) for _ in range(RUNS)]
    request = {"months": 1, "paths": 1, "quantiles": [], "file_format": None}
    return lambda: server.api.run_job("scenarios", request | {"market": markets.pop()})


def own_megabytes(process):
    """Without the mapped files, which all workers share and which the system can drop at any time."""
    memory = process.memory_info()
    return (memory.rss - memory.shared) / MEGABYTE


def worker_memory(server, path):
    strategies = [{"name": "cppi", "type": "cppi", "risky": {"fund_0": 1}, "safe": {"fund_9": 1}}]
    request = {"market": market_on(server, path), "plan": {"months": MONTHS, "contribution": 100}}
    workers, peaks = server.workers(), []
    for _ in ("parsing", "parsed"):
        time.sleep(2)  # polars gives freed memory back to the system after about a second.
        with sampling(lambda: max(map(own_megabytes, workers)), pause=0.01) as samples:
            server.api.run_job("simulation", request | {"strategies": strategies})
        peaks.append(max([*samples, *map(own_megabytes, workers)]))
    print(f"A worker's own memory: {peaks[1]:.0f} MB in a simulation on the parsed set (wanted: under 600),")
    print(f"and {peaks[0]:.0f} MB while it parses")


def measure(scenarios):
    with tempfile.TemporaryDirectory() as folder, service(workers=psutil.cpu_count()) as server:
        large, small = long_table(scenarios), long_table(scenarios // 10)
        for kind in ("parquet", "csv"):
            paths = [Path(folder, f"{size}.{kind}") for size in ("large", "small")]
            for table, path in zip((large, small), paths, strict=True):
                getattr(table, f"write_{kind}")(path)
            baseline = partial(getattr(pl, f"read_{kind}"), paths[0])
            ours, tenth, polars = in_turns(*(reading(server, path) for path in paths), baseline, runs=RUNS)
            print(
                f"{scenarios:,} scenarios as {kind} ({paths[0].stat().st_size / MEGABYTE:,.0f} MB): "
                f"{ours:.2f} s, which is {ours / polars:.1f} times polars' {polars:.2f} s (wanted: 3), "
                f"and {ours / tenth:.1f} times a tenth of them (wanted: 11)"
            )
        worker_memory(server, paths[0])


if __name__ == "__main__":
    describe_machine()
    measure(10_000 if "--full" in sys.argv else 2000)
