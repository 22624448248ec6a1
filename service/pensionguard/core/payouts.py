"""From the capital to the monthly pension, on each path: a life annuity, or a drawdown plan.

A drawdown plan keeps the capital invested, and pays it out until a fixed age. An annuity's variable rest is
such an account too, but it runs for life.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.annuities import AnnuityPrices, LifeAnnuity
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats
from pensionguard.core.bounds import is_below
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.scratch import scratch
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.strategies.strategy import Strategy

CUT_SHARE = 0.9
"""A month that pays less than this share of the first pension counts as a cut."""

CAPITAL, FINAL_PAYMENT, PENSIONS = range(3)
"""The rows of figures on each path. From PENSIONS on, one for each year, then those in real money."""


@dataclass(frozen=True)
class Drawdown:
    """An account that stays invested, and pays a pension that is set anew at each reset."""

    parts: Floats
    """By reset: the part of the account that is due in each month until the next one."""
    reset_months: int
    kept: Floats
    """By month: a factor beside the funds' growth. Charges lower it, and others' deaths raise it."""
    weights: Floats
    """By asset. The account is rebalanced to them each month."""

    @classmethod
    def over(cls, months: int, share: float, reset_months: int, weights: Floats, capital_rate: float) -> Self:
        """At each reset, `share` of the account is spread over the months that are left."""
        parts = share / np.arange(months, 0, -reset_months)
        return cls(parts, reset_months, np.full(months, _kept_per_month(capital_rate)), weights)

    @classmethod
    def for_life(
        cls, survival: Floats, years: int, rate: float, weights: Floats, capital_rate: float
    ) -> Self:
        """Each year the account pays what it would buy of a level annuity. It inherits from those who die.

        `survival` is by whole years, and the account runs for at most so many. It ends with the last saver.
        """
        years = min(years, int(np.count_nonzero(survival)))
        alive = np.interp(
            np.arange(MONTHS_PER_YEAR * years) / MONTHS_PER_YEAR, range(len(survival)), survival
        )
        survives = np.append(alive[1:] / alive[:-1], 1.0)  # No pension follows the last month.
        prices = [
            LifeAnnuity.of(survival[year:] / survival[year], years - year, MONTHS_PER_YEAR, 0.0).price(rate)
            for year in range(years)
        ]
        return cls(1 / np.array(prices), MONTHS_PER_YEAR, _kept_per_month(capital_rate) / survives, weights)

    def first_pension(self, capital: float) -> float:
        return capital * float(self.parts[0])


def _kept_per_month(capital_rate: float) -> float:
    return float((1 - capital_rate) ** (1 / MONTHS_PER_YEAR))


@dataclass(frozen=True)
class Annuity:
    life: LifeAnnuity
    rate: float | None
    """Annual effective. None for each path's own curve."""
    escalation: float
    cost_rate: float
    rest: Drawdown | None = None
    rest_share: float = 0.0
    """The share of the capital that goes into the variable `rest`."""

    def first_pension(self, capital: float) -> float:
        assert self.rate is not None
        fixed = (1 - self.rest_share) * capital / self.life.price(self.rate)
        variable = self.rest.first_pension(self.rest_share * capital) if self.rest else 0.0
        return (fixed + variable) / (1 + self.cost_rate)


@dataclass(frozen=True)
class Saving:
    """A saving phase. Its value, topped up to the guarantee, is the capital."""

    contract: Contracts
    strategy: Strategy


@dataclass(frozen=True)
class Payout:
    source: Saving | float
    """A saving phase, or today's capital."""
    lump_sum_share: float
    rule: Annuity | Drawdown
    years: int
    """For how many years the first month's pension is reported."""
    real_years: int
    """For how many of those it is also reported in today's money."""

    @property
    def start(self) -> int:
        """The date of the first payment."""
        return self.source.contract.months if isinstance(self.source, Saving) else 0

    def scale(self, pilot: Block) -> Scale:
        [(figures, _)] = self._figures([pilot])
        return Scale.of(figures)

    def simulate(self, blocks: Iterable[Block], scale: Scale) -> tuple[Histograms, int]:
        """The histograms of the rows, and the number of paths with a cut."""
        ranked, cuts, rows = HistogramBuilder(scale), 0, np.zeros((len(scale.centres), LANES))
        for figures, is_cut in self._figures(blocks):
            rows[:, : len(is_cut)] = figures
            ranked.add(0, rows, len(is_cut))
            cuts += int(is_cut.sum())
        return ranked.finish(), cuts

    def _figures(self, blocks: Iterable[Block]) -> Iterator[tuple[Floats, Floats]]:
        """For each block: the figures by row and path, and whether each path has a cut."""
        paths = None
        for block in blocks:
            paths = paths or _Paths(self, block.market)
            figures = scratch("payout", PENSIONS + self.years + self.real_years)
            pensions, real = np.split(figures[PENSIONS:], [self.years])
            with np.errstate(all="ignore"):
                figures[CAPITAL] = paths.capital(block)
                left = figures[CAPITAL] * (1 - self.lump_sum_share)
                figures[FINAL_PAYMENT], lowest = paths.pay(block, left, pensions)
                dates = self.start + MONTHS_PER_YEAR * np.arange(self.real_years)
                real[:] = pensions[: self.real_years] * np.exp(-block.log_prices[dates])
            if not np.isfinite(figures[:, : block.lanes]).all():
                raise OverflowError
            yield figures[:, : block.lanes], is_below(lowest, CUT_SHARE * pensions[0])[: block.lanes]


