"""The linear path: one pass of the engine serves all the contracts of a cohort.

Under weights that are known in advance, an account's value is linear in its opening holdings and its net
payments. So the engine runs a few unit accounts, such as "1 in this fund today" and "1 paid in every month",
and each contract is a combination of them. Savers who die and lapse at known rates only weight the result.

A fee above its month's payment is taken from the holdings in proportion, and stops at zero. That is linear
only if the account is rebalanced monthly and never empty: then the fee is a negative payment without loads.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Flags, Floats, Integers
from pensionguard.core.book.capital_test import UnitAccounts, combination
from pensionguard.core.book.portfolio import Cohort, Product
from pensionguard.core.engine.contracts import Contracts, Savers
from pensionguard.core.engine.reads import Figure, Reads
from pensionguard.core.markets.market import Block
from pensionguard.core.measures.by_block import ByBlock
from pensionguard.core.rules.rule import Rule
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.core.vector.packs import store, width


def suits(product: Product, strategy: Strategy) -> bool:
    return strategy.rule is None and not product.lapses_react and not product.guarantees_death


def _net_payments(cohort: Cohort) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For the ordinary months, and for those with an allowance: the net payment as a sum of terms.

    It gives the terms' schedules by month, their coefficients by contract, and by contract the net payment
    in each distinct month.
    """
    costs, due = cohort.product.costs, cohort.allowance_due & cohort.column("allowance").any()
    amounts = [cohort.column(name) * (1 - costs.contribution_rate) for name in ("contribution", "allowance")]
    amounts.append(np.full(len(cohort), -costs.fixed_per_year / MONTHS_PER_YEAR))
    for months in (~due, due):
        terms: dict[bytes, tuple[Floats, Floats]] = {}
        for schedule, amount in zip([*cohort.schedules, 1.0], amounts, strict=True):
            own = np.asarray(schedule * months, float)
            if own.any() and amount.any():  # Terms with one schedule are joined.
                terms[own.tobytes()] = own, amount + terms.get(own.tobytes(), (own, 0.0))[1]
        if terms:
            schedules, coefficients = (np.array(each) for each in zip(*terms.values(), strict=True))
            values = schedules[:, months]
            if months is not due:  # Only the contribution varies here, so its extremes will do.
                values = values[:, [values[0].argmin(), values[0].argmax()]]
            yield schedules, coefficients.T, np.einsum("tc,tm->cm", coefficients, values)


def may_be_linear(cohort: Cohort, strategy: Strategy) -> Flags:
    """By contract. One that pays fees from its holdings must also pass `Combinations.stay_filled`."""
    fits, costs = np.full(len(cohort), suits(cohort.product, strategy)), cohort.product.costs
    for _, _, net in _net_payments(cohort) if fits.any() else ():
        bears_no_loads = (net <= 0).all(axis=1) | (not costs.equity_load and not costs.bond_load)
        fits &= (net >= 0).all(axis=1) | (bears_no_loads & np.all(strategy.rebalances))
    return fits


class Combinations:
    """The contracts of a cohort as combinations of unit accounts."""

    def __init__(self, cohort: Cohort, strategy: Strategy, months: Integers, rule: Rule | None) -> None:
        """`months` are the report months after today."""
        funds, self._rebalances = cohort.book.funds, bool(np.all(strategy.rebalances))
        if self._rebalances:  # It does not matter what the account opens with, so one unit will do.
            units, openings = np.eye(1, funds.assets), cohort.holdings.sum(axis=1, keepdims=True)
        else:
            held = np.asarray(cohort.holdings.any(axis=0))
            held[0] |= not held.any()  # There is always a first unit.
            units, openings = np.eye(funds.assets)[held], cohort.holdings[:, held]

        deposits = [(np.zeros((len(units), cohort.term)), openings)]
        fees: list[tuple[Floats, Floats]] = []
        for schedules, coefficients, net in _net_payments(cohort):
            takes = (net < 0).any(axis=1, keepdims=True)
            for group, own in ((deposits, coefficients * ~takes), (fees, coefficients * takes)):
                if (used := own.any(axis=0)).any():
                    group.append((schedules[used], own[:, used]))
        self.coefficients = np.ascontiguousarray(np.hstack([own for _, own in deposits + fees]))
        """By contract and unit: the opening holdings, the deposits, and last the terms without loads."""
        self._fees = sum(len(schedules) for schedules, _ in fees)

        reported = (Figure.VALUE, Figure.WEIGHTED) if len(months) else ()
        reads = Reads(months=tuple(months.tolist()), reported=reported, rule=rule)

        def run_of(group: list[tuple[Floats, Floats]], opening: Floats, **without: float) -> ByBlock:
            net = np.vstack([schedules for schedules, _ in group])
            holdings = np.vstack([opening, np.zeros((len(net) - len(opening), funds.assets))])
            columns = net, net, np.zeros((len(net), cohort.term + 1)), holdings.sum(axis=1), holdings
            costs = replace(cohort.product.costs, **without)  # type: ignore[arg-type]
            return ByBlock(Contracts(funds, costs, *columns, Savers.who_stay(cohort.term)), [strategy], reads)

        self._runs = [run_of(deposits, units)]
        if fees:
            self._runs.append(run_of(fees, units[:0], equity_load=0.0, bond_load=0.0))

    def on(self, block: Block) -> tuple[UnitAccounts | None, Floats]:
        """The units in the report months, if there are any, and their values at maturity."""
        finals, reports = zip(*(run.on(block) for run in self._runs), strict=True)
        final = np.concatenate([each[Figure.VALUE] for each in finals])
        if not reports[0]:
            return None, final
        values, weighted = (
            np.ascontiguousarray(np.concatenate([each[figure] for each in reports]).swapaxes(0, 1))
            for figure in (Figure.VALUE, Figure.WEIGHTED)
        )
        return UnitAccounts(values, weighted, self._rebalances), final

    def stay_filled(self, final_values: Floats) -> Flags:
        """By contract: whether its opening value alone is sure to pay its fees, on all these lanes.

        `final_values` is by unit and lane. A fee unit's value over the opening unit's is what the fees so far
        have cost in units of the opening value. It only rises, so the end of the term decides.
        """
        if not (fees := self._fees):
            return np.ones(len(self.coefficients), bool)
        with np.errstate(all="ignore"):
            highest_cost = (final_values[-fees:] / final_values[0]).max(axis=1)
            taken = np.minimum(self.coefficients[:, -fees:], 0)
            left = self.coefficients[:, 0] + (taken * highest_cost).sum(axis=1)
        return np.asarray(left >= 0)


@lean_kernel
def combine(coefficients: Floats, units: Floats, out: Floats) -> None:
    """Fill in each contract's row of lanes from the units' rows."""
    for contract in range(len(coefficients)):
        for lane in range(0, LANES, width(out)):
            store(out, contract, lane, combination(coefficients, contract, units, 0, lane))
