"""One month's step for the distribution of an account's value, on a grid that is evenly spaced in ln V."""

import math

import numpy as np

from pensionguard.compiler import kernel
from pensionguard.core.arrays import Floats
from pensionguard.core.shortfall.monthly_return import Density

_MOST_POINTS = 1_000_000


def table_rows(density: Density, stride: int) -> Floats:
    """Row r holds the probability of every `stride`-th point of the table, from point r − 1 on."""
    width = -(-len(density.values) // stride)
    padded = np.concatenate([[0.0], density.values * density.spacing * stride, np.zeros(2 * stride + 3)])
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
    for i in range(invested, len(starts)):
        position = (math.log(starts[i]) - origin) / spacing
        node = math.ceil(position / stride)
        row = min(max(int(node * stride - position), 0), stride - 1)
        t, sixth = node * stride - position - row, masses[i] / 6
        # Lagrange's cubic through four neighbouring rows
        a, b = -sixth * t * (t - 1) * (t - 2), 3 * sixth * (t + 1) * (t - 1) * (t - 2)
        c, d = -3 * sixth * (t + 1) * t * (t - 2), sixth * (t + 1) * t * (t - 1)
        target, before, left, right, after = (
            grid[node + 1 :],
            rows[row],
            rows[row + 1],
            rows[row + 2],
            rows[row + 3],
        )
        for j in range(width):
            target[j] += a * before[j] + b * left[j] + c * right[j] + d * after[j]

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
