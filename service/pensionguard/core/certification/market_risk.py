"""The VaR-equivalent volatility (VEV) of a product, and its market risk class (PRIIPs, Annex II).

The value at risk (VaR) is here the 2.5th percentile of the final capital under the pricing measure,
discounted to today. The VEV is the volatility of a plain fund that has the same value at risk. That fund
has no costs and no expected growth, and receives the product's payments, each discounted to today.

For one payment this is Annex II's formula. The annex has no rule for several, so that is our reading. The
plain fund's percentile then comes from a recursion over the months, which adds no sampling error.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from pensionguard.compiler import kernel
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.bounds import JUST_BELOW
from pensionguard.core.certification import law_2027 as law
from pensionguard.core.certification.verdicts import Verdict, place
from pensionguard.core.markets.market import Block
from pensionguard.core.plan import Plan
from pensionguard.core.shortfall.grid import next_month, table_rows
from pensionguard.core.shortfall.monthly_return import Density
from pensionguard.core.statistics.moments import Estimate

MOST_VOLATILITY = 4.0
"""A higher VEV is not worked out. It is far inside the highest class."""

_QUANTILE = float(-ndtri(law.RISK_LEVEL))
_POINTS_PER_DEVIATION = 16  # in the table of the monthly return. The grid has one point per deviation.
_SHOCKS = np.arange(-6, 6, 1 / _POINTS_PER_DEVIATION)
_LOWER_CUT, _UPPER_CUT = 1e-8, 1e-5  # A path that is rich once is unlikely to end in the lower tail.
_NEARLY_LOGNORMAL = 1e-5  # Below this volatility, a lognormal value of the same variance is as good.
_LAST_STEP = 0.01  # in the logarithm of the volatility. The error left after such a step is about its square.
_MOST_STEPS = 50
_ON_THE_BOUND = 2e-12  # A class begins at its bound, where `place` begins just above it.


def todays_prices(block: Block, months: int) -> Floats:
    """By date, from 0 to `months`: today's price of 1 that is due then."""
    dates = np.arange(months + 1)
    prices = block.discount(np.zeros_like(dates), dates / MONTHS_PER_YEAR)
    return np.asarray(prices[:, : block.lanes].mean(axis=1))


