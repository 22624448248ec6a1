"""The scenario block: all that a market tells the strategies, for every month and lane."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from functools import reduce
from operator import or_
from typing import NamedTuple, Protocol

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Records, lane_rows, zero_records
from pensionguard.core.capital import discounted_share
from pensionguard.core.vector_math import exp, fma

SCENARIO = lane_rows(
    "equity_growth",  # over the month, as a factor
    "bond_growth",
    "test_discount",  # the capital test's discount factor at the month's end
    "cash_growth",
    "zero_price",  # at the month's start, of a zero bond that is due at the plan's end
    "short_rate",  # at the month's start
    # Only a market with prices fills these:
    "log_prices",  # at the month's end, from 0 at the start
    "final_rate",  # in the last month alone, the short rate at its end
    "spare",  # With an odd number of rows, the months' rows in use spread over all of the processor's cache.
)


class ZeroBonds(NamedTuple):
    """Zero-bond prices by term, as exp(intercept − slope · short rate)."""

    intercept: Floats
    slope: Floats


class Market(Protocol):
    @property
    def has_prices(self) -> bool:
        """Whether it models inflation. Such a market also fills in the growth of cash."""

    @property
    def equity_volatility(self) -> float: ...

    @property
    def bond_volatility(self) -> float: ...

    def zero_bonds(self, years: Floats) -> ZeroBonds: ...

    def risk_neutral(self) -> "Market":
        """The market under the pricing measure, on the same shocks."""

    def generate(self, block: Records, seed: int, block_number: int) -> None:
        """Fill in the funds' growth and the short rates."""


@dataclass(frozen=True)
class Needs:
    """The rows that cost time and that only some strategies read."""

    cash: bool = False
    zero_prices: bool = False
    test_discounts: bool = False

    @classmethod
    def of(cls, all_needs: Iterable["Needs"]) -> "Needs":
        return reduce(or_, all_needs, cls())

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(*(own or theirs for own, theirs in zip(astuple(self), astuple(other), strict=True)))


class Scenarios:
    """Produces the blocks of one market and seed, each in the memory of the one before."""

    def __init__(
        self, market: Market, months: int, seed: int, needs: Needs, tests_capital: bool = True
    ) -> None:
        """Without `tests_capital`, the accounts' capital figures mean nothing."""
        self._market, self._seed, self._needs = market, seed, needs
        self._tests_capital = tests_capital
        self._block = zero_records(months, SCENARIO)
        left_at_start = np.arange(months, 0, -1)
        self._at_start = market.zero_bonds(left_at_start / MONTHS_PER_YEAR)
        share = discounted_share(left_at_start)
        self._for_test = ZeroBonds(self._at_start.intercept * share, self._at_start.slope * share)

    def block(self, number: int) -> Records:
        self._market.generate(self._block, self._seed, number)
        return self.priced()

    def first(self, months: int, needs: Needs) -> "Scenarios":
        """For a shorter plan on the same paths. Its `priced` gives the first months of the latest block."""
        shorter = Scenarios(self._market, months, self._seed, needs, self._tests_capital)
        shorter._block = self._block[:months]
        return shorter

    def priced(self) -> Records:
        """The latest block, with the rows that follow from its short rates."""
        if self._tests_capital or self._needs.test_discounts:
            _discount_for_test(self._block, *self._for_test)
        if self._needs.cash and not self._market.has_prices:
            grow_cash(self._block)
        if self._needs.zero_prices:
            _price_zero_bonds(self._block, *self._at_start)
        return self._block


@kernel
def _discount_for_test(block: Records, intercepts: Floats, slopes: Floats) -> None:
    # A month ends on the terms and the rate that the next one starts with.
    for k in range(1, len(block)):
        ended, scenario, intercept, slope = block[k - 1], block[k], intercepts[k], slopes[k]
        for lane in range(LANES):
            ended.test_discount[lane] = exp(fma(-slope, scenario.short_rate[lane], intercept))
    block[-1].test_discount[:] = 1.0


@kernel
def _price_zero_bonds(block: Records, intercepts: Floats, slopes: Floats) -> None:
    for k in range(len(block)):
        scenario, intercept, slope = block[k], intercepts[k], slopes[k]
        for lane in range(LANES):
            scenario.zero_price[lane] = exp(fma(-slope, scenario.short_rate[lane], intercept))


@kernel
def grow_cash(block: Records) -> None:
    for k in range(len(block)):
        scenario = block[k]
        for lane in range(LANES):
            scenario.cash_growth[lane] = exp(scenario.short_rate[lane] * (1 / MONTHS_PER_YEAR))


def in_final_prices(block: Records, payments: Floats) -> Floats:
    """For each lane, the sum of the payments, each grown with prices from its date to the end of the last."""
    real = np.full(LANES, payments[0])
    _add_real_payments(real, block, payments)
    return np.asarray(real * np.exp(block["log_prices"][len(payments) - 1]))


@kernel
def _add_real_payments(real: Floats, block: Records, payments: Floats) -> None:
    for k in range(1, len(payments)):
        before, payment = block[k - 1], payments[k]
        for lane in range(LANES):
            real[lane] += payment * exp(-before.log_prices[lane])
