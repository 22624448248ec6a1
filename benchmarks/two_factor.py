"""The two-factor market beside QuantLib's path generator, and beside the papers' market.

`python -m benchmarks.two_factor`. All work runs on one core.
It needs QuantLib: `pip install '.[benchmarks]'`.
"""

import json
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import QuantLib

from benchmarks.measuring import describe_machine
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.runtime.declaration import EXAMPLES, Context
from pensionguard.runtime.running import run_here
from pensionguard.schemas.two_factor import EURO_2026

MONTHS, SCENARIOS, QUANTLIB_PATHS, STUDY_PATHS, PAIRS = 480, 100_000, 10_000, 500_000, 5
STUDY = json.loads((EXAMPLES / "jobs" / "study.json").read_bytes())["input"]
WITHOUT_INFLATION = EURO_2026.model_dump() | {"inflation": None}


def calculate(kind, request, paths):
    declared = CALCULATIONS[kind]
    with ThreadPoolExecutor(1) as pool:
        run_here(declared(declared.request_type.model_validate(request | {"paths": paths}), Context()), pool)


def quantlib_paths(paths):
    """Only the two factors: no funds and no statistics, and the paths are not even read."""
    rates = EURO_2026.rates
    (a, b), (sigma, eta) = rates.speeds, rates.volatilities
    uniform = QuantLib.UniformRandomSequenceGenerator(2 * MONTHS, QuantLib.UniformRandomGenerator(1))
    generator = QuantLib.GaussianMultiPathGenerator(
        QuantLib.G2Process(a, sigma, b, eta, rates.correlation),
        QuantLib.TimeGrid(MONTHS / 12, MONTHS),
        QuantLib.GaussianRandomSequenceGenerator(uniform),
    )
    for _ in range(paths):
        generator.next()


def seconds_per_path(work, paths):
    """Of the processor's time."""
    start = time.process_time()
    work(paths)
    return (time.process_time() - start) / paths


def compare(first, first_paths, second, second_paths):
    """The median seconds per path of each, and the median of their ratio. They take turns."""
    first(first_paths // 4), second(second_paths // 4)  # This compiles the kernels.
    pairs = [
        (seconds_per_path(first, first_paths), seconds_per_path(second, second_paths)) for _ in range(PAIRS)
    ]
    return *map(statistics.median, zip(*pairs, strict=True)), statistics.median(a / b for a, b in pairs)


def against_quantlib():
    for name, market in (("two funds", WITHOUT_INFLATION), ("two funds and inflation", "euro-2026")):
        request = {"market": market, "months": MONTHS, "seed": 1, "file_format": None}
        theirs, ours, ratio = compare(
            quantlib_paths, QUANTLIB_PATHS, partial(calculate, "scenarios", request), SCENARIOS
        )
        print(
            f"{SCENARIOS:,} scenarios of {MONTHS} months, {name}, yearly statistics: "
            f"{ours * SCENARIOS:.2f} s; QuantLib {QuantLib.__version__} {theirs * SCENARIOS:.1f} s; "
            f"{ratio:.0f} times as fast (target: 20)"
        )


def against_the_papers_market():
    euro, germany = (
        partial(calculate, "simulation", STUDY | {"market": name})
        for name in ("euro-2026", "germany-1973-2001")
    )
    ours, theirs, ratio = compare(euro, STUDY_PATHS, germany, STUDY_PATHS)
    print(
        f"The five-strategy study on {STUDY_PATHS:,} paths: euro-2026 {ours * STUDY_PATHS:.2f} s; "
        f"germany-1973-2001 {theirs * STUDY_PATHS:.2f} s; {ratio:.2f} times as long (target: at most 1.5)"
    )


if __name__ == "__main__":
    describe_machine()
    against_the_papers_market()
    against_quantlib()
