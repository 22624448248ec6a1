"""Comparing simulated figures. What differs only by noise is never ranked."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from pensionguard.schemas.common import Estimate

ERRORS = 2
"""Standard errors to each side, which hold the true figure about 19 times in 20."""

_ROUNDING = 1e-9

Item = TypeVar("Item")


def differ(one: Estimate, other: Estimate) -> bool:
    """It takes their errors as independent. On common scenarios that errs toward calling it noise."""
    first, second = one.value or 0.0, other.value or 0.0
    noise = ERRORS * math.hypot(one.standard_error or 0.0, other.standard_error or 0.0)
    return abs(first - second) > max(noise, _ROUNDING * abs(first))


def leaders(items: Sequence[Item], figure: Callable[[Item], Estimate], lowest: bool = False) -> list[Item]:
    """The item with the highest figure, and those within its noise, in the order given."""
    top = (min if lowest else max)(map(figure, items), key=lambda each: each.value or 0.0)
    return [item for item in items if not differ(figure(item), top)]
