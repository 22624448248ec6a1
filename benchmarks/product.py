"""A product under the law from 2027, beside NumPy: `python -m benchmarks.product [--full]`.

It times one product of 40 years, then 100 model savers as jobs, and then shows the workers' memory at two
numbers of paths. With `--full` the larger one is ten million.
"""

import sys
from functools import partial

import numpy as np

from benchmarks.measuring import describe_machine, in_turns, peak_megabytes, seconds, service
from benchmarks.numpy_product import numpy_product
from pensionguard.calculations.markets.sources import source_of
from pensionguard.calculations.products.plans import costs_of, plan_of
from pensionguard.runtime.context import Context
from pensionguard.schemas.certification_product import ProductRequest

KIND, PATHS, MULTIPLIER = "certification_product", 10_000, 3


def model_saver(age=27, contribution=150):
    plan = {"months": 12 * (67 - age), "start_age": age, "contribution": contribution, "guarantee_level": 0.8}
    return {
        "category": "guarantee",
        "plan": plan | {"allowances": {"start": "2027-01"}},
        "costs": {"capital_rate": 0.009, "acquisition_rate": 0.025, "acquisition_months": "term"},
        "strategy": {"type": "cppi", "multiplier": MULTIPLIER},
        "market": "euro-2026",
        "paths": PATHS,
        "seed": 1,
    }


def baseline(precision):
    request = ProductRequest.model_validate(model_saver())
    market = source_of(request.market, Context(), "market").market
    plan, costs = plan_of(request.plan, market.funds), costs_of(request.costs, market.funds)
    return numpy_product(market, plan, costs, MULTIPLIER, PATHS, request.seed, precision)


def check_agreement(reply, plain):
    """The two use different random numbers, so they differ by about 1.4 standard errors."""
    last, pairs = reply["periods"][-1], [(reply[name], plain[name]) for name in ("reduction_in_yield", "vev")]
    for name, (capital, _) in zip(
        ("unfavourable", "moderate", "favourable"), plain["periods"][480], strict=True
    ):
        pairs.append((last[name]["capital"], capital))
    for ours, theirs in pairs:
        assert abs(ours["value"] - theirs) <= 6 * ours["standard_error"] + 1e-6 * theirs, (ours, theirs)


def one_product(api):
    direct = partial(api.ok, "POST", "/v1/certification/product", json=model_saver())
    check_agreement(direct(), baseline(np.float64))
    ours, double, single = in_turns(
        direct, partial(baseline, np.float64), partial(baseline, np.float32), runs=9
    )
    print(f"40 years on {PATHS:,} paths, as a direct request: {1000 * ours:.0f} ms")
    print(f"  NumPy: {1000 * double:.0f} ms, which is {double / ours:.1f} times as long")
    print(f"  NumPy in single precision: {1000 * single:.0f} ms, {single / ours:.1f} times as long")


def tariff(api):
    savers = [model_saver(age, amount) for age in range(18, 58, 2) for amount in (10, 25, 50, 150, 570)]

    def run_all():
        for job in [api.submit(KIND, saver) for saver in savers]:
            assert api.result(job)["meets_all"]

    print(f"{len(savers)} model savers as jobs, with terms of 11 to 49 years: {seconds(run_all):.1f} s")


def main():
    describe_machine()
    with service() as server:
        one_product(server.api)
        server.api.run_job(KIND, model_saver())
        tariff(server.api)
        for paths in (100_000, 10_000_000 if "--full" in sys.argv else 1_000_000):
            run = partial(server.api.run_job, KIND, model_saver() | {"paths": paths})
            memory, taken = peak_megabytes(server.workers(), run)
            print(f"{paths:,} paths: {taken:.1f} s, and at most {memory:.0f} MB in a worker")


if __name__ == "__main__":
    main()
