"""The baseline for the speed figures: Maurer and Schlag's 30-year study in vectorised NumPy, on one thread.

Five strategies meet the same scenarios and take the capital test in every month. Statistics are kept at
each year's end. Usage: python benchmarks/numpy_study.py [PATHS]
"""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

YEARS = 30
MONTHS = 12 * YEARS
DEFAULT_PATHS = 98_304
BATCH = 8192  # Enough paths to hide the cost of a call, and few enough to stay in the cache.

EQUITY_MEAN, EQUITY_DEVIATION, EQUITY_LOAD = 0.007967, 0.0558, 0.05  # means and deviations per month
BOND_MEAN, BOND_DEVIATION, BOND_LOAD = 0.005683, 0.0112, 0.03
KAPPA, THETA, SIGMA = 0.1494, 0.0539, 0.0511
EQUITY_WITH_BOND, EQUITY_WITH_RATE, BOND_WITH_RATE = 0.2051, 0.1417, -0.7009
QUANTILE, MINIMUM_CHARGE, HEDGE_TRIGGER = 2.33, 0.08, 1.75
LIFE_CYCLE = {0: 1.0, 120: 0.7, 180: 0.4, 240: 0.1}

STATISTICS = (
    "expected_return",
    "shortfall_probability",
    "shortfall_expectation",
    "capital_probability",
    "mean_capital",
)


@dataclass(frozen=True)
class Result:
    by_year: dict[str, Floats]
    """Each of `STATISTICS` at the ends of the years 1 to 30."""
    any_capital_probability: float


def discount_for_test(months_left: int, short_rate: Floats) -> Floats:
    """The CIR zero bond's price, to the power (n − 1)/n."""
    years, g = months_left / 12, math.hypot(KAPPA, math.sqrt(2) * SIGMA)
    grown = math.expm1(g * years)
    d = (g + KAPPA) * grown + 2 * g
    intercept = 2 * KAPPA * THETA / SIGMA**2 * math.log(2 * g * math.exp((g + KAPPA) * years / 2) / d)
    share = 1 - 1 / max(months_left, 1)
    return np.exp(share * intercept - share * 2 * grown / d * short_rate)


def scenarios(generator: np.random.Generator, paths: int) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Month by month: the growth of both funds, and the present value of the guarantee at the end."""
    correlations = np.eye(3)
    correlations[np.tril_indices(3, -1)] = EQUITY_WITH_BOND, EQUITY_WITH_RATE, BOND_WITH_RATE
    deviations = np.array([[EQUITY_DEVIATION], [BOND_DEVIATION], [SIGMA / math.sqrt(12)]])
    loadings = deviations * np.linalg.cholesky(correlations + np.tril(correlations, -1).T)
    state, rate, normals = np.full(paths, THETA), np.full(paths, THETA), np.empty((3, paths))
    for paid in range(1, MONTHS + 1):
        equity, bond, rate_shock = loadings @ generator.standard_normal(out=normals)
        state += KAPPA / 12 * (THETA - rate) + np.sqrt(rate) * rate_shock
        rate = np.maximum(state, 0)
        present_value = paid * discount_for_test(MONTHS - paid, rate)
        yield np.exp(equity + EQUITY_MEAN), np.exp(bond + BOND_MEAN), present_value


class Accounts:
    """One strategy's accounts on a batch of paths, into which 1 is paid each month."""

    def __init__(self, paths: int) -> None:
        self.equity, self.bond, self.value, self.critical = np.zeros((4, paths))
        self.triggered, self.ever_triggered = np.zeros((2, paths), bool)

    def pay(self, equity_weight: float | Floats) -> None:
        self.equity += equity_weight * (1 / (1 + EQUITY_LOAD))
        self.bond += (1 - equity_weight) * (1 / (1 + BOND_LOAD))

    def rebalance(self, equity_weight: float) -> None:
        self.bond += self.equity
        np.multiply(self.bond, equity_weight, out=self.equity)
        self.bond -= self.equity

    def close_month(self, equity_growth: Floats, bond_growth: Floats, present_value: Floats) -> None:
        self.equity *= equity_growth
        self.bond *= bond_growth
        np.add(self.equity, self.bond, out=self.value)
        critical = np.divide(self.equity, self.value, out=self.critical)
        critical *= QUANTILE * (EQUITY_DEVIATION - BOND_DEVIATION)
        critical += QUANTILE * BOND_DEVIATION
        np.exp(critical, out=critical)
        critical *= present_value
        self.ever_triggered |= np.less(self.value, critical, out=self.triggered)

    def sums(self, paid: int) -> tuple[float, ...]:
        """Of `STATISTICS`, over the paths."""
        multiple = self.value / paid
        losses = 1 - multiple[multiple < 1]
        charges = np.maximum(1 - self.value[self.triggered] / self.critical[self.triggered], MINIMUM_CHARGE)
        return multiple.sum() - len(multiple), len(losses), losses.sum(), len(charges), charges.sum()


