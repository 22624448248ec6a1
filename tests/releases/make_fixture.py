"""Stores a data directory of this version for later ones to open: `python -m tests.releases.make_fixture NAME`.

Add one with each release that changes a table or a reply. Never change or remove an old one.
"""

import hashlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import example
from tests.listening import SECRET, Listener
from tests.servers import Server, until

SHORT = {"start": "2000-12", "end": "2015-12"}
SMALLER = {
    "collective_backtest": SHORT | {"years": [10]},
    "life_cycle": {"start_age": 63},
    "estimates_market": SHORT,
    "scenarios": {"months": 12, "paths": 20},
    "capital_projection": {"paths": 20},
}


def fill(api, callback_url):
    series = api.ok("POST", "/v1/files?name=prices.csv", content="date,close\n2024-01,1\n2024-02,2\n")["id"]
    api.run_job("series", {"file": series})
    submitted = {}
    for kind in CALCULATIONS:
        body = {"kind": kind, "input": example(kind) | SMALLER.get(kind, {}), "name": f"Prüfung: {kind}"}
        api.result(job_id := api.ok("POST", "/v1/jobs", json=body)["id"])
        submitted[job_id] = api.ok("GET", f"/v1/jobs/{job_id}/input?as=submitted")
    # Only a delivered callback is kept, so that nothing is sent when the directory is opened.
    body = {"kind": "series", "input": example("series"), "callback_url": callback_url}
    job_id = api.ok("POST", "/v1/jobs", json=body)["id"]
    until(lambda: api.job(job_id)["callback"]["status"] == "delivered")
    api.job(api.submit("series", {"file": series, "column": "open"}), wait=60)
    api.post(f"/v1/jobs/{api.submit('simulation', example('simulation', paths=10**9))}/cancel")
    jobs, files = (api.ok("GET", f"/v1/{name}?limit=1000")[name] for name in ("jobs", "files"))
    results = {
        job["id"]: api.get(f"/v1/jobs/{job['id']}/result") for job in jobs if job["status"] == "succeeded"
    }
    digests = {job_id: hashlib.sha256(reply.content).hexdigest() for job_id, reply in results.items()}
    unfinished = api.submit(
        "simulation", example("simulation", paths=3_000_000), headers={"Idempotency-Key": "kept"}
    )
    api.await_progress(unfinished, 0.4)
    return {
        "jobs": jobs,
        "files": files,
        "results": digests,
        "submitted": submitted,
        "unfinished": unfinished,
    }


def anonymous(member):
    """The scratch folder is only a cache, and holds paths of the machine that made it."""
    if "scratch" in Path(member.name).parts:
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Listener() as listener:
        listener.open()
        with Server(Path(folder, "data"), 1, callback_urls=listener.url, callback_secret=SECRET) as server:
            Path(folder, "contents.json").write_text(json.dumps(fill(server.api, listener.url)))
        with tarfile.open(Path(__file__).with_name(f"{sys.argv[1]}.tar.xz"), "x:xz") as archive:
            archive.add(folder, ".", filter=anonymous)
