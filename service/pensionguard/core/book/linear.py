"""The linear path: one pass of the engine serves all the contracts of a cohort.

Under weights that are known in advance, an account's value is linear in its opening holdings and its net
payments. So the engine runs a few unit accounts, such as "1 in this fund today" and "1 paid in every month",
and each contract is a combination of them.

A fee above its month's payment is taken from the holdings in proportion, and stops at zero. That is linear
only if the account is rebalanced monthly and never empty: then the fee is a negative payment without loads.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pensionguard.compiler import lean_kernel
from pensionguard.core.arrays import LANES, Flags, Floats, Integers
from pensionguard.core.book.capital_test import CapitalTest, UnitAccounts, combination
from pensionguard.core.book.portfolio import Cohort
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.engine.measures import Reads
from pensionguard.core.engine.projection import Projection
from pensionguard.core.markets.market import Block, Market
from pensionguard.core.strategies.strategy import Strategy
from pensionguard.core.vector.packs import store, width


def net_payments(cohort: Cohort) -> Floats:
    """By contract: what the costs leave of an ordinary month's payment, and of one with the allowance."""
    payments = np.column_stack([cohort.contributions, cohort.contributions + cohort.allowances])
    return cohort.product.costs.net(payments)


def may_be_linear(cohort: Cohort, strategy: Strategy) -> Flags:
    """By contract. One that pays fees from its holdings must also pass `Combinations.stay_filled`."""
    if strategy.rule is not None:
        return np.zeros(len(cohort), bool)
    return np.asarray((net_payments(cohort)[:, 0] >= 0) | np.all(strategy.rebalances))


class Combinations:
    """The contracts of a cohort as combinations of unit accounts."""

    def __init__(self, cohort: Cohort, strategy: Strategy) -> None:
        self._cohort, self._strategy = cohort, strategy
        self._rebalances = bool(np.all(strategy.rebalances))
        if self._rebalances:  # It does not matter what the account opens with, so one unit will do.
            self._opening, openings = (
                np.eye(1, cohort.funds.assets),
                cohort.holdings.sum(axis=1, keepdims=True),
            )
        else:
            held = np.asarray(cohort.holdings.any(axis=0))
            held[0] |= not held.any()  # There is always a first unit.
            self._opening, openings = np.eye(cohort.funds.assets)[held], cohort.holdings[:, held]

        net, due = net_payments(cohort), cohort.allowance_due
        schedules = np.array([~due, due], float)
        if not (cohort.allowances.any() and due.any()):
            net, schedules = net[:, :1], np.ones((1, cohort.term))
        paid_in, taken_out = (net > 0).any(axis=0), (net < 0).any(axis=0)
        self._deposits, self._fees = schedules[paid_in], schedules[taken_out]
        columns = openings, np.maximum(net[:, paid_in], 0), np.minimum(net[:, taken_out], 0)
        self.coefficients = np.ascontiguousarray(np.hstack(columns))
        """By contract and unit: the opening holdings, the deposits, and last the fees, which are negative."""

    def projections(self, market: Market, months: Integers, test: CapitalTest | None) -> list[Projection]:
        """They run the units, in their order. `months` are the report months after today."""
        funds, term = self._cohort.funds, self._cohort.term
        # The coefficients are net of the costs that come out of a payment.
        costs = replace(self._cohort.product.costs, contribution_rate=0.0, fixed_per_year=0.0)
        reads = Reads(months.tolist(), weights=test.weights) if test else Reads()

        def projection(openings: Floats, schedules: Floats, with_loads: bool) -> Projection:
            holdings = np.vstack([openings, np.zeros((len(schedules), funds.assets))])
            payments = np.vstack([np.zeros((len(openings), term)), schedules])
            own_costs = costs if with_loads else replace(costs, equity_load=0.0, bond_load=0.0)
            units = Contracts.running(funds, own_costs, holdings, np.zeros(len(holdings)), payments, 0.0)
            return Projection(market, units, [self._strategy], reads)

        for_fees = [projection(self._opening[:0], self._fees, with_loads=False)] if len(self._fees) else []
        return [projection(self._opening, self._deposits, with_loads=True), *for_fees]

    def run(
        self, projections: Sequence[Projection], block: Block, months: int
    ) -> tuple[UnitAccounts, Floats]:
        """The units in so many report months, and their values at maturity."""
        count, unit = self.coefficients.shape[1], 0
        (values, weighted), final = np.empty((2, months, count, LANES)), np.empty((count, LANES))
        for projection in projections:
            for accounts in projection.run(block):
                own = slice(unit, unit := unit + len(accounts.states))
                final[own] = accounts.final_value
                if months:
                    values[:, own], weighted[:, own] = (
                        accounts.value.swapaxes(0, 1),
                        accounts.weighted.swapaxes(0, 1),
                    )
        return UnitAccounts(values, weighted, self._rebalances), final

    def stay_filled(self, final_values: Floats) -> Flags:
        """By contract: whether its opening value alone is sure to pay its fees, on all these lanes.

        `final_values` is by unit and lane. A fee unit's value over the opening unit's is what the fees so far
        have cost in units of the opening value. It only rises, so the end of the term decides.
        """
        if not (fees := len(self._fees)):
            return np.ones(len(self.coefficients), bool)
        with np.errstate(all="ignore"):
            highest_cost = (final_values[-fees:] / final_values[0]).max(axis=1)
            left = self.coefficients[:, 0] + (self.coefficients[:, -fees:] * highest_cost).sum(axis=1)
        return np.asarray(left >= 0)


@lean_kernel
def combine(coefficients: Floats, units: Floats, out: Floats) -> None:
    """Fill in each contract's row of lanes from the units' rows."""
    for contract in range(len(coefficients)):
        for lane in range(0, LANES, width(out)):
            store(out, contract, lane, combination(coefficients, contract, units, 0, lane))
