"""An equity share that is looked up each month by the time left and by the funding ratio.

The funding ratio is the account's value, with the month's net payment, over today's price of its guarantee.
The table is interpolated linearly in both directions, and is flat beyond its ends.

The interpolation in time is the same on every lane, so `build` does it once for each month. That leaves a
broken line over the ratio. The rule adds it up from ramps: each is flat, then climbs or falls between two
neighbouring ratios, and is then flat again. So no lane has to search for its place in the table.
"""

from collections.abc import Sequence

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.engine.account import Account, guarantee_price
from pensionguard.core.strategies.strategy import Mandate, Strategy
from pensionguard.core.vector.packs import Pack, fma, maximum, minimum, spread, where

REBALANCES = True

# A month's parameters: the share at the lowest ratio, the number of ramps, and then three for each ramp.
_LOWEST_SHARE, _RAMPS, _FIRST_RAMP = range(3)


def build(
    mandate: Mandate,
    months_left: Sequence[int],
    funding_ratios: Sequence[float],
    equity: Sequence[Sequence[float]],
) -> Strategy:
    """`equity[i][j]` is the share at `months_left[i]` and `funding_ratios[j]`. Both of those ascend."""
    left, ratios = np.arange(mandate.months, 0, -1), np.array(funding_ratios, float)
    shares = np.column_stack([np.interp(left, months_left, column) for column in np.array(equity, float).T])
    widths = np.diff(ratios)
    slopes = np.diff(shares, axis=1) / widths
    # The ramps without a slope go last, and the rule stops before them.
    order = np.argsort(slopes == 0, axis=1, kind="stable")
    ramps = np.stack([ratios[order], widths[order], np.take_along_axis(slopes, order, axis=1)], axis=2)
    parameters = np.column_stack([shares[:, 0], (slopes != 0).sum(axis=1), ramps.reshape(len(left), -1)])
    return Strategy(mandate.risky, REBALANCES, mandate.safe, rule, parameters, reads_prices=True)


@formula
def rule(account: Account, lane: int, budget: Pack) -> Pack:
    parameters, price = account.parameters, guarantee_price(account, lane)
    ratio = where(price > 0, budget / price, np.inf)
    share = spread(account.rows, parameters[_LOWEST_SHARE])
    for ramp in range(int(parameters[_RAMPS])):
        at = _FIRST_RAMP + 3 * ramp
        start, width, slope = parameters[at], parameters[at + 1], parameters[at + 2]
        share = fma(minimum(maximum(ratio - start, 0.0), width), slope, share)
    return budget * minimum(maximum(share, 0.0), 1.0)  # Rounding may have left the range.