class _Paths:
    """A payout, ready to run on any block of one market."""

    def __init__(self, payout: Payout, market: Market) -> None:
        self._payout, source, rule = payout, payout.source, payout.rule
        if isinstance(source, Saving):
            self._saving = ByBlock(source.contract, [source.strategy])
        if isinstance(rule, Annuity) and rule.rate is None:
            self._prices = AnnuityPrices(rule.life, market, payout.start)

    def capital(self, block: Block) -> Floats | float:
        if not isinstance(source := self._payout.source, Saving):
            return source
        return np.asarray(np.maximum(self._saving.final_values(block)[0], source.contract.guarantee[0, -1]))

    def pay(self, block: Block, capital: Floats, pensions: Floats) -> tuple[Floats, Floats]:
        """Fill in each year's first pension. Returns the final payment, and the lowest pension."""
        rule = self._payout.rule
        if isinstance(rule, Drawdown):
            pensions[:], lowest, left = self._drawn(rule, block, capital, len(pensions))
            return left, lowest.min(axis=0)
        price = self._prices.on(block) if rule.rate is None else rule.life.price(rule.rate)
        rises = (1 + rule.escalation) ** np.arange(len(pensions))
        capital = capital / (1 + rule.cost_rate)  # Each pension bears the same share of costs.
        pensions[:] = rises[:, None] * (1 - rule.rest_share) * capital / price
        if rule.rest is None:
            return np.zeros(LANES), pensions.min(axis=0)
        first, lowest, _ = self._drawn(rule.rest, block, rule.rest_share * capital, len(pensions))
        lowest += pensions[: len(lowest)]
        pensions[: len(first)] += first
        return np.zeros(LANES), lowest.min(axis=0)

    def _drawn(
        self, rule: Drawdown, block: Block, capital: Floats, years: int
    ) -> tuple[Floats, Floats, Floats]:
        """The first and the lowest pension of each year in which the account runs, and what is left."""
        if rule.weights[block.market.funds.cash]:
            block.cash_growth()
        held, kept = np.flatnonzero(rule.weights), rule.kept[: MONTHS_PER_YEAR * years]
        growth = block.growth[held, self._payout.start :][:, : len(kept)]
        growth = np.einsum("a,aml->ml", rule.weights[held], growth)
        first, lowest = np.full((2, len(kept) // MONTHS_PER_YEAR, LANES), np.inf)
        value = capital.copy()
        _draw_down(value, growth, kept, rule.parts, rule.reset_months, np.zeros(LANES), first, lowest)
        return first, lowest, value


@lean_kernel
def _draw_down(
    value: Floats,
    growth: Floats,
    kept: Floats,
    parts: Floats,
    reset_months: int,
    due: Floats,
    first: Floats,
    lowest: Floats,
) -> None:
    """Take `value` through the months. `due` holds the pension that the last reset has fixed."""
    for month in range(len(growth)):
        year, factor = month // MONTHS_PER_YEAR, kept[month]
        if month % reset_months == 0:
            part = parts[month // reset_months]
            for lane in range(LANES):
                due[lane] = part * value[lane]
        if month % MONTHS_PER_YEAR == 0:
            for lane in range(LANES):
                first[year, lane] = min(due[lane], value[lane])
        for lane in range(LANES):
            paid = min(due[lane], value[lane])
            lowest[year, lane] = min(lowest[year, lane], paid)
            value[lane] = (value[lane] - paid) * growth[month, lane] * factor
