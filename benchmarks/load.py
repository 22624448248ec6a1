"""32 clients beside a large job, and the gain from a second worker: `python -m benchmarks.load`."""

import http.client
import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.measuring import describe_machine, latencies, median_seconds, service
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
    taken = {}
    for workers in (1, 2):
        with service(workers=workers) as server:
            server.api.run_job("simulation", example("simulation"))
            taken[workers] = median_seconds(
                partial(server.api.run_job, "simulation", example("simulation", paths=300_000)), 3
            )
            if workers == 2:
                load(server, "idle")
                server.api.await_progress(
                    server.api.submit("simulation", example("simulation", paths=10**8)), 1e-9
                )
                load(server, "beside a large job")
    print(
        f"300,000 paths: {taken[1]:.1f} s on one worker, {taken[2]:.1f} s on two: {taken[1] / taken[2]:.2f}×"
    )


if __name__ == "__main__":
    main()
