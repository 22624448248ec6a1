"""Values against their bounds, compared so that rounding never decides.

Each formula takes NumPy arrays, and in a kernel numbers or packs of lanes. One that divides may meet 0/0 in
entries that it then discards: call it under `np.errstate`.
"""

from pensionguard.compiler import formula
from pensionguard.core.vector.packs import Mask, Pack, where

JUST_BELOW = 1 - 1e-12
"""A value counts as below a bound only under this share of it."""


@formula
def is_below(value: Pack, bound: Pack) -> Mask:
    return value < bound * JUST_BELOW


@formula
def shortfall(value: Pack, bound: Pack) -> Pack:
    """What the value lacks. Against the guarantee at maturity, this is the guarantor's top-up."""
    return where(is_below(value, bound), bound - value, 0.0)


@formula
def per_unit(amount: Pack, value: Pack) -> Pack:
    """Turns a sum of holdings times their figures into the value-weighted figure. 0 for an empty account."""
    return where(value > 0, amount / value, 0.0)
