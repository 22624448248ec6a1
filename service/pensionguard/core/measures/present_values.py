"""The present values of contracts' cash flows, summed over each independent set of paths."""

import numpy as np

from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats
from pensionguard.core.bounds import shortfall
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.reads import PROVIDERS_FLOWS, SAVERS_FLOWS, Accounts, Figure, Reads
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.top_ups import discounted_top_up
from pensionguard.core.scratch import scratch

FIGURES = 7
TOP_UPS, DEATH_TOP_UPS, INCOME, EXPENSES, PAYMENTS, BENEFITS, VALUES = range(FIGURES)
"""The first has all top-ups, and BENEFITS all that savers get. The others are as in `Figure`."""
PROVIDERS_FIGURES = 4
"""So many of the first figures tell the net cost."""

_ROWS = dict(zip((Figure.DEATH_TOP_UPS, *PROVIDERS_FLOWS, *SAVERS_FLOWS), range(1, FIGURES), strict=True))
MOST_INTERLEAVED = 16
"""Path i belongs to set i mod the number of sets. Up to this number, that must divide it."""


def net_cost(figures: Floats, axis: int = 0) -> Floats:
    top_ups, income, expenses = (figures.take(row, axis) for row in (TOP_UPS, INCOME, EXPENSES))
    return np.asarray(top_ups + expenses - income)


def due_today(values: Floats, guarantees: Floats) -> Floats:
    """By contract and figure."""
    figures = np.zeros((len(values), FIGURES))
    figures[:, TOP_UPS] = shortfall(values, guarantees)
    figures[:, BENEFITS] = values + figures[:, TOP_UPS]
    return figures


class PresentValues:
    def __init__(self, contracts: Contracts, sets: int, figures: int, by_year: bool = False) -> None:
        """It gives the first so many `figures`: PROVIDERS_FIGURES, or all."""
        self._contracts, self._sets, savers = contracts, sets, contracts.savers
        self._flows = {figure: row for figure, row in _ROWS.items() if row < figures}
        if not savers.guarantees_death:
            del self._flows[Figure.DEATH_TOP_UPS]
        self._reacting = savers.lapse_factors is not None
        year_ends = tuple(range(MONTHS_PER_YEAR, contracts.months, MONTHS_PER_YEAR)) if by_year else ()
        reported = (*self._flows, *[Figure.IN_FORCE] * self._reacting) if year_ends else ()
        final = (Figure.VALUE, *[Figure.STAYING] * self._reacting, *self._flows)
        self.reads = Reads(final, year_ends, reported, summed=True, discounted=True)

        columns = MOST_INTERLEAVED if MOST_INTERLEAVED % sets == 0 else sets
        self._by_contract = np.zeros((len(contracts), figures, columns))
        self._so_far = np.zeros((len(year_ends), figures, columns))
        self._in_force = np.zeros(len(year_ends))
        self._paths = 0

    def add(self, accounts: Accounts) -> None:
        contracts, block, own = self._contracts, accounts.block, accounts.numbers
        rows = scratch("present values", len(accounts.states), self._by_contract.shape[1])
        rows[:, DEATH_TOP_UPS] = 0.0
        for figure, row in self._flows.items():
            rows[:, row] = accounts.states[:, accounts.state_row(figure)]
        in_force = contracts.savers.in_force[:, -1:]
        weight = (in_force[own] if len(in_force) > 1 else in_force) * block.cash_discounts()[contracts.months]
        with np.errstate(all="ignore"):
            if self._reacting:
                weight = weight * accounts.final(Figure.STAYING)
            value = accounts.final()
            rows[:, TOP_UPS] = discounted_top_up(value, contracts.guarantee[own, -1:], weight)
            _complete(rows, value * weight)
            _add_by_set(self._by_contract[own], rows, block)
            if self.reads.months:
                self._add_years(accounts)
        self._paths += block.lanes * (own.start == 0)

    def _add_years(self, accounts: Accounts) -> None:
        rows = np.zeros((*self._so_far.shape[:2], LANES))
        for figure, row in self._flows.items():
            rows[:, row] = accounts.reports[0, :, accounts.report_row(figure)]
        _complete(rows, 0.0)
        _add_by_set(self._so_far, rows, accounts.block)
        if self._reacting:
            self._in_force += accounts.reported(Figure.IN_FORCE)[0, :, : accounts.block.lanes].sum(axis=1)

    def by_contract(self) -> Floats:
        """By contract, figure and set."""
        return self._joined(self._by_contract)

    def by_year(self) -> Floats:
        """By year, figure and set: the flows of those 12 months."""
        so_far = np.concatenate([self._so_far, self._by_contract.sum(axis=0, keepdims=True)])
        return self._joined(np.diff(so_far, axis=0, prepend=0))

    def in_force(self) -> Floats:
        """By year: the mean number of contracts in its first month."""
        count, shares = len(self._contracts), self._contracts.savers.in_force
        known = shares[:, self.reads.months].mean(axis=0) * count
        return np.append(count, self._in_force / self._paths if self._reacting else known)

    def _joined(self, sums: Floats) -> Floats:
        return np.asarray(sums.reshape(*sums.shape[:2], -1, self._sets).sum(axis=2))


def _complete(rows: Floats, at_maturity: Floats | float) -> None:
    """The top-ups include those at death. The benefits include the values at maturity, and all top-ups."""
    rows[:, TOP_UPS] += rows[:, DEATH_TOP_UPS]
    if rows.shape[1] > BENEFITS:
        rows[:, BENEFITS] += at_maturity + rows[:, TOP_UPS]


def _add_by_set(sums: Floats, rows: Floats, block: Block) -> None:
    columns = sums.shape[-1]
    if columns == MOST_INTERLEAVED:
        rows[..., block.lanes :] = 0.0
        sums += np.einsum("ijkl->ijl", rows.reshape(*rows.shape[:2], -1, columns))
    else:
        first = block.number * LANES % columns
        sums[..., first : first + block.lanes] += rows[..., : block.lanes]
