"""What `stack_reversals` does, for many reversals at a time and without unpredictable branches.

Whether a reversal closes a cycle is a matter of chance, and each wrong guess costs a processor as
much as the cycle's arithmetic. So one pass only pairs the points, and a second times the cycles.

A point is known by its row in the `reversal_` columns. Those of the old stack follow the new ones.
"""

from numpy import uint64

from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.arithmetic import smaller
from tjwatch_models.kernels.intrinsics import choose
from tjwatch_models.kernels.layout import MAX_DEPTH, Record
from tjwatch_models.kernels.stack import emit, find_reaches, heating_time, merge_legs

_FLOOR = (
    5  # Places in `open_row` and `open_reach` below the stack, so that five can always be read.
)
_FURTHEST = 2**63 - 1  # No point has this reach, or one near its negative.


@inlined
def stack_many(work: Record, found: int, last_side: int) -> bool:
    """False, with the state and the batch unchanged, if the stack would fill up."""
    find_reaches(work, found, last_side)
    cycles, depth = _pair(work, found)
    if depth == MAX_DEPTH:
        return False
    kept = depth  # The old points that are still on the stack.
    while kept and work["open_row"][uint64(_FLOOR + kept - 1)] < found:
        kept -= 1
    _fetch_points(work, found, max(kept - 2, 0))
    _emit_cycles(work, cycles)
    _store_points(work, max(kept - 1, 0), depth)
    return True


@inlined
def _pair(work: Record, found: int) -> tuple[int, int]:
    """Note each cycle's C and D, and what lies beneath each point. Returns cycles and depth.

    Each step either pushes D or closes B and C. It writes what both need, and then moves on past
    one of the two.
    """
    rows, reaches, arriving = work["open_row"], work["open_reach"], work["reversal_reach"]
    beneath, c_rows, d_rows = work["beneath"], work["c_row"], work["d_row"]
    for place in range(_FLOOR):  # They diverge, so none closes. A first point lies on itself.
        rows[place], reaches[place] = 0, place - _FURTHEST
    for place in range(work["depth"]):
        rows[_FLOOR + place], reaches[_FLOOR + place] = found + place, work["stack"][place]["reach"]
    top, cycles, i = _FLOOR + int(work["depth"]), 0, 0
    a, b, c, d = reaches[top - 3], reaches[top - 2], reaches[top - 1], arriving[0]
    while i < found and top < _FLOOR + MAX_DEPTH:
        y, z, e = reaches[uint64(top - 5)], reaches[uint64(top - 4)], arriving[uint64(i + 1)]
        beneath[uint64(i)] = c_rows[uint64(cycles)] = rows[uint64(top - 1)]
        rows[uint64(top)] = d_rows[uint64(cycles)] = i
        reaches[uint64(top)] = d
        push = bool(d < choose(a < c, _FURTHEST, b))
        a, b, c, d = choose(push, b, y), choose(push, c, z), choose(push, d, a), choose(push, e, d)
        top, i, cycles = choose(push, top + 1, top - 2), i + push, cycles + 1 - push
    return cycles, top - _FLOOR


@inlined
def _fetch_points(work: Record, found: int, lowest: int) -> None:
    for place in range(lowest, work["depth"]):
        point, row = work["stack"][uint64(place)], uint64(found + place)
        work["reversal_tj"][row], work["reversal_time"][row] = point["tj"], point["time"]
        work["reversal_leg"][row], work["beneath"][row] = point["leg"], found + max(place - 1, 0)


@inlined
def _emit_cycles(work: Record, cycles: int) -> None:
    tj, time, leg = work["reversal_tj"], work["reversal_time"], work["reversal_leg"]
    beneath, c_rows, d_rows, row = work["beneath"], work["c_row"], work["d_row"], work["cycles"]
    for cycle in range(cycles):
        c, d = c_rows[cycle], d_rows[cycle]
        b = beneath[c]
        a = beneath[b]
        tjs = tj[a], tj[b], tj[c], tj[d]
        falls = tj[b] > tj[c]
        peak = uint64(choose(falls, b, c))
        valley = b ^ c ^ peak  # The other one.
        t_on, ends = heating_time(tjs, leg[peak], leg[d]), (time[peak], time[valley])
        times = time[a], time[b], time[c], time[d]
        time[a], leg[a], leg[d] = merge_legs(tj[beneath[a]], tjs, times, leg[a], leg[b], leg[d])
        emit(work, row + cycle, abs(tjs[1] - tjs[2]), smaller(tjs[1], tjs[2]), t_on, 1.0, *ends)
    work["cycles"] += cycles


@inlined
def _store_points(work: Record, lowest: int, depth: int) -> None:
    for place in range(lowest, depth):
        point, row = work["stack"][uint64(place)], work["open_row"][uint64(_FLOOR + place)]
        point["tj"], point["time"] = work["reversal_tj"][row], work["reversal_time"][row]
        point["leg"] = work["reversal_leg"][row]
        point["reach"] = work["open_reach"][uint64(_FLOOR + place)]
    work["depth"] = depth
