"""The two-factor market, from its schema to the core."""

from functools import cached_property

import numpy as np

from pensionguard.calculations.markets.curves import check_yields, curve_of, seconds_to_read_curve
from pensionguard.calculations.markets.market_source import MarketSource
from pensionguard.core.curves import ZeroCurve
from pensionguard.core.funds import Funds
from pensionguard.core.markets import two_factor as core
from pensionguard.core.markets.crashes import Crashes
from pensionguard.core.markets.mean_reversion import MONTH, MeanReverting
from pensionguard.runtime import work_costs
from pensionguard.schemas.two_factor import EquityFund, TwoFactorMarket

CHECKED_YEARS = np.linspace(MONTH, 150, 1800)  # The longest plan, and then the longest bond.


class TwoFactorSource(MarketSource[TwoFactorMarket]):
    @property
    def funds(self) -> Funds:
        return Funds.of({name: fund.type for name, fund in self.given.funds.items()})

    @property
    def has_prices(self) -> bool:
        return self.given.inflation is not None

    @property
    def has_random_rates(self) -> bool:
        return any(self.given.rates.volatilities)

    @property
    def seconds_per_month(self) -> float:
        return work_costs.SHOCK_MONTH * len(self.given.shocks()) + work_costs.FUND_MONTH * (
            len(self.given.funds) + 1
        )

    @property
    def seconds_to_read(self) -> float:
        return seconds_to_read_curve(self.given.curve, self.context)

    def warnings(self) -> list[str]:
        return self._curve[1]

    def build(self) -> core.TwoFactor:
        given, prices = self.given, None
        if given.inflation is not None:
            expected = MeanReverting(**given.inflation.model_dump(exclude={"price_volatility"}))
            prices = core.Prices(expected, given.inflation.price_volatility)
        funds = {
            name: core.EquityFund(fund.premium, fund.volatility)
            if isinstance(fund, EquityFund)
            else core.BondFund(max(fund.duration, MONTH))
            for name, fund in given.funds.items()
        }
        crashes = Crashes(**given.crashes.model_dump()) if given.crashes else Crashes()
        return core.TwoFactor(
            self._curve[0], given.rates.factors(), funds, prices, given.monthly_correlations(), crashes
        )

    @cached_property
    def _curve(self) -> tuple[ZeroCurve, list[str]]:
        field = f"{self.field}.curve"
        curve, warnings = curve_of(self.given.curve, self.context, field, self.valuation_date)
        return curve, warnings + check_yields(curve, CHECKED_YEARS, field)
