"""A market whose scenarios are given as arrays, and not made by a model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.curves import Compounding, ZeroCurve, log_zero_prices
from pensionguard.core.funds import Funds
from pensionguard.core.markets.market import Block, Market, ZeroBonds

_STEPS_LOOKED_AT = 12


@dataclass(frozen=True)
class ScenarioCurves:
    """Each scenario's zero rates at each date. They are linear between the terms, and flat beyond."""

    years: Floats
    """The terms, in any order."""
    rates: Floats
    """By term, date and scenario."""
    compounding: Compounding


@dataclass(frozen=True)
class Paths:
    """Each array of growth is by step and scenario, and holds the growth in each month of that step."""

    step_months: int
    funds: list[Floats]
    cash: Floats | None
    """Without it, cash earns the curve's rate for one month."""
    prices: Floats | None

    @property
    def scenarios(self) -> int:
        return int(self.funds[0].shape[1])

    @property
    def months(self) -> int:
        return self.step_months * len(self.funds[0])


class ScenarioSet(Market):
    """A block takes the next LANES scenarios, whatever the seed. After the last one, they start again."""

    def __init__(
        self, funds: Funds, volatilities: Floats, paths: Paths, curve: ScenarioCurves | ZeroCurve
    ) -> None:
        self._funds, self._volatilities, self.paths, self._curve = funds, volatilities, paths, curve

    @property
    def funds(self) -> Funds:
        return self._funds

    @property
    def volatilities(self) -> Floats:
        return self._volatilities

    @cached_property
    def sure_volatilities(self) -> Floats:
        """What the first steps show: the least spread along any one scenario, and across all at any one step.

        So it is 0 for a fund that stays flat in even one scenario, as in a set of stress tests.
        """
        first_steps = np.log([growth[:_STEPS_LOOKED_AT] for growth in self.paths.funds])
        least = np.minimum(first_steps.std(axis=1).min(axis=1), first_steps.std(axis=2).min(axis=1))
        return np.asarray(least * np.sqrt(MONTHS_PER_YEAR * self.paths.step_months))

    @property
    def has_prices(self) -> bool:
        return self.paths.prices is not None

    @property
    def factors(self) -> int:
        return len(self._curve.years) if isinstance(self._curve, ScenarioCurves) else 0

    def generate(self, block: Block) -> None:
        for growth, out in zip(self.paths.funds, block.growth, strict=False):
            self._copy(growth, block, out)
        if isinstance(self._curve, ScenarioCurves):
            for rates, out in zip(self._curve.rates, block.factors, strict=True):
                self._copy(rates, block, out)
        if self.paths.prices is not None:
            later = block.log_prices[1:]
            self._copy(self.paths.prices, block, later)
            np.cumsum(np.log(later), axis=0, out=later)

    def grow_cash(self, block: Block) -> None:
        out = block.growth[self.funds.cash]
        if self.paths.cash is not None:
            self._copy(self.paths.cash, block, out)
        else:
            bonds = self.zero_bonds(np.arange(block.months), np.full(block.months, 1 / MONTHS_PER_YEAR))
            bonds.price(block.factors, np.full(block.months, -1.0), out)

    def _copy(self, by_step: Floats, block: Block, by_month: Floats) -> None:
        """A step's figure holds for each of its months."""
        first, step = block.number * LANES, self.paths.step_months
        rows = by_step[: -(-len(by_month) // step)]
        if first + LANES <= self.paths.scenarios:
            lanes = rows[:, first : first + LANES]
        else:
            lanes = rows[:, (first + np.arange(LANES)) % self.paths.scenarios]
        for month in range(step):
            by_month[month::step] = lanes[: len(by_month[month::step])]

    def zero_bonds(self, months: Integers, years: Floats) -> ZeroBonds:
        if isinstance(self._curve, ZeroCurve):
            return _FixedBonds(self._curve.log_prices(years))
        order = np.argsort(self._curve.years)
        place = np.interp(years, self._curve.years[order], np.arange(len(order)))
        below = place.astype(np.int64)
        above = np.minimum(below + 1, len(order) - 1)
        return _InterpolatedBonds(
            months, years, order[below], order[above], place - below, self._curve.compounding
        )

    def risk_neutral(self) -> Market:
        """A set cannot change its measure. Its user must say that it is risk-neutral already."""
        return self


@dataclass(frozen=True)
class _FixedBonds:
    log_prices: Floats

    def price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        out[:] = np.exp(powers * self.log_prices)[:, None]

    def log_price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        out[:] = (powers * self.log_prices)[:, None]


@dataclass(frozen=True)
class _InterpolatedBonds:
    """Bond i's rate is a mix of the terms `below[i]` and `above[i]`. The latter weighs `weights[i]`."""

    months: Integers
    years: Floats
    below: Integers
    above: Integers
    weights: Floats
    compounding: Compounding

    def price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        self.log_price(factors, powers, out)
        np.exp(out, out=out)  # In single precision, this is several times as fast.

    def log_price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        rates = factors[self.below, self.months]
        rates += self.weights[:, None] * (factors[self.above, self.months] - rates)
        out[:] = log_zero_prices(rates, (powers * self.years)[:, None], self.compounding)
