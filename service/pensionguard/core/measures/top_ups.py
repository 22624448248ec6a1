"""The price of a guarantee: the mean discounted top-up on scenarios under the pricing measure."""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import Floats
from pensionguard.core.bounds import shortfall
from pensionguard.core.engine.reads import Accounts, Reads
from pensionguard.core.plan import Plan
from pensionguard.core.statistics import moments
from pensionguard.core.vector.packs import Pack, fma


@formula
def discounted_top_up(value: Pack, guarantee: Pack, discount: Pack) -> Pack:
    """NaN for a value that has overflowed, which must not pass for one without a shortfall."""
    return fma(value, 0.0, shortfall(value, guarantee)) * discount


def plan_top_ups(plan: Plan, accounts: Accounts) -> Floats:
    """By account and lane, discounted to today."""
    discounts = accounts.block.cash_discounts()[plan.months]
    with np.errstate(all="ignore"):
        return np.asarray(discounted_top_up(accounts.final(), plan.maturity_guarantee[-1], discounts))


class DiscountedTopUps:
    """For one plan under several strategies."""

    reads = Reads()

    def __init__(self, plan: Plan, strategies: int) -> None:
        self._plan, self.moments = plan, moments.no_moments(strategies)

    def add(self, accounts: Accounts) -> None:
        top_ups = plan_top_ups(self._plan, accounts)
        moments.fold_rows(self.moments[accounts.numbers], top_ups, accounts.block.lanes)
