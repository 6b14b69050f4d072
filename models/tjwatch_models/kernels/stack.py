r"""Four-point rainflow counting on a stack of reversals, with each cycle's heating time.

B and C close a cycle when their swing fits inside both its neighbours:

    Z                 D
     \     B         /
      \   / \       /
       \ /   C ----'
        A

The time between B and C is not the heating time: it may be a cooling leg, and a little noise pairs
extremes that lie many pulses apart. So each point keeps the duration of the leg that led to it.
"""

import numpy as np
from numpy import uint64

from tjwatch_models.compiler import inlined
from tjwatch_models.kernels.arithmetic import larger
from tjwatch_models.kernels.intrinsics import if_below
from tjwatch_models.kernels.layout import MAX_DEPTH, Record
from tjwatch_models.kernels.vectors import Four

_SAME_SIZE = 0.8  # A swing of this share of another is a pulse like it, and no ripple on it.
_SAME_LEVEL = 0.1  # A point within this share of a swing from its end has stayed at that level.


@inlined
def reach(tj: float, side: int) -> int:
    """An integer that is larger for a higher peak (`side` 1), or for a lower valley (`side` -1).

    Whether a cycle closes cannot be predicted, and a processor recovers from a wrong guess sooner
    when the test is on integers.
    """
    bits = np.float64(tj + 0.0).view(np.int64)  # Adding 0 turns -0 into 0.
    height = bits ^ 0x7FFF_FFFF_FFFF_FFFF if bits < 0 else bits
    return int(height if side > 0 else ~height)


@inlined
def emit(
    work: Record,
    row: int,
    swing: float,
    tj_min: float,
    t_on: float,
    count: float,
    time: float,
    valley_time: float,
) -> None:
    work["swing"][uint64(row)] = swing
    work["tj_min"][uint64(row)] = tj_min
    work["t_on"][uint64(row)] = larger(t_on, 0.0)  # A clock may have stepped back.
    work["count"][uint64(row)] = count
    work["time"][uint64(row)] = time
    work["valley_time"][uint64(row)] = valley_time


@inlined
def find_reaches(work: Record, found: int, last_side: int) -> None:
    for i in range(found):
        is_peak = (found - i + (last_side < 0)) & 1
        work["reversal_reach"][i] = reach(work["reversal_tj"][i], 2 * is_peak - 1)


@inlined
def stack_reversals(work: Record, found: int, last_side: int) -> None:
    """Put the workspace's reversals on the stack, and emit the cycles that they close."""
    find_reaches(work, found, last_side)
    stack, depth, row = work["stack"], work["depth"], work["cycles"]
    for i in range(found):
        tj, time = work["reversal_tj"][i], work["reversal_time"][i]
        leg, d_reach = work["reversal_leg"][i], work["reversal_reach"][i]
        while depth >= 3:
            a, b, c = stack[uint64(depth - 3)], stack[uint64(depth - 2)], stack[uint64(depth - 1)]
            # A ripple that dies away fills the stack. Its cycles close later anyway, so close one.
            if (d_reach < b["reach"] and depth < MAX_DEPTH) or a["reach"] < c["reach"]:
                break
            leg = _close(work, row, depth, tj, time, leg)
            depth, row = depth - 2, row + 1
        if depth == MAX_DEPTH:
            _retire_oldest(work, row)
            depth, row = depth - 1, row + 1
        top = stack[uint64(depth)]
        top["tj"], top["time"], top["leg"], top["reach"] = tj, time, leg, d_reach
        depth += 1
    work["depth"], work["cycles"] = depth, row


@inlined
def _close(work: Record, row: int, depth: int, d_tj: float, d_time: float, d_leg: float) -> float:
    """Emit the two newest points as a cycle, and return the leg that now leads to D."""
    stack = work["stack"]
    a, b, c = stack[uint64(depth - 3)], stack[uint64(depth - 2)], stack[uint64(depth - 1)]
    tjs, times = (a["tj"], b["tj"], c["tj"], d_tj), (a["time"], b["time"], c["time"], d_time)
    swing, falls = abs(tjs[1] - tjs[2]), tjs[1] > tjs[2]
    peak, valley = stack[uint64(depth - 1 - falls)], stack[uint64(depth - 2 + falls)]
    t_on = heating_time(tjs, peak["leg"], d_leg)
    emit(work, row, swing, valley["tj"], t_on, 1.0, peak["time"], valley["time"])
    z_tj = stack[uint64(max(depth - 4, 0))]["tj"]
    a["time"], a["leg"], d_leg = merge_legs(z_tj, tjs, times, a["leg"], b["leg"], d_leg)
    return d_leg


@inlined
def heating_time(tjs: Four, peak_leg: float, d_leg: float) -> float:
    """Of the cycle that B and C close. `tjs` are those of A, B, C and D."""
    a, b, c, d = tjs
    swing = abs(b - c)
    # A dip on the way up is reheated by the start of the leg to D, and not by the leg to its peak.
    return if_below(swing, _SAME_SIZE * (b - a), d_leg * swing / abs(d - c), peak_leg)


@inlined
def merge_legs(
    z: float, tjs: Four, times: Four, a_leg: float, b_leg: float, d_leg: float
) -> tuple[float, float, float]:
    """Hand the time of B and C to A or to D. Returns A's new time and leg, and D's new leg."""
    (a, b, c, d), (a_time, b_time, c_time, d_time) = tjs, times
    swing, after = abs(b - c), abs(d - a)
    scale = larger(abs(z - a), after)
    # Ripple at A's level: A lasted until C.
    largest_ripple = if_below(_SAME_LEVEL * scale, abs(c - a), 0.0, _SAME_SIZE * scale)
    a_until = if_below(swing, largest_ripple, c_time, a_time)
    # Away from that level, unless they were a pulse of their own, a pause in one leg from A to D.
    whole_leg = b_leg + (d_time - b_time)
    d_leg = if_below(larger(swing, largest_ripple), _SAME_SIZE * after, whole_leg, d_leg)
    return a_until, a_leg + (a_until - a_time), d_leg


@inlined
def _retire_oldest(work: Record, row: int) -> None:
    emit_half(work, row, 0)
    stack = work["stack"]
    for i in range(MAX_DEPTH - 1):
        stack[i] = stack[i + 1]


@inlined
def emit_half(work: Record, row: int, place: int) -> None:
    """The half cycle from the stack's point `place` to the next."""
    start, end = work["stack"][place], work["stack"][place + 1]
    peak, valley = (end, start) if end["tj"] > start["tj"] else (start, end)
    # A record that begins by cooling shows no heating. The cooling time stands in for it.
    t_on = peak["leg"] if peak["leg"] > 0.0 else end["leg"]
    emit(
        work, row, peak["tj"] - valley["tj"], valley["tj"], t_on, 0.5, peak["time"], valley["time"]
    )
