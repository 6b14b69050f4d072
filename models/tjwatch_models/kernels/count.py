"""Samples in, cycles out."""

import math

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.layout import (
    A_WORKSPACE,
    MAX_CHUNK,
    REFUSED,
    Record,
    Records,
)
from tjwatch_models.kernels.legs import newest_point, time_legs, without_foot
from tjwatch_models.kernels.pairing import stack_many
from tjwatch_models.kernels.reversals import UNUSABLE, find_reversals
from tjwatch_models.kernels.stack import emit, emit_half, stack_reversals
from tjwatch_models.kernels.unchecked import ANY_ARRAY, length

_MANY = 24  # Reversals, from which `stack_many` is faster.


@inlined
def _find_points(tj: Floats, time: Floats, work: Record) -> int:
    """Find and time the reversals in one sample or more. Returns what `find_reversals` does."""
    time_before = work["last_time"]
    found = find_reversals(tj, time, work)
    if found != UNUSABLE:
        work["is_noisy"] = 0
        time_legs(tj, time, time_before, work, found)
    return found


@inlined
def count_samples(tj: Floats, time: Floats, work: Record) -> None:
    """For a few samples. Nothing changes if one is unusable."""
    found = _find_points(tj, time, work)
    if found != UNUSABLE:
        stack_reversals(work, found, -work["direction"])


@fixed_kernel(ANY_ARRAY, ANY_ARRAY, A_WORKSPACE)
def count(tj: Floats, time: Floats, workspace: Records) -> int:
    """Add the cycles that these samples close to the batch, and return the batch's size.

    Returns REFUSED, with nothing changed, if the caller must convert, check or split the chunk.
    """
    work = workspace[0]
    if not 0 <= length(tj) == length(time) <= MAX_CHUNK:
        return REFUSED
    if len(tj):
        found = _find_points(tj, time, work)
        if found == UNUSABLE:
            return REFUSED
        if found < _MANY or not stack_many(work, found, -work["direction"]):
            stack_reversals(work, found, -work["direction"])
        work["ripple_mean"] = math.nan
    return int(work["cycles"])


@fixed_kernel(A_WORKSPACE)
def count_residue(workspace: Records) -> int:
    """Add the half cycles that are still open to the batch. This uses the state up."""
    work = workspace[0]
    first_row = work["cycles"]
    if work["direction"] == 0:
        return int(first_row)
    work["reversal_tj"][0], work["reversal_time"][0] = work["extreme"], work["last_time"]
    from_tj, from_time = newest_point(work)
    rise, leg = work["extreme"] - from_tj, work["last_time"] - from_time
    work["reversal_leg"][0] = without_foot(work, rise, leg)
    stack_reversals(work, 1, work["direction"])
    row = work["cycles"]
    # The newest extreme may close cycles, but their heating times are not final until it is.
    for closed in range(first_row, row):
        if work["count"][closed] == 1.0:
            work["count"][closed] = 0.5
            swing, tj_min = work["swing"][closed], work["tj_min"][closed]
            time, valley_time = work["time"][closed], work["valley_time"][closed]
            emit(work, row, swing, tj_min, work["t_on"][closed], 0.5, time, valley_time)
            row += 1
    for place in range(work["depth"] - 1):
        emit_half(work, row, place)
        row += 1
    work["cycles"] = row
    return int(row)
