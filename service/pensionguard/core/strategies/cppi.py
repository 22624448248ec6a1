"""Constant proportion portfolio insurance (CPPI).

The cushion is what the account has beyond today's price of its guarantee. Each month a multiple of the
cushion is held in the risky basket. The rest is in the safe basket, which is no perfect hedge, so the
guarantee can still be missed.
"""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.engine.account import Account, guarantee_price
from pensionguard.core.strategies.strategy import Mandate, Strategy
from pensionguard.core.vector.packs import Pack, minimum

REBALANCES = True


def build(mandate: Mandate, multiplier: float, max_equity: float) -> Strategy:
    parameters = np.array([multiplier, max_equity])
    return Strategy(mandate.risky, REBALANCES, mandate.safe, rule, parameters, reads_prices=True)


@formula
def rule(account: Account, lane: int, budget: Pack) -> Pack:
    multiplier, max_equity = account.parameters[0], account.parameters[1]
    cushion = budget - minimum(guarantee_price(account, lane), budget)
    return minimum(multiplier * cushion, max_equity * budget)
