"""Estimates a sensor's white noise from blocks of samples, and tells it from a rough signal.

A block is cut into windows of eight samples, and each window is projected on the orthogonal
polynomials of degree 3 to 7. A smooth signal puts next to nothing there, and the windows with a
corner are left out. White noise puts its variance into every degree alike, while a rough signal
such as a random walk puts more into the lower ones. Where the signal is slow enough to leave
degrees 1 and 2 free as well, they tell the two apart in a fraction of the time.
"""

import math
from itertools import accumulate

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.arithmetic import clamp, exp, larger, log, smaller
from tjwatch_models.kernels.layout import Record

_WINDOW = 8
BLOCK = 8 * _WINDOW
_POLYNOMIALS = (  # Of degree 3 to 7, then 2 and 1.
    (-7.0, 5.0, 7.0, 3.0, -3.0, -7.0, -5.0, 7.0),
    (7.0, -13.0, -3.0, 9.0, 9.0, -3.0, -13.0, 7.0),
    (-7.0, 23.0, -17.0, -15.0, 15.0, 17.0, -23.0, 7.0),
    (1.0, -5.0, 9.0, -5.0, -5.0, 9.0, -5.0, 1.0),
    (-1.0, 7.0, -21.0, 35.0, -35.0, 21.0, -7.0, 1.0),
    (7.0, 1.0, -3.0, -5.0, -5.0, -3.0, 1.0, 7.0),
    (-7.0, -5.0, -3.0, -1.0, 1.0, 3.0, 5.0, 7.0),
)
_NORMS = tuple(sum(each * each for each in polynomial) for polynomial in _POLYNOMIALS)
DEGREES = 5  # Those whose powers are stored.
_LINEAR = DEGREES + 1
_ROUGHNESS = len(
    _POLYNOMIALS
)  # After its powers, a window holds the sum of those of degree 4 and up.

_LEAST_NOISE_K, _MOST_NOISE_K = 0.03, 5.0
_QUIET = (_LEAST_NOISE_K / 2) ** 2
_DOUBTFUL_NOISE_K = 1.5  # More than this is more likely a rough signal, and needs more evidence.
_LONGEST_INTERVAL_S = 900.0  # Between slower samples the temperature itself is as good as random.
TURNING_POINTS = 0.9  # The share of samples that turn, in a log of only those. White noise has 2/3.
_IN_LINE = 0.42  # Noise leaves a sixth of the samples in line, or a quarter if it is rounded.
_LIKE_A_SINE = 0.7  # A squared correlation.
_PERIODIC = 0.7  # An autocorrelation that noise hardly ever reaches in a block.

# In units of the variance, from the chi-squared distribution.
_MEDIAN_ROUGHNESS, _MOST_ROUGHNESS, _MOST_CUBIC = 3.1, 13.3, 20.0
_LEAST_ROUGHNESS = 0.1
_KEPT_VARIANCE = 0.971  # What is left of the variance below `_MOST_ROUGHNESS`.
_OTHER_VARIANCE = 3.7  # Two blocks in a row that are off by this factor start a new estimate.
_WORTH_A_CHANGE = 0.03  # Each change of the estimate splits a frame in two.
_MEMORY_WINDOWS, _SURE_WINDOWS = 256.0, 48.0
# For a random walk: degrees 3 and 4 over 5 to 7, 4 and 5 over 6 and 7, and 5 over 6 and 7.
_WALK_RATIOS = (2.07, 1.49, 1.33)
_SMOOTH_RATIO = 2.7  # Beyond any walk's first ratio, so a smooth signal fills those degrees.
# A walk's power in each degree, for steps of 1, and its mean in degrees 5 to 7.
_WALK_POWERS = tuple(
    sum(each * each for each in accumulate(polynomial)) / norm
    for polynomial, norm in zip(_POLYNOMIALS, _NORMS, strict=True)
)
_WALK_VARIANCE = sum(_WALK_POWERS[2:DEGREES]) / 3
# The verdict is tried at every block for years, so chance must all but never reach these.
_SURE_ERRORS, _SURE_EVIDENCE = 4.0, 13.0
_EMPTY_ERRORS = 2.0  # A degree whose power is so many standard errors too low has no noise.
_OTHER_WINDOWS = 0.3  # The share in which the signal may fill degrees 1 and 2 all the same.


