"""What a job costs beyond the same request made directly: `python -m benchmarks.job_overhead`."""

from functools import partial

from benchmarks.measuring import describe_machine, in_turns, service
from benchmarks.study import STUDY
from pensionguard.runtime.catalogue import CALCULATIONS
from tests.asking import example

CASES = [
    ("one short step", "shortfall_lump_sum", example("shortfall_lump_sum"), 21),
    ("prepare, one chunk and finish", "certification_risk", example("certification_risk", paths=256), 11),
    ("the study on 600,000 paths", "simulation", STUDY | {"paths": 600_000}, 5),
]


def main():
    describe_machine()
    with service(max_direct_seconds=600) as server:
        for name, kind, request, runs in CASES:
            direct = partial(server.api.ok, "POST", f"/v1/{CALCULATIONS[kind].route}", json=request)
            job = partial(server.api.run_job, kind, request)
            in_turns(direct, job, job, runs=1)  # Each worker loads its kernels.
            directly, as_a_job = (1000 * each for each in in_turns(direct, job, runs=runs))
            print(f"{name}: {as_a_job:,.0f} ms as a job, {directly:,.0f} ms directly")


if __name__ == "__main__":
    main()
