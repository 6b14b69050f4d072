"""Finds the peaks and valleys of a noisy signal, without the overshoot that noise gives them.

The highest sample near a peak lies above the peak, the more so the more samples there are. So a
peak is estimated from all samples near it, each weighted by exp(tilt · value). Under white noise,

    peak = weighted mean + tilt · weighted variance - 2 · tilt · noise²

holds alike for a plateau, a dome and a corner. The constants here adjust that for few samples.
They were tuned on simulated loads; docs/sensor.md has the results.

Values are multiplied by the direction, so that a valley is a peak too.
"""

import math

from numpy import uint64

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.arithmetic import clamp, larger, smaller
from tjwatch_models.kernels.crest import (
    FEW_SAMPLES,
    NO_CREST,
    OUTWEIGHS_ALL,
    Crest,
    Moments,
    bluntness,
    load,
    moments_of,
    moved,
    recentred,
    store,
    weight_of,
    with_sample,
    with_weighted,
)
from tjwatch_models.kernels.intrinsics import if_below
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
from tjwatch_models.kernels.legs import may_have_foot, newest_point, without_foot
from tjwatch_models.kernels.rows import are_usable, contiguous, is_contiguous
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
_FAR = 6.0  # As the log of a weight. A crest whose mean is further from its origin is recentred.
_BROAD = 1 / 16  # A concentration. Over many samples, a distant origin would cost precision.


@inlined
def _height(crest: Crest, moments: Moments, noise: float, tilt: float) -> float:
    mean, variance, concentration = moments
    from_noise = tilt * (_VARIANCE_GAIN + _NOISE_GAIN) * noise * noise * (1.0 - concentration)
    return (crest[0] + mean) + (tilt * _VARIANCE_GAIN * variance - from_noise)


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
    store(work["crest"], (work["extreme"] * work["direction"], 1.0, 0.0, 0.0, 1.0))
    store(work["next_crest"], NO_CREST)
    work["drops"], work["rises"], work["departure"] = 0.0, 0.0, work["last_time"]
    work["levels"][:] = 0.0


@inlined
def _beyond(from_tj: float, height: float, side: int) -> float:
    """Peaks and valleys must take turns, even where noise alone has confirmed one."""
    return side * larger(height, side * from_tj + _SMALLEST_SWING_K * (1.0 + abs(from_tj)))


@inlined
def _load_crests(work: Record, tilt: float) -> tuple[Crest, float, Crest]:
    """The crest, the shift of `_climb`, and the next crest."""
    crest, next_crest = load(work["crest"]), load(work["next_crest"])
    shift, next_weights, old_tilt, _, _ = next_crest
    if next_weights != 0.0 or shift == 0.0:
        return crest, 0.0, next_crest
    if old_tilt == tilt:
        return crest, shift, NO_CREST
    return moved(crest, old_tilt, shift), 0.0, NO_CREST  # A new tilt turns about the true origin.


@inlined
def _store_crests(work: Record, crest: Crest, shift: float, next_crest: Crest, tilt: float) -> None:
    """There is a shift only while the next crest is empty, so it is kept in that one's place."""
    store(work["crest"], crest)
    store(work["next_crest"], next_crest if shift == 0.0 else (shift, 0.0, tilt, 0.0, 0.0))


@inlined
def _climb(
    tj: Floats,
    i: int,
    side: float,
    heights: Floats,
    crest: Crest,
    shift: float,
    rises: float,
    limits: tuple[float, float, float],
) -> tuple[int, Crest, float, float, float]:
    """Take samples from `i` on, as `_find_crests` would, until one drops or needs more care.

    A steep leg is due for recentring at nearly every sample, and each weight would have to wait for
    the one before. But that only moves the origin of a sharp crest, so it is noted in `shift`.
    Returns the next sample's index, the crest, the shift, the rises and the height.
    """
    noise, tilt, allowed = limits
    moments, last, value = moments_of(crest), len(tj) - 1, tj[uint64(i)] * side
    height, weight = _height(crest, moments, noise, tilt), weight_of(tilt, value - crest[0])
    while i <= last:
        next_value, above = tj[uint64(min(i + 1, last))] * side, value - crest[0]
        next_weight = weight_of(tilt, next_value - crest[0])  # Early, because it takes long.
        if height - value > allowed or above * tilt > OUTWEIGHS_ALL:
            break
        risen = larger(rises + (value - height - noise), 0.0)
        over = risen - _CONFIRMING_RISES * noise
        due = larger(over, (moments[0] - _FAR / tilt) - shift)
        if smaller(due, bluntness(crest, moments, tilt)) > 0.0 or (
            moments[2] < _BROAD and shift != 0.0
        ):
            break
        rises, shift = if_below(0.0, over, 0.0, risen), if_below(0.0, due, moments[0], shift)
        crest = with_weighted(crest, above, weight)
        moments = moments_of(crest)
        heights[uint64(i)] = height = _height(crest, moments, noise, tilt)
        i, value, weight = i + 1, next_value, next_weight
    return i, crest, shift, rises, height


