"""200 jobs on two instances while processes are killed at random: `python -m benchmarks.soak`."""

import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx

from benchmarks.measuring import describe_machine
from tests.asking import calculate, example
from tests.data_centre import DataCentre
from tests.servers import until

JOBS, DISTINCT, SECONDS_BETWEEN_KILLS = 200, 20, 5


def request(number):
    return example("simulation", paths=2000 + 1501 * (number % DISTINCT), seed=number % DISTINCT)


def answer(centre, rng, method, path, **options):
    """From whichever instance is up, as a client that retries would get it."""

    def attempt():
        with suppress(httpx.TransportError):
            reply = rng.choice([centre.a, centre.b]).request(method, path, **options)
            return reply.status_code != 503 and reply.raise_for_status()

    return until(attempt, seconds=600, pause=0.2).json()


def submit_all(centre):
    """Each job is sent twice under its key."""
    rng = random.Random(1)
    for number in range(JOBS):
        options = {
            "json": {"kind": "simulation", "input": request(number)},
            "headers": {"Idempotency-Key": str(number)},
        }
        [job_id] = {answer(centre, rng, "POST", "/v1/jobs", **options)["id"] for _ in range(2)}
        yield job_id
        time.sleep(0.3)


def kill(centre, rng, victim):
    if victim == "database":
        centre.postgres.crash()
        centre.postgres.start()
    elif victim == "worker":
        rng.choice(until(centre.nodes["worker"].workers)).kill()
    else:
        centre.nodes[victim].kill()
        centre.start(victim)


def main():
    describe_machine()
    expected, rng, kills = (
        [calculate("simulation", request(n)) for n in range(DISTINCT)],
        random.Random(2),
        Counter(),
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        DataCentre(folder, lease_seconds=3) as centre,
        ThreadPoolExecutor() as pool,
    ):
        start, submitted, victims = time.monotonic(), pool.submit(list, submit_all(centre)), []

        def listed():
            return answer(centre, rng, "GET", "/v1/jobs?limit=1000")["jobs"]

        while not submitted.done() or any(job["status"] in ("queued", "running") for job in listed()):
            time.sleep(rng.uniform(0.5, 1.5) * SECONDS_BETWEEN_KILLS)
            victims = victims or rng.sample(["a", "b", "worker", "scheduler", "database"], 5)
            kills[victims[-1]] += 1
            kill(centre, rng, victims.pop())
        ids, jobs = submitted.result(), listed()
        succeeded = {job["id"] for job in jobs if job["status"] == "succeeded"}
        changed = sum(
            answer(centre, rng, "GET", f"/v1/jobs/{job_id}/result") != expected[number % DISTINCT]
            for number, job_id in enumerate(ids)
            if job_id in succeeded
        )
        lost, doubled = len(set(ids) - succeeded), len(jobs) - JOBS
        print(f"{JOBS} jobs in {time.monotonic() - start:.0f} s under these kills: {dict(kills)}")
        print(f"{lost} lost or failed, {doubled} doubled, {changed} changed")
    raise SystemExit(bool(lost or doubled or changed))


if __name__ == "__main__":
    main()
