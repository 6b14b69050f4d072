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
from tjwatch_models.kernels.arithmetic import below, blend, larger
from tjwatch_models.kernels.layout import MAX_DEPTH, Record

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
def stack_reversals(work: Record, found: int, last_side: int) -> None:
    """Put the workspace's reversals on the stack, and emit the cycles that they close."""
    for i in range(found):
        is_peak = (found - i + (last_side < 0)) & 1
        work["reversal_reach"][i] = reach(work["reversal_tj"][i], 2 * is_peak - 1)

    stack, depth, row = work["stack"], work["depth"], work["cycles"]
    for i in range(found):
        tj, time = work["reversal_tj"][i], work["reversal_time"][i]
        leg, d_reach = work["reversal_leg"][i], work["reversal_reach"][i]
        while depth >= 3:
            a, b, c = stack[uint64(depth - 3)], stack[uint64(depth - 2)], stack[uint64(depth - 1)]
            # A ripple that dies away fills the stack. Its cycles close later anyway, so close one.
            if (d_reach < b["reach"] and depth < MAX_DEPTH) or a["reach"] < c["reach"]:
                break
            _emit_closed(work, row, depth, tj, leg)
            z = stack[uint64(max(depth - 4, 0))]
            leg = _merge_legs(z, a, b, c, tj, time, leg)
            depth, row = depth - 2, row + 1
        if depth == MAX_DEPTH:
            _retire_oldest(work, row)
            depth, row = depth - 1, row + 1
        top = stack[uint64(depth)]
        top["tj"], top["time"], top["leg"], top["reach"] = tj, time, leg, d_reach
        depth += 1
    work["depth"], work["cycles"] = depth, row


@inlined
def _emit_closed(work: Record, row: int, depth: int, d_tj: float, d_leg: float) -> None:
    stack = work["stack"]
    a, b, c = stack[uint64(depth - 3)], stack[uint64(depth - 2)], stack[uint64(depth - 1)]
    swing, falls = abs(b["tj"] - c["tj"]), b["tj"] > c["tj"]
    peak, valley = stack[uint64(depth - 1 - falls)], stack[uint64(depth - 2 + falls)]
    # A dip on the way up is reheated by the start of the leg to D, and not by the leg to its peak.
    is_dip = below(swing, _SAME_SIZE * (b["tj"] - a["tj"]))
    t_on = blend(is_dip, d_leg * swing / abs(d_tj - c["tj"]), peak["leg"])
    emit(work, row, swing, valley["tj"], t_on, 1.0, peak["time"], valley["time"])


@inlined
def _merge_legs(
    z: Record, a: Record, b: Record, c: Record, d_tj: float, d_time: float, d_leg: float
) -> float:
    """Hand the time of B and C to A or to D, and return the leg that now leads to D."""
    swing, after = abs(b["tj"] - c["tj"]), abs(d_tj - a["tj"])
    scale = larger(abs(z["tj"] - a["tj"]), after)
    # Ripple at A's level: A lasted until C.
    at_level = abs(c["tj"] - a["tj"]) <= _SAME_LEVEL * scale
    ripple = below(swing if at_level else scale, _SAME_SIZE * scale)
    a_until = blend(ripple, c["time"], a["time"])
    a["time"], a["leg"] = a_until, a["leg"] + (a_until - a["time"])
    # Otherwise, unless they were a pulse of their own, a pause in one long leg from A to D.
    pause = larger(swing, ripple * after) < _SAME_SIZE * after
    whole_leg = b["leg"] + (d_time - b["time"])
    return float(whole_leg if pause else d_leg)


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
