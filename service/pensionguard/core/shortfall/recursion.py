"""The statistics of a savings plan in a constant mix, by carrying the value's distribution month by month.

The distribution is a set of values with their probabilities, evenly spaced in ln V. Each month adds the
payment to each value and spreads it by the density of the month's return. That is the trapezoid rule on a
smooth integrand, whose error falls faster than any power of the spacing. All its terms are positive, so
the far tail keeps its relative accuracy. A result counts only when two spacings agree on it.
"""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from pensionguard.cancelling import check_cancelled
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.bounds import JUST_BELOW
from pensionguard.core.markets.flat import Flat
from pensionguard.core.markets.gbm import Gbm
from pensionguard.core.plan import Costs, Plan
from pensionguard.core.rules.bakred import BakredRule
from pensionguard.core.shortfall.grid import next_month, table_rows
from pensionguard.core.shortfall.monthly_return import (
    POINTS_PER_DEVIATION,
    InexactError,
    MonthlyReturn,
)

LEAST_PROBABILITY = 1e-30
"""A smaller one is given as 0, since the tails that are cut off begin to matter there."""

_LOWER_CUT = 1e-42
_UPPER_CUT = 1e-14  # The richest paths are the least likely to fall short, so this cut is a relative one.
_STRIDES = (48, 40, 20, 10, 5, 2)  # points of the return's table per point of the grid
_ROUGH_POINTS, _ROUGH_STRIDE = 16, 24  # points of the table per deviation, and per point of the grid
_ROUGH_CUT = 1e-8  # of the smallest figure that matters
_AGREEMENT = 1e-5  # a tenth of the accuracy that is promised
_MOST_PRODUCTS = 2e9  # some seconds
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Risk:
    """How likely a loss is, and its mean in money over all paths."""

    probability: float
    expectation: float


@dataclass(frozen=True)
class Outlook:
    expected_value: float
    shortfall: Risk
    capital: Risk | None
    """None where it depends on the short rate."""
    equity_share: float | None


@dataclass(frozen=True)
class Recursion:
    plan: Plan
    costs: Costs
    market: Gbm
    rule: BakredRule

    def outlooks(
        self, equity: float, report_months: set[int], report: Callable[[float], None] = lambda _share: None
    ) -> dict[int, Outlook]:
        run = _Run(self, equity, report_months, report, POINTS_PER_DEVIATION, with_capital=True)
        coarse = run.carry(_STRIDES[0])
        for stride in _STRIDES[1:]:
            fine = run.carry(stride)
            if all(_agree(coarse[m], fine[m], self.plan.paid[m - 1]) for m in report_months):
                return {month: _without_noise(outlook) for month, outlook in fine.items()}
            coarse = fine
        raise InexactError("its figures do not settle, as when fees may use up the account")

    def rough_outlook(self, equity: float, smallest: float, with_capital: bool) -> Outlook:
        """At maturity, on one coarse grid and without the far tails. It takes a small part of the time.

        Probabilities from `smallest` up are right to a few percent, but no second grid confirms that.
        """
        run = _Run(self, equity, {self.plan.months}, lambda _share: None, _ROUGH_POINTS, with_capital)
        return run.carry(_ROUGH_STRIDE, smallest * _ROUGH_CUT, _ROUGH_CUT)[self.plan.months]


