"""What every market offers, and the block of scenarios that it fills.

A scenario (or path) is one possible future of the market. Nothing outside `core.markets` knows whether a
model made it or a user's file held it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import (
    LANES,
    MONTHS_PER_YEAR,
    Floats,
    Integers,
    Precision,
    Records,
    zero_records,
    zero_rows,
)
from pensionguard.core.funds import Funds
from pensionguard.core.quasi_random import Guide
from pensionguard.core.random_streams import STREAM, start_streams
from pensionguard.core.vector.packs import load, store, width

Exponent = Callable[[Integers], Floats]
"""From the months left to the power to which a zero bond's price is raised."""


def whole_term(months_left: Integers) -> Floats:
    return np.ones(len(months_left))


class ZeroBonds(Protocol):
    """A list of zero bonds, each with its date and its term, ready to be priced on any block."""

    def price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        """Fill row i of `out` with bond i's price on every lane, raised to `powers[i]`.

        `out` may be in single precision.
        """

    def log_price(self, factors: Floats, powers: Floats, out: Floats) -> None:
        """The logarithm of what `price` gives."""


class Market(ABC):
    """A source of scenarios."""

    factor_precision: Precision = np.float64
    """A market that computes its factors in single precision saves time by keeping them so."""

    @property
    @abstractmethod
    def funds(self) -> Funds: ...

    @property
    @abstractmethod
    def volatilities(self) -> Floats:
        """Each fund's annual volatility, as the capital test takes it."""

    @property
    def sure_volatilities(self) -> Floats:
        """The volatility that each fund has on every path. It is 0 where that is not known.

        The engine may use single precision only where chance is sure to dwarf the rounding errors.
        """
        return np.zeros(len(self.funds.names))

    def sure_bond_volatility(self, years: float) -> float:
        """As `sure_volatilities`, for a zero bond with this term."""
        return 0.0

    @property
    @abstractmethod
    def has_prices(self) -> bool:
        """Whether it has consumer prices, and so figures in today's money."""

    @property
    @abstractmethod
    def factors(self) -> int:
        """How many numbers describe one scenario's yield curve at one date."""

    @abstractmethod
    def generate(self, block: "Block") -> None:
        """Fill in the funds' growth, the factors and any prices, for the block's `seed` and `number`.

        A path must not depend on the number of months or of paths that are asked for.
        """

    def grow_cash(self, block: "Block") -> None:  # noqa: B027
        """Fill in the growth of cash, if `generate` has not. It is called only when cash is read."""

    @abstractmethod
    def zero_bonds(self, months: Integers, years: Floats) -> ZeroBonds:
        """Bond i is priced `months[i]` months from today, and then has `years[i]` years left to run."""

    @abstractmethod
    def risk_neutral(self) -> "Market":
        """The market under the pricing measure, in which every fund is expected to earn what cash earns."""

    @property
    def premiums(self) -> dict[str, float] | None:
        """By fund: the yearly log growth that `risk_neutral` takes away, if that is all that it changes.

        One block then serves both measures, since a premium can be taken off like a fund's charge.
        """
        return None


