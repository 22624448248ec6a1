"""Elementary functions without branches or calls, so that a loop which uses them is vectorised.

A call into the C library would keep the whole loop scalar.
"""

import math

import numpy as np
from numba import types
from numba.extending import overload

from pensionguard.compiler import FORMULA_OPTIONS, formula, inline
from pensionguard.core.vector.packs import (
    Pack,
    double_bits,
    double_from_bits,
    fma,
    maximum,
    minimum,
    single_bits,
    single_from_bits,
    single_of_integer,
)

_LOG2_E = 1 / math.log(2)
_LN2_HIGH = math.log(2)
_LN2_LOW = 2.3190468138462996e-17  # ln 2 less its nearest double
_ROUNDER = 1.5 * 2**52 + 1023  # Adding it leaves the nearest integer, as a biased exponent, in the low bits.
_EXP = tuple(1 / math.factorial(n) for n in range(13))

NEAR_ZERO = 0.44
_ROUNDER_SINGLE = np.float32(1.5 * 2**23 + 127)
_EXPM1 = tuple(np.float32(1 / math.factorial(n + 1)) for n in range(7))
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_ATANH = tuple(np.float32(2 / (2 * n + 1)) for n in range(5))
_SINE = tuple(np.float32((-1) ** n / math.factorial(2 * n + 1)) for n in range(7))
_COSINE = tuple(np.float32((-1) ** n / math.factorial(2 * n)) for n in range(7))


@formula
def clip(x: Pack, low: Pack, high: Pack) -> Pack:
    """NaN stays NaN."""
    return minimum(high, maximum(low, x))


def exp(x: Pack) -> Pack:
    """e^x. In a kernel it is good to the last few digits, and saturates before it would overflow."""
    return np.exp(x)


def _exp_single(x: Pack) -> Pack:
    rest, scale = _reduced(clip(x, -80.0, 80.0))
    return fma(scale, expm1_near_zero(rest), scale)


def _exp_double(x: Pack) -> Pack:
    x = clip(x, -708.0, 708.0)
    rounded = fma(x, _LOG2_E, _ROUNDER)
    power = rounded - _ROUNDER
    r = fma(power, -_LN2_LOW, fma(power, -_LN2_HIGH, x))
    # Taylor's series by Estrin's scheme: its short chains keep the processor's pipelines full.
    r2 = r * r
    r4 = r2 * r2
    low = fma(fma(_EXP[4], r, _EXP[3]), r2, fma(_EXP[2], r, _EXP[1]))
    middle = fma(fma(_EXP[8], r, _EXP[7]), r2, fma(_EXP[6], r, _EXP[5]))
    high = fma(fma(_EXP[12], r, _EXP[11]), r2, fma(_EXP[10], r, _EXP[9]))
    return fma(fma(fma(high, r4, middle), r4, low), r, 1.0) * double_from_bits(double_bits(rounded) << 52)


overload(exp, strict=False, jit_options=FORMULA_OPTIONS)(
    lambda x: _exp_single if getattr(x, "element", None) == types.float32 else _exp_double
)


@inline
def log_single(x: Pack) -> Pack:
    """ln x in single precision, for a positive normal x."""
    bits = single_bits(x)
    power = (bits - _SQRT_HALF_BITS) >> 23
    mantissa = single_from_bits(bits - (power << 23))  # between √½ and √2
    s = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    t = s * s
    series = fma(fma(fma(fma(_ATANH[4], t, _ATANH[3]), t, _ATANH[2]), t, _ATANH[1]), t, _ATANH[0])
    return fma(single_of_integer(power), np.float32(_LN2_HIGH), s * series)


@inline
def log(x: float) -> float:
    """ln x for x from 1e-37 to 1e38, without branches: a single-precision guess, corrected once."""
    guess = np.float64(log_single(np.float32(x)))
    miss = fma(x, exp(-guess), -1.0)
    result: float = guess + fma(-0.5 * miss, miss, miss)
    return result


@formula
def expm1_near_zero(x: Pack) -> Pack:
    """e^x − 1 in single precision, for |x| ≤ NEAR_ZERO."""
    c = _EXPM1
    return x * fma(fma(fma(fma(fma(fma(c[6], x, c[5]), x, c[4]), x, c[3]), x, c[2]), x, c[1]), x, c[0])


@inline
def expm1_single(x: Pack) -> Pack:
    """e^x − 1 in single precision, for |x| < 80."""
    rest, scale = _reduced(x)
    return fma(scale, expm1_near_zero(rest), scale - np.float32(1))


@formula
def _reduced(x: Pack) -> tuple[Pack, Pack]:
    """A number r near zero and a power of two, whose product with e^r is e^x. In single precision."""
    rounded = fma(x, np.float32(_LOG2_E), _ROUNDER_SINGLE)
    rest = fma(rounded - _ROUNDER_SINGLE, np.float32(-_LN2_HIGH), x)
    return rest, single_from_bits(single_bits(rounded) << 23)


@inline
def sine_cosine_single(x: Pack) -> tuple[Pack, Pack]:
    """sin x and cos x in single precision, for |x| ≤ π/2."""
    return x * _sextic(_SINE, x * x), _sextic(_COSINE, x * x)


@formula
def _sextic(c: tuple[np.float32, ...], t: Pack) -> Pack:
    t2 = t * t
    high = fma(c[6], t2, fma(c[5], t, c[4]))
    return fma(fma(high, t2, fma(c[3], t, c[2])), t2, fma(c[1], t, c[0]))
