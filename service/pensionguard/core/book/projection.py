"""Takes a range of a book's contracts through a run of blocks, cohort by cohort."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import LANES, Flags, Integers
from pensionguard.core.book import linear
from pensionguard.core.book.capital_test import Combined, Discounts, TodaysTest, add_combinations
from pensionguard.core.book.portfolio import CONTRACTS_AT_ONCE, Cohort, Portfolio
from pensionguard.core.book.tally import NO_ROWS, TOP_UPS, Matured, Tally
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.precision import Workload
from pensionguard.core.engine.projection import Run, project
from pensionguard.core.engine.reads import Accounts, Figure, Reads
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.rules.rule import Rule
from pensionguard.core.scratch import scratch

BLOCKS_AT_ONCE = 4
"""So many blocks are held in memory together, and share the work of setting up each cohort."""


@dataclass(frozen=True)
class Pass:
    """One of a projection's named runs: the book on a market's shared scenarios."""

    market: Market
    seed: int
    paths: int
    report_months: Integers
    """Ascending. They may begin with 0, and go on after the last maturity."""
    rule: Rule | None = None
    """Report months need it."""
    discounted: bool = False
    """Whether the top-ups are discounted to today."""
    keeps_payouts: bool = False


def project_book(portfolio: Portfolio, places: range, run: Pass, blocks: Sequence[tuple[int, int]]) -> Tally:
    """Each block is given by its number and its count of lanes."""
    workload = Workload(run.paths, float(portfolio.terms.sum()))
    tally = Tally(
        places, blocks, run.report_months, discounted=run.discounted, keeps_payouts=run.keeps_payouts
    )
    months = int(portfolio.terms[places.start : places.stop].max(initial=1))
    memory = [Block(run.market, months, run.seed, with_inflation=False) for _ in blocks[:BLOCKS_AT_ONCE]]
    cohorts: Iterable[_CohortRun] = (
        _CohortRun(cohort, run, workload, tally) for cohort in portfolio.cohorts(places)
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

    def __init__(self, cohort: Cohort, run: Pass, workload: Workload, tally: Tally) -> None:
        self._cohort, self._run, self._workload, self._tally = cohort, run, workload, tally
        reached = run.report_months[run.report_months <= cohort.term]
        self._today = TodaysTest(run.market, run.rule, cohort) if run.rule and 0 in reached[:1] else None
        self._later = slice(int(self._today is not None), len(reached))
        """Which of the report months the engine reaches."""
        self._months = reached[self._later]
        dates = np.append(reached, cohort.term)
        self._guarantees, self._in_force = cohort.guarantees_at(dates).T, cohort.in_force_at(dates).T
        """By report month that it reaches, then at maturity, and by contract."""
        known = (
            self._later.start if cohort.product.lapses_react else len(reached)
        )  # The engine counts the rest.
        tally.counts[0, :known] += tally.paths * self._in_force[:known].sum(axis=1)
        tally.counts[1, :known] += tally.paths * (self._in_force * self._guarantees)[:known].sum(axis=1)

        self._general: tuple[bytes, list[Run]] = b"", []
        """Which contracts last took the general path, and what was set up for them."""
        self._combinations: linear.Combinations | None = None
        if cohort.term == 0:
            return
        self._strategy = cohort.product.strategy_for(cohort.term)
        self._candidates = linear.may_be_linear(cohort, self._strategy)
        if np.count_nonzero(self._candidates) > 1:
            part = cohort.part(self._candidates)
            combinations = linear.Combinations(part, self._strategy, self._months, run.rule)
            if len(part) > combinations.coefficients.shape[1]:  # Or else the units would be more work.
                self._combinations = combinations
                self._discounts = run.rule and Discounts(run.market, run.rule, self._months, cohort.term)

    def add(self, blocks: Sequence[Block]) -> None:
        """Add the cohort's figures on these blocks to the tally."""
        cohort = self._cohort
        for block in blocks:
            if self._today:
                self._tally.totals_on(block)[0, :TOP_UPS] += self._today.on(block)
            if cohort.term == 0:
                values = np.repeat(cohort.holdings.sum(axis=1, keepdims=True), LANES, axis=1)
                self._tally.settle(
                    block, 0, Matured(cohort.places, self._guarantees[-1], self._in_force[-1], values)
                )
        if cohort.term == 0:
            return
        is_linear = np.zeros(len(cohort), bool)
        if self._combinations:
            is_linear[self._candidates] = self._add_linear(self._combinations, blocks)
        if not is_linear.all():
            self._add_general(~is_linear, blocks)

    def _add_linear(self, combinations: linear.Combinations, blocks: Sequence[Block]) -> Flags:
        """Add those of the candidates that are linear on these blocks, and tell which they are."""
        results, cohort, rule = [combinations.on(block) for block in blocks], self._cohort, self._run.rule
        finals = [final[:, : block.lanes] for block, (_, final) in zip(blocks, results, strict=True)]
        is_linear = combinations.stay_filled(np.hstack(finals))
        chosen, coefficients = (
            np.flatnonzero(self._candidates)[is_linear],
            combinations.coefficients[is_linear],
        )
        guarantees, in_force = (
            np.ascontiguousarray(each[:, chosen]) for each in (self._guarantees, self._in_force)
        )
        accounts = Combined(coefficients, guarantees[self._later], in_force[self._later])
        for block, (units, final) in zip(blocks, results, strict=True):
            if rule and units and self._discounts:
                totals = self._tally.totals_on(block)[self._later]
                add_combinations(rule, units, accounts, self._discounts.on(block), totals, block.lanes)
            for first in range(0, len(chosen), CONTRACTS_AT_ONCE):
                some = slice(first, first + CONTRACTS_AT_ONCE)
                values = scratch("final values", len(chosen[some]))
                linear.combine(coefficients[some], final, values)
                matured = Matured(
                    cohort.places[chosen[some]], guarantees[-1, some], in_force[-1, some], values
                )
                self._tally.settle(block, cohort.term, matured)
        return is_linear

    def _add_general(self, chosen: Flags, blocks: Sequence[Block]) -> None:
        """Run each of the chosen contracts through the engine."""
        if self._general[0] != chosen.tobytes():
            cohort = self._cohort if chosen.all() else self._cohort.part(chosen)
            groups = [cohort]
            if self._strategy.assets_bought[cohort.book.funds.matching_bond]:
                pays = cohort.column("contribution") > 0  # Only the others may need double precision.
                groups = [cohort.part(pays), cohort.part(~pays)]
            self._general = chosen.tobytes(), [self._run_of(part) for each in groups for part in each.parts()]
        for run in self._general[1]:
            check_cancelled()
            project(blocks, run)

    def _run_of(self, part: Cohort) -> Run:
        contracts = part.contracts()
        totals = _Totals(part.places, contracts, self._run, self._later, self._tally)
        return Run(contracts, [self._strategy], totals, workload=self._workload)


