"""The guarantee study: strategies side by side on the same scenarios, folded into statistics."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import formula, lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.bounds import shortfall
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.precision import Workload
from pensionguard.core.engine.projection import Run, project
from pensionguard.core.engine.reads import Accounts, Figure, Reads
from pensionguard.core.funds import Funds
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.top_ups import DiscountedTopUps
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.rules.rule import Rule
from pensionguard.core.scratch import scratch
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.statistics.moments import Estimate, fold
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import any_lane, load, load_like, maximum, spread, store, where, width

# Per report month. The loss counts where there is any, and the capital on triggered paths or on the others.
_QUANTITIES = 5
_VALUE, _LOSS, _CAPITAL, _OTHER_CAPITAL, _EQUITY_SHARE = range(_QUANTITIES)
_EVENTS = (Figure.NEVER_TRIGGERED, Figure.SAFE_PURCHASES)  # per strategy
_TRIGGERED, _SWITCHED = range(len(_EVENTS))
_REPORTED = (Figure.VALUE, Figure.CAPITAL, Figure.TRIGGERED, Figure.EQUITY_SHARE)
_VALUE_ROW, _CAPITAL_ROW, _TRIGGERED_ROW, _EQUITY_ROW = range(len(_REPORTED))


@dataclass(frozen=True)
class Study:
    plan: Plan
    costs: Costs
    funds: Funds
    strategies: Sequence[Strategy]
    report_months: Integers
    """Ascending, without repeats."""
    quantile_levels: Floats
    rule: Rule
    has_prices: bool

    @property
    def histograms(self) -> int:
        """One for each strategy and report month; in a market with prices, as many again for real values."""
        nominal = len(self.strategies) * len(self.report_months) if len(self.quantile_levels) else 0
        return nominal * (1 + self.has_prices)


@dataclass(frozen=True)
class Tally:
    """All that is kept of the paths."""

    by_month: Floats
    """Moments by strategy, report month and quantity."""
    events: Integers
    """Counts of paths by strategy and event."""
    top_ups: Floats
    """Moments by strategy, from the paths under the pricing measure."""
    values: Histograms

    def merge(self, other: "Tally") -> "Tally":
        return Tally(
            moments.merge(self.by_month, other.by_month),
            self.events + other.events,
            moments.merge(self.top_ups, other.top_ups),
            self.values.merge(other.values),
        )


@dataclass(frozen=True)
class Horizon:
    month: int
    paid: float
    guarantee: float
    expected_value: Estimate
    expected_return: Estimate
    shortfall_probability: Estimate
    shortfall_expectation: Estimate
    mean_excess_loss: Estimate
    capital_probability: Estimate
    mean_capital: Estimate
    mean_conditional_capital: Estimate
    equity_share: Estimate
    value_quantiles: list[Estimate]
    real_value_quantiles: list[Estimate] | None


@dataclass(frozen=True)
class Outcome:
    horizons: list[Horizon]
    any_capital_probability: Estimate
    switch_probability: Estimate
    guarantee_price: Estimate | None


def simulate(study: Study, blocks: Iterable[Block], pricing_blocks: Iterable[Block], paths: int) -> Tally:
    """Run a part of a study of so many paths. The pricing blocks are under the pricing measure."""
    contracts, strategies = Contracts.of_plan(study.plan, study.costs, study.funds), study.strategies
    workload = Workload(paths, len(strategies) * study.plan.months)
    figures, pricing = _Statistics(study), DiscountedTopUps(study.plan, len(strategies))
    project(blocks, Run(contracts, strategies, figures, workload=workload))
    project(pricing_blocks, Run(contracts, strategies, pricing, workload=workload))
    return Tally(figures.by_month, figures.events, pricing.moments, figures.values.finish())


class _Statistics:
    """The measure of a study."""

    def __init__(self, study: Study) -> None:
        self._study, months = study, study.report_months
        self.reads = Reads(_EVENTS, tuple(months.tolist()), _REPORTED, study.rule)
        self._guarantees = study.plan.accrued_guarantee[months - 1]
        self.by_month = moments.no_moments(len(study.strategies), len(months), _QUANTITIES)
        self.events = np.zeros((len(study.strategies), 2), np.int64)
        self.values = HistogramBuilder(Scale.plain(study.histograms))

    def add(self, accounts: Accounts) -> None:
        study, strategies, lanes = self._study, accounts.numbers, accounts.block.lanes
        precision = accounts.reports.dtype.type
        sample = scratch("sample", precision=precision)
        sums = self.by_month[strategies], self.events[strategies]
        rows = tuple(map(accounts.state_row, _EVENTS))
        _fold(*sums, accounts.reports, accounts.states, rows, self._guarantees, sample, lanes)
        if study.histograms:
            first = strategies.start * len(study.report_months)
            self.values.add(first, accounts.reports, lanes, every=len(_REPORTED))
            if study.has_prices:
                real = scratch("real values", *accounts.reports.shape[:2], precision=precision)
                _deflate(accounts.reports, accounts.block.log_prices, study.report_months, real)
                self.values.add(study.histograms // 2 + first, real, lanes)


@lean_kernel
def _fold(
    by_month: Floats,
    events: Integers,
    reports: Floats,
    states: Floats,
    event_rows: tuple[int, ...],
    guarantees: Floats,
    sample: Floats,
    lanes: int,
) -> None:
    for strategy in range(len(reports)):
        triggered = switched = 0
        for lane in range(lanes):
            triggered += states[strategy, event_rows[_TRIGGERED], lane] == 0
            switched += states[strategy, event_rows[_SWITCHED], lane] > 0
        events[strategy, _TRIGGERED] += triggered
        events[strategy, _SWITCHED] += switched
        for place in range(len(guarantees)):
            for quantity in range(_QUANTITIES):
                if _take(sample, quantity, reports[strategy, place], guarantees[place]):
                    fold(by_month[strategy, place, quantity], sample, lanes)


@lean_kernel
def _deflate(reports: Floats, log_prices: Floats, months: Integers, real: Floats) -> None:
    """Fill `real` with the account values in today's money, by strategy and report month."""
    for place in range(len(months)):
        for lane in range(0, LANES, width(real)):
            deflator = exp(load_like(real, log_prices, months[place], lane, -1.0))
            for strategy in range(len(reports)):
                value = load(reports[strategy, place], _VALUE_ROW, lane)
                store(real[strategy], place, lane, value * deflator)


