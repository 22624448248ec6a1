"""A broken line through some points, flat beyond them, as a sum of ramps.

A ramp is flat, then climbs or falls between two neighbouring points, and is then flat again. So no lane has
to search for its place among the points.
"""

import numpy as np

from pensionguard.compiler import formula
from pensionguard.core.arrays import Floats
from pensionguard.core.vector.packs import Pack, fma, maximum, minimum, spread

# A line's numbers: its first height, the count of ramps, and then the start, width and slope of each.
_FIRST_HEIGHT, _COUNT, _FIRST_RAMP = range(3)


def ramps_through(places: Floats, heights: Floats) -> Floats:
    """One line for each row of `heights`. The places ascend."""
    widths = np.diff(places)
    slopes = np.diff(heights, axis=1) / widths
    order = np.argsort(slopes == 0, axis=1, kind="stable")  # Flat ones go last, and are not counted.
    ramps = np.stack([places[order], widths[order], np.take_along_axis(slopes, order, axis=1)], axis=2)
    return np.column_stack([heights[:, 0], (slopes != 0).sum(axis=1), ramps.reshape(len(heights), -1)])


@formula
def height_at(line: Floats, place: Pack) -> Pack:
    height = spread(line, line[_FIRST_HEIGHT])
    for ramp in range(int(line[_COUNT])):
        at = _FIRST_RAMP + 3 * ramp
        height = fma(minimum(maximum(place - line[at], 0.0), line[at + 1]), line[at + 2], height)
    return height