@inlined
def _at(block: Floats, i: int) -> float:
    """A block is float32 to stay small, but all arithmetic is float64."""
    return float(np.float64(block[i]))


@inlined
def examine_block(sensor: Record, interval_s: float, time: float) -> None:
    """Update the estimate from the sensor's full block, which ends at `time`. It is used up."""
    block = sensor["block"]
    step, turning = _smallest_step(block), _turning_share(block)
    sensor["blocks"] += 1.0
    if sensor["noise_k"] > 0.0:
        sensor["plain_since"] = time
    if step == math.inf:  # A value that is stuck or clipped says nothing of the noise.
        sensor["was_quiet"] = 1.0
        return
    sensor["turning"] += (turning - sensor["turning"]) / smaller(sensor["blocks"], 8.0)
    is_signal = interval_s > _LONGEST_INTERVAL_S or turning > TURNING_POINTS
    cubic_share = 0.0
    if sensor["noise_k"] == 0.0:  # Known noise is spared the slowest tests.
        is_signal = is_signal or _is_periodic(block)
        if not is_signal and (sensor["windows"] == 0.0 or _variance(sensor) > _QUIET):
            is_signal = _is_straight(block, _variance(sensor), step)
            cubic_share = _cubic_share(block)
    _project(block, 0.0 if is_signal else 1.0, cubic_share)
    variance = larger(_median(block, _ROUGHNESS) / _MEDIAN_ROUGHNESS, _QUIET)
    known = larger(_variance(sensor), _QUIET)
    if sensor["windows"] and not known / _OTHER_VARIANCE < variance < known * _OTHER_VARIANCE:
        if not sensor["in_doubt"]:
            sensor["in_doubt"] = 1.0
            return
        sensor["powers"][:] = 0.0
        sensor["was_quiet"] = known < variance or sensor["noise_k"] == 0.0
        if known < variance:
            sensor["plain_since"] = time
        sensor["windows"], sensor["blocks"] = 0.0, 1.0
        sensor["noise_k"] = sensor["evidence"] = 0.0
    sensor["in_doubt"] = 0.0
    _add_windows(sensor, known if sensor["windows"] else variance)
    noise = math.sqrt(_variance(sensor))
    # Rounding to `step` alone gives 0.29 of it, and leaves a clean trace clean.
    is_plausible = larger(_LEAST_NOISE_K, step / 2) < noise < _MOST_NOISE_K
    rounding = step * step / 12 / (noise * noise) if is_plausible else 0.0
    is_open = is_plausible and not is_signal and sensor["noise_k"] == 0.0
    evidence = sensor["evidence"] + _evidence(block, noise, rounding) if is_open else 0.0
    sensor["evidence"] = larger(evidence, 0.0)
    if not (is_plausible and _is_white(sensor, noise, rounding)):
        sensor["noise_k"] = 0.0
    elif abs(noise - sensor["noise_k"]) > _WORTH_A_CHANGE * noise:
        sensor["noise_k"] = noise


@inlined
def _smallest_step(block: Floats) -> float:
    """No less than the sensor's resolution. Differences of steps show it on a steep slope too."""
    smallest, before = math.inf, 0.0
    for i in range(1, BLOCK):
        step = _at(block, i) - _at(block, i - 1)
        for size in (abs(step), abs(step - before)):
            smallest = smaller(smallest, size) if size > 1e-4 else smallest
        before = step
    return smallest


@inlined
def _turning_share(block: Floats) -> float:
    turns = runs = 0
    for i in range(2, BLOCK):
        a, b, c = _at(block, i - 2), _at(block, i - 1), _at(block, i)
        turns += (b - a) * (c - b) < 0.0
        runs += (b - a) * (c - b) > 0.0
    share = turns / (BLOCK - 2)
    return 1.0 if runs == 0 and share > 2 / 3 else share  # Rounding makes some turns level.


