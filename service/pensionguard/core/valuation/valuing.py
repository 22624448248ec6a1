"""Takes groups of contracts through all their runs, and adds up the present values."""

from dataclasses import dataclass, field

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Flags, Floats
from pensionguard.core.book.capital_test import TodaysTest
from pensionguard.core.book.portfolio import Cohort
from pensionguard.core.book.tally import CAPITAL
from pensionguard.core.engine.precision import Workload
from pensionguard.core.engine.projection import Run, project
from pensionguard.core.measures import present_values as figures
from pensionguard.core.measures.present_values import PresentValues, net_cost
from pensionguard.core.statistics.sampled import Sampled, add_sets
from pensionguard.core.valuation.groups import Group, Sampling, Scenarios
from pensionguard.core.valuation.runs import BookRun, Detail

TODAYS = ("contracts", "account_value", "capital", "guarantee")
"""The plain sums of a run."""
ROWS = ("account_value", "guarantee_price", "fee_income", "expenses")
"""The figures of each contract."""


@dataclass(frozen=True)
class Sums:
    """All that is kept of one run. Those of different groups add up."""

    todays: Floats
    """By product and entry of TODAYS. Without a breakdown, one product stands for all."""
    values: Sampled
    """By product, likewise, and by figure of `present_values`."""
    own_losses: Sampled
    """See `BookRun.by_contract`. For the first run: the net income of the contracts that bring any."""
    years: Sampled
    """By year and figure. Empty without a breakdown."""
    in_force: Floats
    """By year."""

    @classmethod
    def empty(cls, run: BookRun, slots: int) -> "Sums":
        products, years = 1, 0
        if run.detail is Detail.BREAKDOWN:
            products, years = len(run.book.products), max(-(-run.book.longest_term // MONTHS_PER_YEAR), 1)
        values, by_year = (np.zeros((count, _figures_of(run), 1 + slots)) for count in (products, years))
        return cls(np.zeros((products, len(TODAYS))), values, np.zeros(1 + slots), by_year, np.zeros(years))

    @property
    def net_cost(self) -> Sampled:
        return net_cost(self.values.sum(axis=0))


def _figures_of(run: BookRun) -> int:
    return figures.PROVIDERS_FIGURES if run.detail is Detail.NET_COST else figures.FIGURES


@dataclass
class Valuing:
    sampling: Sampling
    sums: dict[str, Sums] = field(default_factory=dict)
    rows: list[Floats] = field(default_factory=list)
    """For each group of a run with a breakdown: by contract and entry of ROWS."""

    def __post_init__(self) -> None:
        self._scenarios = Scenarios(self.sampling)
        months = sum(float(next(iter(runs.values())).book.terms.sum()) for runs in self.sampling.parts)
        self._workload = Workload(self.sampling.paths, months)

    def add(self, group: Group) -> None:
        runs, counts = self.sampling.parts[group.part], self.sampling.counts(group)
        markets = [id(run.market) for run in runs.values()]
        first: tuple[BookRun, Cohort, Floats] | None = None
        # Runs on one market follow each other, so that they share its blocks.
        for name, run in sorted(runs.items(), key=lambda named: markets.index(id(named[1].market))):
            if name not in self.sums:
                self.sums[name] = Sums.empty(run, self.sampling.slots)
            sums, cohort = self.sums[name], run.book.cohort(group.places)
            by_contract = self._present_values(group, run, cohort, first, sums)
            product = run.book.product_numbers[group.places.start] if run.detail is Detail.BREAKDOWN else 0
            add_sets(sums.values[product], by_contract.sum(axis=0), counts, group.first_slot)
            values, capital = cohort.holdings.sum(axis=1), self._capital(group, run, cohort)
            sums.todays[product] += len(cohort), values.sum(), capital, cohort.columns["guarantee"].sum()
            if run.by_contract:
                losses = (
                    net_cost(by_contract, 1) - net_cost(first[2], 1) if first else -net_cost(by_contract, 1)
                )
                add_sets(
                    sums.own_losses, losses[losses.sum(axis=1) > 0].sum(axis=0), counts, group.first_slot
                )
            if run.detail is Detail.BREAKDOWN:
                means = by_contract.sum(axis=2)[:, [figures.TOP_UPS, figures.INCOME, figures.EXPENSES]]
                self.rows.append(np.column_stack([values, means / self.sampling.paths]))
            first = first or (run, cohort, by_contract)

    def _present_values(
        self,
        group: Group,
        run: BookRun,
        cohort: Cohort,
        first: tuple[BookRun, Cohort, Floats] | None,
        sums: Sums,
    ) -> Floats:
        """By contract, figure and set. Contracts that the run does not touch keep those of the first run."""
        count, counts, by_year = _figures_of(run), self.sampling.counts(group), run.detail is Detail.BREAKDOWN
        if cohort.term == 0:
            due = figures.due_today(cohort.holdings.sum(axis=1), cohort.columns["guarantee"])[:, :count]
            if by_year:
                sums.years[0, :, 0] += due.sum(axis=0)
            return np.asarray(due[:, :, None] * counts)
        found, touched = np.empty((len(cohort), count, group.sets)), np.ones(len(cohort), bool)
        if first and first[0].market is run.market and first[2].shape[1] >= count and not by_year:
            found[:], touched = first[2][:, :count], _differ(cohort, first[1])
        if touched.any():
            contracts = (cohort if touched.all() else cohort.part(touched)).contracts()
            measure = PresentValues(contracts, group.sets, count, by_year)
            strategies = [cohort.product.strategy_for(cohort.term)]
            project(
                self._scenarios.of(group, run.market),
                Run(contracts, strategies, measure, workload=self._workload),
            )
            found[touched] = measure.by_contract()
            if by_year:
                in_force = measure.in_force()
                sums.in_force[: len(in_force)] += in_force
                add_sets(sums.years[: len(in_force)], measure.by_year(), counts, group.first_slot)
        return found

    def _capital(self, group: Group, run: BookRun, cohort: Cohort) -> float:
        """A model has one curve today, but the scenarios of a set may each have their own."""
        if run.rule is None:
            return 0.0
        test, numbers = (
            TodaysTest(run.market, run.rule, cohort),
            None if self.sampling.is_shared else range(1),
        )
        blocks = self._scenarios.of(group, run.market, numbers)
        by_path = np.concatenate([test.on(block)[CAPITAL, : block.lanes] for block in blocks])
        return float(by_path[0] + (by_path - by_path[0]).mean())


def _differ(cohort: Cohort, other: Cohort) -> Flags:
    """By contract: whether anything of it is different in the two."""

    def shared(each: Cohort) -> tuple[object, ...]:
        book = each.book
        return (
            each.term,
            each.product,
            book.mortality,
            book.first_month,
            book.allowance_month,
            set(each.columns),
        )

    if shared(cohort) != shared(other):
        return np.ones(len(cohort), bool)
    columns = [column != other.columns[name] for name, column in cohort.columns.items()]
    return np.asarray(np.any([(cohort.holdings != other.holdings).any(axis=1), *columns], axis=0))
