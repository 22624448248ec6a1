"""32 clients beside a large job, and the gain from a second worker: `python -m benchmarks.load`."""

import http.client
import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.measuring import describe_machine, in_turns, latencies, service
from tests.asking import example

CLIENTS, SECONDS = 32, 8
BODY = json.dumps(example("capital_contracts")).encode()


def client(port):
    connection, end, outcomes = http.client.HTTPConnection("127.0.0.1", port), time.monotonic() + SECONDS, []
    while (start := time.monotonic()) < end:
        connection.request("POST", "/v1/capital/contracts", BODY)
        (reply := connection.getresponse()).read()
        outcomes.append((reply.status, time.monotonic() - start))
    return outcomes


def load(server, label):
    with ThreadPoolExecutor(CLIENTS) as pool:
        outcomes = [each for part in pool.map(client, [server.api.base_url.port] * CLIENTS) for each in part]
    statuses, times = zip(*outcomes, strict=True)
    print(f"{label}: {latencies(times)}; {len(times) / SECONDS:.0f}/s; statuses {dict(Counter(statuses))}")


def main():
    describe_machine()
    with service(workers=2) as server:
        with service(workers=1) as single:
            request = example("simulation", paths=1_000_000)
            jobs = [partial(each.api.run_job, "simulation", request) for each in (single, server)]
            in_turns(*jobs, runs=1)  # Each worker loads its kernels.
            one, two = in_turns(*jobs, runs=3)
        print(f"1,000,000 paths: {one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f}×")
        load(server, "idle")
        server.api.await_progress(server.api.submit("simulation", example("simulation", paths=10**8)), 1e-9)
        load(server, "beside a large job")


if __name__ == "__main__":
    main()
