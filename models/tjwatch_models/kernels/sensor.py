"""Watches a sensor's samples for noise, coarse steps, standstill and spikes."""

from typing import Any

import numpy as np
from numpy import uint64

from tjwatch_models.arrays import Floats
from tjwatch_models.compiler import fixed_kernel, inlined
from tjwatch_models.kernels.arithmetic import clamp, larger, smaller
from tjwatch_models.kernels.layout import Record, Records
from tjwatch_models.kernels.noise import BLOCK, DEGREES, examine_block
from tjwatch_models.kernels.rows import contiguous, is_contiguous
from tjwatch_models.kernels.unchecked import ANY_ARRAY, length
from tjwatch_models.units import HOUR

LONE_PEAKS_K = (3.0, 6.0, 12.0, 24.0, 48.0)
_SPIKES = 4
_SMALLEST_SPIKE_K = 10.0
_MOST_SKIPPED_BLOCKS = 15
_MOST_STAIRS = 1000.0
_SMALLER_STEP = 0.6  # A change below this share of the step shows that it was none.
_SPAN, _LEAST_CHANGE_K = 128, 1e-300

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
    if change < _SMALLER_STEP * sensor["step_k"]:
        sensor["step_k"] = sensor["stairs"] = 0.0
    sensor["stair_k"] = change if sensor["repeats"] else 0.0
    sensor["repeats"], sensor["still_s"] = 0, 0.0


@inlined
def _remember(sensor: Record, value: float, time: float) -> None:
    before, last = sensor["before"], sensor["last"]
    before[0], before[1], last[0], last[1] = last[0], last[1], value, time


@inlined
def _note_sample(sensor: Record, value: float, time: float) -> None:
    change = abs(value - sensor["last"][0])
    if sensor["known"] and change == 0.0:
        _note_repeat(sensor, time - sensor["last"][1])
    elif sensor["known"]:
        _note_change(sensor, change)
        if change > LONE_PEAKS_K[0] and sensor["known"] == 2:
            _note_spike(sensor, value, time)
    _remember(sensor, value, time)
    if sensor["known"] < 2:
        sensor["known"] += 1


@inlined
def _is_uneventful(sensor: Record, span: Floats) -> bool:
    """Whether `_note_sample` would only remember these samples. The first was the last it took."""
    least = larger(_SMALLER_STEP * sensor["step_k"], _LEAST_CHANGE_K)
    is_plain = sensor["known"] == 2 and sensor["repeats"] == 0 and sensor["stair_k"] == 0.0
    for i in range(len(span) - 1 if is_plain else 0):
        change = abs(span[i + 1] - span[i])
        is_plain &= (change >= least) & (change <= LONE_PEAKS_K[0])
    return bool(is_plain)


@inlined
def _note_samples(sensor: Record, tj: Floats, time: Floats, end: int) -> None:
    """A test that vectorises spares most spans the work on each sample."""
    start = 0
    while start < end:
        stop = min(start + _SPAN if start else 1, end)
        if start and is_contiguous(tj) and _is_uneventful(sensor, contiguous(tj)[start - 1 : stop]):
            _remember(sensor, float(tj[stop - 2]), float(time[stop - 2]))
            _remember(sensor, float(tj[stop - 1]), float(time[stop - 1]))
        else:
            for i in range(start, stop):
                _note_sample(sensor, float(tj[uint64(i)]), float(time[uint64(i)]))
        start = stop


@inlined
def _fill_block(sensor: Record, tj: Floats, i: int) -> int:
    """Skip and take samples from `i` on until the block is full. Returns the next one's index."""
    skipped, filled = min(max(int(sensor["skipping"]), 0), len(tj) - i), int(sensor["filled"])
    i += skipped
    taken = min(BLOCK - filled, len(tj) - i)
    for j in range(taken):
        sensor["block"][uint64(filled + j)] = tj[uint64(i + j)]
    sensor["skipping"], sensor["filled"] = sensor["skipping"] - skipped, filled + taken
    return i + taken


@fixed_kernel(ANY_ARRAY, ANY_ARRAY, np.zeros(0, SENSOR))
def watch(tj: Floats, time: Floats, sensors: Records) -> int:
    """Take screened samples until `noise_k` changes, and return how many that was.

    Returns -1 for anything but two rows of float64 that are equally long.
    """
    if not 0 <= length(tj) == length(time):
        return -1
    sensor = sensors[0]
    if len(tj) and not sensor["known"]:
        sensor["plain_since"] = time[0]
    noise, taken = float(sensor["noise_k"]), 0
    while taken < len(tj) and sensor["noise_k"] == noise:
        taken = _fill_block(sensor, tj, taken)
        if sensor["filled"] == BLOCK:
            now = float(time[taken - 1])
            examine_block(sensor, now - (time[taken - 2] if taken > 1 else sensor["last"][1]), now)
            # A settled estimate needs few blocks, which saves time and stored bytes.
            skipped = 0 if sensor["in_doubt"] else int(sensor["blocks"]) // 16
            sensor["filled"], sensor["skipping"] = 0, BLOCK * min(skipped, _MOST_SKIPPED_BLOCKS)
    _note_samples(sensor, tj, time, taken)
    return taken
