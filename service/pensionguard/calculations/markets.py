"""Markets, from their schemas to the core's types."""

import math

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.markets.cir import Cir
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund, Gbm
from pensionguard.core.markets.scenarios import Market
from pensionguard.schemas.markets import FlatRates, GbmMarket


def market_of(market: GbmMarket) -> Market:
    return gbm_of(market)


def gbm_of(market: GbmMarket) -> Gbm:
    given = market.rates
    rates = Flat(given.rate) if isinstance(given, FlatRates) else Cir(**given.model_dump(exclude={"model"}))
    return Gbm(
        Fund(**market.equity.model_dump()), Fund(**market.bond.model_dump()), market.correlation, rates
    )


def heavy_tail_warning(market: Market, months: int, paths: int) -> list[str]:
    """A lognormal mean comes from paths √variance deviations out, and its error from twice as far.

    A sample reaches about √(2·ln paths) deviations.
    """
    variance = max(market.equity_volatility, market.bond_volatility) ** 2 * months / MONTHS_PER_YEAR
    if variance <= max(2, math.log(paths) / 2):
        return []
    return [
        "At this volatility and term, a few rare paths decide the mean value. Means and their standard "
        "errors are likely too low; probabilities, shortfalls and quantiles are not affected."
    ]
