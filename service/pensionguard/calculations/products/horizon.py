"""One payment over a term: its shortfall, and the equity weight that keeps a limit."""

import numpy as np
from scipy.special import ndtri

from pensionguard.core.arrays import Floats
from pensionguard.core.shortfall.horizon import Horizon
from pensionguard.core.shortfall.lump_sum import lump_sum
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import Arrays, Calculation, rows_of
from pensionguard.schemas.horizon import (
    HorizonLimit,
    HorizonReply,
    HorizonRequest,
    HorizonWeight,
    LumpSumHorizon,
    LumpSumReply,
    LumpSumRequest,
)


class LumpSum(Calculation[LumpSumRequest]):
    """Give the shortfall of a single payment into equity, by term.

    In closed form, after Lahusen (2002). Rates are continuous on this route.
    """

    kind, route = "shortfall_lump_sum", "shortfall/lump-sum"
    request_type, reply_type = LumpSumRequest, LumpSumReply

    @property
    def seconds(self) -> float:
        return work_costs.LUMP_SUM_TERM * len(self.request.years)

    def finish(self, prepared: Arrays, merged: Arrays) -> LumpSumReply:
        fund, years = self.request.equity, np.array(self.request.years, float)
        figures = lump_sum(fund.mean_log_return, fund.volatility, self.request.target_return, years)
        return LumpSumReply(horizons=rows_of(LumpSumHorizon, years=years, **vars(figures)), meta=self.meta())


class HorizonWeights(Calculation[HorizonRequest]):
    """Find the equity weight of a single payment, by term.

    The highest weight beside a riskless asset that keeps a limit on shortfall, after Lahusen (2002).
    Rates are continuous on this route.
    """

    kind, route = "weights_horizon", "weights/horizon"
    request_type, reply_type = HorizonRequest, HorizonReply

    @property
    def seconds(self) -> float:
        return work_costs.HORIZON_TERM * len(self.request.years)

    def finish(self, prepared: Arrays, merged: Arrays) -> HorizonReply:
        years = np.array(self.request.years, float)
        weights = weights_by_term(self.request, years)
        if np.isnan(weights).any():
            self.warnings.append(
                "Where equity is null, no weight keeps the limit: the target is out of reach."
            )
        if self.request.equity.mean_log_return < self.request.riskless_return:
            self.warnings.append(
                "Equity earns less than the riskless return, so these are the lowest weights."
            )
        return HorizonReply(weights=rows_of(HorizonWeight, years=years, equity=weights), meta=self.meta())


def weights_by_term(limit: HorizonLimit, years: Floats) -> Floats:
    """NaN where no weight keeps the limit."""
    fund, returns = limit.equity, (limit.riskless_return, limit.target_return)
    horizon = Horizon(fund.mean_log_return, fund.volatility, *returns, limit.max_equity, years)
    if limit.method == "zero_bond":
        return horizon.zero_bond()
    if limit.method == "shortfall_expectation":
        assert limit.max_shortfall_expectation is not None
        return horizon.by_expectation(limit.max_shortfall_expectation)
    quantile = limit.quantile
    if quantile is None:
        assert limit.max_shortfall_probability is not None
        quantile = -float(ndtri(limit.max_shortfall_probability))
    return (
        horizon.buy_and_hold(quantile) if limit.method == "buy_and_hold" else horizon.by_probability(quantile)
    )
