"""The samples near a peak, each weighted by exp(tilt · value). `denoise.py` has the method."""

import math
from itertools import accumulate, repeat
from operator import mul, truediv
from typing import TypeAlias

import numpy as np
from numpy import uint64

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.arithmetic import clamp, exp, larger

# An origin, at which the weight is 1, and the sums of the weights, of the weighted values from that
# origin, of their weighted squares, and of the squared weights.
Crest: TypeAlias = tuple[float, float, float, float, float]
# The mean from the origin, the variance, and 1 over the effective number of samples.
Moments: TypeAlias = tuple[float, float, float]

NO_CREST = (0.0, 0.0, 0.0, 0.0, 0.0)
OUTWEIGHS_ALL = 40.0  # As the log of a weight.
FEW_SAMPLES = 2.0

# Powers of e^(1/32), as products because the C library's `exp` differs from machine to machine.
_STEPS, _STEP_FACTOR = 32, 1.0317434074991028
_REACH = int(_STEPS * OUTWEIGHS_ALL)
_FALLING, _RISING = (
    list(accumulate(repeat(_STEP_FACTOR, _REACH), step, initial=1.0)) for step in (truediv, mul)
)
_POWERS = np.array(_FALLING[:0:-1] + _RISING)
_ROUNDER = 1.5 * 2.0**52  # Adding this rounds a number to an integer.
_TERMS = tuple(1 / (math.factorial(power) * _STEPS**power) for power in range(6))

_ONE_BITS, _LOG_PER_BIT = 1023 << 52, math.log(2) / 2**52
_LOG_OF_FEW = math.log(FEW_SAMPLES) - 0.07  # Read from the bits, a log is up to 0.06 too low.


@inlined
def weight_of(tilt: float, above: float) -> float:
    """Ready in half the time of `exp`. Its log is held within ±OUTWEIGHS_ALL."""
    steps = clamp(above * (tilt * _STEPS), -float(_REACH), float(_REACH))
    rounded = steps + _ROUNDER
    r = steps - (rounded - _ROUNDER)
    r2 = r * r
    tail = (_TERMS[2] + _TERMS[3] * r) + r2 * (_TERMS[4] + _TERMS[5] * r)
    power = _POWERS[uint64(int(rounded) - (int(_ROUNDER) - _REACH))]
    return float(power * ((1.0 + _TERMS[1] * r) + r2 * tail))


@inlined
def with_weighted(crest: Crest, above: float, weight: float) -> Crest:
    origin, weights, values, squares, square_weights = crest
    return (
        origin,
        weights + weight,
        values + weight * above,
        squares + weight * (above * above),
        square_weights + weight * weight,
    )


@inlined
def with_sample(crest: Crest, value: float, tilt: float) -> Crest:
    above = value - crest[0]
    if crest[1] == 0.0 or above * tilt > OUTWEIGHS_ALL:
        return value, 1.0, 0.0, 0.0, 1.0
    return with_weighted(crest, above, weight_of(tilt, above))


@inlined
def moments_of(crest: Crest) -> Moments:
    _, weights, values, squares, square_weights = crest
    share = 1.0 / weights
    mean = values * share
    return mean, larger(squares * share - mean * mean, 0.0), square_weights * share * share


@inlined
def _rescaling(tilt: float, by: float) -> float:
    """What becomes of a weight of 1 if the origin rises `by` so much."""
    return weight_of(tilt, -by) if abs(tilt * by) <= OUTWEIGHS_ALL else exp(-tilt * by)


@inlined
def recentred(crest: Crest, tilt: float, most_samples: float) -> Crest:
    """With its origin at its mean, and the weight of at most so many samples there."""
    mean, variance, concentration = moments_of(crest)
    weights = clamp(crest[1] * _rescaling(tilt, mean), 1e-9, most_samples)
    concentration = larger(concentration, 1.0 / most_samples)
    return crest[0] + mean, weights, 0.0, variance * weights, concentration * weights * weights


@inlined
def bluntness(crest: Crest, moments: Moments, tilt: float) -> float:
    """Above 0, unless recentring to FEW_SAMPLES would move the origin and change nothing else."""
    log_weights = float(np.float64(crest[1]).view(np.int64) - _ONE_BITS) * _LOG_PER_BIT
    return larger(abs(log_weights - tilt * moments[0]) - _LOG_OF_FEW, 1 / FEW_SAMPLES - moments[2])


@inlined
def moved(crest: Crest, tilt: float, by: float) -> Crest:
    """The same samples, from an origin that is higher `by` so much."""
    origin, weights, values, squares, square_weights = crest
    factor, new_values = _rescaling(tilt, by), values - by * weights
    return (
        origin + by,
        weights * factor,
        new_values * factor,
        (squares - by * (values + new_values)) * factor,
        square_weights * factor * factor,
    )


@inlined
def load(values: Floats) -> Crest:
    return values[0], values[1], values[2], values[3], values[4]


@inlined
def store(values: Floats, crest: Crest) -> None:
    values[0], values[1], values[2], values[3], values[4] = crest
