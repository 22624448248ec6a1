"""The markets that the tests share, and short ways to run the engine."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from pensionguard.core.arrays import LANES
from pensionguard.core.blocks import Chunking
from pensionguard.core.capital import CapitalRule
from pensionguard.core.markets.cir import Cir
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund, Gbm
from pensionguard.core.markets.scenarios import Needs, Scenarios
from pensionguard.core.plan import Costs
from pensionguard.core.simulation import Study, Tally, simulate, summarise
from pensionguard.core.strategies.scheduled import Step, glide_path

GERMANY = Gbm(
    equity=Fund(0.007967 * 12, 0.0558 * math.sqrt(12)),
    bond=Fund(0.005683 * 12, 0.0112 * math.sqrt(12)),
    correlation=0.2051,
    rates=Cir(0.1494, 0.0539, 0.0511, 0.0539, equity_correlation=0.1417, bond_correlation=-0.7009),
)
"""Maurer and Schlag (2002), Tables 9-2 and 9-3."""
FLAT = replace(GERMANY, rates=Flat(0.03))
NO_COSTS, RULE = Costs(), CapitalRule()

SIGMAS = 4
"""Standard errors allowed. Chance exceeds them once in 16,000 comparisons."""


def mix(months, equity):
    return glide_path(months, [Step(0, equity)], "monthly")


def run(
    plan, strategies, paths, *, market=GERMANY, costs=NO_COSTS, reports=None, levels=(), seed=1, rule=RULE,
    price=False, chunked=False,
):  # fmt: skip
    reports = np.array(reports or [plan.months])
    study = Study(plan, costs, market, strategies, reports, np.array(levels, float), seed, rule, price)
    chunking = Chunking(paths, seconds_per_path=1e-4 if chunked else 1e-12)
    tallies = (simulate(study, chunking.blocks(chunk)) for chunk in range(chunking.chunks))
    return summarise(study, reduce(Tally.merge, tallies), paths)


def scenario_rows(market, months, paths, *names, seed=1):
    """For each name, an array of months by paths."""
    scenarios = Scenarios(market, months, seed, Needs(cash=True, zero_prices=True))
    blocks = map(scenarios.block, range(math.ceil(paths / LANES)))
    return np.concatenate([np.stack([block[name] for name in names]) for block in blocks], axis=2)[
        ..., :paths
    ]
