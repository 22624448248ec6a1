"""The monthly rule (Goecke, section 2.3.2). With assets A, accounts V and the short rate r:

    gap = ln(A/V) + ln(1 − reserve_target)
    β   = equity_target + equity_speed·gap/σ, within 0 and the cap;   s = σ·β
    η   = r + sharpe_ratio·s − s²/2 + declaration_speed·gap, at least ln(1 + minimum_rate)
    V  *= exp(η/12)        A *= β·equity growth + (1 − β)·bond growth

β is the equity share, and η the declaration: the continuous rate that is credited to the accounts.

The gap is all that one month hands on to the next. So two schemes with the same opening gap have the same β
and η, whatever their reserve targets are.

Each lane runs one strategy on one path. In a sweep the lanes differ in their strategy, and in a simulation
in their path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import LANES, MONTHS_PER_YEAR, Floats, Records, lane_rows, zero_records
from pensionguard.core.vector.elementary import clip, log
from pensionguard.core.vector.packs import where

ROUNDING = 1e-12
"""The scheme is underfunded only if ln(A/V) is below zero by more than this."""
LARGEST_LOG = 300.0
"""The largest logarithm that a level or a ratio may have, so that quotients and squares fit into a double."""
_OVERSHOOTS = (
    "declaration_speed × declaration_months is 24 or more, so each declaration overshoots the reserve's "
    "target by at least the gap that it was to close"
)

MARKET = lane_rows("equity_growth", "bond_growth", "short_rate")
"""What the rule reads of the market in one month."""
COURSE = lane_rows(
    "gap",  # at the month's end
    "equity_share",  # during the month
    "declaration",
    "asset_growth",
)
"""What the rule does in one month."""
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
        """The lowest declaration, as a continuous rate."""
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
        """Whether each declaration overcorrects so far that the gap changes its sign without shrinking."""
        return self.declaration_speed * self.declaration_months >= 2 * MONTHS_PER_YEAR


def overshoot_warning(strategies: Sequence[Strategy]) -> list[str]:
    return [f"{_OVERSHOOTS}."] if any(strategy.overshoots for strategy in strategies) else []


def runaway_message(strategy: Strategy) -> str:
    """For a strategy that has passed `LARGEST_LOG`."""
    speed, months = strategy.declaration_speed, strategy.declaration_months
    cause = (
        f"{_OVERSHOOTS}; lower one of them (here {speed:g} and {months})"
        if strategy.overshoots
        else "check sharpe_ratio, equity_volatility and the returns, or take fewer months"
    )
    return f"the accounts or the reserve leave the range of numbers: {cause}"


def steering(strategies: Sequence[Strategy]) -> Records:
    """The strategies as `steer` takes them, one in each lane. If there are fewer than lanes, they repeat."""
    records = zero_records(1, _STEERING)
    for name in _PARAMETERS:
        records[name] = np.resize([getattr(strategy, name) for strategy in strategies], LANES)
    return records


def reserve_ratio(log_reserve: Floats) -> Floats:
    """1 − V/A, from ln(A/V)."""
    return 0.0 - np.expm1(-log_reserve)


def required_reserve(lowest_gap: Floats) -> Floats:
    """The lowest reserve target that avoids underfunding when the gap falls this low (section 2.5.3)."""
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
            rule.declaration[lane] = where(due, fresh, rule.declaration[lane])
            rule.months_left[lane] = where(due, rule.declaration_months[lane], rule.months_left[lane]) - 1
            month.equity_share[lane] = share
        for lane in range(LANES):
            share, declaration = month.equity_share[lane], rule.declaration[lane]
            growth = share * market.equity_growth[lane] + (1 - share) * market.bond_growth[lane]
            gap = rule.gap[lane] + (log(growth) - declaration * (1 / MONTHS_PER_YEAR))
            rule.gap[lane] = month.gap[lane] = gap
            month.declaration[lane], month.asset_growth[lane] = declaration, growth
