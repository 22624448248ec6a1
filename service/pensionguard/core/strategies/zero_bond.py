"""The static hedge: zero bonds for the guarantee, and the risky basket with what is left.

Each payment first buys the zero bonds that the guarantee still lacks. They are due at the plan's end, and
bear neither a load nor a charge. Nothing is ever sold.
"""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.engine.account import Account, floor, safe_holding
from pensionguard.core.strategies.strategy import Floor, Mandate, Strategy
from pensionguard.core.vector.elementary import clip
from pensionguard.core.vector.packs import Pack

REBALANCES = False


def build(mandate: Mandate) -> Strategy:
    """A running contract that does not state its equity has hedged its payments so far, if it could."""
    zero_bonds = np.eye(mandate.funds.assets)[mandate.funds.zero_bonds]
    opening = None if mandate.opening_equity is None else mandate.opening(mandate.risky, zero_bonds)
    return Strategy(mandate.risky, REBALANCES, zero_bonds, rule, floor=Floor(), opening=opening)


@formula
def rule(account: Account, lane: int, budget: Pack) -> Pack:
    lacking = floor(account, lane) - safe_holding(account, lane)
    return budget - clip(lacking, 0.0, budget)
