"""An equity share that is looked up each month by the time left and by the funding ratio.

The funding ratio is the account's value, with the month's net payment, over its floor.
The table is interpolated linearly in both directions, and is flat beyond its ends.

The interpolation in time is the same on every lane, so `build` does it once for each month. That leaves a
broken line over the ratio.
"""

from collections.abc import Sequence

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.engine.account import Account, floor
from pensionguard.core.ramps import height_at, ramps_through
from pensionguard.core.strategies.strategy import FloorKind, Mandate, Strategy
from pensionguard.core.vector.packs import Pack, maximum, minimum, where

REBALANCES = True


def build(
    mandate: Mandate,
    months_left: Sequence[int],
    funding_ratios: Sequence[float],
    equity: Sequence[Sequence[float]],
    floor: FloorKind = "guarantee",
) -> Strategy:
    """`equity[i][j]` is the share at `months_left[i]` and `funding_ratios[j]`. Both of those ascend."""
    left, ratios = np.arange(mandate.months, 0, -1), np.array(funding_ratios, float)
    shares = np.column_stack([np.interp(left, months_left, column) for column in np.array(equity, float).T])
    parameters = ramps_through(ratios, shares)
    return Strategy(mandate.risky, REBALANCES, mandate.safe, rule, parameters, mandate.floor(floor))


@formula
def rule(account: Account, lane: int, budget: Pack) -> Pack:
    least = floor(account, lane)
    share = height_at(account.parameters, where(least > 0, budget / least, np.inf))
    return budget * minimum(maximum(share, 0.0), 1.0)  # Rounding may have left the range.
