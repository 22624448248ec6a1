"""A sweep of 1,000 rows over 46 years, and the simulation's memory: `python -m benchmarks.collective`.

Both sweeps start from the series' values and end with every row's statistics. Plain Python runs every
tenth row, and its time is scaled.
"""

import tracemalloc

import numpy as np

from benchmarks.measuring import MEGABYTE, describe_machine, in_turns, seconds
from pensionguard.calculations.collective.backtest import CollectiveSweep
from pensionguard.calculations.collective.simulation import CollectiveSimulation
from pensionguard.runtime.declaration import Context
from pensionguard.runtime.warm_up import warm_up
from tests.asking import calculate, example
from tests.core.collective import plain

SAMPLE = 10


def sweep():
    history = plain.random_history(seed=1, months=46 * 12)
    tenths = [n / 10 for n in range(1, 11)]
    vary = dict.fromkeys(["equity_target", "equity_speed", "declaration_speed"], tenths)
    request = history | {"years": [20], "vary": vary}

    def ours():
        return CollectiveSweep(CollectiveSweep.request_type.model_validate(request), Context()).finish({}, {})

    rows = ours().model_dump()["rows"][::SAMPLE]

    def baseline():
        return [plain.summary(history, row["strategy"], [20]) for row in rows]

    for row, expected in zip(rows, baseline(), strict=True):
        plain.assert_close(row, expected)
    fast, slow = in_turns(ours, baseline, runs=15)
    slow *= SAMPLE
    print(f"sweep: {1000 * fast:.0f} ms; plain Python {slow:.2f} s; {slow / fast:.1f} times as fast")


def simulation():
    calculate(CollectiveSimulation, example(CollectiveSimulation))
    for paths in (100_000, 500_000):
        request = example(CollectiveSimulation, paths=paths)
        given = CollectiveSimulation(CollectiveSimulation.request_type.model_validate(request), Context())
        prepared, merged = given.prepare(), {}

        def run(given=given, prepared=prepared, merged=merged):
            for number in range(given.chunks(prepared)):
                chunk = given.run_chunk(number, prepared)
                merged.update(given.merge(merged, chunk) if merged else chunk)

        tracemalloc.start()
        taken = seconds(run)
        peak = tracemalloc.get_traced_memory()[1] / MEGABYTE
        tracemalloc.stop()
        kept = np.sum([array.nbytes for array in merged.values()]) / MEGABYTE
        print(
            f"simulation of {paths:>9,} paths: at most {peak:.1f} MB allocated, {kept:.1f} MB of results; "
            f"{taken:.1f} s on one core while traced (estimate {given.seconds:.1f} s)"
        )


if __name__ == "__main__":
    describe_machine()
    warm_up()  # As the service does.
    sweep()
    simulation()