@dataclass(frozen=True)
class MarketRisk:
    payments: Floats
    """By month, from the first month in which anything is paid. Each is discounted to today."""
    final_discount: float
    """Today's price of 1 at the plan's end."""

    @classmethod
    def of(cls, plan: Plan, block: Block) -> Self:
        """`block` gives today's curve. Take it from the market that gives the prices."""
        return cls.discounting(plan, todays_prices(block, plan.months))

    @classmethod
    def discounting(cls, plan: Plan, prices: Floats) -> Self:
        """`prices` are those of `todays_prices`."""
        return cls(np.trim_zeros(plan.invested * prices[:-1], "f"), float(prices[-1]))

    def vev(self, capital: Estimate) -> Estimate:
        """From the percentile at `RISK_LEVEL` of max(V, G) under the pricing measure, not yet discounted.

        The value is None above MOST_VOLATILITY, for example if that percentile is 0.
        """
        assert capital.value is not None
        share, error = capital.value * self.final_discount / self.payments.sum(), capital.standard_error
        if share <= 0:
            return Estimate(None, None)
        volatility, slope = self._solve(math.log(min(share, JUST_BELOW)))
        if volatility > MOST_VOLATILITY:
            return Estimate(None, None)
        if error is not None:
            relative = error / capital.value
            error = 0.0 if share * (1 - 2 * relative) >= JUST_BELOW else relative * slope
        return Estimate(volatility if share < JUST_BELOW else 0.0, error)

    def least_capital(self, highest_class: int) -> float:
        """A product is in this class or a lower one if the percentile that `vev` takes is above this."""
        if highest_class > len(law.CLASS_STARTS):
            return -math.inf
        log_share = self._log_share(law.CLASS_STARTS[highest_class - 1])
        return float(math.exp(log_share) * self.payments.sum() / self.final_discount)

    @property
    def _is_single(self) -> bool:
        return not self.payments[1:].any()

    @property
    def _years(self) -> float:
        """The term over which one payment of the whole sum would get the same variance."""
        return float(np.square(np.cumsum(self.payments) / self.payments.sum()).sum() / MONTHS_PER_YEAR)

    def _solve(self, log_share: float) -> tuple[float, float]:
        """The volatility that gives this `_log_share`, and how much it rises as that falls by 1."""
        if self._is_single:
            root = math.sqrt(law.RISK_QUANTILE_SQUARED - 2 * log_share)
            return (root - law.RISK_QUANTILE) / math.sqrt(self._years), 1 / (root * math.sqrt(self._years))
        # The secant method, on the volatility that a lognormal value would need. That is nearly the same.
        wanted = self._if_lognormal(log_share)
        volatility, elasticity, before = min(wanted, MOST_VOLATILITY), 1.0, None
        for _ in range(_MOST_STEPS if wanted > _NEARLY_LOGNORMAL else 0):
            gap = math.log(wanted / self._if_lognormal(self._log_share(volatility)))
            if volatility == MOST_VOLATILITY and gap > 0:
                return math.inf, math.inf
            if before is not None:
                elasticity = max((before[1] - gap) / math.log(volatility / before[0]), 0.01)
            before, step = (volatility, gap), min(max(gap / elasticity, -1), 1)
            volatility = min(volatility * math.exp(step), MOST_VOLATILITY)
            if abs(step) < _LAST_STEP:
                break
        root = math.sqrt((_QUANTILE**2 - 2 * log_share) * self._years)
        return volatility, volatility / (wanted * elasticity * root)

    def _if_lognormal(self, log_share: float) -> float:
        """Annex II's formula with the exact normal quantile, in a form that keeps its digits near 0."""
        return -2 * log_share / (math.sqrt(_QUANTILE**2 - 2 * log_share) + _QUANTILE) / math.sqrt(self._years)

    def _log_share(self, volatility: float) -> float:
        """The logarithm of the plain fund's percentile, as a share of the sum of the payments."""
        if self._is_single:
            root = volatility * math.sqrt(self._years) + law.RISK_QUANTILE
            return (law.RISK_QUANTILE_SQUARED - root**2) / 2
        deviation = volatility / math.sqrt(MONTHS_PER_YEAR)
        mean, spacing = -(deviation**2) / 2, deviation / _POINTS_PER_DEVIATION
        normal = np.exp(-(_SHOCKS**2) / 2) / (deviation * math.sqrt(2 * math.pi))
        density = Density(mean + deviation * _SHOCKS[0], spacing, normal)
        rows, shares = table_rows(density, _POINTS_PER_DEVIATION), self.payments / self.payments.sum()
        starts, masses = _before_last_month(shares, rows, density.first, spacing)
        # The last month is integrated in closed form.
        medians = np.log(np.maximum(starts, np.finfo(float).tiny)) + mean
        return float(
            brentq(
                lambda level: masses @ ndtr((level - medians) / deviation) - law.RISK_LEVEL,
                medians[0] - 3 * deviation,
                medians[-1] + 3 * deviation,
            )
        )


@kernel
def _before_last_month(payments: Floats, rows: Floats, first: float, spacing: float) -> tuple[Floats, Floats]:
    """The fund's possible values just after the last month's payment, and their probabilities."""
    values, masses = np.zeros(1), np.ones(1)
    for month in range(len(payments)):
        if month > 0:
            values, masses = next_month(values, masses, rows, first, spacing, 0.0, _LOWER_CUT, _UPPER_CUT)
        for point in range(len(values)):
            values[point] += payments[month]
    return values, masses


def risk_class(vev: Estimate, paths: int) -> Verdict:
    """Its `category` is the market risk class, from 1 to 7."""
    figure = Estimate(MOST_VOLATILITY, 0.0) if vev.value is None else vev
    return place(figure, [start - _ON_THE_BOUND for start in law.CLASS_STARTS], paths)
