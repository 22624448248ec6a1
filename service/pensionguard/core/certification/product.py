"""A product's performance scenarios, effective costs and equity shares (PRIIPs, Annexes II, IV and VI)."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.certification.market_risk import MarketRisk, todays_prices
from pensionguard.core.certification.reduction_in_yield import MOST_PAIRS, ReductionInYield
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.reads import Figure, Reads
from pensionguard.core.funds import Funds
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.statistics.moments import Estimate, check_range
from pensionguard.core.statistics.quantiles import Sample
from pensionguard.core.strategies.strategy import Strategy

# The series of the histograms. The last two have one for each period, of which there are at most three.
_PRICING, _COST_FREE, _VALUE, _STRESS, _SERIES = 0, 1, 2, 5, 8


def period_months(term: int) -> list[int]:
    """After one year, for a long term after half of it, and at the end (Annex IV, points 32 and 33)."""
    months = {min(MONTHS_PER_YEAR, term), term}
    if term >= law.YEARS_FOR_A_MIDDLE_PERIOD * MONTHS_PER_YEAR:
        months.add(MONTHS_PER_YEAR * math.ceil(term / (2 * MONTHS_PER_YEAR)))
    return sorted(months)


@dataclass(frozen=True)
class Tally:
    """All that is kept of the paths."""

    ranked: Histograms
    highest_equity: Floats
    """For each of the law's equity caps: the highest share on any path."""
    pairs: Floats
    """The final value and the cost-free value of each of the first MOST_PAIRS paths, as two rows."""
    todays_prices: Floats
    """Of zero bonds, from the first block under the pricing measure. Empty in a tally without that block."""

    def merge(self, later: "Tally") -> "Tally":
        return Tally(
            self.ranked.merge(later.ranked),
            np.maximum(self.highest_equity, later.highest_equity),
            np.hstack([self.pairs, later.pairs[:, : MOST_PAIRS - self.pairs.shape[1]]]),
            np.append(self.todays_prices, later.todays_prices),
        )


@dataclass(frozen=True)
class Product:
    plan: Plan
    costs: Costs
    funds: Funds
    strategy: Strategy

    @cached_property
    def periods(self) -> list[int]:
        return period_months(self.plan.months)

    @property
    def guarantee(self) -> float:
        return float(self.plan.maturity_guarantee[-1])

    def scale(self, paths: int, first_block: Callable[[], Block]) -> Scale:
        """The two medians of the reduction in yield lie close together, so they need the finest bins.

        A run whose final values are all kept needs none.
        """
        if paths <= MOST_PAIRS:
            return Scale.plain(_SERIES)
        pilot = first_block()
        final, _ = self.account(self.costs, Reads((Figure.COST_FREE, Figure.VALUE))).on(pilot)
        finals = np.vstack(list(final.values()))[:, : pilot.lanes]
        check_range(finals)
        scale, fine, series = Scale.plain(_SERIES), Scale.of(finals), [_COST_FREE, self._final_series]
        scale.centres[series], scale.margins[series] = fine.centres, fine.margins
        return scale

    def account(self, costs: Costs, reads: Reads) -> ByBlock:
        return ByBlock(Contracts.of_plan(self.plan, costs, self.funds), [self.strategy], reads)

    @property
    def _final_series(self) -> int:
        return _VALUE + len(self.periods) - 1

    def scenarios(self, tally: Tally, period: int, with_stress: bool) -> dict[str, Estimate]:
        """The capital in each scenario, by its name."""
        month = self.periods[period]
        floor = self.guarantee if month == self.plan.months else 0.0
        sample = self._finals(tally)[0] if month == self.plan.months else tally.ranked.sample(_VALUE + period)
        found = dict(
            zip(law.SCENARIO_LEVELS, _quantiles(sample, law.SCENARIO_LEVELS.values(), floor), strict=True)
        )
        if with_stress:
            level = law.FIRST_YEAR_STRESS_LEVEL if month <= MONTHS_PER_YEAR else law.STRESS_LEVEL
            [stress] = _quantiles(tally.ranked.sample(_STRESS + period), [level], floor)
            found["stress"] = min(stress, found["unfavourable"], key=lambda each: each.value or 0.0)
        return found

    def vev(self, tally: Tally) -> Estimate:
        [capital] = _quantiles(tally.ranked.sample(_PRICING), [law.RISK_LEVEL], self.guarantee)
        return MarketRisk.discounting(self.plan, tally.todays_prices).vev(capital)

    def reduction_in_yield(self, tally: Tally) -> ReductionInYield:
        return ReductionInYield.of(self.plan.invested, *self._finals(tally), tally.pairs)

    def _finals(self, tally: Tally) -> tuple[Sample, Sample]:
        """The final values and the cost-free ones. They are exact if every path was kept."""
        if tally.ranked.size(_COST_FREE) == tally.pairs.shape[1]:
            return Sample.of(tally.pairs[0]), Sample.of(tally.pairs[1])
        return tally.ranked.sample(self._final_series), tally.ranked.sample(_COST_FREE)