@inlined
def _is_straight(block: Floats, variance: float, step: float) -> bool:
    """Whether more samples lie in line than noise would leave, as in steps or a sawtooth."""
    in_line, is_fine = 0, 4.0 * step * step < variance
    for i in range(2, BLOCK):
        a, b, c = _at(block, i - 2), _at(block, i - 1), _at(block, i)
        bend = (c - b) - (b - a)
        in_line += (4.0 * bend * bend < variance) | (is_fine & (b == c))
    return in_line > _IN_LINE * BLOCK


@inlined
def _third_difference(block: Floats, i: int) -> float:
    a, b, c, d = _at(block, i), _at(block, i + 1), _at(block, i + 2), _at(block, i + 3)
    return (d - a) - 3.0 * (c - b)


@inlined
def _is_periodic(block: Floats) -> bool:
    """Whether the roughness repeats itself, as a ripple with few samples to a period does."""
    size, limit = BLOCK - 3, 0.0
    for i in range(size):  # Clipping keeps one corner from hiding the rest.
        limit += abs(_third_difference(block, i)) * (2.0 / size)
    for lag in range(4, 17 if limit > _LEAST_NOISE_K else 0):
        product = power = 0.0
        for first in range(lag):  # In this order, each difference is computed only once.
            early = clamp(_third_difference(block, first), -limit, limit)
            for i in range(first + lag, size, lag):
                late = clamp(_third_difference(block, i), -limit, limit)
                product, power = product + early * late, power + (early * early + late * late) / 2
                early = late
        if abs(product) > _PERIODIC * power:
            return True
    return False


@inlined
def _amount(block: Floats, start: int, degree: int) -> float:
    amount = 0.0
    for i in range(_WINDOW):
        amount += _POLYNOMIALS[degree][i] * _at(block, start + i)
    return amount


@inlined
def _power(block: Floats, start: int, degree: int, less: float = 0.0) -> float:
    amount = _amount(block, start, degree) - less
    return amount * amount / _NORMS[degree]


@inlined
def _cubic_share(block: Floats) -> float:
    """A sine's amount in degree 3 is this share of that in degree 1. It is 0 for other signals."""
    slopes = cubics = products = 0.0
    for at in range(0, BLOCK, _WINDOW):
        slope, cubic = _amount(block, at, _LINEAR), _amount(block, at, 0)
        slopes, cubics = slopes + slope * slope, cubics + cubic * cubic
        products += slope * cubic
    return products / slopes if products * products > _LIKE_A_SINE * slopes * cubics else 0.0


@inlined
def _project(block: Floats, scale: float, cubic_share: float) -> None:
    """Replace each window's samples by its power in each degree, and its roughness."""
    for at in range(0, BLOCK, _WINDOW):
        low = _power(block, at, 0, cubic_share * _amount(block, at, _LINEAR)), _power(block, at, 1)
        powers = (*low, _power(block, at, 2), _power(block, at, 3), _power(block, at, 4))
        lowest = _power(block, at, DEGREES), _power(block, at, _LINEAR)
        for degree in range(DEGREES):
            block[at + degree] = scale * powers[degree]
        block[at + DEGREES], block[at + _LINEAR] = scale * lowest[0], scale * lowest[1]
        block[at + _ROUGHNESS] = scale * (powers[1] + powers[2] + powers[3] + powers[4])


@inlined
def _median(block: Floats, place: int) -> float:
    """The lower median of one number of each window."""
    median = math.inf
    for one in range(place, BLOCK, _WINDOW):
        up_to_it = 0
        for other in range(place, BLOCK, _WINDOW):
            up_to_it += int(block[other] <= block[one])
        if 2 * up_to_it >= BLOCK // _WINDOW:
            median = smaller(median, _at(block, one))
    return median


