"""Constant proportion portfolio insurance (CPPI).

The cushion is what the account has beyond its floor. Each month a multiple of the cushion is held in the
risky basket, and the rest in the safe basket. The guarantee is missed if a month's fall uses up more than the
cushion, or if the safe basket does not keep pace with the floor.
"""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.engine.account import Account, floor
from pensionguard.core.strategies.strategy import FloorKind, Mandate, Strategy
from pensionguard.core.vector.packs import Pack, minimum

REBALANCES = True


def build(mandate: Mandate, multiplier: float, max_equity: float, floor: FloorKind = "guarantee") -> Strategy:
    parameters = np.array([multiplier, max_equity])
    return Strategy(mandate.risky, REBALANCES, mandate.safe, rule, parameters, mandate.floor(floor))


@formula
def rule(account: Account, lane: int, budget: Pack) -> Pack:
    multiplier, max_equity = account.parameters[0], account.parameters[1]
    cushion = budget - minimum(floor(account, lane), budget)
    return minimum(multiplier * cushion, max_equity * budget)
