"""The sample-by-sample loops of the screen, compiled like the counter."""

import math
from typing import Any

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import kernel

DROPS = ("not_a_number", "out_of_range", "sentinel", "slew", "settling")

PROGRESS = (
    "samples",
    "gaps",
    "observed_s",
    "first_time",
    "last_time",
    "last_tj",
    "usual_interval",
    "settled_at",
    "in_doubt",  # 1 if the present silence may be our fault, and so is not idle time
)
_SETTINGS = ("lowest", "highest", "max_slew", "settle", "max_gap", "max_idle")
_WORKING = ("stop_at_s", "peak", "trace_count")
STATE = np.dtype([(name, "f8") for name in (*PROGRESS, *_SETTINGS, *_WORKING, *DROPS)])

TRACE = np.dtype([("time", "f8"), ("low", "f4"), ("high", "f4")])
_TRACE_STEP_S = 1.0

SAME_VALUE = 1e-3  # a sentinel that travelled as float32 is no longer exact
_FIRST_GAP_S = 3600.0
SHORTEST_GAP_S = 1.0
GAP_INTERVALS = 10.0


@kernel
def first_break(time: Floats, start: int, shortest: float, longest: float) -> int:
    """The first index after `start` whose step is not within the bounds, or the length."""
    for index in range(start + 1, len(time)):
        if not shortest < time[index] - time[index - 1] <= longest:
            return index
    return len(time)


@kernel
def _is_sentinel(value: float, sentinels: Floats) -> bool:
    for index in range(len(sentinels)):  # noqa: SIM110 (numba has no generators)
        if abs(value - sentinels[index]) <= SAME_VALUE:
            return True
    return False


@kernel
def _longest_interval(max_gap: float, usual: float) -> float:
    if max_gap > 0:
        return max_gap
    return max(SHORTEST_GAP_S, GAP_INTERVALS * usual) if usual > 0 else _FIRST_GAP_S


@kernel
def screen(
    states: Any, sentinels: Floats, trace: Any, tj: Floats, time: Floats, seconds: Floats
) -> tuple[int, int]:
    """Set `seconds` to the time that each sample stands for, or to NaN if it is dropped.

    Stops after the sample that takes the observed time to `stop_at_s`. Returns how many samples
    it looked at, and how many it kept.
    """
    state = states[0]
    lowest, highest, max_slew = state["lowest"], state["highest"], state["max_slew"]
    max_gap, settled_at, in_doubt = state["max_gap"], state["settled_at"], state["in_doubt"]
    last_time, last_tj, usual = state["last_time"], state["last_tj"], state["usual_interval"]
    started = state["samples"] > 0
    observed, to_observe = 0.0, state["stop_at_s"] - state["observed_s"]
    points = int(state["trace_count"])
    point = trace[(points - 1) % len(trace)]
    point_time, low, high = point["time"], float(point["low"]), float(point["high"])
    peak = state["peak"]
    seen = kept = 0
    while seen < len(tj) and (observed < to_observe or seen == 0):
        value, now = tj[seen], time[seen]
        seconds[seen] = math.nan
        seen += 1
        interval = now - last_time if started else 0.0
        if not lowest <= value <= highest or _is_sentinel(value, sentinels):
            if _is_sentinel(value, sentinels):
                state["sentinel"] += 1
            elif math.isfinite(value):
                state["out_of_range"] += 1
            else:
                state["not_a_number"] += 1
            in_doubt = 1.0
            continue
        if max_slew > 0 and started and abs(value - last_tj) > max_slew * interval:
            state["slew"] += 1
            continue
        longest = _longest_interval(max_gap, usual)
        learnt = min(interval, longest)
        if abs(learnt - usual) > usual / 64:  # Steady sampling then waits for no arithmetic.
            usual = usual + (learnt - usual) / 8 if usual > 0 else learnt
        if interval > longest:
            state["gaps"] += 1
            settled_at = now + state["settle"]
            if interval <= state["max_idle"] and not in_doubt:
                observed += interval
            interval = 0.0
        last_time, last_tj, in_doubt = now, value, 0.0
        if now < settled_at:
            state["settling"] += 1
            continue
        if not started:
            state["first_time"], started = now, True
        seconds[seen - 1] = interval
        observed += interval
        kept += 1
        peak = max(peak, value)
        if points == 0 or now - point_time >= _TRACE_STEP_S:
            point["low"], point["high"] = low, high
            point = trace[points % len(trace)]
            point["time"] = point_time = now
            low = high = value
            points += 1
        low, high = min(low, value), max(high, value)
    point["low"], point["high"] = low, high
    state["trace_count"], state["peak"] = points, peak
    state["last_time"], state["last_tj"], state["usual_interval"] = last_time, last_tj, usual
    state["settled_at"], state["in_doubt"] = settled_at, in_doubt
    state["samples"] += kept
    state["observed_s"] += observed
    return seen, kept
