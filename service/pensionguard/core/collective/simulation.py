"""The rule on simulated markets: the reserve over time, and what savers who join today earn."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import (
    LANES,
    MONTHS_PER_YEAR,
    Floats,
    Integers,
    Records,
    lane_rows,
    zero_records,
)
from pensionguard.core.collective import rule
from pensionguard.core.collective.rule import ROUNDING, Strategy
from pensionguard.core.internal_rate import equal_payment_rates
from pensionguard.core.markets.market import Block
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.statistics.moments import Estimate
from pensionguard.core.vector.elementary import exp
from pensionguard.core.vector.packs import where
from pensionguard.errors import InputError

SAVERS = ("collective", "individual", "assets")
PAYMENTS = ("lump_sum", "savings_plan")
_SAVINGS = tuple(f"{saver}_{payment}" for saver in SAVERS for payment in PAYMENTS)
_PROGRESS = lane_rows("lowest_gap", "underfunded_months", *_SAVINGS)


@dataclass(frozen=True)
class Study:
    strategy: Strategy
    risky: Floats
    """By asset: the basket that stands for equity."""
    safe: Floats
    months: int
    report_months: Integers
    terms: Integers
    """The savers' terms, in months."""

    @cached_property
    def ranked(self) -> dict[str, int]:
        """The figures that have quantiles, and how many rows each takes."""
        reports, terms = len(self.report_months), len(self.terms)
        return {"required_reserve": 1, "reserve_ratio": reports, **dict.fromkeys(_SAVINGS, terms)}

    @cached_property
    def figures(self) -> dict[str, int]:
        """All that have means. The ranked ones come first."""
        by_month = ("underfunded", "ever_underfunded", "equity_share", "declaration")
        return (
            self.ranked
            | {"any_underfunding": 1, "underfunded_months": 1}
            | dict.fromkeys(by_month, len(self.report_months))
            | {f"{saving}_short": len(self.terms) for saving in _SAVINGS}
        )

    @cached_property
    def first_rows(self) -> dict[str, int]:
        return dict(zip(self.figures, np.cumsum([0, *self.figures.values()]).tolist(), strict=False))


@dataclass(frozen=True)
class Tally:
    means: Floats
    ranked: Histograms

    def merge(self, other: "Tally") -> "Tally":
        return Tally(moments.merge(self.means, other.means), self.ranked.merge(other.ranked))


@dataclass(frozen=True)
class Outcome:
    """Reads a tally by the names of `Study.figures`. `place` counts the report months or the terms."""

    study: Study
    tally: Tally
    paths: int

    def mean(self, figure: str, place: int = 0) -> Estimate:
        return moments.mean(self.tally.means[self.study.first_rows[figure] + place])

    def probability(self, figure: str, place: int = 0) -> Estimate:
        return moments.probability(self.paths, round(self.paths * (self.mean(figure, place).value or 0)))

    def quantiles(self, figure: str, place: int, levels: Iterable[float]) -> list[Estimate]:
        row = self.study.first_rows[figure] + place
        return self.tally.ranked.quantiles(row, np.fromiter(levels, float))


