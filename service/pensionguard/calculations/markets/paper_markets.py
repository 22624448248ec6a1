"""The two markets of the papers, from their schemas to the core's types."""

import numpy as np

from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.core.funds import EQUITY_AND_BOND
from pensionguard.core.markets.cir import Cir
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Fund, Gbm
from pensionguard.core.markets.mean_reversion import MeanReverting
from pensionguard.core.markets.vasicek import Vasicek
from pensionguard.runtime import work_costs
from pensionguard.schemas.markets import FlatRates, GbmMarket, VasicekMarket


class GbmSource(MarketSource[GbmMarket]):
    funds = EQUITY_AND_BOND
    has_prices = False
    seconds_per_month = work_costs.GBM_MONTH

    @property
    def has_random_rates(self) -> bool:
        return not isinstance(self.given.rates, FlatRates) and self.given.rates.volatility > 0

    def build(self) -> Gbm:
        return gbm_of(self.given)


class VasicekSource(MarketSource[VasicekMarket]):
    funds = EQUITY_AND_BOND
    has_prices = True
    seconds_per_month = work_costs.VASICEK_MONTH

    @property
    def has_random_rates(self) -> bool:
        return self.given.rates.volatility > 0

    def build(self) -> Vasicek:
        return vasicek_of(self.given)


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
