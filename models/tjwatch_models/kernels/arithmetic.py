"""exp and log that the compiler can vectorise, which it cannot do with the C library's.

Both are accurate to about 1e-13.
"""

import math

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import inlined

_LN2 = math.log(2)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_UNSIGNED_MANTISSA_BITS = np.uint64(_MANTISSA_BITS)
_ONE_BITS = _EXPONENT_BIAS << _MANTISSA_BITS
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this rounds a number to an integer, and leaves that integer in the sum's lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
# Of s, s³ and so on: 2 atanh s to 5e-15, from its Chebyshev series for |s| up to 3 - 2√2.
_ATANH = (
    1.9999999999996383,
    0.6666666670078765,
    0.39999990819463166,
    0.28572485049701796,
    0.2216333250854434,
    0.1974390407633944,
)


@inlined
def larger(first: float, second: float) -> float:
    """One instruction, where `max` takes several to handle NaN."""
    return first if first > second else second


@inlined
def smaller(first: float, second: float) -> float:
    return first if first < second else second


@inlined
def clamp(value: float, lowest: float, highest: float) -> float:
    return smaller(larger(value, lowest), highest)


@inlined
def exp(x: float) -> float:
    """e^x as 2^k · e^r, with a Padé approximant for e^r. `x` is held within -600 to 200."""
    x = clamp(x, -600.0, 200.0)
    rounded = x * (1 / _LN2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LN2
    r2 = r * r
    even = 30240.0 + r2 * (3360.0 + r2 * 30.0)
    odd = r * (15120.0 + r2 * (420.0 + r2))
    biased_k = np.float64(rounded).view(np.int64) - (_ROUNDER_BITS - _EXPONENT_BIAS)
    return float(
        (even + odd) / (even - odd) * np.int64(biased_k << _MANTISSA_BITS).view(np.float64)
    )


@inlined
def exp_in_place(values: Floats, rows: int) -> None:
    """A loop of its own is short enough for the processor to overlap several rounds."""
    for i in range(rows):
        values[i] = exp(values[i])


@inlined
def log(x: float) -> float:
    """ln x as k · ln 2 + ln m, with ln m as 2 atanh s. `x` must be positive and normal."""
    bits = np.float64(x).view(np.int64)
    # AVX2 can neither shift signed integers nor turn them into floats, so k stays biased.
    biased_k = np.int64(np.uint64(bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> _UNSIGNED_MANTISSA_BITS)
    k = float(np.int64(biased_k + _ROUNDER_BITS).view(np.float64)) - (_ROUNDER + _EXPONENT_BIAS)
    m = float(np.int64(bits + (_ONE_BITS - (biased_k << _MANTISSA_BITS))).view(np.float64))
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    s4 = s2 * s2
    c0, c1, c2, c3, c4, c5 = _ATANH
    return k * _LN2 + s * ((c0 + s2 * c1) + s4 * ((c2 + s2 * c3) + s4 * (c4 + s2 * c5)))
