"""How a book's projection is cut into chunks: ranges of contracts by ranges of blocks.

The cut follows from the sorted contracts and the request alone. So every sum is taken in the same order,
whatever the order of the file's rows and the number of workers.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.blocks import blocks_for
from pensionguard.core.book import linear
from pensionguard.core.book.portfolio import Portfolio, assets_bought
from pensionguard.core.book.projection import BLOCKS_AT_ONCE, Pass

# As measured on one core with AVX2. The first five lines are per contract and lane.
_MONTH_SECONDS = 0.4e-9
_REPORT_SECONDS = 1.5e-9
_SAME_MIX_REPORT_SECONDS, _OWN_MIX_REPORT_SECONDS = 0.45e-9, 2.2e-9  # on the linear path
_MATURITY_SECONDS = 1e-9
_QUANTILE_SECONDS = 8e-9
_COHORT_SECONDS_PER_BLOCK = 5e-4
_SCENARIO_MONTH_SECONDS = 10e-9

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


def cut_into_chunks(portfolio: Portfolio, run: Pass, paths: int) -> Cut:
    blocks = blocks_for(paths)
    costs = _seconds_per_block(portfolio, run)
    scenario_seconds = LANES * int(portfolio.terms.max()) * _SCENARIO_MONTH_SECONDS
    block_seconds = float(costs.sum()) + scenario_seconds
    length = min(max(blocks * block_seconds / _ENOUGH_CHUNKS, _SHORT_SECONDS), _LONG_SECONDS)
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


def _seconds_per_block(portfolio: Portfolio, run: Pass) -> Floats:
    """By contract."""
    seconds = np.full(len(portfolio), LANES * (_MATURITY_SECONDS + run.keeps_payouts * _QUANTILE_SECONDS))
    # A product's strategy for its longest term is like that for any other, and building one takes time.
    lasts = np.flatnonzero(np.diff(portfolio.product_numbers, append=-1))
    longest = dict(zip(portfolio.product_numbers[lasts], portfolio.terms[lasts].tolist(), strict=True))
    strategies = {n: portfolio.products[n].strategy_for(term) for n, term in longest.items() if term}
    for cohort in portfolio.cohorts():
        seconds[cohort.places[0]] += _COHORT_SECONDS_PER_BLOCK
        if cohort.term == 0:
            continue
        strategy = strategies[portfolio.product_numbers[cohort.places[0]]]
        reports = np.count_nonzero((run.report_months > 0) & (run.report_months <= cohort.term))
        # An account that is not rebalanced monthly carries each of its holdings through every month.
        assets = np.count_nonzero(assets_bought(strategy) | cohort.holdings.any(axis=0))
        rebalances = np.all(strategy.rebalances)
        per_month = _MONTH_SECONDS * (1 if rebalances else 1 + assets / 2)
        general = cohort.term * per_month + reports * _REPORT_SECONDS
        combined = reports * (_SAME_MIX_REPORT_SECONDS if rebalances else _OWN_MIX_REPORT_SECONDS)
        # Fees may empty a small account in a bad scenario, and it then takes the general path.
        all_fees = -np.minimum(linear.net_payments(cohort)[:, 0], 0) * cohort.term
        is_linear = linear.may_be_linear(cohort, strategy) & (cohort.holdings.sum(axis=1) >= 2 * all_fees)
        seconds[cohort.places] += LANES * np.where(is_linear, combined, general)
    return seconds
