"""Maurer and Schlag's conditional hedge.

A payment buys the risky basket if the account ended the last month at `trigger` times its critical value or
more. If not, it buys the safe basket. The first payment always buys the risky one. Nothing is ever sold.
"""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.engine.account import Account
from pensionguard.core.engine.capital_test import zero_where_triggered
from pensionguard.core.strategies.strategy import Mandate, Strategy
from pensionguard.core.vector.packs import Pack

REBALANCES = False


def build(mandate: Mandate, trigger: float) -> Strategy:
    risky, safe = mandate.risky, mandate.safe
    opening = mandate.opening(risky, 0 * safe)
    return Strategy(
        risky,
        REBALANCES,
        safe,
        rule,
        np.array([trigger]),
        critical_rule=mandate.critical_rule,
        opening=opening,
    )


@formula
def rule(account: Account, lane: int, budget: Pack) -> Pack:
    if account.month == 0:
        return budget
    # The critical value is proportional to the guarantee, so the trigger may multiply that instead.
    return zero_where_triggered(account, lane, account.parameters[0] * account.earlier_guarantee, budget)
