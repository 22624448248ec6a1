"""The price of a plan's guarantee: the mean discounted top-up on scenarios under the pricing measure."""

import numpy as np

from pensionguard.core import capital
from pensionguard.core.arrays import Floats
from pensionguard.core.capital import CapitalRule
from pensionguard.core.engine.measures import Accounts, Reads
from pensionguard.core.plan import Plan
from pensionguard.core.statistics import moments


class DiscountedTopUps:
    """A measure for one plan under several strategies. Its tally is their moments."""

    def __init__(self, plan: Plan, strategies: int, rule: CapitalRule) -> None:
        self.reads = Reads(bakred=rule)
        self._months, self._guarantee = plan.months, plan.maturity_guarantee[-1]
        self._moments = moments.no_moments(strategies)

    def add(self, accounts: Accounts) -> None:
        value, block = accounts.final_value, accounts.block
        with np.errstate(all="ignore"):
            top_ups = capital.shortfall(value, self._guarantee) / block.cash_index(self._months)
        # A value that is no number must not pass for one without a shortfall.
        moments.fold_rows(
            self._moments[accounts.numbers], np.where(np.isnan(value), value, top_ups), block.lanes
        )

    def tally(self) -> Floats:
        return self._moments
