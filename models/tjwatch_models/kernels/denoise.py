"""Finds the peaks and valleys of a noisy signal, without the overshoot that noise gives them.

The highest sample near a peak lies above the peak, the more so the more samples there are. So a
peak is estimated from all samples near it, each weighted by exp(tilt · value). Under white noise,

    peak = weighted mean + tilt · weighted variance - 2 · tilt · noise²

holds alike for a plateau, a dome and a corner. The constants here adjust that for few samples.
They were tuned on simulated loads; docs/sensor.md has the results.

Values are multiplied by the direction, so that a valley is a peak too.
"""

import math
from typing import TypeAlias

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.arithmetic import clamp, exp, larger, smaller
from tjwatch_models.kernels.layout import (
    A_WORKSPACE,
    FOOT_HEIGHTS_K,
    LARGEST,
    MAX_CHUNK,
    REFUSED,
    SOME_FLOATS,
    Record,
    Records,
)
from tjwatch_models.kernels.legs import newest_point, without_foot
from tjwatch_models.kernels.stack import stack_reversals
from tjwatch_models.kernels.unchecked import ANY_ARRAY, length

# In standard deviations of the noise.
_TILT_WIDTH = 1.9
_ALLOWED_DROP, _CONFIRMING_DROPS = 1.5, 5.5  # The two limits of a cumulative sum test.
_CONFIRMING_RISES = 6.2
_ONLY_NOISE = 7.0  # From peak to peak.

_VARIANCE_GAIN, _NOISE_GAIN = 1.14, 0.94
_LONE_VARIANCE, _LEAST_VARIANCE = 5.0, 0.07  # Of a height, over that of a sample.
_OTHER_LEVEL = 5.7  # Standard errors.
_LEVEL_MEMORY, _SCATTER_MEMORY, _SAMPLE_MEMORY = 9.0, 5.5, 32.0
_SMALLEST_SWING_K = 1e-6

# The samples near a peak: an origin, at which the weight is 1, and the sums of the weights, of the
# weighted values from that origin, of their weighted squares, and of the squared weights.
Crest: TypeAlias = tuple[float, float, float, float, float]
_NO_CREST = (0.0, 0.0, 0.0, 0.0, 0.0)
_FAR, _OUTWEIGHS_ALL = 6.0, 40.0  # As the log of a weight.


@inlined
def _with_sample(crest: Crest, value: float, tilt: float) -> Crest:
    origin, weights, values, squares, square_weights = crest
    above = value - origin
    if weights == 0.0 or above * tilt > _OUTWEIGHS_ALL:
        return value, 1.0, 0.0, 0.0, 1.0
    weight = exp(larger(tilt * above, -_OUTWEIGHS_ALL))
    return (
        origin,
        weights + weight,
        values + weight * above,
        squares + weight * above * above,
        square_weights + weight * weight,
    )


@inlined
def _moments(crest: Crest) -> tuple[float, float, float]:
    """The mean from the origin, the variance, and 1 over the effective number of samples."""
    _, weights, values, squares, square_weights = crest
    share = 1.0 / weights
    mean = values * share
    return mean, larger(squares * share - mean * mean, 0.0), square_weights * share * share


@inlined
def _recentred(crest: Crest, tilt: float, most_samples: float) -> Crest:
    """With its origin at its mean, and the weight of at most so many samples there."""
    mean, variance, concentration = _moments(crest)
    weights = clamp(crest[1] * exp(-tilt * mean), 1e-9, most_samples)
    concentration = larger(concentration, 1.0 / most_samples)
    return crest[0] + mean, weights, 0.0, variance * weights, concentration * weights * weights


@inlined
def _height(crest: Crest, noise: float, tilt: float) -> float:
    mean, variance, concentration = _moments(crest)
    from_noise = noise * noise * (1.0 - concentration)
    shape = _VARIANCE_GAIN * (variance - from_noise) - _NOISE_GAIN * from_noise
    return crest[0] + mean + tilt * shape


@inlined
def _pooled(level: Floats, value: float, error: float, memory: float) -> float:
    """Average `value` with the ones before it, as far as they differ only by their `error`.

    Otherwise the highest of many equal ripple peaks would overshoot as a sample does. `level` holds
    the average, the number of values in it, and their recent scatter in squared errors.
    """
    surprise = smaller(((value - level[0]) / error) ** 2, _OTHER_LEVEL**2)
    level[2] += (surprise - level[2]) / _SCATTER_MEMORY
    level[1] = smaller(level[1] + 1.0, memory) if surprise < _OTHER_LEVEL**2 else 1.0
    level[0] += (value - level[0]) * larger(1.0 / level[1], 1.0 - 2.0 / larger(level[2], 2.0))
    return float(level[0])


@inlined
def _load(values: Floats) -> Crest:
    return values[0], values[1], values[2], values[3], values[4]


@inlined
def _store(values: Floats, crest: Crest) -> None:
    values[0], values[1], values[2], values[3], values[4] = crest