def simulate(
    products: Sequence[Product],
    scales: Sequence[Scale],
    blocks: Iterable[Block] = (),
    pricing: Iterable[Block] = (),
    stressed: Iterable[Block] = (),
    premiums: Mapping[str, float] | None = None,
) -> list[Tally]:
    """Run some paths of the market, of the market under the pricing measure, and of the stress market.

    The products share each block, and each one's tally is what it would be alone. With the market's
    `premiums`, its own blocks serve the pricing measure too.
    """
    ranked = HistogramBuilder(Scale.joined(scales), with_sums=True)
    counts = [_Count(each, ranked, place * _SERIES, premiums) for place, each in enumerate(products)]
    for some, add in ((blocks, _Count.add), (pricing, _Count.add_priced), (stressed, _Count.add_stressed)):
        for block in some:
            for count in counts:
                add(count, block)
    histograms = ranked.finish()
    return [count.tally(histograms) for count in counts]


class _Count:
    """A product's tally in the making. Its series in `ranked` begin at `first`."""

    def __init__(
        self, product: Product, ranked: HistogramBuilder, first: int, premiums: Mapping[str, float] | None
    ) -> None:
        self._term, self._ranked, self._first = product.plan.months, ranked, first
        self._prices_too = premiums is not None
        capped = [cap.month(self._term) + 1 for cap in law.EQUITY_CAPS.values()]
        months = sorted({*product.periods, *capped})
        self._at_periods = np.searchsorted(months, product.periods)
        self._at_caps = np.searchsorted(months, capped)
        reads = Reads((Figure.COST_FREE,), tuple(months), (Figure.VALUE, Figure.EQUITY_BOUGHT))
        self._real = product.account(product.costs, reads)
        self._priced = product.account(_with_charges(product.costs, premiums or {}), Reads())
        self._stressed = product.account(product.costs, Reads((), tuple(product.periods), (Figure.VALUE,)))
        self._highest, self._pairs, self._today = np.zeros(len(capped)), [np.zeros((2, 0))], np.zeros(0)

    def add(self, block: Block) -> None:
        (final, reported), lanes = self._real.on(block), block.lanes
        values, cost_free = reported[Figure.VALUE][0, self._at_periods], final[Figure.COST_FREE][0]
        self._rank(_COST_FREE, np.vstack([cost_free, values]), lanes)  # The series of the values come next.
        equity = reported[Figure.EQUITY_BOUGHT][0, self._at_caps, :lanes]
        self._highest = np.maximum(self._highest, equity.max(axis=1))
        if (room := MOST_PAIRS - block.number * LANES) > 0:
            self._pairs.append(np.array([values[-1], cost_free])[:, : min(lanes, room)])
        if self._prices_too:
            self.add_priced(block)

    def add_priced(self, block: Block) -> None:
        self._rank(_PRICING, self._priced.final_values(block), block.lanes)
        if block.number == 0:
            self._today = todays_prices(block, self._term)

    def add_stressed(self, block: Block) -> None:
        self._rank(_STRESS, self._stressed.on(block)[1][Figure.VALUE][0], block.lanes)

    def _rank(self, series: int, values: Floats, lanes: int) -> None:
        check_range(values[..., :lanes])
        self._ranked.add(self._first + series, values, lanes)

    def tally(self, ranked: Histograms) -> Tally:
        own = ranked.part(self._first, self._first + _SERIES)
        return Tally(own, self._highest, np.hstack(self._pairs), self._today)


def _with_charges(costs: Costs, log_rates: Mapping[str, float]) -> Costs:
    """The costs, and on top of them a continuous yearly charge on each of these funds."""
    rates = {name: 1 - (1 - costs.fund_rates.get(name, 0)) * math.exp(-r) for name, r in log_rates.items()}
    return replace(costs, fund_rates={**costs.fund_rates, **rates})


def _quantiles(values: Sample, levels: Iterable[float], floor: float) -> list[Estimate]:
    """Of the values topped up to the floor. A quantile on the floor is the floor exactly."""
    is_above = values.means > floor
    topped_up = Sample(values.counts, np.where(is_above, values.means, floor), values.widths * is_above)
    found = topped_up.quantiles(np.fromiter(levels, float))
    return [Estimate(max(each.value or 0.0, floor), each.standard_error) for each in found]
