"""Counts a ripple that the samples are too slow to show, from its size and frequency.

The ripple's own peaks and valleys go into the counter, which widens the slow swings just as a fully
sampled trace would. At most four go in for one sample; the cycles between them become one row.
"""

import math

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.count import count_samples
from tjwatch_models.kernels.layout import (
    A_WORKSPACE,
    LARGEST,
    MAX_CHUNK,
    REFUSED,
    SOME_FLOATS,
    Record,
    Records,
)
from tjwatch_models.kernels.stack import emit
from tjwatch_models.limits import MAX_FREQUENCY_HZ, MAX_RIPPLE_K, MAX_SECONDS

MAX_RIPPLED_CHUNK = MAX_CHUNK // 5  # Each sample may give four points and one row.


@inlined
def _lay_ripple(
    work: Record, mean: float, time: float, ripple: float, frequency: float, seconds: float
) -> int:
    """Write the points that stand for the `seconds` up to `time`, and return how many.

    The phase counts half periods: peaks lie at its even values and valleys at its odd ones.
    """
    halves = 2.0 * frequency * seconds
    start = work["ripple_phase"]
    end = start + halves
    work["ripple_phase"] = end % 2.0
    turn, last_turn = math.floor(start) + 1, math.floor(end)
    if turn > last_turn:
        work["ripple_tj"][0] = mean + ripple * (abs(end - 1.0) - 0.5)
        work["ripple_time"][0] = time
        return 1

    drift = 0.0 if math.isnan(work["ripple_mean"]) else mean - work["ripple_mean"]
    points = 0
    while turn <= last_turn:
        # Cycles are skipped only after a peak, so that no heating leg gets longer.
        if turn % 2 == 1 and last_turn - turn >= 3:
            skipped = (last_turn - turn - 1) // 2
            turn += 2 * skipped
            swing = ripple - abs(drift) / halves  # On a slope, the shorter leg sets the swing.
            if swing > work["gate"]:
                tj_min = mean - (drift + swing) / 2
                t_on = 0.5 / frequency
                emit(work, work["cycles"], swing, tj_min, t_on, float(skipped), time, time)
                work["cycles"] += 1
        ago = (end - turn) / halves
        work["ripple_tj"][points] = mean - ago * drift + (-0.5 if turn % 2 else 0.5) * ripple
        work["ripple_time"][points] = time - ago * seconds
        turn, points = turn + 1, points + 1
    return points


@fixed_kernel(SOME_FLOATS, SOME_FLOATS, SOME_FLOATS, SOME_FLOATS, SOME_FLOATS, A_WORKSPACE)
def count_rippled(
    tj: Floats, time: Floats, ripple: Floats, frequency: Floats, seconds: Floats, workspace: Records
) -> int:
    """Like `count`, for arrays of one length."""
    if len(tj) > MAX_RIPPLED_CHUNK:
        return REFUSED
    for i in range(len(tj)):
        if not (
            abs(tj[i]) <= LARGEST
            and abs(time[i]) <= LARGEST
            and 0.0 <= ripple[i] <= MAX_RIPPLE_K
            and 0.0 <= frequency[i] <= MAX_FREQUENCY_HZ
            and 0.0 <= seconds[i] <= MAX_SECONDS
        ):
            return REFUSED
    work = workspace[0]
    for i in range(len(tj)):
        if ripple[i] > 0.0 and frequency[i] > 0.0:
            points = _lay_ripple(work, tj[i], time[i], ripple[i], frequency[i], seconds[i])
        else:
            work["ripple_tj"][0], work["ripple_time"][0] = tj[i], time[i]
            points = 1
        count_samples(work["ripple_tj"][:points], work["ripple_time"][:points], work)
        work["ripple_mean"] = tj[i]
    return int(work["cycles"])
