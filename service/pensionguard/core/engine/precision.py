"""When the engine may compute in single precision, which is twice as fast as double."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import Floats, Precision
from pensionguard.core.strategies.strategy import Strategy

_LARGE_RUN = 5e7  # account months on all paths. Less takes under 0.1 s, so there is nothing to gain.
_LEAST_NOISE = 1e-5  # volatility/√paths. A mean's standard error is then over 2e-6 of it from month 1 on.
_MOST_PATHS_WITH_FEES = 20_000  # Taking a fee rounds alike on all paths, and may move a mean by 1e-5.
LARGEST_SINGLE = 1e18
"""The square of a value must fit into single precision too. A batch that ends above this is run again."""


@dataclass(frozen=True)
class Run:
    """The size of a whole calculation, of which a projection may be a part. It gives only statistics."""

    paths: int
    account_months: float
    """On one path."""


def precision_for(
    run: Run | None, strategies: list[Strategy], volatilities: Floats, takes_fees: bool
) -> Precision:
    """Single, if the run is large and chance moves every account far more than rounding does.

    Rounding moves a path's value by about 1e-6 of it, and a mean by about 1e-7. An account that can be
    without risk, as one in cash or in zero bonds, may end exactly at its guarantee: that needs double.
    `volatilities` is by asset. `takes_fees` tells whether fees are ever taken from the holdings.
    """
    if run is None or run.paths * run.account_months < _LARGE_RUN:
        return np.float64
    if takes_fees and run.paths > _MOST_PATHS_WITH_FEES:
        return np.float64
    baskets = [basket for each in strategies for basket in (each.risky, each.safe) if basket is not None]
    least = min(float(np.linalg.norm(basket * volatilities, axis=-1).min()) for basket in baskets)
    return np.float32 if least >= _LEAST_NOISE * math.sqrt(max(run.paths, 100_000)) else np.float64
