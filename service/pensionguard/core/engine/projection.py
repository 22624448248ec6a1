"""Contracts projected on scenarios under strategies.

A study is one contract under several strategies, a book is many contracts under one, and a search is many
candidate strategies. All three are a `Projection`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, Floats
from pensionguard.core.capital import CapitalRule, CrrRule
from pensionguard.core.engine import account, reports
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.layout import Layout
from pensionguard.core.engine.measures import Accounts, Measure, Reads, Tally_co
from pensionguard.core.engine.month import run_months
from pensionguard.core.engine.precision import LARGEST_SINGLE, Run, precision_for
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.core.vector.packs import any_lane, load, store, width

# A batch is large enough to make Python's share of the time small, and its memory is bounded.
_MOST_ACCOUNTS, _MOST_REPORTS = 128, 512


class Projection:
    """Every contract under every strategy, ready to run on any block of one market."""

    def __init__(
        self,
        market: Market,
        contracts: Contracts,
        strategies: Sequence[Strategy],
        reads: Reads,
        run: Run | None = None,
    ) -> None:
        """Without `run`, it computes in double precision."""
        self._market, self._contracts, self._strategies, self._reads = market, contracts, strategies, reads
        as_kernel_takes = partial(np.require, dtype=np.float64, requirements=["C", "W"])
        self._columns = (
            as_kernel_takes(contracts.payments),
            as_kernel_takes(contracts.net),
            as_kernel_takes(contracts.guarantee),
        )
        funds = contracts.funds
        # The small difference between the cost-free account and the real one must keep its digits.
        precision = precision_for(None if reads.cost_free else run, market, contracts, strategies)
        self._layout = Layout(market, contracts, strategies, reads, precision)
        self._reads_cash, self._reads_zero_bonds = map(self._layout.holds, (funds.cash, funds.zero_bonds))
        self._reads_prices = isinstance(reads.capital, CrrRule) or any(s.reads_prices for s in strategies)
        self._reads_discounts = (
            isinstance(reads.capital, CapitalRule)
            or reads.every_month
            or any(strategy.reads_critical for strategy in strategies)
        )
        self._opens_empty = not contracts.opening_value.any()
        reports_each = 1 if reads.summed else max(len(reads.months), 1)
        self._batch = max(min(_MOST_ACCOUNTS, _MOST_REPORTS // reports_each), 1)

    def run(self, block: Block) -> Iterator[Accounts]:
        """The accounts in batches, in the order of their numbers. The block may be longer than the term."""
        assert self._contracts.months <= block.months
        count = len(self._contracts) * len(self._strategies)
        for first in range(0, count, self._batch):
            numbers = slice(first, min(first + self._batch, count))
            accounts = self._run_batch(block, numbers, self._layout)
            if self._layout.precision is np.float32 and not _fits_single(accounts.states):
                accounts = self._run_batch(block, numbers, self._double_layout)
            yield accounts

    def final_values(self, block: Block) -> Floats:
        """By account and lane: the value at maturity, before any top-up."""
        return np.concatenate([accounts.final_value for accounts in self.run(block)])

    @cached_property
    def _double_layout(self) -> Layout:
        return Layout(self._market, self._contracts, self._strategies, self._reads, np.float64)

    def _run_batch(self, block: Block, numbers: slice, layout: Layout) -> Accounts:
        maturity, precision, size = self._contracts.months, layout.precision, numbers.stop - numbers.start
        if self._reads_cash:
            block.cash_growth()
        if self._reads_zero_bonds:
            block.zero_bond_growth(maturity)
        work = block.scratch("work", account.GROWTH + self._contracts.funds.assets, precision=precision)
        # Where the kernel reads no prices or discounts, any rows will do in their place.
        prices = block.maturity_prices(maturity, precision) if self._reads_prices else work
        discounts = block.test_discounts(maturity, precision) if self._reads_discounts else work
        rows = account.HOLDINGS + layout.positions.shape[1]
        states = block.scratch("states", size, rows, precision=precision)
        shape = 2 if self._reads.summed else size, len(self._reads.months), len(reports.FIGURES)
        noted = block.scratch("reports", *shape, precision=precision)
        self._open(states, numbers.start, prices[0])
        market = block.growth, prices, discounts
        tables = layout.assets, layout.steps, layout.positions, layout.weights, layout.parameters
        wanted = layout.measuring, layout.report_numbers
        run_months(*market, *self._columns, *tables, *wanted, numbers.start, states, noted, work)
        return Accounts(block, numbers, states, noted[:1] if self._reads.summed else noted)

    def _open(self, states: Floats, first: int, price: Floats) -> None:
        """`price` is today's price of a zero bond that is due at maturity."""
        contracts, count = self._contracts, len(self._strategies)
        _empty(states)
        if self._opens_empty:
            return
        for place in range(min(count, len(states))):  # The accounts of one strategy at a time.
            own, (contract, number) = states[place::count], divmod(first + place, count)
            chosen = slice(contract, contract + len(own))
            strategy, value = self._strategies[number], contracts.opening_value[chosen, None]
            own[:, account.VALUE] = own[:, account.COST_FREE] = value
            if self._layout.steps["rebalances"][number, 0]:
                continue
            if contracts.opening_holdings is not None:
                held = contracts.opening_holdings[chosen, :, None]
            else:
                held = strategy.opening_holdings(value, contracts.guarantee[chosen, :1] * price)
            # An asset that is in both baskets opens in the first.
            assets, positions = np.unique(np.concatenate(self._layout.baskets[number]), return_index=True)
            own[:, account.HOLDINGS + positions] = held[:, assets]


@lean_kernel
def _empty(states: Floats) -> None:
    for number in range(len(states)):
        for row in range(states.shape[1]):
            for lane in range(0, LANES, width(states)):
                store(states[number], row, lane, 1.0 if row == account.NEVER_TRIGGERED else 0.0)


@lean_kernel
def _fits_single(states: Floats) -> bool:
    for number in range(len(states)):
        for lane in range(0, LANES, width(states)):
            if any_lane(~(load(states[number], account.VALUE, lane) < LARGEST_SINGLE)):
                return False
    return True


def project(
    blocks: Iterable[Block],
    contracts: Contracts,
    strategies: Sequence[Strategy],
    measure: Measure[Tally_co],
    run: Run | None = None,
) -> Tally_co:
    """Run every contract under every strategy on every block, and let the measure fold the accounts."""
    projection = None
    for block in blocks:
        projection = projection or Projection(block.market, contracts, strategies, measure.reads, run)
        for accounts in projection.run(block):
            measure.add(accounts)
    return measure.tally()
