"""Markets, from their schemas to the core's types."""

import math

import numpy as np

from pensionguard.core.arrays import MONTHS_PER_YEAR
from pensionguard.core.markets.cir import Cir
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund, Gbm
from pensionguard.core.markets.scenarios import Market
from pensionguard.core.markets.vasicek import MeanReverting, Vasicek
from pensionguard.schemas.markets import FlatRates, GbmMarket, VasicekMarket


def market_of(market: GbmMarket | VasicekMarket) -> Market:
    return gbm_of(market) if isinstance(market, GbmMarket) else vasicek_of(market)


def scenario_month_seconds(market: Market) -> float:
    """Per path, as measured on one core with AVX2."""
    return 11e-9 if market.has_prices else 7.5e-9


def vasicek_of(market: VasicekMarket) -> Vasicek:
    return Vasicek(
        premium=market.equity.premium,
        equity_volatility=market.equity.volatility,
        duration=market.bond.duration,
        rates=MeanReverting(**market.rates.model_dump(exclude={"risk_price"})),
        risk_price=market.rates.risk_price,
        inflation=MeanReverting(**market.inflation.model_dump(exclude={"price_volatility"})),
        price_volatility=market.inflation.price_volatility,
        correlations=np.array(market.correlations, float),
    )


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
