"""Small requests that could hold up the service: `python -m benchmarks.small_requests`.

Each process of the service may take only `CAP` more bytes than it has when it is ready. The cap needs Linux.
"""

import io
import random
import time

import numpy as np
import psutil
import xlsxwriter

from benchmarks.measuring import MEGABYTE, describe_machine, in_turns, peak_megabytes, seconds, service
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.runtime.declaration import Context
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.validation import validate
from tests.asking import example, gbm

CAP = 10**9


def cap_memory(processes):
    for process in processes:
        limit = process.memory_info().data + CAP
        process.rlimit(psutil.RLIMIT_DATA, (limit, limit))


def upload(server, content):
    return server.api.ok("POST", "/v1/files", content=content)["id"]


def month(number):
    return f"{2000 + number // 12}-{number % 12 + 1:02d}"


def prices(columns, months):
    draw = random.Random(1)
    lines = [",".join(["Date", *(f"fund {n}" for n in range(columns))])]
    lines += [
        ",".join([month(m), *(f"{draw.uniform(90, 110):.2f}" for _ in range(columns))]) for m in range(months)
    ]
    return "\n".join(lines).encode()


def workbook(rows, stray=None):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        if stray:
            sheet.write(stray, "x")
    return content.getvalue()


def stray_cell(server):
    file = upload(server, workbook([["Date", "Close"], *([month(m), 100 + m] for m in range(24))], "Z900000"))

    def read():
        assert server.api.ok("POST", "/v1/series", json={"file": file})["values"] == list(range(100, 124))

    before = server.family()[0].memory_info().rss / MEGABYTE
    peak, taken = peak_megabytes(server.family()[:1], read)
    return f"{taken:.2f} s, and the process goes from {before:.0f} to {peak:.0f} MB (wanted: 3 s, 300 MB)"


def many_columns(server):
    file, start = upload(server, prices(5000, 24)), time.perf_counter()
    reply = server.api.post("/v1/series", json={"file": file})
    taken = time.perf_counter() - start
    assert (reply.status_code, reply.json()["detail"][:17]) == (422, "column: is needed"), reply.text
    return f"refused in {taken:.2f} s, with {len(reply.json()['detail'])} characters (wanted: 3 s)"


def many_funds(server):
    def estimate(count):
        file = upload(server, prices(count, 240))
        funds = {f"fund {n}": {"file": file, "column": f"fund {n}"} for n in range(count)}
        return lambda: server.api.ok("POST", "/v1/estimates/funds", json={"funds": funds})

    few, many = in_turns(estimate(12), estimate(120))
    return f"{many:.2f} s, which is {many / few:.1f} times as long as 12 funds (wanted: 12 times)"


def cancelling(server):
    days = np.datetime_as_string(np.datetime64("1800-01-01") + np.arange(140_000)).tolist()
    wide = b"".join(f"{day}{',1.5' * 100}\n".encode() for day in days)
    files = {"CSV": wide, "workbook": workbook([day, *[1.5] * 7] for day in days[:60_000])}
    small, waits = {"start": "2020-01", "values": [1, 2]}, []
    for kind, content in files.items():
        request, longest = {"file": upload(server, content), "column": "#2"}, 0
        for pause in (0.3, 1.0):
            job = server.api.submit("series", request)
            time.sleep(pause)
            assert server.api.job(job)["status"] == "running"
            server.api.ok("POST", f"/v1/jobs/{job}/cancel")
            longest = max(longest, seconds(lambda: server.api.run_job("series", small)))
        waits.append(f"{longest:.2f} s ({kind})")
    return f"the next job ends after at most {' and '.join(waits)} (wanted: 2 s)"


def critical_levels(server):
    request = example(
        "capital_critical_levels",
        volatilities=np.linspace(0.001, 0.5, 1000).tolist(),
        months_left=list(range(1, 801)),
    )

    def download():
        reply = server.api.post("/v1/capital/critical-levels", params={"format": "xlsx"}, json=request)
        assert reply.is_success, reply.text

    return f"{seconds(download):.2f} s (wanted: well within {Limits().max_direct_seconds:.0f} s)"


def volatile_savings_plan(server):
    request = example("weights_savings_plan", market=gbm(equity=(0.05, 1.0)))
    declared = CALCULATIONS["weights_savings_plan"]
    estimate = declared(validate(declared.request_type, request, Limits()), Context()).seconds
    taken = seconds(lambda: server.api.ok("POST", "/v1/weights/savings-plan", json=request))
    return f"{taken:.2f} s (wanted: within its estimate of {estimate:.2f} s)"


ROWS = {
    "A workbook with a stray cell at Z900000": stray_cell,
    "A CSV file of 5,000 columns, with no column named": many_columns,
    "120 funds from one file": many_funds,
    "Cancelling a job while it reads a file": cancelling,
    "800 × 1,000 critical levels as a workbook": critical_levels,
    "weights/savings-plan at a volatility of 100%": volatile_savings_plan,
}

if __name__ == "__main__":
    describe_machine()
    with service(workers=1) as server:
        cap_memory(server.family())
        for name, measure in ROWS.items():
            print(f"{name}: {measure(server)}", flush=True)
