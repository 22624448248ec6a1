"""The guarantee study: strategies side by side on the same scenarios, folded into statistics."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.accounts import Contract, Ledger, Strategy
from pensionguard.core.arrays import LANES, Floats, Integers, Records, zero_records
from pensionguard.core.capital import JUST_BELOW, CapitalRule
from pensionguard.core.markets.scenarios import Market, Needs, Scenarios
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms
from pensionguard.core.statistics.moments import SAMPLE, Estimate, fold
from pensionguard.core.vector_math import select

_VALUE, _LOSS, _CAPITAL, _EQUITY_SHARE = range(4)  # per report month; loss and capital where there is any
_CHARGED, _SWITCHED, _TOP_UP = range(3)  # per strategy


@dataclass(frozen=True)
class Study:
    plan: Plan
    costs: Costs
    market: Market
    strategies: Sequence[Strategy]
    report_months: Integers
    """Ascending, without repeats."""
    quantile_levels: Floats
    seed: int
    rule: CapitalRule
    price_guarantee: bool = False

    @property
    def histograms(self) -> int:
        """One for each strategy and report month; in a market with prices, as many again for real values."""
        nominal = len(self.strategies) * len(self.report_months) if len(self.quantile_levels) else 0
        return nominal * (1 + self.market.has_prices)


@dataclass(frozen=True)
class Tally:
    """All that is kept of the paths."""

    by_month: Floats
    """Moments by strategy, report month and quantity."""
    by_strategy: Floats
    values: Histograms

    def merge(self, other: "Tally") -> "Tally":
        return Tally(
            moments.merge(self.by_month, other.by_month),
            moments.merge(self.by_strategy, other.by_strategy),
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


def simulate(study: Study, blocks: Iterable[tuple[int, int]]) -> Tally:
    """Run the given blocks, each a number and a count of lanes."""
    plan, reports = study.plan, study.report_months
    needs = Needs.of(strategy.needs for strategy in study.strategies)
    scenarios = Scenarios(study.market, plan.months, study.seed, needs)
    contract = Contract.of(plan, study.costs, study.market, study.rule, reports)
    pricer = _Pricer(study, needs) if study.price_guarantee else None
    ledger, sample = Ledger(len(reports)), zero_records(1, SAMPLE)
    guarantees = (plan.accrued_guarantee[reports - 1], plan.maturity_guarantee[reports - 1])
    minimum_charge, account_values = study.rule.minimum_charge, ledger.reports["value"]

    by_month = moments.no_moments(len(study.strategies), len(reports), 4)
    by_strategy = moments.no_moments(len(study.strategies), 3)
    values, with_real = HistogramBuilder(study.histograms), study.histograms and study.market.has_prices
    for number, lanes in blocks:
        block = scenarios.block(number)
        deflators = np.exp(-block["log_prices"][reports - 1]) if with_real else None
        for s, strategy in enumerate(study.strategies):
            strategy.run(contract, block, ledger)
            _fold_reports(by_month[s], ledger.reports, sample, lanes, *guarantees, minimum_charge)
            _fold_events(by_strategy[s], ledger.accounts, sample, lanes)
            if study.histograms:
                values.add(s * len(reports), account_values, lanes)
            if deflators is not None:
                values.add(study.histograms // 2 + s * len(reports), account_values * deflators, lanes)
        if pricer:
            pricer.add(by_strategy, number, lanes)
    return Tally(by_month, by_strategy, values.finish())


class _Pricer:
    """Runs the strategies once more under the pricing measure, and discounts what the guarantor pays."""

    def __init__(self, study: Study, needs: Needs) -> None:
        market, months = study.market.risk_neutral(), study.plan.months
        self._strategies = study.strategies
        self._scenarios = Scenarios(market, months, study.seed, needs | Needs(cash=True))
        self._contract = Contract.of(study.plan, study.costs, market, study.rule, np.array([months]))
        self._guarantee = study.plan.maturity_guarantee[-1]
        self._ledger, self._sample = Ledger(1), zero_records(1, SAMPLE)

    def add(self, by_strategy: Floats, number: int, lanes: int) -> None:
        block = self._scenarios.block(number)
        with np.errstate(over="ignore"):  # Cash that outgrows a double discounts to nothing.
            cash = block["cash_growth"].prod(axis=0)
        for s, strategy in enumerate(self._strategies):
            strategy.run(self._contract, block, self._ledger)
            value = self._ledger.reports["value"][0]
            top_up = np.where(value >= self._guarantee * JUST_BELOW, 0.0, self._guarantee - value)
            self._sample["values"] = top_up / cash
            fold(by_strategy[s, _TOP_UP], self._sample[0], lanes)


@kernel
def _fold_reports(
    by_month: Floats,
    reports: Records,
    samples: Records,
    lanes: int,
    accrued_guarantees: Floats,
    maturity_guarantees: Floats,
    minimum_charge: float,
) -> None:
    sample = samples[0]
    for h in range(len(reports)):
        report, accrued, at_maturity = reports[h], accrued_guarantees[h], maturity_guarantees[h]
        for lane in range(LANES):
            sample.values[lane] = report.value[lane]
        fold(by_month[h, _VALUE], sample, lanes)
        for lane in range(LANES):
            value = report.value[lane]
            sample.values[lane] = select(value < accrued * JUST_BELOW, accrued - value, np.nan)
        fold(by_month[h, _LOSS], sample, lanes)
        for lane in range(LANES):
            value, critical = report.value[lane], report.critical_value[lane]
            gap = 1 - value / critical
            capital = at_maturity * select(gap > minimum_charge, gap, minimum_charge)
            sample.values[lane] = select(value < critical * JUST_BELOW, capital, np.nan)
        fold(by_month[h, _CAPITAL], sample, lanes)
        for lane in range(LANES):
            sample.values[lane] = report.equity[lane] / report.value[lane]  # NaN if the account is empty
        fold(by_month[h, _EQUITY_SHARE], sample, lanes)


@kernel
def _fold_events(by_strategy: Floats, ledger: Records, samples: Records, lanes: int) -> None:
    account, sample = ledger[0], samples[0]
    for event, happened in ((_CHARGED, account.charged), (_SWITCHED, account.switched)):
        for lane in range(LANES):
            sample.values[lane] = select(happened[lane] > 0, 1.0, np.nan)
        fold(by_strategy[event], sample, lanes)


def summarise(study: Study, tally: Tally, paths: int) -> list[Outcome]:
    """The estimates for each strategy. Raises OverflowError if a path left the range of a double."""
    every_path_counted = (tally.by_month[:, :, _VALUE, 0] == paths).all() and (
        not study.price_guarantee or (tally.by_strategy[:, _TOP_UP, 0] == paths).all()
    )
    if not (every_path_counted and np.isfinite(tally.by_month).all()):
        raise OverflowError
    paid, guarantee = study.plan.paid.tolist(), study.plan.accrued_guarantee.tolist()

    def horizon(s: int, h: int, month: int) -> Horizon:
        value, loss, capital, equity_share = tally.by_month[s, h]
        unit, series = paid[month - 1], s * len(study.report_months) + h
        quantiles = partial(tally.values.quantiles, levels=study.quantile_levels)
        return Horizon(
            month=month,
            paid=unit,
            guarantee=guarantee[month - 1],
            expected_value=moments.mean(value),
            expected_return=moments.mean(value).scaled(unit, offset=-1),
            shortfall_probability=moments.probability(paths, loss[0]),
            shortfall_expectation=moments.mean_over(paths, loss).scaled(unit),
            mean_excess_loss=moments.mean(loss).scaled(unit),
            capital_probability=moments.probability(paths, capital[0]),
            mean_capital=moments.mean_over(paths, capital).scaled(unit),
            mean_conditional_capital=moments.mean(capital).scaled(unit),
            equity_share=moments.mean(equity_share),
            value_quantiles=quantiles(series),
            real_value_quantiles=quantiles(study.histograms // 2 + series)
            if study.market.has_prices
            else None,
        )

    return [
        Outcome(
            horizons=[horizon(s, h, month) for h, month in enumerate(study.report_months.tolist())],
            any_capital_probability=moments.probability(paths, events[_CHARGED, 0]),
            switch_probability=moments.probability(paths, events[_SWITCHED, 0]),
            guarantee_price=moments.mean(events[_TOP_UP]) if study.price_guarantee else None,
        )
        for s, events in enumerate(tally.by_strategy)
    ]
