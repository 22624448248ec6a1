"""The monthly rule (Goecke, section 2.3.2). With assets A, accounts V and the short rate r:

    gap = ln(A/V) + ln(1 − reserve_target)
    β   = equity_target + equity_speed·gap/σ, within 0 and the cap;   s = σ·β
    η   = r + sharpe_ratio·s − s²/2 + declaration_speed·gap, at least ln(1 + minimum_rate)
    V  *= exp(η/12)        A *= β·equity growth + (1 − β)·bond growth

The gap is the whole state, so the target's level has no effect on β or η. A lane is one strategy on one
path: a sweep varies the strategy over the lanes, and a simulation the path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Records, lane_rows, zero_records
from pensionguard.core.vector_math import clip, log, select

ROUNDING = 1e-12
"""A log reserve this little below zero is zero: the scheme is not underfunded."""
LARGEST_LOG = 300.0
"""Of a level or a ratio. Within it, their quotients and squares fit into a double."""

MARKET = lane_rows("equity_growth", "bond_growth", "short_rate")
"""One month of what the rule is steered on."""
COURSE = lane_rows(
    "gap",  # at the month's end
    "equity_share",  # during the month
    "declaration",
    "asset_growth",
)
_PARAMETERS = (
    "equity_target",
    "equity_speed",
    "declaration_speed",
    "equity_cap",
    "declaration_months",
    "floor",
    "equity_volatility",
    "sharpe_ratio",
    "opening_gap",
)
_STEERING = lane_rows(*_PARAMETERS, "gap", "declaration", "months_left")


@dataclass(frozen=True)
class Strategy:
    equity_target: float
    equity_speed: float
    declaration_speed: float
    reserve_target: float
    reserve_start: float
    max_equity: float
    max_equity_multiple: float | None
    declaration_months: int
    minimum_rate: float | None
    equity_volatility: float
    sharpe_ratio: float

    @property
    def equity_cap(self) -> float:
        if self.max_equity_multiple is None:
            return self.max_equity
        return min(self.max_equity, self.max_equity_multiple * self.equity_target)

    @property
    def floor(self) -> float:
        return -math.inf if self.minimum_rate is None else math.log1p(self.minimum_rate)

    @property
    def log_target(self) -> float:
        """ln(A/V) at the target."""
        return -math.log1p(-self.reserve_target)

    @property
    def opening_gap(self) -> float:
        return -math.log1p(-self.reserve_start) - self.log_target

    @property
    def overshoots(self) -> bool:
        """Whether one declaration turns a gap into one at least as large, of the other sign."""
        return self.declaration_speed * self.declaration_months >= 2 * MONTHS_PER_YEAR


def steering(strategies: Sequence[Strategy]) -> Records:
    """One strategy for each lane. They repeat where there are fewer."""
    records = zero_records(1, _STEERING)
    for name in _PARAMETERS:
        records[name] = np.resize([getattr(strategy, name) for strategy in strategies], LANES)
    return records


def reserve_ratio(log_reserve: Floats) -> Floats:
    """1 − V/A, from ln(A/V)."""
    return 0.0 - np.expm1(-log_reserve)


def required_reserve(lowest_gap: Floats) -> Floats:
    """The target at which a course with this lowest gap just touches a reserve of zero (section 2.5.3)."""
    return 0.0 - np.expm1(lowest_gap)


@kernel
def steer(block: Records, strategies: Records, course: Records) -> None:
    """Fill in the `COURSE` of every month, from the `MARKET` of each."""
    rule = strategies[0]
    for lane in range(LANES):
        rule.gap[lane], rule.months_left[lane] = rule.opening_gap[lane], 0.0
    for k in range(len(block)):
        market, month = block[k], course[k]
        for lane in range(LANES):
            gap, volatility = rule.gap[lane], rule.equity_volatility[lane]
            wanted = rule.equity_target[lane] + rule.equity_speed[lane] * gap / volatility
            share = clip(wanted, 0.0, rule.equity_cap[lane])
            risk = volatility * share
            expected = market.short_rate[lane] + risk * (rule.sharpe_ratio[lane] - risk / 2)
            fresh = clip(expected + rule.declaration_speed[lane] * gap, rule.floor[lane], math.inf)
            due = rule.months_left[lane] == 0
            rule.declaration[lane] = select(due, fresh, rule.declaration[lane])
            rule.months_left[lane] = select(due, rule.declaration_months[lane], rule.months_left[lane]) - 1
            month.equity_share[lane] = share
        for lane in range(LANES):
            share, declaration = month.equity_share[lane], rule.declaration[lane]
            growth = share * market.equity_growth[lane] + (1 - share) * market.bond_growth[lane]
            gap = rule.gap[lane] + (log(growth) - declaration * (1 / MONTHS_PER_YEAR))
            rule.gap[lane] = month.gap[lane] = gap
            month.declaration[lane], month.asset_growth[lane] = declaration, growth
