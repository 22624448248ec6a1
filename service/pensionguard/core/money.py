"""Money in whole cents."""

import math

import numpy as np

from pensionguard.core.arrays import Floats

_RELATIVE_NOISE = 4 * np.finfo(float).eps
_MOST_NOISE_IN_CENTS = 1e-3


def to_cents(amount: Floats, scale: Floats | float = 0.0) -> Floats:
    """Whole cents, with a half rounded up.

    1.005 is a shade less than that in binary, so what lies within rounding noise of a half counts as one.
    `scale` is the size of the amounts that this one is a difference of, since their noise carries over.
    """
    noise = np.minimum(100 * _RELATIVE_NOISE * np.maximum(amount, scale), _MOST_NOISE_IN_CENTS)
    return np.floor(100 * amount + (0.5 + noise))


def total(cents: Floats) -> float:
    """The exact sum of whole cents, in units of money."""
    return math.fsum(cents) / 100
