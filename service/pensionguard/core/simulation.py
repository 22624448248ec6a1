"""The guarantee study: strategies side by side on the same scenarios, folded into statistics."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import formula, lean_kernel
from pensionguard.core import capital
from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.capital import CapitalRule
from pensionguard.core.engine.account import NEVER_TRIGGERED, SAFE_PURCHASES
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.measures import Accounts, Reads
from pensionguard.core.engine.precision import Run
from pensionguard.core.engine.projection import project
from pensionguard.core.engine.reports import FIGURES
from pensionguard.core.funds import Funds
from pensionguard.core.guarantee_price import DiscountedTopUps
from pensionguard.core.markets.market import Block
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.statistics.moments import Estimate, fold
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import any_lane, load, load_like, maximum, spread, store, where, width

_VALUE, _LOSS, _CAPITAL, _EQUITY_SHARE = range(4)  # per report month; loss and capital where there is any
_TRIGGERED, _SWITCHED = range(2)  # per strategy
_VALUE_ROW, _CAPITAL_ROW, _EQUITY_ROW = map(FIGURES.index, ("value", "capital", "equity_share"))


@dataclass(frozen=True)
class Study:
    plan: Plan
    costs: Costs
    funds: Funds
    strategies: Sequence[Strategy]
    report_months: Integers
    """Ascending, without repeats."""
    quantile_levels: Floats
    rule: CapitalRule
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
    run = Run(paths, len(strategies) * study.plan.months)
    by_month, events, values = project(blocks, contracts, strategies, _Statistics(study), run)
    pricing = DiscountedTopUps(study.plan, len(strategies), study.rule)
    return Tally(by_month, events, project(pricing_blocks, contracts, strategies, pricing, run), values)


class _Statistics:
    """The measure of a study."""

    def __init__(self, study: Study) -> None:
        self._study, months = study, study.report_months
        self.reads = Reads(months.tolist(), study.rule, every_month=True, equity_share=True)
        self._guarantees = study.plan.accrued_guarantee[months - 1]
        self._by_month = moments.no_moments(len(study.strategies), len(months), 4)
        self._events = np.zeros((len(study.strategies), 2), np.int64)
        self._values = HistogramBuilder(Scale.plain(study.histograms))

    def add(self, accounts: Accounts) -> None:
        study, strategies, lanes = self._study, accounts.numbers, accounts.block.lanes
        precision = accounts.reports.dtype.type
        sample = accounts.block.scratch("sample", precision=precision)
        sums = self._by_month[strategies], self._events[strategies]
        _fold(*sums, accounts.reports, accounts.states, self._guarantees, sample, lanes)
        if study.histograms:
            first = strategies.start * len(study.report_months)
            self._values.add(first, accounts.reports, lanes, every=len(FIGURES))
            if study.has_prices:
                real = accounts.block.scratch("real values", *accounts.reports.shape[:2], precision=precision)
                _deflate(accounts.reports, accounts.block.log_prices, study.report_months, real)
                self._values.add(study.histograms // 2 + first, real, lanes)

    def tally(self) -> tuple[Floats, Integers, Histograms]:
        return self._by_month, self._events, self._values.finish()


@lean_kernel
def _fold(
    by_month: Floats,
    events: Integers,
    reports: Floats,
    states: Floats,
    guarantees: Floats,
    sample: Floats,
    lanes: int,
) -> None:
    for strategy in range(len(reports)):
        triggered = switched = 0
        for lane in range(lanes):
            triggered += states[strategy, NEVER_TRIGGERED, lane] == 0
            switched += states[strategy, SAFE_PURCHASES, lane] > 0
        events[strategy, _TRIGGERED] += triggered
        events[strategy, _SWITCHED] += switched
        for place in range(len(guarantees)):
            for quantity in range(4):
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
            amount = capital.shortfall(load(report, _VALUE_ROW, lane), guarantee)
        else:
            amount = load(report, _CAPITAL_ROW, lane)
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
        value, loss, required, equity_share = tally.by_month[strategy, place]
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
            mean_capital=moments.mean_over(paths, required).scaled(unit),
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
