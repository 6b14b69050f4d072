"""Watches a sensor's samples for noise, coarse steps, standstill and spikes."""

from typing import Any

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.arithmetic import clamp, smaller
from tjwatch_models.kernels.layout import Record, Records
from tjwatch_models.kernels.noise import BLOCK, DEGREES, examine_block
from tjwatch_models.kernels.unchecked import ANY_ARRAY, length
from tjwatch_models.units import HOUR

LONE_PEAKS_K = (3.0, 6.0, 12.0, 24.0, 48.0)
_SPIKES = 4
_SMALLEST_SPIKE_K = 10.0
_MOST_SKIPPED_BLOCKS = 15
_MOST_STAIRS = 1000.0

# The next two lists are stored as they lie in memory, so no field may change or move.
_FINDINGS: list[Any] = [
    ("noise_k", "<f8"),
    ("powers", "<f8", DEGREES),  # The mean over `windows`: see `noise.py`.
    ("windows", "<f8"),
    ("blocks", "<f8"),  # Since the estimate last started anew.
    ("in_doubt", "<f8"),
    ("was_quiet", "<f8"),
    ("turning", "<f8"),  # The share of samples that are peaks or valleys.
    ("step_k", "<f8"),  # Of a staircase: a change with a repeated value on both sides.
    ("stairs", "<f8"),  # How many such steps there have been since a smaller change.
    ("spikes", "<f8", (_SPIKES, 3, 2)),  # Value and time of a spike and of both its neighbours.
    # Older states end here.
    ("evidence", "<f8"),  # For white noise, while none is known.
    (
        "plain_since",
        "<f8",
    ),  # From this time on, samples of this roughness have counted as they are.
]
_PROGRESS: list[Any] = [
    ("last", "<f8", 2),  # Value and time.
    ("before", "<f8", 2),
    ("still_s", "<f8"),
    ("lone_peaks", "<u4", len(LONE_PEAKS_K)),  # How many stood out from both neighbours by so much.
    ("stair_k", "<f4"),  # The newest change, if it followed a repeated value.
    ("repeats", "<i4"),
    ("skipping", "<i2"),  # Samples until the next block.
    ("filled", "u1"),
    ("known", "u1"),  # How many of `last` and `before` there are.
    ("block", "<f4", BLOCK),
]
SENSOR = np.dtype([*_FINDINGS, *_PROGRESS], align=True)
FINDINGS_SIZE = np.dtype(_FINDINGS).itemsize


@inlined
def _spike_size(before: float, value: float, after: float) -> float:
    is_turn = (value - before) * (value - after) > 0.0
    return smaller(abs(value - before), abs(value - after)) if is_turn else 0.0


@inlined
def _mildest_spike(spikes: Floats) -> tuple[int, float]:
    place, least = 0, np.inf
    for other in range(_SPIKES):
        size = _spike_size(spikes[other, 0, 0], spikes[other, 1, 0], spikes[other, 2, 0])
        if size < least:
            place, least = other, size
    return place, least


@inlined
def _note_spike(sensor: Record, value: float, time: float) -> None:
    spikes, before, last = sensor["spikes"], sensor["before"], sensor["last"]
    size = _spike_size(before[0], last[0], value)
    for which in range(len(LONE_PEAKS_K) if last[0] > value else 0):
        if size > LONE_PEAKS_K[which] and sensor["lone_peaks"][which] < 1 << 31:
            sensor["lone_peaks"][which] += 1
    if size > _SMALLEST_SPIKE_K:
        place, least = _mildest_spike(spikes)
        if size > least:
            spikes[place, 0, 0], spikes[place, 0, 1] = before[0], before[1]
            spikes[place, 1, 0], spikes[place, 1, 1] = last[0], last[1]
            spikes[place, 2, 0], spikes[place, 2, 1] = value, time


@inlined
def _note_repeat(sensor: Record, interval_s: float) -> None:
    stair = np.float64(sensor["stair_k"])
    if stair > 0.0:
        if sensor["stairs"] == 0.0:
            sensor["step_k"] = stair
        if stair < 1.5 * sensor["step_k"]:
            sensor["stairs"] = smaller(sensor["stairs"] + 1.0, _MOST_STAIRS)
    sensor["stair_k"] = 0.0
    if sensor["repeats"] < 1 << 30:
        sensor["repeats"] += 1
    sensor["still_s"] += clamp(interval_s, 0.0, HOUR)


@inlined
def _note_change(sensor: Record, change: float) -> None:
    if change < 0.6 * sensor["step_k"]:
        sensor["step_k"] = sensor["stairs"] = 0.0
    sensor["stair_k"] = change if sensor["repeats"] else 0.0
    sensor["repeats"], sensor["still_s"] = 0, 0.0


@fixed_kernel(ANY_ARRAY, ANY_ARRAY, np.zeros(0, SENSOR))
def watch(tj: Floats, time: Floats, sensors: Records) -> int:
    """Take screened samples until `noise_k` changes, and return how many that was.

    Returns -1 for anything but two rows of float64 that are equally long.
    """
    if not 0 <= length(tj) == length(time):
        return -1
    sensor = sensors[0]
    before, last, noise = sensor["before"], sensor["last"], float(sensor["noise_k"])
    for i in range(len(tj)):
        value, now = float(tj[i]), float(time[i])
        change, interval_s = abs(value - last[0]), now - last[1]
        if sensor["known"] and change == 0.0:
            _note_repeat(sensor, interval_s)
        elif sensor["known"]:
            _note_change(sensor, change)
            if change > LONE_PEAKS_K[0] and sensor["known"] == 2:
                _note_spike(sensor, value, now)
        before[0], before[1], last[0], last[1] = last[0], last[1], value, now
        if sensor["known"] < 2:
            if not sensor["known"]:
                sensor["plain_since"] = now
            sensor["known"] += 1
        if sensor["skipping"] > 0:
            sensor["skipping"] -= 1
            continue
        sensor["block"][sensor["filled"]] = value
        sensor["filled"] += 1
        if sensor["filled"] == BLOCK:
            examine_block(sensor, interval_s, now)
            # A settled estimate needs few blocks, which saves time and stored bytes.
            skipped = 0 if sensor["in_doubt"] else int(sensor["blocks"]) // 16
            sensor["filled"], sensor["skipping"] = 0, BLOCK * min(skipped, _MOST_SKIPPED_BLOCKS)
            if sensor["noise_k"] != noise:
                return i + 1
    return len(tj)