@inlined
def _find_crests(tj: Floats, time: Floats, noise: float, work: Record) -> int:
    """Write the crests that these samples confirm to the workspace, and return how many.

    Column `x` gets the height after each sample, and `y` each confirmed crest's concentration.
    """
    tilt, allowed = 1.0 / (_TILT_WIDTH * noise), larger(work["gate"], _ALLOWED_DROP * noise)
    crest, shift, next_crest = _load_crests(work, tilt)
    drops, rises, departure = float(work["drops"]), float(work["rises"]), float(work["departure"])
    side, found, i, heights = float(work["direction"]), 0, 0, work["x"]
    height, limits = _height(crest, moments_of(crest), noise, tilt), (noise, tilt, allowed)
    while i < len(tj):
        if drops == 0.0:
            end, crest, shift, rises, height = _climb(
                tj, i, side, heights, crest, shift, rises, limits
            )
            departure, i = time[uint64(end - 1)] if end > i else departure, end
            if i == len(tj):
                break
            if shift != 0.0:
                crest, shift = moved(crest, tilt, shift), 0.0
        value = tj[uint64(i)] * side
        drops = larger(drops + (height - value - allowed), 0.0)
        rises = larger(rises + (value - height - noise), 0.0)
        if rises > _CONFIRMING_RISES * noise:  # A long plateau must not outweigh a short peak.
            crest, rises = recentred(crest, tilt, FEW_SAMPLES), 0.0
        elif crest[2] * tilt > _FAR * crest[1]:
            crest = recentred(crest, tilt, LARGEST)
        crest = with_sample(crest, value, tilt)
        if drops == 0.0:
            departure, next_crest = time[uint64(i)], NO_CREST
        else:
            next_crest = with_sample(next_crest, -value, tilt)
        if drops > _CONFIRMING_DROPS * noise:
            moments, row = moments_of(crest), uint64(found)
            work["reversal_tj"][row] = _height(crest, moments, noise, tilt)
            work["reversal_time"][row], work["y"][row] = departure, moments[2]
            work["confirmed_by"][row], found, side = i, found + 1, -side
            crest, next_crest, drops, rises = next_crest, NO_CREST, 0.0, 0.0
            departure = time[uint64(i)]
        heights[uint64(i)] = height = _height(crest, moments_of(crest), noise, tilt)
        i += 1
    _store_crests(work, crest, shift, next_crest, tilt)
    work["drops"], work["rises"], work["departure"] = drops, rises, departure
    return found


@inlined
def _measure_feet(
    time: Floats, work: Record, leg: int, end: int, from_tj: float, from_time: float, side: int
) -> None:
    """Bring `feet` up to date for the chunk's leg with this number, up to the sample `end`."""
    start = int(work["confirmed_by"][leg - 1]) if leg else 0
    if leg:
        work["feet"][:] = 0.0
    i = end - 1
    for which in range(len(FOOT_HEIGHTS_K) - 1 if side > 0 else -1, -1, -1):
        while i >= start and not work["x"][uint64(i)] - from_tj <= FOOT_HEIGHTS_K[which]:
            i -= 1
        if i >= start:
            work["feet"][which] = clamp(time[uint64(i)] - from_time, 0.0, LARGEST)


@inlined
def _make_reversals(time: Floats, noise: float, work: Record, found: int) -> None:
    """Pool the heights of the crests that were found, and time their legs."""
    side, (from_tj, from_time) = int(work["direction"]), newest_point(work)
    for number in range(found):
        row = uint64(number)
        error = noise * math.sqrt(_LONE_VARIANCE * work["y"][row] + _LEAST_VARIANCE)
        level = work["levels"][uint64(side > 0)]
        height = _pooled(level, work["reversal_tj"][row], error, _LEVEL_MEMORY)
        reversal, departure = _beyond(from_tj, height, side), work["reversal_time"][row]
        rise, leg = reversal - from_tj, departure - from_time
        if may_have_foot(rise, leg):
            _measure_feet(time, work, number, work["confirmed_by"][row], from_tj, from_time, side)
            leg = without_foot(work, rise, leg)
        work["reversal_tj"][row], work["reversal_leg"][row] = reversal, leg
        side, from_tj, from_time = -side, reversal, departure
    _measure_feet(time, work, found, len(time), from_tj, from_time, side)
    work["direction"], work["extreme"] = side, _beyond(from_tj, work["x"][len(time) - 1], side)


@fixed_kernel(ANY_ARRAY, ANY_ARRAY, 0.0, A_WORKSPACE)
def count_noisy(tj: Floats, time: Floats, noise: float, workspace: Records) -> int:
    """Like `count`, for contiguous samples with `noise` K of white noise, which is above 0."""
    work = workspace[0]
    if not (0 <= length(tj) == length(time) < MAX_CHUNK):
        return REFUSED
    if len(tj) == 0:
        return int(work["cycles"])
    if not (is_contiguous(tj) and is_contiguous(time)):
        return REFUSED
    values, times = contiguous(tj), contiguous(time)
    if not are_usable(values, times):
        return REFUSED
    if not work["is_noisy"]:
        _begin(work, values[0], times[0], noise)
    found = _find_crests(values, times, noise, work)
    _make_reversals(times, noise, work, found)
    work["is_noisy"], work["last_time"], work["ripple_mean"] = 1, times[-1], math.nan
    stack_reversals(work, found, -work["direction"])
    return int(work["cycles"])


@fixed_kernel(SOME_FLOATS, 0.0, SOME_FLOATS)
def smooth(values: Floats, noise: float, level: Floats) -> None:
    """Average noisy values in place while they hold still. `level` is 3 numbers that carry on."""
    for i in range(len(values)):
        values[i] = _pooled(level, values[i], noise, _SAMPLE_MEMORY)
