"""What a book's projection adds up: totals for each scenario, and sums for each contract."""

from collections.abc import Sequence

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers, zero_rows
from pensionguard.core.book.portfolio import Cohort
from pensionguard.core.capital import shortfall
from pensionguard.core.engine.reports import FIGURES, SUMMED_FIGURES
from pensionguard.core.markets.market import Block
from pensionguard.core.vector.packs import fma, lane_sum, load, spread, store, where, width

TOTALS = (*FIGURES[:SUMMED_FIGURES], "top_ups")
"""What is added up over the book, for each report month and scenario."""
VALUE, TRIGGERED, CAPITAL, TOP_UPS = map(TOTALS.index, ("value", "triggered", "capital", "top_ups"))

SUMS = 3
SHORTFALLS, TOP_UP_SUM, DISCOUNTED_SUM = range(SUMS)
"""What is added up over the scenarios, for each contract."""

# The rows of `Tally._settling`.
_COUNTS, _DISCOUNT, _PAID = range(3)


class Tally:
    """The figures of a range of contracts on a run of blocks.

    Totals are weighted for lapses. The figures of single contracts are not.
    """

    def __init__(
        self,
        places: range,
        blocks: Sequence[tuple[int, int]],
        report_months: Integers,
        *,
        discounts: bool = False,
        keeps_payouts: bool = False,
    ) -> None:
        """Each block is given by its number and its count of lanes. The numbers are consecutive."""
        self.report_months, self._discounts = report_months, discounts
        self._first_place, self._first_block = places.start, blocks[0][0]
        self._paths = sum(lanes for _, lanes in blocks)
        # A spare report takes the top-ups that are paid after the last report month.
        self._totals = zero_rows(len(blocks), len(report_months) + 1, len(TOTALS))
        self._discounted = zero_rows(len(blocks))
        self._settling = zero_rows(3)
        self.by_contract = np.zeros((len(places), SUMS))
        self.payouts = np.empty((len(places), self._paths)) if keeps_payouts else None
        """By contract and scenario: the larger of the value and the guarantee at maturity."""

    def totals_on(self, block: Block) -> Floats:
        """By report month and figure: the rows of lanes to add to."""
        totals: Floats = self._totals[block.number - self._first_block]
        return totals

    def settle(self, cohort: Cohort, block: Block, own: slice, values: Floats, guarantees: Floats) -> None:
        """Pay the top-ups of the cohort's contracts in `own`, from their final values and guarantees."""
        rows, places = self._settling, cohort.places[own] - self._first_place
        rows[_COUNTS, : block.lanes], rows[_COUNTS, block.lanes :] = 1.0, 0.0
        if self._discounts:
            rows[_DISCOUNT] = 1 / block.cash_index(cohort.term)
        _settle(np.ascontiguousarray(values), guarantees, places, rows, self.by_contract)

        paid, index = rows[_PAID] * cohort.product.in_force(cohort.term), block.number - self._first_block
        self._totals[index, self.report_months.searchsorted(cohort.term), TOP_UPS] += paid
        if self._discounts:
            self._discounted[index] += paid * rows[_DISCOUNT]
        if self.payouts is not None:
            payouts = np.maximum(values[:, : block.lanes], guarantees[:, None])
            self.payouts[places, index * LANES : index * LANES + block.lanes] = payouts

    def totals(self) -> Floats:
        """By figure of `TOTALS`, report month and scenario. The top-ups are all those paid so far."""
        totals = np.empty((len(TOTALS), len(self.report_months), self._paths))
        for first, on_block in zip(range(0, self._paths, LANES), self._totals, strict=True):
            totals[:, :, first : first + LANES] = on_block[:-1, :, : self._paths - first].swapaxes(0, 1)
        np.cumsum(totals[TOP_UPS], axis=0, out=totals[TOP_UPS])
        return totals

    def discounted_top_ups(self) -> Floats:
        """By scenario: all top-ups, each discounted with cash."""
        return self._discounted.ravel()[: self._paths].copy()


@lean_kernel
def _settle(values: Floats, guarantees: Floats, places: Integers, rows: Floats, by_contract: Floats) -> None:
    for lane in range(0, LANES, width(rows)):
        store(rows, _PAID, lane, 0.0)
    for contract in range(len(values)):
        guarantee = spread(rows, guarantees[contract])
        shortfalls = top_ups = discounted = spread(rows, 0.0)
        for lane in range(0, LANES, width(rows)):
            # Adding 0 times the value makes one that has overflowed spoil the sums, and so be noticed.
            value = load(values, contract, lane)
            top_up = where(load(rows, _COUNTS, lane) > 0, fma(value, 0.0, shortfall(value, guarantee)), 0.0)
            store(rows, _PAID, lane, load(rows, _PAID, lane) + top_up)
            shortfalls += where(top_up > 0, 1.0, 0.0)
            top_ups += top_up
            discounted = fma(top_up, load(rows, _DISCOUNT, lane), discounted)
        by_contract[places[contract], SHORTFALLS] += lane_sum(shortfalls)
        by_contract[places[contract], TOP_UP_SUM] += lane_sum(top_ups)
        by_contract[places[contract], DISCOUNTED_SUM] += lane_sum(discounted)
