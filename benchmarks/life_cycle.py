"""A 40-year glide path on 50,000 paths, beside NumPy: `python -m benchmarks.life_cycle`."""

from functools import partial

import numpy as np

from benchmarks.measuring import describe_machine, in_turns, median_seconds, peak_megabytes, service
from benchmarks.numpy_vasicek import WORLD, months_of
from pensionguard.core.life_cycle.monthly_rule import best_on_simplex
from pensionguard.core.life_cycle.saver import default_income

PATHS, MONTHS, AVERSION = 50_000, 480, 5
PAYMENTS = default_income(25, np.arange(MONTHS) / 12) * 0.04 / 12
REQUEST = {"start_age": 25, "risk_aversion": AVERSION, "market": "world-1975-2004", "paths": PATHS, "seed": 1}


def grown(wealth, month, weights):
    return wealth * (weights[0] * month.equity + weights[1] * month.bond + (1 - sum(weights)) * month.cash)


def numpy_search(rng):
    """The published rule. Later payments are priced on a grid of rates, and interpolated."""
    stocks, bonds, rho, hedge = (
        WORLD.equity_volatility,
        WORLD.bond_volatility,
        WORLD.correlations,
        1 - AVERSION / 2,
    )
    v1 = np.array([WORLD.premium, bonds * WORLD.risk_price])
    v1 += hedge * WORLD.price_volatility * np.array([-stocks * rho[0, 2], bonds * rho[1, 2]])
    v2 = AVERSION / 2 * WORLD.rates.volatility * np.array([stocks * rho[0, 1], -bonds])
    covariance = np.outer([stocks, bonds], [stocks, bonds]) * [[1, -rho[0, 1]], [-rho[0, 1], 1]]
    intercept, slope = WORLD.coefficients(np.arange(1, MONTHS) / 12)
    grid = np.linspace(-0.15, 0.25, 201)
    prices, wealth, path = np.exp(intercept - slope * grid[:, None]), 0, []
    for k, month in enumerate(months_of(rng, MONTHS, PATHS)):
        wealth += PAYMENTS[k]
        left, position = MONTHS - k - 1, (month.rate - grid[0]) / (grid[1] - grid[0])
        tables = prices[:, :left] @ PAYMENTS[k + 1 :], prices[:, :left] @ (PAYMENTS[k + 1 :] * slope[:left])
        index = position.astype(np.intp)
        later, sensitivity = (table[index] + (position - index) * np.diff(table)[index] for table in tables)
        total = wealth + later
        own = wealth / total
        weighted = own * (total / month.prices_before) ** (1 - AVERSION)
        gain = v1 * weighted.mean() + v2 * (weighted * sensitivity / total).mean()
        path.append(best_on_simplex(gain, AVERSION * (weighted * own).mean() * covariance))
        wealth = grown(wealth, month, path[-1])
    return path


def numpy_optimum():
    """The search, and the certainty equivalent of its path on fresh paths."""
    rng, wealth = np.random.default_rng(1), 0
    for payment, weights, month in zip(
        PAYMENTS, numpy_search(rng), months_of(rng, MONTHS, PATHS), strict=True
    ):
        wealth = grown(wealth + payment, month, weights)
    return np.mean((wealth / month.prices) ** (1 - AVERSION)) ** (1 / (1 - AVERSION))


def main():
    describe_machine()
    print(f"NumPy's certainty equivalent: {numpy_optimum():,.0f}")
    with service() as server:
        for label, changes in (
            ("the same work", {"benchmarks": []}),
            ("with 7 benchmarks", {}),
            ("joint", {"rule": "joint"}),
        ):
            run = partial(server.api.run_job, "life_cycle", REQUEST | changes)
            equivalent = run()["certainty_equivalent"]["value"]
            memory, _ = peak_megabytes(server.family(), run)
            if label == "the same work":
                ours, baseline = in_turns(run, numpy_optimum, runs=3)
                timing = f"{ours:.1f} s; NumPy {baseline:.1f} s; {baseline / ours:.1f} times as fast"
            else:
                timing = f"{median_seconds(run, 3):.1f} s"
            print(f"{label}: {timing}; {memory:.0f} MB; certainty equivalent {equivalent:,.0f}")


if __name__ == "__main__":
    main()
