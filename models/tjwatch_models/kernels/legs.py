r"""Times the leg that leads to each reversal, without the drift that comes before a pulse.

               ____ peak
              /
             /
      ___---'        foot: from the valley's departure to the last sample before the rise
    valley

A heat sink that warms by more than the gate between two pulses confirms the valley early, and the
whole pause would count as heating. So a foot that takes longer than the rest of its leg is left
out. How high a foot may be depends on the swing, which is not known until the leg ends, so the
state keeps the duration of the foot up to each of a few heights.
"""

import math

from numpy import uint64

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.layout import FOOT_HEIGHTS_K, LARGEST, NOT_REACHED, Record

_FEET = len(FOOT_HEIGHTS_K)
_FOOT_SHARE = 0.2  # Of the swing, at most.
_SHORT_LEG_S = 0.1  # Nothing drifts this fast.


@inlined
def time_legs(tj: Floats, time: Floats, time_before: float, work: Record, found: int) -> None:
    """Fill in `reversal_leg` for the reversals that these samples confirmed, not yet stacked."""
    tjs, times, legs = work["reversal_tj"], work["reversal_time"], work["reversal_leg"]
    from_tj, from_time = newest_point(work)
    if found:
        legs[0] = times[0] - from_time
        any_long = legs[0] > _SHORT_LEG_S
        later = times[min(found - 1, 1) :]  # With a fixed offset, the vector loop would shuffle.
        for i in range(found - 1):  # This loop vectorises, and spares noisy chunks the next one.
            legs[i + 1] = later[i] - times[i]
            any_long |= legs[i + 1] > _SHORT_LEG_S
        for i in range(found if any_long else 0):
            rise = tjs[i] - from_tj
            if may_have_foot(rise, legs[i]):
                _measure_feet(tj, time, time_before, work, i, from_tj, from_time, rise)
                legs[i] = without_foot(work, rise, legs[i])
            from_tj, from_time = tjs[i], times[i]
        from_tj, from_time = tjs[found - 1], times[found - 1]
    _measure_feet(tj, time, time_before, work, found, from_tj, from_time, work["extreme"] - from_tj)


@inlined
def newest_point(work: Record) -> tuple[float, float]:
    """Temperature and time. Before the first reversal there is nothing to rise from."""
    if work["depth"] == 0:
        return math.inf, float(work["first_time"])
    top = work["stack"][uint64(work["depth"] - 1)]
    return float(top["tj"]), float(top["time"])


@inlined
def may_have_foot(rise: float, leg: float) -> bool:
    return (leg > _SHORT_LEG_S) & (_FOOT_SHARE * rise >= FOOT_HEIGHTS_K[0])


@inlined
def _measure_feet(
    tj: Floats,
    time: Floats,
    time_before: float,
    work: Record,
    reversals_before: int,
    from_tj: float,
    from_time: float,
    rise: float,
) -> None:
    """Bring `feet` up to date for one leg. Only a chunk's first leg began in an earlier chunk."""
    feet = work["feet"]
    i = int(work["confirmed_by"][reversals_before - 1]) if reversals_before else 0
    for which in range(_FEET):
        height = FOOT_HEIGHTS_K[which]
        if rise <= height:
            feet[which] = NOT_REACHED
        elif reversals_before or feet[which] == NOT_REACHED:
            while i < len(tj) - 1 and tj[uint64(i)] - from_tj <= height:
                i += 1
            foot = (time[uint64(i - 1)] if i else time_before) - from_time
            feet[which] = foot if 0.0 < foot <= LARGEST else 0.0


@inlined
def without_foot(work: Record, rise: float, leg: float) -> float:
    """The duration of the leg that `feet` describe."""
    foot = 0.0
    if may_have_foot(rise, leg):
        for which in range(_FEET):
            if _FOOT_SHARE * rise >= FOOT_HEIGHTS_K[which]:
                foot = float(work["feet"][which])
    return leg - foot if foot > leg - foot > 0.0 else leg
