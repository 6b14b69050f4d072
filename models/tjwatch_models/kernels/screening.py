"""The sample-by-sample loops of the screen, compiled like the counter."""

import math
from typing import Any

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.units import HOUR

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
    "in_doubt",  # about the present silence: 0, MAY_BE_LOST or OFFLINE
)
MAY_BE_LOST, OFFLINE = 1.0, 2.0
_SETTINGS = ("lowest", "highest", "max_slew", "settle", "max_gap", "max_idle", "max_hold")
_WORKING = ("stop_at_s", "peak", "trace_count", "trace_time", "shown_tj")
# Of the latest few thousand samples, to recognise a sender that publishes only changes.
_RHYTHM = ("seen", "seen_s", "unchanged", "pauses", "paused_s", "seems_on_change")
STATE = np.dtype([(name, "f8") for name in (*PROGRESS, *_SETTINGS, *_WORKING, *_RHYTHM, *DROPS)])

# Small, because it is most of what a device keeps in memory. The state has the newest time.
TRACE = np.dtype([("since_s", "f4"), ("low", "i2"), ("high", "i2")])
TRACE_STEPS_PER_K = 20.0
_TRACE_STEP_S = 1.0

SAME_VALUE = 1e-3  # a sentinel that travelled as float32 is no longer exact
SHORTEST_GAP_S = 1.0
GAP_INTERVALS = 10.0
_DOUBTED_HOLD_S = 600.0
_UNCHANGED_K, _JUMP_K = 0.005, 5.0
_RHYTHM_SAMPLES = 4096.0

_STATES, _FLOATS = np.zeros(1, STATE), np.zeros(1)


@fixed_kernel(_FLOATS, 0.0)
def count_breaks(time: Floats, longest: float) -> int:
    """How many steps do not rise, or are longer than `longest` seconds."""
    good = 0
    for index in range(len(time) - 1):
        step = time[index + 1] - time[index]
        good += (step > 0) & (step <= longest)
    return max(len(time) - 1, 0) - good


@fixed_kernel(np.zeros(1, np.float32), _FLOATS, _FLOATS, _FLOATS, _FLOATS)
def unpack_frames(packed: Any, starts: Floats, steps: Floats, tj: Floats, time: Floats) -> None:
    """Fill `tj` and `time` from frames that each have a start, and the same `steps` from it."""
    for index in range(len(packed)):
        tj[index] = float(packed[index])
    for frame in range(len(starts)):
        start, times = starts[frame], time[frame * len(steps) :]
        for index in range(len(steps)):
            times[index] = steps[index] + start


@fixed_kernel(_STATES, _FLOATS, _FLOATS)
def count_implausible(states: Any, sentinels: Floats, tj: Floats) -> int:
    """More than 0 if a temperature is NaN, out of range or a sentinel."""
    lowest, highest = states[0]["lowest"], states[0]["highest"]
    count = len(tj)
    for index in range(len(tj)):
        count -= (tj[index] >= lowest) & (tj[index] <= highest)
    for which in range(len(sentinels)):
        sentinel = sentinels[which]
        for index in range(len(tj)):
            count += abs(tj[index] - sentinel) <= SAME_VALUE
    return count


@inlined
def longest_interval(max_gap: float, usual: float) -> float:
    """A longer pause, in seconds, is a gap."""
    if max_gap > 0:
        return max_gap
    return max(SHORTEST_GAP_S, GAP_INTERVALS * usual) if usual > 0 else HOUR


@inlined
def _pace_steadily(state: Any, tj: Floats, time: Floats, seconds: Floats) -> bool:
    """The usual case, in a loop without branches. Changes `state` only if it returns True."""
    usual, last = state["usual_interval"], len(tj) - 1
    elapsed = time[last] - state["last_time"]
    if state["samples"] == 0 or state["max_slew"] > 0 or state["in_doubt"] > 0:
        return False
    if time[0] < state["settled_at"] or state["observed_s"] + elapsed >= state["stop_at_s"]:
        return False
    if usual + usual / 64 > longest_interval(state["max_gap"], usual):
        return False
    seconds[0] = time[0] - state["last_time"]
    steady, unchanged = int(abs(seconds[0] - usual) <= usual / 64), 0
    for index in range(last):
        interval = time[index + 1] - time[index]
        seconds[index + 1] = interval
        steady += abs(interval - usual) <= usual / 64
        unchanged += abs(tj[index + 1] - tj[index]) < _UNCHANGED_K
    if steady <= last:
        return False
    state["unchanged"] += unchanged + (abs(tj[0] - state["last_tj"]) < _UNCHANGED_K)
    state["last_time"], state["last_tj"] = time[last], tj[last]
    state["samples"] += len(tj)
    state["observed_s"] += elapsed
    state["seen_s"] += elapsed
    return True


@inlined
def _note_rhythm(state: Any, interval: float, usual: float, change: float) -> None:
    if interval > HOUR or usual == 0:  # A night tells nothing: any sender may sleep.
        return
    state["seen_s"] += interval
    if interval > (1.25 if change > _JUMP_K else 1.6) * usual:
        state["pauses"] += 1
        state["paused_s"] += interval - usual
    elif change < _UNCHANGED_K:
        state["unchanged"] += 1