class _Run:
    def __init__(
        self,
        given: Recursion,
        equity: float,
        months: set[int],
        report: Callable[[float], None],
        points_per_deviation: int,
        with_capital: bool,
    ) -> None:
        self._given, self._months, self._report = given, months, report
        self._accrued, self._at_maturity = given.plan.accrued_guarantee, given.plan.maturity_guarantee
        net = given.costs.net(given.plan.payments, given.plan.transfers)
        funds = given.market.funds
        bought = given.costs.bought(funds) @ funds.by_asset({"equity": equity, "bond": 1 - equity})
        self._inflows = np.where(net > 0, net * bought, net).tolist()
        self._return = MonthlyReturn(given.market, equity, given.costs.kept_per_month)
        stresses = () if self._return.is_certain else (0.0, given.rule.stress) if with_capital else (0.0,)
        self._with_capital = with_capital
        self._densities = {stress: self._return.density(stress, points_per_deviation) for stress in stresses}
        self._equity_share = self._return.mean_equity_share
        self._products = 0

    def carry(
        self, stride: int, lower_cut: float = _LOWER_CUT, upper_cut: float = _UPPER_CUT
    ) -> dict[int, Outlook]:
        """Go through the months on one grid. At its ends, values less likely than the cuts are dropped."""
        mean = self._given.plan.opening_value
        values, masses, outlooks = np.array([mean]), np.ones(1), {}
        density, last = self._densities.get(0.0), max(self._months)
        rows = table_rows(density, stride) if density else None
        for k, inflow in enumerate(self._inflows[:last]):
            starts = values + inflow
            if inflow < 0:
                mean -= float((masses * np.minimum(starts, 0)).sum())  # the fees that cannot be paid
                starts = np.maximum(starts, 0)
            mean = max(mean + inflow, 0.0) * self._return.mean_growth if starts[-1] > 0 else 0.0
            if k + 1 in self._months:
                outlooks[k + 1] = self._outlook(k, starts, masses, mean)
            if density is None or rows is None:
                values = starts * self._return.mean_growth
                continue
            # The grid shifts each month, so that the kink of an emptied account leaves no steady bias.
            shift = stride * (k * _GOLDEN_RATIO % 1)
            values, masses = next_month(
                starts, masses, rows, density.first, density.spacing, shift, lower_cut, upper_cut
            )
            self._products += len(starts) * math.ceil(len(density.values) / stride)
            if len(values) == 0 or self._products > _MOST_PRODUCTS:
                raise InexactError("it would need too fine a grid, as when fees may use up the account")
            if not math.isfinite(values[-1] + mean):
                raise OverflowError
            if k % MONTHS_PER_YEAR == 0:
                check_cancelled()
                self._report(k / last)
        return outlooks

    def _outlook(self, k: int, starts: Floats, masses: Floats, mean: float) -> Outlook:
        """The month that begins with these values is integrated in closed form."""
        given, months_left, capital = self._given, self._given.plan.months - k - 1, None
        probability, loss = self._below(starts, masses, self._accrued[k], 0.0)
        shortfall = Risk(probability, self._accrued[k] * loss)
        if self._with_capital and (months_left == 0 or isinstance(given.market.rates, Flat)):
            years = max(months_left - 1, 0) / MONTHS_PER_YEAR
            present_value = self._at_maturity[k] * math.exp(-given.market.rates.start * years)
            least, stress = given.rule.minimum_charge, given.rule.stress
            probability, _ = self._below(starts, masses, present_value, stress)
            _, deep = self._below(starts, masses, present_value * (1 - least), stress)
            capital = Risk(probability, self._at_maturity[k] * (least * probability + (1 - least) * deep))
        return Outlook(mean, shortfall, capital, self._equity_share if starts[-1] > 0 else None)

    def _below(self, starts: Floats, masses: Floats, bound: float, stress: float) -> tuple[float, float]:
        """The probability of ending the month below the bound, and the mean gap as a share of it."""
        if bound == 0:
            return 0.0, 0.0
        with np.errstate(divide="ignore"):
            levels = math.log(bound * JUST_BELOW) - np.log(starts)
        if self._return.is_certain:
            gap = float(levels[0]) - self._return.central(stress)
            return (1.0, 1 - JUST_BELOW * math.exp(-gap)) if gap > 0 else (0.0, 0.0)
        probability, loss = (float((masses * each).sum()) for each in self._densities[stress].below(levels))
        return min(probability, 1.0), min(loss, 1.0)


def _agree(coarse: Outlook, fine: Outlook, paid: float) -> bool:
    risks = [
        (a, b) for a, b in ((coarse.shortfall, fine.shortfall), (coarse.capital, fine.capital)) if a and b
    ]
    # The expected return is a difference, so near 0 it is held to an absolute bound.
    gain = fine.expected_value - paid
    means_agree = abs(coarse.expected_value - fine.expected_value) <= _AGREEMENT * max(abs(gain), 1e-4 * paid)
    return means_agree and all(
        math.isclose(x, y, rel_tol=_AGREEMENT)
        for a, b in risks
        if max(a.probability, b.probability) >= LEAST_PROBABILITY
        for x, y in zip(astuple(a), astuple(b), strict=True)
    )


def _without_noise(outlook: Outlook) -> Outlook:
    def cut(risk: Risk) -> Risk:
        return risk if risk.probability >= LEAST_PROBABILITY else Risk(0.0, 0.0)

    capital = outlook.capital and cut(outlook.capital)
    return Outlook(outlook.expected_value, cut(outlook.shortfall), capital, outlook.equity_share)
