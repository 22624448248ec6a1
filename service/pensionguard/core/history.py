"""What savers would have earned on a series of month-end levels, over all overlapping windows (Goecke).

Levels run along the first axis. With a second axis, each column is a series of its own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionguard.compiler import kernel
from pensionguard.core.arrays import MONTHS_PER_YEAR, Floats, Integers
from pensionguard.core.internal_rate import equal_payment_rates

_ROUNDING = 1e-12  # A value that misses its target or peak by less than this share has reached it.


@dataclass(frozen=True)
class Windows:
    """All stretches of one term within a history. Entry i starts at level i, and ends `months` later."""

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
    columns = np.ascontiguousarray(levels, np.float64).reshape(len(levels), -1)
    multiples = _plan_multiples(columns, months).reshape(-1, *levels.shape[1:])
    target = np.mean((1 + target_return) ** (np.arange(1, months + 1) / MONTHS_PER_YEAR))
    return Windows(months, multiples, equal_payment_rates(multiples, months), float(target))


@kernel
def _plan_multiples(levels: Floats, months: int) -> Floats:
    """The final value per unit paid of every window's savings plan.

    A plan buys 1/level units each month. One running sum of those would give every window as a difference,
    but after a steep rise that difference loses its digits. So nothing is subtracted here. Each window
    holds exactly one month that is a multiple of `months`. The units are summed backward and forward from
    that month, and all windows that hold it share the two sums.
    """
    count, width = levels.shape
    values = np.empty((count - months, width))
    for split in range(months, count, months):
        total = np.zeros(width)
        for paid in range(split - 1, split - months - 1, -1):
            for column in range(width):
                total[column] += levels[split, column] / levels[paid, column]
            if paid < len(values):
                for column in range(width):
                    values[paid, column] = total[column]
        total = np.zeros(width)
        for due in range(split, min(split + months, count)):
            value = values[due - months]
            for column in range(width):
                units = levels[split, column] / levels[due, column]
                value[column] = (value[column] + total[column]) / (units * months)
                total[column] += units
    return values


def window_statistics(windows: Windows) -> WindowStatistics:
    return WindowStatistics(**{name: value.item() for name, value in window_columns(windows).items()})


def window_columns(windows: Windows) -> dict[str, NDArray[Any]]:
    """The `WindowStatistics` of each series. The standard deviation divides by the number of windows."""
    returns = windows.returns
    lowest, highest = returns.min(axis=0), returns.max(axis=0)
    scale = np.maximum(highest, 1.0)  # Keeps the squares of huge returns in range.
    short = windows.multiples < windows.target * (1 - _ROUNDING)
    return {
        "windows": np.full(lowest.shape, len(returns)),
        "mean": np.clip(returns.mean(axis=0), lowest, highest),
        "min": lowest,
        "max": highest,
        "standard_deviation": scale * (returns / scale).std(axis=0),
        "shortfall_probability": short.mean(axis=0),
        "shortfall_expectation": np.where(short, windows.target - windows.multiples, 0).mean(axis=0),
    }


def path_statistics(levels: Floats) -> PathStatistics:
    return PathStatistics(**{name: value.item() for name, value in path_columns(levels).items()})


def path_columns(levels: Floats) -> dict[str, NDArray[Any]]:
    """The `PathStatistics` of each series, of two or more levels.

    The first level counts as a peak, and a run below a peak counts even if it has not ended.
    """
    deepest, longest = _falls(np.ascontiguousarray(levels, np.float64).reshape(len(levels), -1))
    return {
        "volatility": np.log(levels[1:] / levels[:-1]).std(axis=0) * np.sqrt(MONTHS_PER_YEAR),
        "max_drawdown": 1 - deepest,
        "max_recovery_months": longest,
    }


@kernel
def _falls(levels: Floats) -> tuple[Floats, Integers]:
    """The lowest level as a share of the peak before it, and the longest run of months below a peak."""
    count, width = levels.shape
    peak, deepest = np.zeros(width), np.ones(width)
    run, longest = np.zeros(width, np.int64), np.zeros(width, np.int64)
    for month in range(count):
        for column in range(width):
            peak[column] = max(peak[column], levels[month, column])
            of_peak = levels[month, column] / peak[column]
            deepest[column] = min(deepest[column], of_peak)
            run[column] = (run[column] + 1) * (of_peak < 1 - _ROUNDING)
            longest[column] = max(longest[column], run[column])
    return deepest, longest
