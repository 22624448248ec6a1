"""Filtering 100,000 jobs over HTTP, beside the plain list: `python -m benchmarks.finding_jobs`."""

import json
import tempfile
import uuid
from functools import partial

from sqlalchemy import insert

from benchmarks.measuring import describe_machine, in_turns
from pensionguard.store.database import Database
from pensionguard.store.tables import jobs
from tests.data_centre import Postgres, postgres_programs
from tests.servers import Server

JOBS, START = 100_000, 1_767_225_600  # 2026-01-01
# Only the oldest jobs match, or none, so each filter has to look at all of them.
FILTERS = [
    ({"text": "TARIFF 17,"}, 1),
    ({"text": "no such name"}, 0),
    ({"kind": "series"}, 0),
    ({"status": "failed"}, 0),
    ({"until": "2026-01-01T00:09:00Z"}, 10),
    ({"text": "export-3.csv", "kind": "capital_book", "since": "2026-01-01T00:00:00Z"}, 1),
]


def row(number):
    """Of a job that has succeeded. Running so many would take an hour."""
    name, file, at = f"Tariff {number}, month end", f"export-{number}.csv", START + 60 * number
    return (
        {"id": uuid.uuid4().hex, "owner": "", "kind": "capital_book", "status": "succeeded", "progress": 1}
        | {"name": name, "file_names": json.dumps({uuid.uuid4().hex: file}), "summary": "An answer. " * 25}
        | {"search_text": f"{name}\x1f{file}".casefold()}
        | dict.fromkeys(["created_at", "started_at", "finished_at"], at)
        | dict.fromkeys(["size_class", "attempts", "epoch", "lease_until"], 0)
    )


def measure(title, url, folder):
    database = Database(url)
    database.migrate()
    with database.transaction(writes=True) as connection:
        connection.execute(insert(jobs), [row(number) for number in range(JOBS)])
    database.close()
    with Server(folder, 1, database_url=url) as server:
        ask = partial(server.api.ok, "GET", "/v1/jobs")
        for filters, count in FILTERS:
            assert len(ask(params=filters)["jobs"]) == count, filters
            taken, plain = in_turns(partial(ask, params=filters), ask, runs=7)
            print(f"{title}, {filters}: {1000 * taken:.0f} ms, {taken / plain:.1f} times the plain list")


if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        measure("SQLite", f"sqlite:///{scratch}/jobs.db", scratch)
        if postgres_programs():
            with Postgres() as postgres:
                measure("PostgreSQL", postgres.new_database(), scratch)
