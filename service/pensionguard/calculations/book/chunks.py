"""How a book's projection is cut into chunks: ranges of contracts by ranges of blocks.

The cut follows from the sorted contracts and the request alone. So every sum is taken in the same order,
whatever the order of the file's rows and the number of workers.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.blocks import blocks_for
from pensionguard.core.book import linear
from pensionguard.core.book.portfolio import Portfolio, Product
from pensionguard.core.book.projection import BLOCKS_AT_ONCE, Pass
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.runtime import work_costs

# Long beside the cost of shipping a chunk and making its scenarios, and short for a job that waits its turn.
_SHORT_SECONDS, _LONG_SECONDS = 0.15, 0.7
_ENOUGH_CHUNKS = 24
_MOST_PAYOUTS = 2**24  # A chunk holds so many values for the contracts' quantiles: 134 MB.


@dataclass(frozen=True)
class Cut:
    ends: list[int]
    """Where each range of contracts ends."""
    blocks: int
    span: int
    """The number of blocks in a chunk."""
    seconds: float
    """An estimate of all the work on one core."""

    def chunks(self) -> Integers:
        """A row for each: its first contract, the one after its last, and the same for its blocks."""
        return np.array(
            [
                (first, end, block, min(block + self.span, self.blocks))
                for first, end in pairwise([0, *self.ends])
                for block in range(0, self.blocks, self.span)
            ]
        )


def chunk_seconds(all_seconds: float) -> float:
    return min(max(all_seconds / _ENOUGH_CHUNKS, _SHORT_SECONDS), _LONG_SECONDS)


def cut_into_chunks(portfolio: Portfolio, run: Pass) -> Cut:
    paths, blocks = run.paths, blocks_for(run.paths)
    costs = _seconds_per_block(portfolio, run)
    scenario_seconds = LANES * portfolio.longest_term * work_costs.BOOK_SCENARIO_MONTH
    block_seconds = float(costs.sum()) + scenario_seconds
    length = chunk_seconds(blocks * block_seconds)
    if run.keeps_payouts:  # A contract's quantiles need all its scenarios in one place.
        span = blocks
        length = max(length, 4 * blocks * scenario_seconds)  # Each chunk makes all the scenarios anew.
        costs = np.maximum(costs, length / span * paths / _MOST_PAYOUTS)
    else:
        span = min(BLOCKS_AT_ONCE * max(int(length / (BLOCKS_AT_ONCE * block_seconds)), 1), blocks)

    so_far = np.cumsum(costs)
    count = min(math.ceil(so_far[-1] * span / length), len(portfolio))
    ends = np.unique([*np.searchsorted(so_far, so_far[-1] * np.arange(1, count) / count) + 1, len(portfolio)])
    return Cut(ends.tolist(), blocks, span, blocks * (block_seconds + (len(ends) - 1) * scenario_seconds))


def month_seconds(portfolio: Portfolio) -> Floats:
    """By contract: what the engine takes for one month on one lane."""
    by_product = np.zeros(len(portfolio.products))
    for number, (product, strategy) in _typical_strategies(portfolio).items():
        # An account that is not rebalanced monthly carries each of its holdings through every month.
        assets = len({*np.flatnonzero(strategy.assets_bought), *portfolio.held_assets})
        steps = 1 if np.all(strategy.rebalances) else 1 + assets / 2
        by_product[number] = work_costs.CONTRACT_MONTH * (
            steps + product.lapses_react + product.guarantees_death / 2
        )
    return np.asarray(by_product[portfolio.product_numbers])


def _typical_strategies(portfolio: Portfolio) -> dict[int, tuple[Product, Strategy]]:
    """A product's strategy for its longest term is like that for any other, and building one takes time."""
    products, terms = portfolio.products, portfolio.terms_by_product()
    return {number: (products[number], products[number].strategy_for(terms[number][0])) for number in terms}


def _seconds_per_block(portfolio: Portfolio, run: Pass) -> Floats:
    """By contract."""
    terms, months = portfolio.terms, run.report_months
    reports = np.searchsorted(months[months > 0], terms, side="right")
    general = terms * month_seconds(portfolio) + reports * work_costs.CONTRACT_REPORT

    by_product = np.zeros((4, len(portfolio.products)))
    for number, (product, strategy) in _typical_strategies(portfolio).items():
        costs = 1 - product.costs.contribution_rate, product.costs.fixed_per_year / MONTHS_PER_YEAR
        by_product[:, number] = linear.suits(product, strategy), np.all(strategy.rebalances), *costs
    suits, rebalances, kept, fee = by_product[:, portfolio.product_numbers]
    lacking = np.maximum(fee - kept * portfolio.columns.get("contribution", 0.0), 0)
    # Fees may empty a small account in a bad scenario, and it then takes the general path.
    is_linear = (suits > 0) & (rebalances * portfolio.holdings.sum(axis=1) >= 2 * lacking * terms)
    combined = reports * np.where(rebalances, work_costs.SAME_MIX_REPORT, work_costs.OWN_MIX_REPORT)

    at_maturity = work_costs.CONTRACT_MATURITY + run.keeps_payouts * work_costs.CONTRACT_QUANTILES
    seconds = LANES * (np.where(is_linear, combined, general) + at_maturity)
    setting_up = work_costs.COHORT / min(blocks_for(run.paths), BLOCKS_AT_ONCE)
    seconds[portfolio.cohort_starts()] += setting_up + work_costs.COHORT_BLOCK
    return np.asarray(seconds)