class _Paths:
    """Turns the blocks of a study into its figures, one row for each and one column for each path."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._market = zero_records(study.months, rule.MARKET)
        self._steering = rule.steering([study.strategy])
        self._course = zero_records(study.months, rule.COURSE)
        self._stops = np.unique([*study.report_months, *study.terms, study.months])
        self._progress = zero_records(len(self._stops) + 1, _PROGRESS)

    def figures(self, block: Block) -> Floats:
        study, course, progress, strategy = self._study, self._course, self._progress, self._study.strategy
        self._read(block)
        rule.steer(self._market, self._steering, course)
        mix = min(strategy.equity_target, strategy.equity_cap)
        _follow(self._market, course, mix, -strategy.log_target - ROUNDING, self._stops, progress)

        reports, terms = study.report_months - 1, study.terms[:, None]
        log_reserve = course["gap"][reports] + strategy.log_target
        lowest_gap, months_under = progress["lowest_gap"][-1:], progress["underfunded_months"]
        due = np.searchsorted(self._stops, study.terms)
        with np.errstate(all="ignore"):
            rows = {
                "required_reserve": rule.required_reserve(lowest_gap),
                "reserve_ratio": rule.reserve_ratio(log_reserve),
                "any_underfunding": months_under[-1:] > 0,
                "underfunded_months": months_under[-1:],
                "underfunded": log_reserve < -ROUNDING,
                "ever_underfunded": months_under[np.searchsorted(self._stops, study.report_months)] > 0,
                "equity_share": course["equity_share"][reports],
                "declaration": course["declaration"][reports],
            }
            for saver in SAVERS:
                lump, plan = f"{saver}_lump_sum", f"{saver}_savings_plan"
                once, monthly = progress[lump][due], progress[plan][due] / terms
                rows[lump] = np.expm1(np.log(once) * MONTHS_PER_YEAR / terms)
                rows[plan] = np.array(list(map(equal_payment_rates, monthly, study.terms)))
                rows[f"{lump}_short"], rows[f"{plan}_short"] = once < 1 - ROUNDING, monthly < 1 - ROUNDING
        values: Floats = np.concatenate([rows[name] for name in study.figures], dtype=float)
        if not (lowest_gap.min() >= -rule.LARGEST_LOG and np.abs(values).max() <= np.exp(rule.LARGEST_LOG)):
            raise InputError.at("strategy", rule.runaway_message(strategy))
        return values

    def _read(self, block: Block) -> None:
        """The money rate is the one that cash earns. Each basket is rebalanced monthly."""
        self._market["short_rate"] = np.log(block.cash_growth()) * MONTHS_PER_YEAR
        for name, basket in (("equity_growth", self._study.risky), ("bond_growth", self._study.safe)):
            held = np.flatnonzero(basket)
            self._market[name] = (
                block.growth[held[0]] if len(held) == 1 else sum(basket[a] * block.growth[a] for a in held)
            )


def scale_of(study: Study, pilot: Block) -> Scale:
    return Scale.of(_Paths(study).figures(pilot)[: sum(study.ranked.values()), : pilot.lanes])


def simulate(study: Study, scale: Scale, blocks: Iterable[Block]) -> Tally:
    paths, means, ranked = (
        _Paths(study),
        moments.no_moments(sum(study.figures.values())),
        HistogramBuilder(scale),
    )
    for block in blocks:
        values = paths.figures(block)
        moments.fold_rows(means, values, block.lanes)
        ranked.add(0, values[: len(scale.centres)], block.lanes)
    return Tally(means, ranked.finish())


@kernel
def _follow(
    block: Records, course: Records, mix: float, least_gap: float, stops: Integers, progress: Records
) -> None:
    """Keep the `_PROGRESS` after each of the months `stops`. The last record is the running one."""
    now, begun = progress[len(stops)], 0
    for lane in range(LANES):
        now.lowest_gap[lane], now.underfunded_months[lane] = np.inf, 0.0
        now.collective_lump_sum[lane] = now.individual_lump_sum[lane] = now.assets_lump_sum[lane] = 1.0
        now.collective_savings_plan[lane] = now.individual_savings_plan[lane] = 0.0
        now.assets_savings_plan[lane] = 0.0
    for stop in range(len(stops)):
        for k in range(begun, stops[stop]):
            market, month = block[k], course[k]
            for lane in range(LANES):
                gap, lowest = month.gap[lane], now.lowest_gap[lane]
                now.lowest_gap[lane] = where(gap < lowest, gap, lowest)
                now.underfunded_months[lane] += where(gap < least_gap, 1.0, 0.0)
                credit, growth = (
                    exp(month.declaration[lane] * (1 / MONTHS_PER_YEAR)),
                    month.asset_growth[lane],
                )
                now.collective_lump_sum[lane] *= credit
                now.collective_savings_plan[lane] = (now.collective_savings_plan[lane] + 1) * credit
                now.assets_lump_sum[lane] *= growth
                now.assets_savings_plan[lane] = (now.assets_savings_plan[lane] + 1) * growth
            for lane in range(LANES):
                growth = mix * market.equity_growth[lane] + (1 - mix) * market.bond_growth[lane]
                now.individual_lump_sum[lane] *= growth
                now.individual_savings_plan[lane] = (now.individual_savings_plan[lane] + 1) * growth
        progress[stop], begun = now, stops[stop]
