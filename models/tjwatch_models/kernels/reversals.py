"""Finds the peaks and valleys that stand out from the noise gate.

There are two searches with the same result. One is fastest on long legs; the other on noise, where
a processor cannot guess which way a branch will go.

Neither tests each sample. One that is NaN or infinite always ends up as a reversal or as the newest
extreme, so only those are checked, before the state changes.
"""

from numpy import uint64

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.arithmetic import larger, smaller
from tjwatch_models.kernels.intrinsics import prefetch
from tjwatch_models.kernels.layout import LARGEST, Record

UNUSABLE = -1


@inlined
def find_reversals(tj: Floats, time: Floats, work: Record) -> int:
    """Write the reversals that these samples confirm to the workspace, and return how many.

    Returns UNUSABLE, with the state unchanged, if a sample or a needed time is not finite.
    """
    start, found, direction = 0, 0, int(work["direction"])
    extreme, lowest, last_time = float(work["extreme"]), float(work["lowest"]), work["last_time"]
    is_new = direction == 0 and extreme < lowest
    first_time = time[0] if is_new else work["first_time"]
    prefetch(time, len(time) - 1)
    if direction == 0:
        start, direction, extreme, lowest = _find_direction(tj, work, extreme, lowest)
        found = abs(direction)
    if work["was_noisy"]:
        found, direction, extreme = _follow_noise(tj, work, start, found, direction, extreme)
    else:
        found, direction, extreme = _follow_legs(tj, time, work, start, found, direction, extreme)

    usable = (
        _is_usable(extreme) & _is_usable(lowest) & _is_usable(first_time) & _is_usable(time[-1])
    )
    confirmed_by, departures = work["confirmed_by"], work["reversal_time"]
    if found:
        departures[0] = _at(time, confirmed_by[0] - 1) if confirmed_by[0] else last_time
    for i in range(found - 1):
        departures[i + 1] = _at(time, confirmed_by[i + 1] - 1)
    for i in range(found):
        usable &= _is_usable(work["reversal_tj"][i]) & _is_usable(departures[i])
    if not usable:
        return UNUSABLE

    work["direction"], work["extreme"], work["lowest"] = direction, extreme, lowest
    work["first_time"], work["last_time"] = first_time, time[-1]
    work["was_noisy"] = 2 * found > len(tj)
    return found


@inlined
def _at(values: Floats, i: int) -> float:
    return float(values[uint64(i)])


@inlined
def _is_usable(value: float) -> bool:
    return abs(value) <= LARGEST


@inlined
def _note(work: Record, found: int, tj: float, confirmed_by: int) -> None:
    # An unsigned index spares the compiler Python's test for negative ones.
    work["reversal_tj"][uint64(found)] = tj
    work["confirmed_by"][uint64(found)] = confirmed_by


@inlined
def _find_direction(
    tj: Floats, work: Record, highest: float, lowest: float
) -> tuple[int, int, float, float]:
    """Follow both extremes until they differ by more than the gate. The older is a reversal.

    Returns the number of samples taken, the direction, the extreme and the lowest sample.
    """
    for i in range(len(tj)):
        sample = _at(tj, i)
        highest, lowest = larger(highest, sample), smaller(lowest, sample)
        if not highest - lowest <= work["gate"]:
            rising = sample == highest
            _note(work, 0, lowest if rising else highest, i)
            return i + 1, 1 if rising else -1, sample, lowest
    return len(tj), 0, highest, lowest


@inlined
def _follow_legs(
    tj: Floats, time: Floats, work: Record, i: int, found: int, direction: int, extreme: float
) -> tuple[int, int, float]:
    gate, end = float(work["gate"]), len(tj)
    while True:
        if direction > 0:
            while i < end and extreme - _at(tj, i) <= gate:
                extreme, i = larger(extreme, _at(tj, i)), i + 1
        else:
            while i < end and _at(tj, i) - extreme <= gate:
                extreme, i = smaller(extreme, _at(tj, i)), i + 1
        if i >= end:
            return found, direction, extreme
        _note(work, found, extreme, i)
        prefetch(time, i - 1)
        found, direction, extreme, i = found + 1, -direction, _at(tj, i), i + 1


@inlined
def _follow_noise(
    tj: Floats, work: Record, start: int, found: int, direction: int, extreme: float
) -> tuple[int, int, float]:
    """Note every sample's candidate, and step past it only if the direction has changed."""
    gate, previous = float(work["gate"]), extreme
    for i in range(start, len(tj)):
        sample = _at(tj, i)
        step, previous = sample - previous, sample
        _note(work, found, extreme, i)
        if abs(step) > gate:  # Such a step always ends in a new extreme, whichever way it goes.
            heading = 1 if step > 0.0 else -1
            found += heading != direction
            direction, extreme = heading, sample
        elif not (extreme - sample) * direction <= gate:
            found, direction, extreme = found + 1, -direction, sample
        elif (sample - extreme) * direction > 0.0:
            extreme = sample
    return found, direction, extreme
