"""Lets a few closed cycles wait in a counter's state, above the top of its stack.

Booking them touches the histogram, which is far from the cache if many counters take turns.
"""

from tjwatch_models.compiler import fixed_kernel
from tjwatch_models.kernels.layout import A_WORKSPACE, MAX_DEPTH, Records
from tjwatch_models.kernels.stack import emit

MAX_WAITING = 24
POINTS_A_CYCLE = 2


@fixed_kernel(A_WORKSPACE)
def stow_batch(workspace: Records) -> int:
    """Copy the batch into the state and return its size, or return -1 if it is too large."""
    work = workspace[0]
    rows, depth = int(work["cycles"]), int(work["depth"])
    if rows > MAX_WAITING or depth + POINTS_A_CYCLE * rows > MAX_DEPTH:
        return -1
    for row in range(rows):
        place = depth + POINTS_A_CYCLE * row
        a, b = work["stack"][place], work["stack"][place + 1]
        a["tj"], a["time"], a["leg"] = work["swing"][row], work["time"][row], work["t_on"][row]
        b["tj"], b["time"] = work["tj_min"][row], work["valley_time"][row]
        b["leg"] = work["count"][row]
    return rows


@fixed_kernel(A_WORKSPACE, 0)
def unstow_batch(workspace: Records, rows: int) -> None:
    """Make the cycles in the state the batch again."""
    work = workspace[0]
    for row in range(rows):
        place = work["depth"] + POINTS_A_CYCLE * row
        a, b = work["stack"][place], work["stack"][place + 1]
        emit(work, row, a["tj"], b["tj"], a["leg"], b["leg"], a["time"], b["time"])
    work["cycles"] = rows
