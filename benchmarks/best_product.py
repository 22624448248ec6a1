"""The search for the best product: `python -m benchmarks.best_product [--full]`.

It times all four families on a 30-year plan against the README's study, and judges what they find without
the engine. `--full` adds other problems, and the study over many seeds. It fails if a target is missed.
"""

import statistics
import sys
from functools import partial

import numpy as np

from benchmarks.measuring import describe_machine, in_turns, peak_megabytes, service
from benchmarks.study import STUDY
from tests.core.product_search.plain import Plain

EXPECTATION, PROBABILITY = "max_shortfall_expectation", "max_shortfall_probability"
PLACES = {EXPECTATION: 1, PROBABILITY: 2}  # among the figures of `Plain.exact`
THIRTY_YEARS, LIMIT = Plain(), 0.002
OPTIMA = {"constant_mix": 2.232, "glide_path": 2.338, "funding_table": 2.401}  # by dynamic programming
OTHERS = {
    "10 years, the mean": (
        Plain(120, guarantee_level=0.9, capital_rate=0.01, risk_aversion=0),
        EXPECTATION,
        0.001,
    ),
    "15 years, a probability": (
        Plain(180, equity=(0.05, 0.22), bond=(0.02, 0.02), rate=0.01, risk_aversion=5),
        PROBABILITY,
        0.01,
    ),
    "20 years, a calm bond fund": (
        Plain(240, bond=(0.02, 0.01), rate=0.02, risk_aversion=1),
        EXPECTATION,
        0.0005,
    ),
    "40 years, high costs": (Plain(480, capital_rate=0.015, risk_aversion=3), EXPECTATION, 0.005),
}
SIMULATED_PATHS, SEEDS = 200_000, 60


def search(server, plain, name, limit, **more):
    return server.api.run_job("weights_product", plain.request(limits={name: limit}, **more))["results"]


def judged(equivalent, best, used):
    return f"{equivalent / best:.2%} of the optimum {best:.3f}, at {used:.1%} of the limit"


def speed(server):
    searching = partial(search, server, THIRTY_YEARS, EXPECTATION, LIMIT, seed=1)
    memory, _ = peak_megabytes(server.family(), searching)
    server.api.run_job("simulation", STUDY | {"paths": 200_000})
    ours, study = in_turns(searching, partial(server.api.run_job, "simulation", STUDY), runs=3)
    print(f"All four families: {ours:.1f} s, or {ours / study:.2f} runs of the study ({study:.1f} s)")
    print(f"  largest process: {memory:.0f} MB")
    return ours <= 3 * study and memory < 1000


def optimum(server, seed, simulate):
    results = search(server, THIRTY_YEARS, EXPECTATION, LIMIT, seed=seed, families=list(OPTIMA))
    strategies, met = [result["strategy"] for result in results], True
    simulated = THIRTY_YEARS.simulated(strategies, SIMULATED_PATHS, seed) if simulate else None
    for number, (family, best) in enumerate(OPTIMA.items()):
        equivalent, shortfall, _ = THIRTY_YEARS.exact(strategies[number])
        text = f"Seed {seed}, {family}: {judged(equivalent, best, shortfall / LIMIT)}"
        if simulated is not None:
            values = simulated[number]
            used = np.maximum(1 - values, 0).mean() / LIMIT
            text += f"\n  simulated: {judged(1 / np.mean(1 / values), best, used)}"
        print(text)
        met &= equivalent >= 0.99 * best and shortfall <= 1.08 * LIMIT
    return met


def other_problem(server, title, plain, name, limit):
    [result] = search(server, plain, name, limit, seed=1, families=["funding_table"])
    figures, best = plain.exact(result["strategy"]), plain.best_rule(limit, PLACES[name])
    used = figures[PLACES[name]] / limit
    print(f"{title}, funding_table: {judged(figures[0], best, used)}")
    return figures[0] >= 0.99 * best and used <= 1.08


def over_seeds(server):
    """Errors in units of the reported standard errors should have a mean of 0 and a deviation of 1."""
    plain, limit = Plain(60, guarantee_level=0.9), 0.002
    errors, misses, used, back_offs = [], [], [], 0
    for seed in range(SEEDS):
        for result in search(server, plain, EXPECTATION, limit, seed=seed, paths=5000):
            equivalent, shortfall, _ = plain.exact(result["strategy"])
            pairs = (
                (result["objective"], equivalent * plain.paid),
                (result["limits"][EXPECTATION]["figure"], shortfall),
            )
            errors.append([(given["value"] - true) / given["standard_error"] for given, true in pairs])
            misses.append((pairs[1][0]["value"] - limit) / pairs[1][0]["standard_error"])
            used.append(shortfall / limit)
            back_offs += result["back_offs"]
    means, deviations = np.mean(errors, axis=0), np.std(errors, axis=0)
    print(f"{SEEDS} seeds, four families, 5,000 paths; {back_offs} back-offs")
    for name, mean, deviation in zip(("objective", "shortfall"), means, deviations, strict=True):
        print(f"  {name}: errors of {mean:+.2f} ± {deviation:.2f} standard errors")
    print(f"  largest reported miss: {max(misses):.2f} standard errors")
    print(f"  true shortfall: median {statistics.median(used):.1%} of the limit, at most {max(used):.1%}")
    return max(misses) <= 2 and np.abs(means).max() < 0.4 and np.abs(deviations - 1).max() < 0.3


def main():
    describe_machine()
    with service() as server:
        met = [speed(server), optimum(server, 1, simulate=True)]
        if "--full" in sys.argv:
            met += [optimum(server, seed, simulate=False) for seed in range(2, 6)]
            met += [other_problem(server, title, *problem) for title, problem in OTHERS.items()]
            met.append(over_seeds(server))
    sys.exit(0 if all(met) else "A target was missed.")


if __name__ == "__main__":
    main()
