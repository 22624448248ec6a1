"""Candidates run side by side on common paths, and the figures that a search needs of them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import LANES, Floats, Integers
from pensionguard.core.bounds import shortfall
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.engine.precision import Workload
from pensionguard.core.engine.projection import Run, project
from pensionguard.core.engine.reads import Accounts, Figure, Reads
from pensionguard.core.life_cycle.utility import Utilities
from pensionguard.core.measures.top_ups import plan_top_ups
from pensionguard.core.product_search.paths import Lanes
from pensionguard.core.product_search.problem import (
    CAPITAL_PROBABILITY,
    GUARANTEE_PRICE,
    RISKS,
    SHORTFALL_EXPECTATION,
    SHORTFALL_PROBABILITY,
    Problem,
)
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.strategies.strategy import Strategy

_MIDDLE = 0.45, 0.55  # The search takes the mean between these quantiles for the median: it is smoother.
_SEARCHED_RANGE = 2.0**-6, 2.0**8  # of the money invested. It bounds the memory of many histograms.
_EMPTY = 1e-9  # of the money invested. An empty account counts as this, since 0 has no logarithm.


@dataclass(frozen=True)
class Tally:
    """All that is kept of the paths."""

    risks: Floats
    """Moments by risk and candidate."""
    outcomes: Floats
    """Moments by candidate. The outcome is the final value, with the top-up if the objective counts that."""
    equity: Floats
    """By candidate and cap of the standard depot: the highest equity share on any path."""
    values: Histograms
    """The outcome of each candidate. After those, the final capital of each under the pricing measure."""
    utilities: Utilities | None

    def merge(self, other: "Tally") -> "Tally":
        return Tally(
            moments.merge(self.risks, other.risks),
            moments.merge(self.outcomes, other.outcomes),
            np.maximum(self.equity, other.equity),
            self.values.merge(other.values),
            _joined(self.utilities, other.utilities),
        )

    def risk(self, risk: int, candidate: int) -> Estimate:
        return moments.mean(self.risks[risk, candidate])

    def objective(self, problem: Problem, candidate: int) -> Estimate:
        if problem.objective.kind == "median":
            return self.values.sample(candidate).median()
        if self.utilities is None:
            return moments.mean(self.outcomes[candidate])
        return self.utilities.certainty_equivalent(0, candidate)

    def smooth_objective(self, problem: Problem, candidate: int) -> float:
        """The logarithm of the objective, in the form that the search maximises."""
        if problem.objective.kind == "median":
            sample = self.values.sample(candidate)
            below, above = (share * (sample.mean_of_lowest(share).value or 0.0) for share in _MIDDLE)
            value = (above - below) / (_MIDDLE[1] - _MIDDLE[0])
        else:
            value = self.objective(problem, candidate).value or 0.0
        return math.log(max(value, _least_outcome(problem)))


def _joined(first: Utilities | None, second: Utilities | None) -> Utilities | None:
    return first.merge(second) if first and second else first or second


def _least_outcome(problem: Problem) -> float:
    return _EMPTY * float(problem.plan.invested.sum())


def measure(
    problem: Problem,
    strategies: Sequence[Strategy],
    paths: Iterable[Lanes],
    pricing_paths: Iterable[Lanes],
    workload: Workload | None,
) -> Tally:
    """Run part of a round. Without `workload` it is a report: in double precision, with more figures."""
    folding = _Folding(problem, len(strategies), is_report=workload is None)
    for all_lanes, reads, fold in (
        (paths, folding.reads, folding.add),
        (pricing_paths, Reads(), folding.add_priced),
    ):
        on_lanes = _OnLanes(reads, fold)
        run = Run(problem.contracts, strategies, on_lanes, workload=workload)
        for block, lanes in all_lanes:
            on_lanes.lanes = lanes
            project([block], run)
    return folding.tally()


class _OnLanes:
    """A measure that folds only some lanes of a block."""

    def __init__(self, reads: Reads, fold: Callable[[Accounts, Integers], None]) -> None:
        self.reads, self._fold, self.lanes = reads, fold, np.arange(LANES)

    def add(self, accounts: Accounts) -> None:
        self._fold(accounts, self.lanes)


class _Folding:
    def __init__(self, problem: Problem, candidates: int, is_report: bool) -> None:
        self._problem, self._is_report, self._count = problem, is_report, candidates
        self._guarantee, self._paid, self._months = problem.guarantee, problem.paid, problem.plan.months
        self._invested = float(problem.plan.invested.sum())
        self._tests_capital = problem.limits_risk(CAPITAL_PROBABILITY)
        # The search needs no figures for the caps, since each of its candidates is built within them.
        caps = law.EQUITY_CAPS.values() if problem.standard_depot and is_report else ()
        cap_months = [cap.month(self._months) + 1 for cap in caps]
        months = sorted({*cap_months, *([self._months] if self._tests_capital else [])})
        self._cap_places = np.searchsorted(months, cap_months)
        reported = (Figure.TRIGGERED,) * self._tests_capital + (Figure.EQUITY_BOUGHT,) * bool(cap_months)
        self.reads = Reads(months=tuple(months), reported=reported, rule=problem.rule)
        self._outcomes_of_block: list[Floats] = []

        self._risks = moments.no_moments(len(RISKS) + len(problem.least_capitals), candidates)
        self._outcomes = moments.no_moments(candidates)
        self._equity = np.zeros((candidates, len(cap_months)))
        self._keeps_order = is_report or problem.objective.kind == "median"
        series = candidates * (self._keeps_order + is_report)
        self._values = HistogramBuilder(Scale.plain(series), with_sums=is_report)
        self._utilities: Utilities | None = None

    def add(self, accounts: Accounts, lanes: Integers) -> None:
        value, numbers, count = _final_values(accounts, lanes), accounts.numbers, len(lanes)
        loss = shortfall(value, self._guarantee)
        moments.fold_rows(self._risks[SHORTFALL_PROBABILITY, numbers], np.sign(loss), count)
        moments.fold_rows(self._risks[SHORTFALL_EXPECTATION, numbers], loss / self._paid, count)
        if self._tests_capital:
            triggered = _in_front(accounts.reported(Figure.TRIGGERED)[:, -1], lanes)
            moments.fold_rows(self._risks[CAPITAL_PROBABILITY, numbers], triggered, count)
        if len(self._cap_places):
            highest = accounts.reported(Figure.EQUITY_BOUGHT)[:, self._cap_places][:, :, lanes].max(axis=2)
            self._equity[numbers] = np.maximum(self._equity[numbers], highest)

        outcome = np.maximum(value, self._guarantee) if self._problem.objective.with_guarantee else value
        moments.fold_rows(self._outcomes[numbers], outcome, count)
        if self._keeps_order:
            low, high = (0.0, math.inf) if self._is_report else self._invested * np.array(_SEARCHED_RANGE)
            self._values.add(numbers.start, np.clip(outcome, low, high), count)
        if self._problem.objective.kind == "certainty_equivalent":
            self._add_utilities(outcome[:, :count], numbers)

    def _add_utilities(self, outcomes: Floats, numbers: slice) -> None:
        """They are taken for all candidates at once."""
        objective, so_far = self._problem.objective, self._outcomes_of_block
        so_far.append(outcomes)
        if numbers.stop == self._count:
            logs = np.log(np.maximum(np.concatenate(so_far), _least_outcome(self._problem)))
            so_far.clear()
            more = Utilities.of(np.array([objective.risk_aversion]), logs[None])
            self._utilities = _joined(self._utilities, more)

    def add_priced(self, accounts: Accounts, lanes: Integers) -> None:
        value, numbers, count = _final_values(accounts, lanes), accounts.numbers, len(lanes)
        top_ups = _in_front(plan_top_ups(self._problem.plan, accounts), lanes)
        moments.fold_rows(self._risks[GUARANTEE_PRICE, numbers], top_ups, count)
        final_capital = np.maximum(value, self._guarantee)
        for risk, least in enumerate(self._problem.least_capitals, start=len(RISKS)):
            moments.fold_rows(self._risks[risk, numbers], (final_capital <= least).astype(float), count)
        if self._is_report:
            self._values.add(self._count + numbers.start, final_capital, count)

    def tally(self) -> Tally:
        return Tally(self._risks, self._outcomes, self._equity, self._values.finish(), self._utilities)


def _final_values(accounts: Accounts, lanes: Integers) -> Floats:
    values = _in_front(accounts.final(), lanes)
    if not np.isfinite(values).all():
        raise OverflowError
    return values


def _in_front(rows: Floats, lanes: Integers) -> Floats:
    """Move the lanes that count to the front, and repeat them to fill the rows."""
    return rows if len(lanes) == LANES else rows[..., np.resize(lanes, LANES)]
