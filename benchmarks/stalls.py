"""What once stalled the service or lost work: `python -m benchmarks.stalls`.

It runs on one worker, under the cap on memory of `small_requests`.
"""

import os
import secrets
import subprocess
import sys
import time
from functools import partial

from benchmarks.measuring import MEGABYTE, describe_machine, median_seconds, seconds, service
from benchmarks.small_requests import cap_memory, upload
from tests.asking import example
from tests.jobs.test_interruptions import MOST_BYTES, PROJECTION, files_limited, leftovers
from tests.servers import Client, until

KEY, OTHER_KEY = secrets.token_urlsafe(), secrets.token_urlsafe()
SLOW_START_SECONDS = 20
EXP = """
import timeit, numba, numpy as np
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import load, store, width

@numba.njit
def compute(rows):
    for lane in range(0, rows.shape[1], width(rows)):
        store(rows, 1, lane, exp(load(rows, 0, lane)))

compute(rows := np.zeros((2, 4096)) + np.linspace(-5, 5, 4096))
print(min(timeit.repeat(lambda: compute(rows), number=200, repeat=20)))
"""


def small_job(api):
    return api.run_job("weights_horizon", example("weights_horizon"))


def comments(server):
    def refuse(lines):
        file = upload(server, b"<!-- a comment -->\n" * lines + b"Date,Close\n2024-01,1\n")
        return median_seconds(lambda: server.api.post("/v1/series", json={"file": file}))

    return f"{1000 * refuse(24):.0f} ms, and {1000 * refuse(200):.0f} ms with 200 lines (wanted: at once)"


def long_chunks(server):
    request = example("capital_projection", paths=10**6, report_months=[12, 24])
    with Client(server.url, OTHER_KEY) as other:
        alone = median_seconds(partial(small_job, other))
        large, waits = server.api.submit("capital_projection", request), []
        until(lambda: server.api.job(large)["progress"])
        for _ in range(30):
            waits.append(seconds(partial(small_job, other)))
            time.sleep(1)
    assert (job := server.api.job(large))["status"] == "running", job
    server.api.delete(f"/v1/jobs/{large}")
    return f"another key's small job takes at most {max(waits):.2f} s, and {alone:.2f} s alone (wanted: 2 s)"


def many_cohorts(server):
    def timed(products, paths):
        rows = (
            f"{p}-{n},100,{2027 + n // 12}-{n % 12 + 1:02d},equity,100,p{p}"
            for p in range(products)
            for n in range(480)
        )
        file = upload(
            server, "\n".join(["contract_id,guarantee,maturity,fund,value,product", *rows]).encode()
        )
        request = {"file": file, "valuation_date": "2026-12-31", "market": "euro-2026", "paths": paths}
        request["products"] = {f"p{p}": {"strategy": {"type": "cppi"}} for p in range(products)}
        request |= {
            "rule": {"type": "crr", "risk_weights": {"equity": 1, "bond": 0.2}},
            "report_months": [0, 12],
        }
        start, status = (
            time.perf_counter(),
            server.api.post("/v1/capital/projection", json=request).status_code,
        )
        return f"{products} products on {paths:,} paths get {status} in {time.perf_counter() - start:.1f} s"

    return (
        "; ".join(timed(*each) for each in ((20, 10**5), (100, 10**5), (30, 256), (4, 256)))
        + " (wanted: 3 s, 10 s)"
    )


def full_disk(server):
    with files_limited(MOST_BYTES, server.family()[0], *server.workers()):
        status = server.api.post("/v1/capital/projection", json=PROJECTION).status_code
        job = server.api.submit("capital_projection", PROJECTION)
        server.await_log(f"waits for room.*{job}")
    taken = seconds(lambda: server.api.result(job))
    return (
        f"the direct request gets {status}, and the job ends {taken:.1f} s after there is room (wanted: 507)"
    )


def deleting(server):
    job = server.api.submit("capital_projection", PROJECTION | {"paths": 10_000})
    incoming = server.data_dir / "files" / "incoming"
    size = until(lambda: sum(path.stat().st_size for path in incoming.iterdir()), seconds=600, pause=0.001)
    server.api.delete(f"/v1/jobs/{job}").raise_for_status()
    taken = seconds(lambda: until(lambda: not leftovers(server)))
    return f"it had written {size / MEGABYTE:.0f} MB, and all its files are gone after {taken:.1f} s"


def slow_replacement(server):
    [first] = server.workers()
    first.kill()
    [second] = until(lambda: [each for each in server.workers() if each != first])
    second.suspend()
    time.sleep(SLOW_START_SECONDS)
    second.resume()
    taken = seconds(partial(small_job, server.api))
    server.await_log("A new worker has taken its place")
    return f"a job ends {taken:.1f} s after the replacement goes on, and the log says so"


def without_fma(_server):
    def measure(**target):
        return float(subprocess.check_output([sys.executable, "-c", EXP], env=os.environ | target))

    ratio = measure(NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="") / measure()
    return f"exp takes {ratio:.1f} times as long as with this processor's FMA and wide vectors"


ROWS = {
    "24 lines of comments at the top of a file": comments,
    "contract_quantiles on a million paths": long_chunks,
    "CPPI products with 480 maturities each, asked directly": many_cohorts,
    "A projection on a full disk": full_disk,
    "Deleting a projection in its last step": deleting,
    f"A killed worker whose replacement is held up for {SLOW_START_SECONDS} s": slow_replacement,
    "A processor without FMA": without_fma,
}

if __name__ == "__main__":
    describe_machine()
    with service(workers=1, key=KEY, api_keys=f"a:{KEY},b:{OTHER_KEY}") as server:
        cap_memory(server.family())
        for name, measure in ROWS.items():
            print(f"{name}: {measure(server)}", flush=True)
