"""Keeps the most damaging cycles, each with the times of both its ends."""

import numpy as np

from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.layout import A_WORKSPACE, Record, Records

MAX_WORST = 32

_FIELDS = ("swing", "tj_min", "t_on", "count", "time", "valley_time", "damage")
DATED_CYCLE = np.dtype([(name, "f8") for name in _FIELDS])
# Free places come last, and have a count of 0.
WORST = np.dtype([*DATED_CYCLE.descr, ("changed", "i8")])
NO_WORST = np.zeros(0, WORST)


@inlined
def _mildest(worst: Records) -> tuple[int, float]:
    """The place to give up next, and the damage that it takes to get it."""
    place, least = 0, float(worst[0]["damage"])
    for other in range(len(worst)):
        if worst[other]["count"] == 0.0:
            return other, 0.0
        if worst[other]["damage"] < least:
            place, least = other, float(worst[other]["damage"])
    return place, least


@inlined
def _copy(work: Record, row: int, kept: Record) -> None:
    kept["swing"], kept["tj_min"] = work["swing"][row], work["tj_min"][row]
    kept["t_on"], kept["count"] = work["t_on"][row], work["count"][row]
    kept["time"], kept["valley_time"] = work["time"][row], work["valley_time"][row]
    kept["damage"], kept["changed"] = work["damage"][row], 1


@fixed_kernel(A_WORKSPACE, NO_WORST)
def keep_worst(workspace: Records, worst: Records) -> None:
    """Let each cycle of the batch take the place of a less damaging one."""
    work = workspace[0]
    damage, rows = work["damage"], work["cycles"]
    place, least = _mildest(worst)
    any_worse = False
    for row in range(rows):  # This loop vectorises, and spares most batches the next one.
        any_worse |= damage[row] > least
    for row in range(rows if any_worse else 0):
        if damage[row] > least:
            _copy(work, row, worst[place])
            place, least = _mildest(worst)
