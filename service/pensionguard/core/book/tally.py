"""What a book's projection adds up: totals for each scenario, and sums for each contract."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, Floats, Integers, zero_rows
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.top_ups import discounted_top_up
from pensionguard.core.vector.packs import lane_sum, load, spread, store, where, width

TOTALS = ("value", "capital", "triggered", "top_ups")
"""What is added up over the book, for each report month and scenario."""
VALUE, CAPITAL, TRIGGERED, TOP_UPS = range(len(TOTALS))
COUNTS = ("in_force", "guarantee")
"""What is added up over the book and over the scenarios, for each report month."""

SUMS = 3
SHORTFALLS, TOP_UP_SUM, WEIGHTED_SUM = range(SUMS)
"""What is added up over the scenarios, for each contract. Only the last heeds that savers die and lapse."""

NO_ROWS = np.zeros((0, LANES))
_COUNTS, _DISCOUNT, _PAID = range(3)  # the rows of `Tally._settling`


class Matured(NamedTuple):
    """Contracts at their maturity. The first axis counts them."""

    places: Integers
    guarantees: Floats
    in_force: Floats
    values: Floats
    """By lane, as are the next two. Those are empty where they would be all 1 and all 0."""
    staying: Floats = NO_ROWS
    death_top_ups: Floats = NO_ROWS


class Tally:
    """The figures of a range of contracts on a run of blocks."""

    def __init__(
        self,
        places: range,
        blocks: Sequence[tuple[int, int]],
        report_months: Integers,
        *,
        discounted: bool = False,
        keeps_payouts: bool = False,
    ) -> None:
        """Each block is given by its number and its count of lanes. The numbers are consecutive."""
        self.report_months, self._discounted = report_months, discounted
        self._first_place, self._first_block = places.start, blocks[0][0]
        self.paths = sum(lanes for _, lanes in blocks)
        # A spare report takes the top-ups that are paid after the last report month.
        self._totals = zero_rows(len(blocks), len(report_months) + 1, len(TOTALS))
        self._settling = zero_rows(3)
        self.counts = np.zeros((len(COUNTS), len(report_months)))
        self.by_contract = np.zeros((len(places), SUMS))
        self.payouts = np.empty((len(places), self.paths)) if keeps_payouts else None
        """By contract and scenario: the larger of the value and the guarantee at maturity."""

    def totals_on(self, block: Block) -> Floats:
        """By report month and figure: the rows to add to. Top-ups are those since the last report."""
        totals: Floats = self._totals[block.number - self._first_block]
        return totals

    def settle(self, block: Block, term: int, matured: Matured) -> None:
        """Pay the top-ups. Those at death are booked at maturity, unless a report has moved them forward."""
        rows, matured = self._settling, matured._replace(places=matured.places - self._first_place)
        rows[_COUNTS, : block.lanes], rows[_COUNTS, block.lanes :] = 1.0, 0.0
        rows[_DISCOUNT] = block.cash_discounts()[term] if self._discounted else 1.0
        _settle(
            Matured._make(np.require(each, requirements=["C", "W"]) for each in matured),
            rows,
            self.by_contract,
        )
        self.totals_on(block)[self.report_months.searchsorted(term), TOP_UPS] += rows[_PAID]
        if self.payouts is not None:
            first = (block.number - self._first_block) * LANES
            payouts = np.maximum(matured.values[:, : block.lanes], matured.guarantees[:, None])
            self.payouts[matured.places, first : first + block.lanes] = payouts

    def totals(self) -> Floats:
        """By figure of `TOTALS`, report month and scenario. The top-ups are all those paid so far.

        After the last report month comes one more, which has all the top-ups and nothing else.
        """
        totals = np.empty((len(TOTALS), len(self.report_months) + 1, self.paths))
        for first, on_block in zip(range(0, self.paths, LANES), self._totals, strict=True):
            totals[:, :, first : first + LANES] = on_block[:, :, : self.paths - first].swapaxes(0, 1)
        np.cumsum(totals[TOP_UPS], axis=0, out=totals[TOP_UPS])
        return totals


@lean_kernel
def _settle(matured: Matured, rows: Floats, by_contract: Floats) -> None:
    for lane in range(0, LANES, width(rows)):
        store(rows, _PAID, lane, 0.0)
    for contract in range(len(matured.places)):
        guarantee, in_force = spread(rows, matured.guarantees[contract]), matured.in_force[contract]
        shortfalls = top_ups = weighted = spread(rows, 0.0)
        for lane in range(0, LANES, width(rows)):
            value, counts = load(matured.values, contract, lane), load(rows, _COUNTS, lane) > 0
            top_up = where(counts, discounted_top_up(value, guarantee, load(rows, _DISCOUNT, lane)), 0.0)
            paid = top_up * in_force
            if len(matured.staying):
                paid = paid * load(matured.staying, contract, lane)
            if len(matured.death_top_ups):
                paid = paid + where(counts, load(matured.death_top_ups, contract, lane), 0.0)
            store(rows, _PAID, lane, load(rows, _PAID, lane) + paid)
            shortfalls += where(top_up > 0, 1.0, 0.0)
            top_ups, weighted = top_ups + top_up, weighted + paid
        place = matured.places[contract]
        by_contract[place, SHORTFALLS] += lane_sum(shortfalls)
        by_contract[place, TOP_UP_SUM] += lane_sum(top_ups)
        by_contract[place, WEIGHTED_SUM] += lane_sum(weighted)
