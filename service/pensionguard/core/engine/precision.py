"""When the engine may compute in single precision, which is twice as fast as double."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Precision
from pensionguard.core.engine.contracts import Contracts
from pensionguard.core.markets.market import Market
from pensionguard.core.strategies.strategy import Strategy

_LARGE_WORKLOAD = 5e7  # account months on all paths. Less takes under 0.1 s, so there is nothing to gain.
_LEAST_NOISE = 1e-5  # volatility/√paths. A mean's standard error is then over 2e-6 of it from month 1 on.
_MOST_PATHS_WITH_FEES = 20_000  # Taking a fee rounds alike on all paths, and may move a mean by 1e-5.
LARGEST_SINGLE = 1e18
"""The square of a value must fit into single precision too. A batch that ends above this is run again."""


@dataclass(frozen=True)
class Workload:
    """The size of a whole calculation, of which a run may be a part. It gives only statistics."""

    paths: int
    account_months: float
    """On one path."""


def precision_for(
    workload: Workload | None, market: Market, contracts: Contracts, strategies: Sequence[Strategy]
) -> Precision:
    """Single, if the workload is large and chance moves every account far more than rounding does.

    Rounding moves a path's value by about 1e-6 of it, and a mean by about 1e-7. An account that can be
    without risk, as one in cash or in zero bonds, may end exactly at its guarantee: that needs double.
    Money that flows into the matching bond or out of it, at prices that chance sets, moves it off that point.
    """
    if workload is None or workload.paths * workload.account_months < _LARGE_WORKLOAD:
        return np.float64
    if workload.paths > _MOST_PATHS_WITH_FEES and (contracts.net < 0).any():
        return np.float64
    bond = contracts.funds.matching_bond
    volatilities = contracts.funds.reordered(market.sure_volatilities, market.funds)
    if contracts.net[:, -1].all() and any(each.assets_bought[bond] for each in strategies):
        years = contracts.months // 2 / MONTHS_PER_YEAR
        volatilities[bond] = market.sure_bond_volatility(years)
    mixes = [mix for strategy in strategies for mix in _mixes(strategy, contracts) if mix is not None]
    least = min(np.linalg.norm(mix * volatilities, axis=-1).min(initial=np.inf) for mix in mixes)
    return np.float32 if least >= _LEAST_NOISE * math.sqrt(max(workload.paths, 100_000)) else np.float64


def _mixes(strategy: Strategy, contracts: Contracts) -> Iterator[Floats | None]:
    """The shares by asset that an account may hold for some time: its baskets, and what it opens with."""
    yield from (strategy.risky, strategy.safe)
    running = contracts.opening_value > 0
    if running.any() and not np.ravel(strategy.rebalances)[0]:
        holdings = contracts.opening_holdings
        yield (
            strategy.opening
            if holdings is None
            else holdings[running] / contracts.opening_value[running, None]
        )