class Block:
    """LANES scenarios of a market, side by side. `fill` replaces them by others in the same memory.

    The last axis of every array counts the lanes. Date k is the start of month k, so date 0 is today.
    """

    def __init__(self, market: Market, months: int, seed: int, with_inflation: bool = True) -> None:
        self.market, self.months, self.seed = market, months, seed
        self.with_inflation = with_inflation
        """If false, the market may leave `log_prices` out to save time. All else must stay the same."""
        self.number = 0
        """Lane i holds path number · LANES + i."""
        self.lanes = LANES
        """How many lanes count. The others hold valid scenarios too, which must be ignored."""
        self.guide: Guide | None = None
        """With it, a model's scenarios are quasi-random."""
        self.growth = zero_rows(market.funds.cash + 1, months)
        """By fund and month: the value at the month's end of 1 held at its start, before any charge.

        The last row is that of cash. Read it through `cash_growth`.
        """
        self.factors = zero_rows(market.factors, months + 1, precision=market.factor_precision)
        """By factor and date. Only the market knows what they mean."""
        self.log_prices = zero_rows(months + 1)
        """By date: the logarithm of the consumer prices, from 0 today. All 0 in a market without prices."""
        self._bonds: dict[tuple[int, int], ZeroBonds] = {}
        self._by_date: dict[object, Floats] = {}
        self._filled: dict[object, int] = {}
        self._streams = zero_records(0, STREAM)

    def fill(self, number: int, lanes: int = LANES) -> "Block":
        self.number, self.lanes = number, lanes
        self._filled.clear()
        self.market.generate(self)
        return self

    def cash_growth(self) -> Floats:
        """By month."""
        if self._is_stale("cash", 0):
            self.market.grow_cash(self)
        growth: Floats = self.growth[self.market.funds.cash]
        return growth

    def cash_discounts(self) -> Floats:
        """By date: 1 over what cash has grown to. It discounts a payment under the pricing measure."""
        rows = self._rows("cash discounts", np.float64)
        if self._is_stale("cash discounts", 0):
            _discount_by(self.cash_growth(), rows)
        return rows

    def discount(self, months: Integers, years: Floats) -> Floats:
        """Row i: the price at date `months[i]` of a zero bond that then has `years[i]` years to run."""
        return self.prices_of(self.market.zero_bonds(months, years), len(years))

    def prices_of(self, bonds: ZeroBonds, count: int) -> Floats:
        """As `discount`, for `count` bonds that were made once to be priced on many blocks."""
        prices = np.empty((count, LANES))
        bonds.price(self.factors, np.ones(count), prices)
        return prices

    def bond_prices(
        self, maturity: int, precision: Precision = np.float64, exponent: Exponent = whole_term
    ) -> Floats:
        """By date: the price of a zero bond that is due at the date `maturity`. Later rows hold anything."""
        rows = self._rows((precision, exponent), precision)
        if self._is_stale((precision, exponent), maturity):
            left, key = np.arange(maturity, 0, -1), (id(self.market), maturity)
            if key not in self._bonds:
                self._bonds[key] = self.market.zero_bonds(maturity - left, left / MONTHS_PER_YEAR)
            self._bonds[key].price(self.factors, exponent(left), rows[:maturity])
            rows[maturity] = 1.0
        return rows

    def in_final_prices(self, payments: Floats) -> Floats:
        """The sum of these monthly payments, each grown with prices up to the end of the last month."""
        real = np.einsum("k,kl->l", payments, np.exp(-self.log_prices[: len(payments)]))
        return np.asarray(real * np.exp(self.log_prices[len(payments)]))

    def streams(self, count: int) -> Records:
        """The random streams 0 to count − 1 of this block, at their start."""
        if len(self._streams) != count:
            self._streams = zero_records(count, STREAM)
        start_streams(self._streams, self.seed, self.number)
        if self.guide:
            self.guide.lead(self._streams, self.number, self.months)
        return self._streams

    def _is_stale(self, rows: object, maturity: int) -> bool:
        """Whether these rows must be filled now. They then count as filled for this maturity."""
        stale = self._filled.get(rows) != maturity
        self._filled[rows] = maturity
        return stale

    def _rows(self, name: object, precision: Precision) -> Floats:
        if name not in self._by_date:
            self._by_date[name] = zero_rows(self.months + 1, precision=precision)
        return self._by_date[name]


@lean_kernel
def _discount_by(growth: Floats, discounts: Floats) -> None:
    for lane in range(0, LANES, width(discounts)):
        store(discounts, 0, lane, 1.0)
    for month in range(len(growth)):
        for lane in range(0, LANES, width(discounts)):
            store(discounts, month + 1, lane, load(discounts, month, lane) / load(growth, month, lane))


def blocks_of(
    market: Market, months: int, seed: int, numbers: Iterable[tuple[int, int]], with_inflation: bool = True
) -> Iterator[Block]:
    """One block for each pair of a number and a count of lanes. Each overwrites the one before."""
    block = None
    for number, lanes in numbers:
        check_cancelled()
        block = block or Block(market, months, seed, with_inflation)
        yield block.fill(number, lanes)