@formula
def _take(sample: Floats, quantity: int, report: Floats, guarantee: float) -> bool:
    """Fill the sample with a quantity, and with NaN where it does not count. Tell whether any lane counts."""
    if quantity in (_VALUE, _EQUITY_SHARE):
        row = _VALUE_ROW if quantity == _VALUE else _EQUITY_ROW
        for lane in range(0, LANES, width(sample)):
            store(sample, 0, lane, load(report, row, lane))
        return True
    largest = spread(sample, 0.0)
    for lane in range(0, LANES, width(sample)):
        if quantity == _LOSS:
            amount = shortfall(load(report, _VALUE_ROW, lane), guarantee)
        else:
            triggered = load(report, _TRIGGERED_ROW, lane)
            amount = load(report, _CAPITAL_ROW, lane) * (triggered if quantity == _CAPITAL else 1 - triggered)
        store(sample, 0, lane, where(amount > 0, amount, np.nan))
        largest = maximum(amount, largest)
    counts: bool = any_lane(largest > 0)
    return counts


def summarise(study: Study, tally: Tally, paths: int, pricing_paths: int) -> list[Outcome]:
    """The estimates for each strategy. Raises OverflowError if a path left the range of a double."""
    counted = (tally.by_month[:, :, _VALUE, 0] == paths).all() and (
        tally.top_ups[:, 0] == pricing_paths
    ).all()
    if not (counted and np.isfinite(tally.by_month).all()):
        raise OverflowError
    paid, guarantee = study.plan.paid.tolist(), study.plan.accrued_guarantee.tolist()

    def horizon(strategy: int, place: int, month: int) -> Horizon:
        value, loss, required, untriggered, equity_share = tally.by_month[strategy, place]
        unit, series = paid[month - 1], strategy * len(study.report_months) + place
        real_series, levels = study.histograms // 2 + series, study.quantile_levels
        return Horizon(
            month=month,
            paid=unit,
            guarantee=guarantee[month - 1],
            expected_value=moments.mean(value),
            expected_return=moments.mean(value).scaled(unit, offset=-1),
            shortfall_probability=moments.probability(paths, loss[0]),
            shortfall_expectation=moments.mean_over(paths, loss).scaled(unit),
            mean_excess_loss=moments.mean(loss).scaled(unit),
            capital_probability=moments.probability(paths, required[0]),
            mean_capital=moments.mean_over(paths, moments.merge(required, untriggered)).scaled(unit),
            mean_conditional_capital=moments.mean(required).scaled(unit),
            equity_share=moments.mean(equity_share),
            value_quantiles=tally.values.quantiles(series, levels),
            real_value_quantiles=tally.values.quantiles(real_series, levels) if study.has_prices else None,
        )

    return [
        Outcome(
            horizons=[horizon(strategy, *each) for each in enumerate(study.report_months.tolist())],
            any_capital_probability=moments.probability(paths, events[_TRIGGERED]),
            switch_probability=moments.probability(paths, events[_SWITCHED]),
            guarantee_price=moments.mean(tally.top_ups[strategy]) if pricing_paths else None,
        )
        for strategy, events in enumerate(tally.events)
    ]
