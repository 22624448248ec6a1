"""Cost figures, rounded as a product information sheet shows them."""

import math
from dataclasses import dataclass

_NOISE = 1e-8  # of a step. An internal rate is good to about 1e-14.


def half_up(rate: float, step: float) -> float:
    per_unit = round(1 / step)
    return math.floor(rate * per_unit + 0.5 + _NOISE) / per_unit


@dataclass(frozen=True)
class Rounded:
    total: float
    parts: dict[str, float]


def rounded(total: float, parts: dict[str, float], step: float) -> Rounded:
    """The total half up, and its parts so that they add up to it: the largest remainders go up."""
    total, per_unit = half_up(total, step), round(1 / step)
    whole = {kind: math.floor(part * per_unit + _NOISE) for kind, part in parts.items()}
    by_remainder = sorted(parts, key=lambda each: whole[each] - parts[each] * per_unit)
    for kind in by_remainder[: round(total * per_unit) - sum(whole.values())]:
        whole[kind] += 1
    return Rounded(total, {kind: count / per_unit for kind, count in whole.items()})