@inlined
def _add_windows(sensor: Record, variance: float) -> None:
    block, powers = sensor["block"], sensor["powers"]
    most_cubic = _MOST_CUBIC * larger(variance, _median(block, 0))
    for at in range(0, BLOCK, _WINDOW):
        roughness, cubic = _at(block, at + _ROUGHNESS), _at(block, at)
        if roughness <= _MOST_ROUGHNESS * variance and cubic <= most_cubic:
            sensor["windows"] = smaller(sensor["windows"] + 1.0, _MEMORY_WINDOWS)
            for degree in range(DEGREES):
                powers[degree] += (_at(block, at + degree) - powers[degree]) / sensor["windows"]


@inlined
def _variance(sensor: Record) -> float:
    powers = sensor["powers"]
    return float(powers[2] + powers[3] + powers[4]) / (3 * _KEPT_VARIANCE)


@inlined
def _of_walk(ratio: float, rounding: float) -> float:
    """A walk's ratio of powers, if the share `rounding` of its variance is white."""
    return ratio + (1.0 - ratio) * rounding


@inlined
def _evidence(block: Floats, noise: float, rounding: float) -> float:
    """The log of how much likelier the windows are as white noise than as a walk, of any size.

    It is tried from degree 2 up and from degree 1 up, and the better one counts at half its odds.
    """
    from_2 = from_1 = 1.0
    for at in range(0, BLOCK, _WINDOW):
        if _at(block, at + _ROUGHNESS) < _LEAST_ROUGHNESS * noise * noise:
            return -_SURE_EVIDENCE  # Noise has no pauses, but steps and corners do.
        white, walk, volume = 0.0, 0.0, 1.0
        for degree in range(DEGREES + 2):
            expected = _of_walk(_WALK_POWERS[degree] / _WALK_VARIANCE, rounding)
            power = _at(block, at + degree)
            white, walk, volume = white + power, walk + power / expected, volume * expected
            if degree >= DEGREES:
                odds = math.sqrt(volume) * exp((degree + 1) / 2 * log(walk / white))
                odds = _OTHER_WINDOWS + (1.0 - _OTHER_WINDOWS) * odds
                from_2 *= odds if degree == DEGREES else 1.0
                from_1 *= odds if degree > DEGREES else 1.0
    return log((from_2 + from_1) / 2)


@inlined
def _is_white(sensor: Record, noise: float, rounding: float) -> bool:
    """Whether the powers rule out a random walk. The signal may fill the lowest degrees."""
    windows, was_white = float(sensor["windows"]), sensor["noise_k"] > 0.0
    is_doubtful = (sensor["was_quiet"] or noise > _DOUBTFUL_NOISE_K) and not was_white
    if windows < (_SURE_WINDOWS if is_doubtful else 6.0):
        return False
    powers = sensor["powers"]
    for degree in range(0 if was_white else DEGREES):  # A ripple leaves some degree nearly empty.
        if powers[degree] < noise * noise * exp(-_EMPTY_ERRORS * math.sqrt(2 / windows)):
            return False
    top = (powers[3] + powers[4]) / 2 + 1e-30
    low = (powers[0] + powers[1]) / 2 / ((powers[2] + 2 * top) / 3)
    middle, high = (powers[1] + powers[2]) / 2 / top, powers[2] / top
    # A slow signal's rounding errors are not independent, so they make the evidence less sure.
    trust = 1.0 if was_white else (1.0 - rounding) ** 2
    windows *= trust
    return (
        sensor["evidence"] * trust > _SURE_EVIDENCE
        or _is_below(low, _of_walk(_WALK_RATIOS[0], rounding), 5 / 3 / windows, was_white)
        or _is_below(middle, _of_walk(_WALK_RATIOS[1], rounding), 2 / windows, was_white)
        or (
            low > _SMOOTH_RATIO
            and _is_below(high, _of_walk(_WALK_RATIOS[2], rounding), 3 / windows, was_white)
        )
    )


@inlined
def _is_below(ratio: float, walk: float, log_variance: float, was: bool) -> bool:
    """Whether `ratio` is nearer to 1 than to `walk`. It takes evidence to change the verdict."""
    error, halfway = math.sqrt(log_variance), log(walk) / 2
    limit = halfway + error if was else smaller(halfway, 2 * halfway - _SURE_ERRORS * error)
    return log(larger(ratio, 1e-30)) < limit