@inlined
def _begin(work: Record, tj: float, time: float, noise: float) -> None:
    """Go on from a plain count. If that has seen nothing but noise, start anew."""
    lowest = highest = float(work["extreme"])
    for place in range(work["depth"]):
        point = work["stack"][place]["tj"]
        lowest, highest = smaller(lowest, point), larger(highest, point)
    if work["depth"] == 0 or highest - lowest <= _ONLY_NOISE * noise:
        start = (lowest + highest) / 2 if work["depth"] else tj
        work["reversal_tj"][0], work["reversal_time"][0], work["reversal_leg"][0] = start, time, 0.0
        work["depth"], work["direction"], work["extreme"], work["lowest"] = 0, 1, start, start
        work["first_time"] = work["last_time"] = time
        work["feet"][:] = 0.0
        stack_reversals(work, 1, -1)
    _store(work["crest"], (work["extreme"] * work["direction"], 1.0, 0.0, 0.0, 1.0))
    _store(work["next_crest"], _NO_CREST)
    work["drops"], work["rises"], work["departure"] = 0.0, 0.0, work["last_time"]
    work["levels"][:] = 0.0


@inlined
def _beyond(from_tj: float, height: float, side: int) -> float:
    """Peaks and valleys must take turns, even where noise alone has confirmed one."""
    return side * larger(height, side * from_tj + _SMALLEST_SWING_K * (1.0 + abs(from_tj)))


@fixed_kernel(ANY_ARRAY, ANY_ARRAY, 0.0, A_WORKSPACE)
def count_noisy(tj: Floats, time: Floats, noise: float, workspace: Records) -> int:
    """Like `count`, for samples with `noise` K of white noise, which is above 0."""
    work = workspace[0]
    usable = 0 <= length(tj) == length(time) < MAX_CHUNK
    for i in range(len(tj) if usable else 0):
        usable &= (abs(tj[i]) <= LARGEST) & (abs(time[i]) <= LARGEST)
    if not usable or len(tj) == 0:
        return int(work["cycles"]) if usable else REFUSED
    if not work["is_noisy"]:
        _begin(work, tj[0], time[0], noise)
    tilt, allowed = 1.0 / (_TILT_WIDTH * noise), larger(work["gate"], _ALLOWED_DROP * noise)
    crest, next_crest = _load(work["crest"]), _load(work["next_crest"])
    drops, rises, departure = float(work["drops"]), float(work["rises"]), float(work["departure"])
    side, found, (from_tj, from_time) = int(work["direction"]), 0, newest_point(work)
    height = _height(crest, noise, tilt)
    for i in range(len(tj)):
        value = tj[i] * side
        drops = larger(drops + (height - value - allowed), 0.0)
        rises = larger(rises + (value - height - noise), 0.0)
        if rises > _CONFIRMING_RISES * noise:  # A long plateau must not outweigh a short peak.
            crest, rises = _recentred(crest, tilt, 2.0), 0.0
        elif crest[2] * tilt > _FAR * crest[1]:
            crest = _recentred(crest, tilt, LARGEST)
        crest = _with_sample(crest, value, tilt)
        height = _height(crest, noise, tilt)
        if drops == 0.0:
            departure, next_crest = time[i], _NO_CREST
        else:
            next_crest = _with_sample(next_crest, -value, tilt)
        if drops > _CONFIRMING_DROPS * noise:
            error = noise * math.sqrt(_LONE_VARIANCE * _moments(crest)[2] + _LEAST_VARIANCE)
            height = _pooled(work["levels"][(side + 1) // 2], height, error, _LEVEL_MEMORY)
            reversal = _beyond(from_tj, height, side)
            leg = without_foot(work, reversal - from_tj, departure - from_time)
            work["reversal_tj"][found], work["reversal_time"][found] = reversal, departure
            work["reversal_leg"][found] = leg
            found, side, from_tj, from_time = found + 1, -side, reversal, departure
            crest, next_crest, drops, rises, departure = next_crest, _NO_CREST, 0.0, 0.0, time[i]
            height = _height(crest, noise, tilt)
            work["feet"][:] = 0.0
        for which in range(len(FOOT_HEIGHTS_K) if side > 0 else 0):
            if height - from_tj <= FOOT_HEIGHTS_K[which]:
                work["feet"][which] = clamp(time[i] - from_time, 0.0, LARGEST)
    _store(work["crest"], crest)
    _store(work["next_crest"], next_crest)
    work["drops"], work["rises"], work["departure"] = drops, rises, departure
    work["direction"], work["extreme"] = side, _beyond(from_tj, height, side)
    work["is_noisy"], work["last_time"], work["ripple_mean"] = 1, time[-1], math.nan
    stack_reversals(work, found, -side)
    return int(work["cycles"])


@fixed_kernel(SOME_FLOATS, 0.0, SOME_FLOATS)
def smooth(values: Floats, noise: float, level: Floats) -> None:
    """Average noisy values in place while they hold still. `level` is 3 numbers that carry on."""
    for i in range(len(values)):
        values[i] = _pooled(level, values[i], noise, _SAMPLE_MEMORY)
