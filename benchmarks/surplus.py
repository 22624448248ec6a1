"""Our four frontiers beside skfolio's one, and time and memory at 500 assets.

python -m benchmarks.surplus
"""

from functools import partial

import numpy as np
import psutil
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk
from threadpoolctl import threadpool_limits

from benchmarks.measuring import MEGABYTE, describe_machine, median_seconds, peak_megabytes
from pensionguard.calculations.portfolios.surplus import Surplus
from tests.asking import calculate

POINTS = 50


def yearly_returns(assets):
    """A sample from three factors. Its last column serves as the liability."""
    rng = np.random.default_rng(assets)
    periods, columns = 4 * assets, assets + 1
    common = rng.normal(size=(periods, 3)) @ rng.normal(0.02, 0.05, (3, columns))
    own = rng.normal(size=(periods, columns)) * rng.uniform(0.05, 0.25, columns)
    return rng.uniform(0.02, 0.1, columns) + common + own


def request(returns, liability=False, **changes):
    means, volatilities = returns.mean(axis=0).tolist(), returns.std(axis=0, ddof=1).tolist()
    joint = np.corrcoef(returns.T)
    assets = [
        {"name": str(i), "expected_return": means[i], "volatility": volatilities[i]}
        | ({"liability_correlation": float(joint[-1, i])} if liability else {})
        for i in range(len(means) - 1)
    ]
    return {
        "assets": assets,
        "correlations": joint[:-1, :-1].tolist(),
        "liability": {"growth": 0.02, "volatility": 0.03} if liability else None,
        "max_shortfall_probability": 0.1,
        "frontier_points": POINTS,
    } | changes


def against_skfolio():
    returns = yearly_returns(50)
    ours = partial(calculate, Surplus, request(returns))
    model = MeanRisk(risk_measure=RiskMeasure.VARIANCE, efficient_frontier_size=POINTS)
    theirs = partial(model.fit, returns[:, :-1])
    with_liability = partial(calculate, Surplus, request(returns, liability=True))

    frontier, weights = ours()["frontiers"]["efficient"], theirs().weights_  # Also warms both up.
    least = (returns[:, :-1] @ weights[0]).std(ddof=1)
    print(
        f"50 assets, {POINTS} points; least volatility {frontier[0]['volatility']:.6f} (skfolio {least:.6f})"
    )
    baseline = median_seconds(theirs)
    print(f"  skfolio, one frontier: {1000 * baseline:.0f} ms")
    for name, work in (("four frontiers", ours), ("four frontiers with a liability", with_liability)):
        taken = median_seconds(work)
        print(f"  pensionguard, {name}: {1000 * taken:.0f} ms, {baseline / taken:.1f} times as fast")


def at_500_assets():
    returns, process = yearly_returns(500), psutil.Process()
    print(f"500 assets, four frontiers of {POINTS} points, from request to JSON")
    for name, changes in (
        ("assets alone", {}),
        ("with a liability", {"liability": True}),
        ("with a liability and short sales", {"liability": True, "short_sales": True}),
    ):
        work = partial(calculate, Surplus, request(returns, **changes))
        before = process.memory_info().rss / MEGABYTE
        peak, taken = peak_megabytes([process], work)
        print(f"  {name}: {taken:.2f} s, peak {peak:.0f} MB ({peak - before:.0f} MB above the start)")


if __name__ == "__main__":
    describe_machine()
    with threadpool_limits(1):  # As in the service.
        against_skfolio()
        at_500_assets()