@inlined
def _judge_rhythm(state: Any, samples: int) -> None:
    """A sender on change pauses often and for long, and seldom sends the same value twice."""
    state["seen"] += samples
    pauses = state["pauses"]
    least_share = 0.1 if 50 * pauses >= state["seen"] else 0.3  # A few may just be outages.
    pauses_matter = pauses >= 5 and state["paused_s"] > least_share * state["seen_s"]
    if pauses_matter and state["unchanged"] <= 5 * pauses:
        state["seems_on_change"] = 1.0
    elif state["seen"] >= 256:
        state["seems_on_change"] = 0.0
    if state["seen"] > _RHYTHM_SAMPLES:
        share = _RHYTHM_SAMPLES / 2 / state["seen"]
        state["seen"] *= share
        state["seen_s"] *= share
        state["unchanged"] *= share
        state["pauses"] *= share
        state["paused_s"] *= share


@inlined
def _longest_hold(max_hold: float, in_doubt: float, longest: float) -> float:
    if in_doubt == OFFLINE:
        return 0.0
    return min(max_hold, max(longest, _DOUBTED_HOLD_S)) if in_doubt > 0 else max_hold


@fixed_kernel(_STATES, _FLOATS, _FLOATS, _FLOATS, _FLOATS)
def pace(
    states: Any, tj: Floats, time: Floats, after_fault: Floats, seconds: Floats
) -> tuple[int, int]:
    """Set `seconds` to the time that each sample stands for, or to NaN if it is dropped.

    The samples are plausible and in order, and `after_fault` may be empty. Stops after the sample
    that takes the observed time to `stop_at_s`. Returns how many it looked at and kept.
    """
    state = states[0]
    if len(tj) > 0 and _pace_steadily(state, tj, time, seconds):
        _judge_rhythm(state, len(tj))
        return len(tj), len(tj)
    max_slew, max_gap, max_hold = state["max_slew"], state["max_gap"], state["max_hold"]
    settled_at, in_doubt = state["settled_at"], state["in_doubt"]
    last_time, last_tj, usual = state["last_time"], state["last_tj"], state["usual_interval"]
    started = state["samples"] > 0
    observed, to_observe = 0.0, state["stop_at_s"] - state["observed_s"]
    seen = kept = 0
    while seen < len(tj) and (observed < to_observe or seen == 0):
        value, now = tj[seen], time[seen]
        if len(after_fault) > 0 and after_fault[seen] > 0:
            in_doubt = max(in_doubt, MAY_BE_LOST)
        seconds[seen] = math.nan
        seen += 1
        interval = now - last_time if started else 0.0
        if max_slew > 0 and started and abs(value - last_tj) > max_slew * interval:
            state["slew"] += 1
            continue
        _note_rhythm(state, interval, usual, abs(value - last_tj))
        longest = longest_interval(max_gap, usual)
        learnt = min(interval, longest)
        if abs(learnt - usual) > usual / 64:  # Steady sampling then waits for no arithmetic.
            usual = usual + (learnt - usual) / 8 if usual > 0 else learnt
        if max_hold > 0:
            longest = _longest_hold(max_hold, in_doubt, longest)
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
    state["last_time"], state["last_tj"], state["usual_interval"] = last_time, last_tj, usual
    state["settled_at"], state["in_doubt"] = settled_at, in_doubt
    state["samples"] += kept
    state["observed_s"] += observed
    _judge_rhythm(state, kept)
    return seen, kept


@inlined
def _extremes(values: Floats, start: int, end: int) -> tuple[float, float]:
    """Two of each are kept, so that one comparison need not wait for the one before."""
    low = other_low = high = other_high = values[end - 1]
    for index in range(start, end - 1, 2):
        one, other = values[index], values[index + 1]
        low = one if one < low else low
        high = one if one > high else high
        other_low = other if other < other_low else other_low
        other_high = other if other > other_high else other_high
    return min(low, other_low), max(high, other_high)


@inlined
def _trace_steps(tj: float) -> int:
    return math.floor(max(min(tj * TRACE_STEPS_PER_K, 32_000.0), -32_000.0) + 0.5)


@inlined
def _first_from(time: Floats, start: int, limit: float) -> int:
    """The first index after `start` whose time is `limit` or later, or the length."""
    low, high = start + 1, len(time)
    if low < high and time[low] >= limit:
        return low
    while low < high:
        middle = (low + high) // 2
        if time[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@fixed_kernel(_STATES, np.zeros(1, TRACE), _FLOATS, _FLOATS)
def follow(states: Any, trace: Any, tj: Floats, time: Floats) -> None:
    """Keep the peak, and the lowest and highest temperature of each second in a ring."""
    state = states[0]
    points, start = int(state["trace_count"]), 0
    while start < len(tj):
        since = time[start] - state["trace_time"] if points else 0.0
        is_new = points == 0 or since >= _TRACE_STEP_S
        if is_new:
            state["trace_time"] = time[start]
            points += 1
        end = _first_from(time, start, state["trace_time"] + _TRACE_STEP_S)
        coldest, hottest = _extremes(tj, start, end)
        low, high = _trace_steps(coldest), _trace_steps(hottest)
        point = trace[(points - 1) % len(trace)]
        if is_new:
            point["since_s"], point["low"], point["high"] = since, low, high
        else:
            point["low"], point["high"] = min(point["low"], low), max(point["high"], high)
        state["peak"], state["shown_tj"] = max(state["peak"], hottest), tj[end - 1]
        start = end
    state["trace_count"] = points
