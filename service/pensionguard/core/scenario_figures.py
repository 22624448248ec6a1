"""What a market's scenarios look like: each fund's index, the cash index and the zero rates, over time.

An index is the value of 1 that was invested today. Under the pricing measure, an index divided by the cash
index has the mean 1 at every date. A check of that is called the martingale test.
"""

from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Integers, zero_rows
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.scratch import scratch
from pensionguard.core.statistics import moments
from pensionguard.core.statistics.histogram import HistogramBuilder, Histograms, Scale
from pensionguard.core.vector.packs import any_lane, load, spread, store, width


class Observer:
    """Reads blocks at some dates. Its arrays have the lanes last, and hold until the next call."""

    def __init__(self, market: Market, dates: Integers, yield_years: Floats) -> None:
        """`dates` are ascending months from today."""
        self._dates, self._terms = dates, len(yield_years)
        self._indices = zero_rows(market.funds.cash + 1, len(dates))
        years = np.repeat(yield_years, len(dates))
        # A bond's price to the power −1/years is exp(its zero rate).
        self._bonds, self._powers = market.zero_bonds(np.tile(dates, self._terms), years), -1 / years
        self._yields = zero_rows(len(years))

    def indices(self, block: Block) -> Floats:
        """By asset (the funds, and then cash) and date. Raises OverflowError if one is too extreme."""
        block.cash_growth()
        if not _compound(block.growth, self._dates, self._indices):
            raise OverflowError
        return self._indices

    def yields(self, block: Block) -> Floats:
        """By term and date: the continuously compounded zero rate."""
        self._bonds.log_price(block.factors, self._powers, self._yields)
        return self._yields.reshape(self._terms, len(self._dates), LANES)


@lean_kernel
def _compound(growth: Floats, dates: Integers, indices: Floats) -> bool:
    """Tells whether all lie in the range where an index divided by another can still be squared."""
    in_range = True
    for asset in range(len(indices)):
        own_growth, own_indices = growth[asset], indices[asset]
        for place in range(len(dates)):
            for lane in range(0, LANES, width(indices)):
                index = load(own_indices, place - 1, lane) if place else spread(indices, 1.0)
                for month in range(dates[place - 1] if place else 0, dates[place]):
                    index = index * load(own_growth, month, lane)
                store(own_indices, place, lane, index)
                in_range &= not any_lane(~((index > 1e-75) & (index < 1e75)))
    return in_range


@lean_kernel
def _discount(indices: Floats, discounted: Floats) -> None:
    """Divide the funds' indices by that of cash, and put the discount factor in the place of cash."""
    cash = len(indices) - 1
    for place in range(indices.shape[1]):
        for lane in range(0, LANES, width(indices)):
            factor = 1 / load(indices[cash], place, lane)
            store(discounted[cash], place, lane, factor)
            for fund in range(cash):
                store(discounted[fund], place, lane, load(indices[fund], place, lane) * factor)


@dataclass(frozen=True)
class Tally:
    """Moments by report month. Those of the funds and the yields are by fund or term first."""

    curve_discounts: Floats
    cash_discounts: Floats
    indices: Floats
    discounted_indices: Floats
    yields: Floats


class Survey:
    """Collects the figures of many blocks at the report months, which are ascending."""

    def __init__(self, market: Market, months: Integers, yield_years: Floats, with_quantiles: bool) -> None:
        self._observer, self._count = Observer(market, months, yield_years), len(months)
        self._todays_bonds = market.zero_bonds(np.zeros_like(months), months / MONTHS_PER_YEAR)
        funds = len(market.funds.names)
        shapes = [(), (), (funds,), (funds,), (len(yield_years),)]
        self.tally = Tally(*(moments.no_moments(*shape, len(months)) for shape in shapes))
        self._with_quantiles = with_quantiles
        self._histograms = HistogramBuilder(Scale.plain(funds * len(months) * with_quantiles))

    def add(self, block: Block) -> None:
        indices, tally = self._observer.indices(block), self.tally
        discounted = scratch("discounted indices", *indices.shape[:2])
        _discount(indices, discounted)
        for sums, values in (
            (tally.curve_discounts, block.prices_of(self._todays_bonds, self._count)),
            (tally.cash_discounts, discounted[-1]),
            (tally.indices, indices[:-1]),
            (tally.discounted_indices, discounted[:-1]),
            (tally.yields, self._observer.yields(block)),
        ):
            moments.fold_rows(sums, values, block.lanes)
        if self._with_quantiles:
            self._histograms.add(0, indices[:-1], block.lanes)

    def histograms(self) -> Histograms:
        """Of the indices: one series for each fund and report month, in that order."""
        return self._histograms.finish()
