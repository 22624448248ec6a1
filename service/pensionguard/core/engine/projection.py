"""Contracts projected on scenarios under strategies.

A study is one contract under several strategies, a book is many contracts under one, and a search is many
candidate strategies. All three are a `Run`, and `project` takes every run through its scenarios.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers, Precision
from pensionguard.core.engine import account
from pensionguard.core.engine.account import fill
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.layout import Layout
from pensionguard.core.engine.month import run_months
from pensionguard.core.engine.precision import LARGEST_SINGLE, Workload, precision_for
from pensionguard.core.engine.reads import FLOWS, Accounts, Figure, Measure, Reads
from pensionguard.core.engine.tables import Columns, Scenarios
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.scratch import scratch
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.core.vector.packs import any_lane, load, width

# A batch is large enough to make Python's share of the time small, and its memory is bounded.
_MOST_ACCOUNTS, _MOST_REPORTS = 128, 512
_NO_ROWS = {precision: np.zeros((0, LANES), precision) for precision in (np.float32, np.float64)}

_as_kernel_takes = partial(np.require, dtype=np.float64, requirements=["C", "W"])


class Run:
    """Every contract under every strategy, and the measures that fold the accounts."""

    def __init__(
        self,
        contracts: Contracts,
        strategies: Sequence[Strategy],
        *measures: Measure,
        workload: Workload | None = None,
    ) -> None:
        """Without a `workload`, it computes in double precision."""
        self._contracts, self._strategies, self._measures = contracts, strategies, measures
        self._reads = reads = Reads.of_all([measure.reads for measure in measures])
        # The small difference between the cost-free account and the real one must keep its digits.
        self._workload = None if reads.has(Figure.COST_FREE) else workload
        savers = contracts.savers
        columns = contracts.payments, contracts.net, contracts.guarantee
        self._columns = Columns(
            *map(_as_kernel_takes, (*columns, savers.in_force, savers.deaths, savers.lapses))
        )
        reports_each = 1 if reads.summed else max(len(reads.months), 1)
        self._batch = max(min(_MOST_ACCOUNTS, _MOST_REPORTS // reports_each), 1)
        self._market: Market | None = None
        self._layouts: dict[Precision, Layout] = {}
        self._precision: Precision = np.float64

    def _add(self, block: Block) -> None:
        """Hand the accounts to the measures in batches, in the order of their numbers."""
        assert self._contracts.months <= block.months
        if block.market is not self._market:
            self._market, self._layouts = block.market, {}
            self._precision = precision_for(self._workload, block.market, self._contracts, self._strategies)
        count = len(self._contracts) * len(self._strategies)
        for first in range(0, count, self._batch):
            numbers = slice(first, min(first + self._batch, count))
            states, reports = self._batch_on(block, numbers, self._precision)
            if self._precision is np.float32 and not _fits_single(states):
                states, reports = self._batch_on(block, numbers, np.float64)
            for measure in self._measures:
                measure.add(Accounts(block, numbers, states, reports, measure.reads, self._reads))

    def _batch_on(self, block: Block, numbers: slice, precision: Precision) -> tuple[Floats, Floats]:
        contracts, reads, size = self._contracts, self._reads, numbers.stop - numbers.start
        if precision not in self._layouts:
            self._layouts[precision] = Layout(block.market, contracts, self._strategies, reads, precision)
        layout = self._layouts[precision]
        tables, scenarios = layout.tables, self._scenarios(block, layout)
        states = scratch("states", size, account.HOLDINGS + tables.positions.shape[1], precision=precision)
        shape = 1 if reads.summed else size, len(reads.months), len(tables.reported)
        reports = scratch("reports", *shape, precision=precision)
        work = scratch("work", account.GROWTH + contracts.funds.assets, precision=precision)
        self._open(states, work, numbers.start, layout, scenarios)
        run_months(scenarios, self._columns, tables, numbers.start, states, reports, work)
        return states, reports

    def _scenarios(self, block: Block, layout: Layout) -> Scenarios:
        maturity, precision, reads = self._contracts.months, layout.precision, self._reads
        if layout.reads_cash:
            block.cash_growth()
        test_discounts, critical_discounts = (
            block.bond_prices(maturity, precision, rule.discount_exponent) if rule else _NO_ROWS[precision]
            for rule in (layout.test_rule, layout.critical_rule)
        )
        return Scenarios(
            block.growth,
            block.bond_prices(maturity, precision) if layout.reads_bond_prices else _NO_ROWS[precision],
            test_discounts,
            critical_discounts,
            block.cash_discounts() if reads.discounted and reads.has(*FLOWS) else _NO_ROWS[np.float64],
        )

    def _open(self, states: Floats, work: Floats, first: int, layout: Layout, scenarios: Scenarios) -> None:
        contracts, count = self._contracts, len(self._strategies)
        values = contracts.opening_value[np.arange(first, first + len(states)) // count]
        _open_with(values, states, layout.summing_rows, work)
        for place in range(min(count, len(states))):  # The accounts of one strategy at a time.
            own, (contract, number) = states[place::count], divmod(first + place, count)
            if layout.tables.steps["rebalances"][number, 0] or not values.any():
                continue
            chosen, strategy = slice(contract, contract + len(own)), self._strategies[number]
            if contracts.opening_holdings is not None:
                held = contracts.opening_holdings[chosen, :, None]
            else:
                guarantee, prices = contracts.guarantee[chosen, :1], scenarios.bond_prices[:1]
                held = strategy.opening_holdings(contracts.opening_value[chosen, None], guarantee, prices)
            # An asset that is in both baskets opens in the first.
            assets, positions = np.unique(np.concatenate(layout.baskets[number]), return_index=True)
            own[:, account.HOLDINGS + positions] = held[:, assets]


def project(blocks: Iterable[Block], *runs: Run) -> None:
    """Take each run through each block. A block may be longer than the contracts' term."""
    for block in blocks:
        for run in runs:
            run._add(block)


@lean_kernel
def _open_with(values: Floats, states: Floats, summing_rows: Integers, work: Floats) -> None:
    for number in range(len(states)):
        for row in summing_rows:
            fill(states[number], row, 0.0)
        for row in (account.VALUE, account.COST_FREE):
            fill(states[number], row, values[number])
        for row in (account.NEVER_TRIGGERED, account.STAYING):
            fill(states[number], row, 1.0)
    for row in (account.DISCOUNT, account.NEXT_DISCOUNT, account.ONE):
        fill(work, row, 1.0)


@lean_kernel
def _fits_single(states: Floats) -> bool:
    for number in range(len(states)):
        for lane in range(0, LANES, width(states)):
            if any_lane(~(load(states[number], account.VALUE, lane) < LARGEST_SINGLE)):
                return False
    return True