class _Totals:
    """The measure of the general path. It adds to the tally."""

    def __init__(
        self, places: Integers, contracts: Contracts, run: Pass, reports: slice, tally: Tally
    ) -> None:
        self._term, self._reports, self._tally, savers = contracts.months, reports, tally, contracts.savers
        self._places, self._guarantees = places, contracts.guarantee[:, -1]
        self._in_force = savers.in_force[:, -1] * np.ones(len(places))
        self._reacting, self._at_death = savers.lapse_factors is not None, savers.guarantees_death
        deaths = (Figure.DEATH_TOP_UPS,) * self._at_death
        final = (Figure.VALUE, *(Figure.STAYING,) * self._reacting, *deaths)
        months = tuple(run.report_months[reports].tolist())
        tested, counts = (Figure.VALUE, Figure.CAPITAL, Figure.TRIGGERED), (Figure.IN_FORCE, Figure.GUARANTEE)
        reported = (*tested, *deaths, *counts * self._reacting) if months else ()
        self.reads = Reads(final, months, reported, run.rule, summed=True, discounted=run.discounted)

    def add(self, accounts: Accounts) -> None:
        block, tally = accounts.block, self._tally
        totals = tally.totals_on(block)
        staying, at_death = (
            accounts.final(figure) if figure in self.reads.final else NO_ROWS
            for figure in (Figure.STAYING, Figure.DEATH_TOP_UPS)
        )
        own = accounts.numbers
        places, guarantees, in_force = self._places[own], self._guarantees[own], self._in_force[own]
        tally.settle(
            block, self._term, Matured(places, guarantees, in_force, accounts.final(), staying, at_death)
        )
        if not self.reads.months:
            return
        totals[self._reports, :TOP_UPS] += accounts.reports[0, :, :TOP_UPS]
        if self._at_death:
            so_far = accounts.reported(Figure.DEATH_TOP_UPS)[0]
            totals[self._reports, TOP_UPS] += np.diff(so_far, axis=0, prepend=0)
            totals[tally.report_months.searchsorted(self._term), TOP_UPS] -= so_far[-1]
        if self._reacting:
            for counts, figure in zip(tally.counts, (Figure.IN_FORCE, Figure.GUARANTEE), strict=True):
                counts[self._reports] += accounts.reported(figure)[0, :, : block.lanes].sum(axis=1)
