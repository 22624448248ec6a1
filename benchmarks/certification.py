"""Chance and risk over the five terms, beside NumPy: `python -m benchmarks.certification`."""

from functools import partial

import numpy as np

from benchmarks.measuring import describe_machine, in_turns, peak_megabytes, service
from benchmarks.numpy_vasicek import months_of

TERMS, BLOCK = (10, 12, 20, 30, 40), 10_000
REQUEST = {
    "plan": {"contribution": 100},
    "market": "world-1975-2004",
    "strategy": {"type": "constant_mix", "equity": 0.6},
}


def numpy_risk(paths):
    """A constant mix without costs needs only one pass for all terms, which the service does not exploit."""
    rng, kept = np.random.default_rng(1), {years: [] for years in TERMS}
    for _ in range(paths // BLOCK):
        value = real_payments = 0
        for k, month in enumerate(months_of(rng, 12 * max(TERMS), BLOCK), 1):
            value = (value + 100) * (0.6 * month.equity + 0.4 * month.bond)
            real_payments = real_payments + 100 / month.prices_before
            if k / 12 in kept:
                kept[k // 12].append((value, value / month.prices / real_payments, value / month.prices))
    figures = {}
    for years, blocks in kept.items():
        value, reward, real = np.hstack(blocks)
        worst = np.partition(value, paths // 5)[: paths // 5].mean()
        shares = (value >= 1200 * years).mean(), (reward >= 1).mean(), np.maximum(1 - reward, 0).mean()
        figures[years] = (
            value.mean(),
            worst,
            *shares,
            np.median(reward),
            *np.quantile(real, [0.05, 0.15, 0.5, 0.85]),
        )
    return figures


def main():
    describe_machine()
    with service() as server:
        server.api.run_job("certification_risk", REQUEST)
        for paths in (10_000, 1_000_000):
            run = partial(server.api.run_job, "certification_risk", REQUEST | {"paths": paths})
            memory, _ = peak_megabytes(server.workers(), run)
            sample = min(paths, 10 * BLOCK)
            ours, of_sample = in_turns(run, partial(numpy_risk, sample), runs=3)
            baseline = of_sample * paths / sample
            print(
                f"{paths:,} paths: {ours:.2f} s, {memory:.0f} MB; "
                f"NumPy {baseline:.2f} s; {baseline / ours:.1f} times as fast"
            )


if __name__ == "__main__":
    main()
