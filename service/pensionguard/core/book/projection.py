"""Takes a range of a book's contracts through a run of blocks, cohort by cohort."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import LANES, Flags, Floats, Integers
from pensionguard.core.book import linear
from pensionguard.core.book.capital_test import CapitalTest, Discounts, UnitAccounts
from pensionguard.core.book.portfolio import Cohort, Portfolio
from pensionguard.core.book.tally import TOP_UPS, Tally
from pensionguard.core.capital import CapitalRule
from pensionguard.core.engine.measures import Reads
from pensionguard.core.engine.precision import Run
from pensionguard.core.engine.projection import Projection
from pensionguard.core.markets.market import Block, Market

BLOCKS_AT_ONCE = 4
"""So many blocks are held in memory together, and share the work of setting up each cohort."""

_CONTRACTS_AT_ONCE = 1024  # The engine takes a row of months for each, and a row of lanes at maturity.

# Today's account as a combination of two units: its value, and the sum of its weighted holdings.
_ONES, _ZEROS = np.ones(LANES), np.zeros(LANES)
_TODAY = UnitAccounts(np.array([[_ONES, _ZEROS]]), np.array([[_ZEROS, _ONES]]), same_mix=False)


@dataclass(frozen=True)
class Pass:
    """A book on one market."""

    market: Market
    seed: int
    report_months: Integers
    """Ascending. They may begin with 0, and go on after the last maturity."""
    test: CapitalTest | None
    """None for the pass that gives the price. That has no report months, and discounts the top-ups."""
    hedging_rule: CapitalRule
    """Gives the critical value that a conditional hedge reads."""
    keeps_payouts: bool = False


def project_book(
    portfolio: Portfolio, places: range, run: Pass, blocks: Sequence[tuple[int, int]], paths: int
) -> Tally:
    """Each block is given by its number and its count of lanes. `paths` counts those of the whole pass."""
    size = Run(paths, float(portfolio.terms.sum()))
    tally = Tally(
        places, blocks, run.report_months, discounts=run.test is None, keeps_payouts=run.keeps_payouts
    )
    months = int(portfolio.terms[places.start : places.stop].max(initial=1))
    memory = [Block(run.market, months, run.seed) for _ in blocks[:BLOCKS_AT_ONCE]]
    cohorts: Iterable[_CohortRun] = (
        _CohortRun(cohort, run, size, tally) for cohort in portfolio.cohorts(places)
    )
    if len(blocks) > BLOCKS_AT_ONCE:  # Each is set up once, and serves every turn.
        cohorts = list(cohorts)
    for first in range(0, len(blocks), BLOCKS_AT_ONCE):
        filled = [block.fill(*given) for block, given in zip(memory, blocks[first:], strict=False)]
        for cohort in cohorts:
            check_cancelled()
            cohort.add(filled)
    return tally


class _CohortRun:
    """One cohort's way through the blocks. Each contract takes the linear path or the general one."""

    def __init__(self, cohort: Cohort, run: Pass, size: Run, tally: Tally) -> None:
        self._cohort, self._run, self._size, self._tally = cohort, run, size, tally
        reached = run.report_months[run.report_months <= cohort.term]
        self._has_today = bool(len(reached) and reached[0] == 0)
        self._later = slice(int(self._has_today), len(reached))
        """Which of the report months the engine reaches."""
        self._months = reached[self._later]
        self._in_force = cohort.product.in_force(self._months)
        self._discounts = run.test and Discounts(run.market, run.test, reached, cohort.term)
        self._general: tuple[bytes, list[tuple[Cohort, Projection, Floats]]] = b"", []
        """Which contracts last took the general path, and what was set up for them."""
        self._combinations: linear.Combinations | None = None
        if cohort.term == 0:
            return
        self._strategy = cohort.product.strategy_for(cohort.term)
        self._candidates = linear.may_be_linear(cohort, self._strategy)
        if self._candidates.any():
            combinations = linear.Combinations(cohort.part(self._candidates), self._strategy)
            contracts, units = combinations.coefficients.shape
            if contracts > units:  # Or else the units would be more work than the contracts.
                self._combinations = combinations
                self._unit_projections = combinations.projections(run.market, self._months, run.test)

    def add(self, blocks: Sequence[Block]) -> None:
        """Add the cohort's figures on these blocks to the tally."""
        cohort = self._cohort
        discounts = [self._discounts.on(block) for block in blocks] if self._discounts else []
        if self._has_today:
            self._add_today(blocks, np.array([each[0] for each in discounts]))
        if cohort.term == 0:
            for block in blocks:
                values = np.repeat(cohort.holdings.sum(axis=1, keepdims=True), LANES, axis=1)
                self._tally.settle(cohort, block, slice(None), values, cohort.guarantees)
            return
        is_linear = np.zeros(len(cohort), bool)
        if self._combinations:
            is_linear[self._candidates] = self._add_linear(self._combinations, blocks, discounts)
        if not is_linear.all():
            self._add_general(~is_linear, blocks)

    def _add_today(self, blocks: Sequence[Block], discounts: Floats) -> None:
        """`discounts` is by block. In all but odd scenario sets, today's curve is the same on every lane."""
        cohort, test = self._cohort, self._run.test
        assert test is not None
        sums = np.column_stack([cohort.holdings.sum(axis=1), (cohort.holdings * test.weights).sum(axis=1)])
        guarantees, all_in_force = cohort.guarantees[None], np.ones(1)
        totals = [self._tally.totals_on(block)[:1] for block in blocks]
        if (discounts == discounts[0, 0]).all():
            once = np.zeros_like(totals[0])
            test.add_combinations(_TODAY, sums, guarantees, discounts, all_in_force, once, lanes=1)
            for each in totals:
                each += once[:, :, :1]
        else:
            for each, own in zip(totals, discounts, strict=True):
                test.add_combinations(_TODAY, sums, guarantees, own[None], all_in_force, each, LANES)

    def _add_linear(
        self, combinations: linear.Combinations, blocks: Sequence[Block], discounts: list[Floats]
    ) -> Flags:
        """Add those of the candidates that are linear on these blocks, and tell which they are."""
        results = [combinations.run(self._unit_projections, block, len(self._months)) for block in blocks]
        finals = [final[:, : block.lanes] for block, (_, final) in zip(blocks, results, strict=True)]
        is_linear = combinations.stay_filled(np.hstack(finals))
        part = self._cohort.part(self._candidates).part(is_linear)
        coefficients = combinations.coefficients[is_linear]
        guarantees = part.guarantees_at(np.append(self._months, part.term))
        for number, (block, (units, final)) in enumerate(zip(blocks, results, strict=True)):
            if self._run.test and len(self._months):
                own, totals = discounts[number][self._later], self._tally.totals_on(block)[self._later]
                self._run.test.add_combinations(
                    units, coefficients, guarantees, own, self._in_force, totals, block.lanes
                )
            for first in range(0, len(part), _CONTRACTS_AT_ONCE):
                some = slice(first, first + _CONTRACTS_AT_ONCE)
                values = blocks[0].scratch("final values", len(coefficients[some]))
                linear.combine(coefficients[some], final, values)
                self._tally.settle(part, block, some, values, guarantees[-1, some])
        return is_linear

    def _add_general(self, chosen: Flags, blocks: Sequence[Block]) -> None:
        """Run each of the chosen contracts through the engine."""
        if self._general[0] != chosen.tobytes():
            cohort = self._cohort.part(chosen)
            firsts = range(0, len(cohort), _CONTRACTS_AT_ONCE)
            parts = [cohort.part(slice(first, first + _CONTRACTS_AT_ONCE)) for first in firsts]
            self._general = chosen.tobytes(), [self._set_up(part) for part in parts]
        for part, projection, final_guarantees in self._general[1]:
            for block in blocks:
                check_cancelled()
                sums = np.zeros((len(self._months), TOP_UPS, LANES))
                values = blocks[0].scratch("final values", len(part))
                for accounts in projection.run(block):
                    sums += accounts.reports[0, :, :TOP_UPS]
                    values[accounts.numbers] = accounts.final_value
                self._tally.totals_on(block)[self._later, :TOP_UPS] += sums * self._in_force[:, None, None]
                self._tally.settle(part, block, slice(None), values, final_guarantees)

    def _set_up(self, part: Cohort) -> tuple[Cohort, Projection, Floats]:
        run = self._run
        rule = run.test.rule if run.test and len(self._months) else None
        reads = Reads(self._months.tolist(), rule, summed=True, bakred=run.hedging_rule)
        projection = Projection(run.market, part.contracts(), [self._strategy], reads, self._size)
        return part, projection, part.final_guarantees
