"""Finds the peaks and valleys that stand out from the noise gate.

A sample that is NaN or infinite always ends up as a reversal or as the newest extreme, so only
those are checked, before the state changes.
"""

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.arithmetic import larger, smaller
from tjwatch_models.kernels.intrinsics import prefetch
from tjwatch_models.kernels.layout import LARGEST, Record
from tjwatch_models.kernels.search import at, follow_legs, follow_turns, has_groups, note

UNUSABLE = -1
_SHORT_LEG = 24  # Samples. Where legs are shorter on average, it is faster to follow the turns.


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
    if direction and work["was_noisy"] and has_groups(tj):
        found, direction, extreme = follow_turns(tj, time, work, start, found, direction, extreme)
    elif direction:
        found, direction, extreme = follow_legs(tj, time, work, start, found, direction, extreme)

    usable = (
        _is_usable(extreme) & _is_usable(lowest) & _is_usable(first_time) & _is_usable(time[-1])
    )
    confirmed_by, departures = work["confirmed_by"], work["reversal_time"]
    if found:
        departures[0] = at(time, confirmed_by[0] - 1) if confirmed_by[0] else last_time
    for i in range(found - 1):
        departures[i + 1] = at(time, confirmed_by[i + 1] - 1)
    for i in range(found):
        usable &= _is_usable(work["reversal_tj"][i]) & _is_usable(departures[i])
    if not usable:
        return UNUSABLE

    work["direction"], work["extreme"], work["lowest"] = direction, extreme + 0.0, lowest
    work["first_time"], work["last_time"] = first_time, time[-1]
    work["was_noisy"] = _SHORT_LEG * found > len(tj)
    return found


@inlined
def _is_usable(value: float) -> bool:
    return abs(value) <= LARGEST


@inlined
def _find_direction(
    tj: Floats, work: Record, highest: float, lowest: float
) -> tuple[int, int, float, float]:
    """Follow both extremes until they differ by more than the gate. The older is a reversal.

    Returns the number of samples taken, the direction, the extreme and the lowest sample.
    """
    for i in range(len(tj)):
        sample = at(tj, i)
        highest, lowest = larger(highest, sample), smaller(lowest, sample)
        if not highest - lowest <= work["gate"]:
            rising = sample == highest
            note(work, 0, lowest if rising else highest, i)
            return i + 1, 1 if rising else -1, sample, lowest
    return len(tj), 0, highest, lowest
