"""The markets that the tests share, and short ways to run the engine."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from pensionguard.core.blocks import PRICE, Chunking
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.core.markets.cir import Cir
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund, Gbm
from pensionguard.core.markets.market import blocks_of
from pensionguard.core.plan import Costs
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.simulation import Study, Tally, simulate, summarise
from pensionguard.core.strategies.scheduled import Step, glide_path
from pensionguard.core.strategies.strategy import Mandate

GERMANY = Gbm(
    equity=Fund(0.007967 * 12, 0.0558 * math.sqrt(12)),
    bond=Fund(0.005683 * 12, 0.0112 * math.sqrt(12)),
    correlation=0.2051,
    rates=Cir(0.1494, 0.0539, 0.0511, 0.0539, equity_correlation=0.1417, bond_correlation=-0.7009),
)
"""Maurer and Schlag (2002), Tables 9-2 and 9-3."""
FLAT = replace(GERMANY, rates=Flat(0.03))
NO_COSTS, RULE = Costs(), BakredRule()

SIGMAS = 4
"""Standard errors allowed. Chance exceeds them once in 16,000 comparisons."""


def mandate(months, opening_equity=None):
    return Mandate(months, EQUITY_AND_BOND, opening_equity=opening_equity)


def mix(months, equity):
    return glide_path(mandate(months), [Step(0, equity)], "monthly")


def run(
    plan, strategies, paths, *, market=GERMANY, costs=NO_COSTS, reports=None, levels=(), seed=1, rule=RULE,
    price=False, chunked=False,
):  # fmt: skip
    reports = np.array(reports or [plan.months])
    study = Study(
        plan, costs, market.funds, strategies, reports, np.array(levels, float), rule, market.has_prices
    )
    chunking = Chunking(paths, 1e-4 if chunked else 1e-12, {PRICE: paths * price})

    def tally(chunk):
        blocks = blocks_of(market, plan.months, seed, chunking.blocks(chunk))
        pricing = blocks_of(market.risk_neutral(), plan.months, seed, chunking.blocks(chunk, PRICE))
        return simulate(study, blocks, pricing, paths)

    return summarise(study, reduce(Tally.merge, map(tally, range(chunking.chunks))), paths, paths * price)


ROWS = {
    "equity_growth": lambda block: block.growth[0],
    "bond_growth": lambda block: block.growth[1],
    "cash_growth": lambda block: block.cash_growth(),
    "short_rate": lambda block: block.factors[0, :-1],  # at the month's start
    "final_rate": lambda block: block.factors[0, 1:],  # at its end
    "zero_price": lambda block: block.bond_prices(block.months)[:-1],
    "test_discount": lambda block: block.bond_prices(block.months, exponent=RULE.discount_exponent)[1:],
    "log_prices": lambda block: block.log_prices[1:],
}


def scenario_rows(market, months, paths, *names, seed=1):
    """For each name in ROWS, an array of months by paths."""
    blocks = blocks_of(market, months, seed, Chunking(paths, 1e-12).blocks(0))
    rows = [np.stack([ROWS[name](block)[:, : block.lanes] for name in names]) for block in blocks]
    return np.concatenate(rows, axis=2)
