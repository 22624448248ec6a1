"""What savers would have earned on a series of month-end levels, over all overlapping windows (Goecke)."""

from dataclasses import dataclass

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats
from pensionguard.core.internal_rate import equal_payment_rates

_ROUNDING = 1e-12  # A value this close to its target or peak, relatively, has reached it.


@dataclass(frozen=True)
class Windows:
    """One entry for each maturity: entry i is paid from level i on, and matures at level i + `months`."""

    months: int
    multiples: Floats
    """The final value per unit paid."""
    returns: Floats
    """Annual effective."""
    target: float
    """The multiple that the target return would give."""


@dataclass(frozen=True)
class WindowStatistics:
    windows: int
    mean: float
    min: float
    max: float
    standard_deviation: float
    shortfall_probability: float
    shortfall_expectation: float


@dataclass(frozen=True)
class PathStatistics:
    volatility: float
    max_drawdown: float
    max_recovery_months: int


def lump_sums(levels: Floats, months: int, target_return: float = 0.0) -> Windows:
    """One payment, held for a term of 1 to len(levels) − 1 months."""
    years = months / MONTHS_PER_YEAR
    multiples = levels[months:] / levels[:-months]
    return Windows(months, multiples, np.expm1(np.log(multiples) / years), (1 + target_return) ** years)


def savings_plans(levels: Floats, months: int, target_return: float = 0.0) -> Windows:
    """Equal monthly payments in advance, for a term of 1 to len(levels) − 1 months."""
    multiples = _plan_multiples(np.ascontiguousarray(levels, np.float64), months)
    target = np.mean((1 + target_return) ** (np.arange(1, months + 1) / MONTHS_PER_YEAR))
    return Windows(months, multiples, equal_payment_rates(multiples, months), float(target))


@kernel
def _plan_multiples(levels: Floats, months: int) -> Floats:
    # Each window has its own sum. Differences of one running sum would cancel after a steep rise.
    final = levels[months:]
    values = np.zeros(len(final))
    for payment in range(months):
        price = levels[payment:]
        for window in range(len(final)):
            values[window] += final[window] / price[window]
    return values / months


def window_statistics(windows: Windows) -> WindowStatistics:
    """Every window counts once, so the deviation is the population's."""
    returns = windows.returns
    lowest, highest = float(returns.min()), float(returns.max())
    scale = max(highest, 1.0)  # Keeps the squares of huge returns in range.
    short = windows.multiples < windows.target * (1 - _ROUNDING)
    return WindowStatistics(
        windows=len(returns),
        mean=min(max(float(returns.mean()), lowest), highest),
        min=lowest,
        max=highest,
        standard_deviation=scale * float((returns / scale).std()),
        shortfall_probability=float(short.mean()),
        shortfall_expectation=float((windows.target - windows.multiples[short]).sum()) / len(returns),
    )


def path_statistics(levels: Floats) -> PathStatistics:
    """Of two or more levels. The first is a peak, and a run below a peak counts even if it has not ended."""
    of_peak = levels / np.maximum.accumulate(levels)
    at_peak = np.flatnonzero(of_peak >= 1 - _ROUNDING)
    return PathStatistics(
        volatility=float(np.log(levels[1:] / levels[:-1]).std() * np.sqrt(MONTHS_PER_YEAR)),
        max_drawdown=float(1 - of_peak.min()),
        max_recovery_months=int(np.diff(at_peak, append=len(levels)).max()) - 1,
    )