class OneFund(Accounts):
    """Accounts that hold a single fund, so that their volatility never changes."""

    def __init__(self, paths: int, deviation: float, load: float) -> None:
        super().__init__(paths)
        self._bought, self._cover = 1 / (1 + load), math.exp(QUANTILE * deviation)

    def run_month(self, growth: Floats, present_value: Floats) -> None:
        self.value += self._bought
        self.value *= growth
        np.multiply(present_value, self._cover, out=self.critical)
        self.ever_triggered |= np.less(self.value, self.critical, out=self.triggered)


def study(paths: int, seed: int) -> dict[str, Result]:
    names = ("bonds", "stocks", "static", "life cycle", "conditional hedge")
    generator = np.random.Generator(np.random.SFC64(seed))
    sums, ever_triggered = np.zeros((len(names), YEARS, len(STATISTICS))), np.zeros(len(names))
    for first in range(0, paths, BATCH):
        size = min(BATCH, paths - first)
        bonds, stocks = OneFund(size, BOND_DEVIATION, BOND_LOAD), OneFund(size, EQUITY_DEVIATION, EQUITY_LOAD)
        mixed = static, life_cycle, hedge = Accounts(size), Accounts(size), Accounts(size)
        everyone = (bonds, stocks, *mixed)
        life_cycle_weight = LIFE_CYCLE[0]
        for k, (equity_growth, bond_growth, present_value) in enumerate(scenarios(generator, size)):
            life_cycle_weight = LIFE_CYCLE.get(k, life_cycle_weight)
            bonds.run_month(bond_growth, present_value)
            stocks.run_month(equity_growth, present_value)
            static.pay(0.75)
            static.rebalance(0.75)
            life_cycle.pay(life_cycle_weight)
            if k in LIFE_CYCLE:
                life_cycle.rebalance(life_cycle_weight)
            hedge.pay((hedge.value >= HEDGE_TRIGGER * hedge.critical).astype(float))
            for accounts in mixed:
                accounts.close_month(equity_growth, bond_growth, present_value)
            if k % 12 == 11:
                sums[:, k // 12] += [accounts.sums(k + 1) for accounts in everyone]
        ever_triggered += [accounts.ever_triggered.sum() for accounts in everyone]
    return {
        name: Result(dict(zip(STATISTICS, sums[s].T / paths, strict=True)), float(ever_triggered[s] / paths))
        for s, name in enumerate(names)
    }


def _timed(paths: int) -> tuple[dict[str, Result], float]:
    start = time.perf_counter()
    results = study(paths, seed=1)
    return results, time.perf_counter() - start


def seconds_per_path(paths: int = DEFAULT_PATHS) -> float:
    return _timed(paths)[1] / paths


def main(paths: int) -> None:
    results, seconds = _timed(paths)
    headings = ("return", "P(short)", "E(short)", "P(capital)", "E(capital)", "P(ever)")
    print(f"{'After 30 years':<18}" + "".join(f"{heading:>12}" for heading in headings))
    for name, result in results.items():
        figures = [
            *(result.by_year[statistic][-1] for statistic in STATISTICS),
            result.any_capital_probability,
        ]
        print(f"{name:<18}" + "".join(f"{figure:>12.3%}" for figure in figures))
    print(f"{paths:,} paths in {seconds:.2f} s: {seconds / paths / MONTHS * 1e9:.1f} ns per path and month")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_PATHS)
