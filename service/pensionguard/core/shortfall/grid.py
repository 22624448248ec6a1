"""One month's step for the distribution of an account's value, on a grid that is evenly spaced in ln V."""

import math

import numpy as np

from pensionguard.compiler import formula, kernel
from pensionguard.core.arrays import Floats
from pensionguard.core.shortfall.monthly_return import Density
from pensionguard.core.vector.pack_type import DOUBLES_PER_PACK
from pensionguard.core.vector.packs import load, store

_MOST_POINTS = 1_000_000


def table_rows(density: Density, stride: int) -> Floats:
    """Row r holds the probability of every `stride`-th point of the table, from point r − 1 on.

    Zeros fill the rows up to whole packs.
    """
    width = DOUBLES_PER_PACK * math.ceil(len(density.values) / (stride * DOUBLES_PER_PACK))
    padded = np.zeros(stride * width + 3)
    padded[1 : len(density.values) + 1] = density.values * density.spacing * stride
    return np.asarray(padded[np.arange(stride + 3)[:, None] + stride * np.arange(width)])


@kernel
def next_month(
    starts: Floats,
    masses: Floats,
    rows: Floats,
    first: float,
    spacing: float,
    shift: float,
    lower_cut: float,
    upper_cut: float,
) -> tuple[Floats, Floats]:
    """The values a month later, beginning with 0, and their probabilities. Empty if they are too many."""
    stride, width = len(rows) - 3, rows.shape[1]
    empty, invested = 0.0, 0
    while invested < len(starts) and starts[invested] <= 0:
        empty += masses[invested]
        invested += 1
    if invested == len(starts):
        return np.zeros(1), np.ones(1)
    origin = math.log(starts[invested]) - shift * spacing
    span = (math.log(starts[-1]) - origin) / (spacing * stride)
    if not span < _MOST_POINTS:
        return np.zeros(0), np.zeros(0)

    grid = np.zeros(int(span) + width + 3)
    positions = np.empty(len(starts) - invested)
    for i in range(len(positions)):
        positions[i] = (math.log(starts[invested + i]) - origin) / spacing
    _spread(grid, positions, masses[invested:], rows)

    low, high = 1, len(grid)
    while low < high and grid[low] < lower_cut:
        low += 1
    while high > low and grid[high - 1] < upper_cut:
        high -= 1
    values = np.zeros(high - low + 1)
    for j in range(low, high):
        values[j - low + 1] = math.exp(origin + first + (j - 1) * stride * spacing)
    grid[low - 1] = empty
    return values, grid[low - 1 : high]


@formula
def _spread(grid: Floats, positions: Floats, masses: Floats, rows: Floats) -> None:
    """Add each mass to the grid in the shares of the month's return. Positions count the table's points."""
    stride, length = len(rows) - 3, rows.shape[1]
    for i in range(len(positions)):
        node = math.ceil(positions[i] / stride)
        row = min(max(int(node * stride - positions[i]), 0), stride - 1)
        t, sixth = node * stride - positions[i] - row, masses[i] / 6
        # Lagrange's cubic through four neighbouring rows
        a, b = -sixth * t * (t - 1) * (t - 2), 3 * sixth * (t + 1) * (t - 1) * (t - 2)
        c, d = -3 * sixth * (t + 1) * t * (t - 2), sixth * (t + 1) * t * (t - 1)
        for j in range(0, length, DOUBLES_PER_PACK):
            at, target = row * length + j, node + 1 + j
            share = a * load(rows, 0, at) + b * load(rows, 0, at + length)
            share = share + c * load(rows, 0, at + 2 * length) + d * load(rows, 0, at + 3 * length)
            store(grid, 0, target, load(grid, 0, target) + share)
