"""What a stream of temperatures shows of its sensor. docs/sensor.md explains each finding."""

import math
import struct
from array import array
from functools import lru_cache
from typing import Any, Self

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.counting.striking import Point
from tjwatch_models.counting.wear import Load, WearTracker
from tjwatch_models.kernels.layout import Records
from tjwatch_models.kernels.noise import BLOCK, TURNING_POINTS
from tjwatch_models.kernels.sensor import FINDINGS_SIZE, LONE_PEAKS_K, SENSOR, watch
from tjwatch_models.lifetime.model import LifetimeModel
from tjwatch_models.units import HOUR

Spike = tuple[Point, Point, Point]

_OFFSETS = {name: field[1] for name, field in (SENSOR.fields or {}).items()}
_PLACES = {name: offset // 8 for name, offset in _OFFSETS.items()}
_NOISE = _PLACES["noise_k"]
_NEW_STATE = bytes(SENSOR.itemsize)
_LONE_COUNTS = struct.Struct(f"{_OFFSETS['lone_peaks']}x{len(LONE_PEAKS_K)}I")
# Every field that is a float, in the order of SENSOR.
_FLOATS = struct.Struct(
    f"<{_PLACES['lone_peaks']}d {_OFFSETS['stair_k'] - _OFFSETS['lone_peaks']}x"
    f"f {_OFFSETS['block'] - _OFFSETS['repeats']}x {BLOCK}f"
)

_LEAST_STAIRS, _LARGEST_STEP_K = 8, 10.0
_FEWEST_SAMPLES = 4.5  # In the heating time. A sine with 9 samples a cycle loses a tenth.
_SLOW_SHARE, _SLOW_CYCLES = 1 / 3, 5  # One spike is no reason to sample faster.
_LONE_PEAKS, _LONE_SHARE, _LONE_NOISES = 8, 0.3, 8.0  # A count, and two least heights.
_OVERSHOOT = 4.0  # What noise adds to a swing, in standard deviations.
_NOISY_GAIN, _COARSE_GAIN = 1.1, 1.25  # Rounding errs in both directions, so it may be larger.
_STUCK_REPEATS = 30
_STUCK_NOISY_S, _STUCK_WARM_S, _STUCK_S = 600.0, HOUR, 18 * HOUR
_LARGE_STEP_K = 10.0
_WARM_C, _FINE_K = 50.0, 0.2


class Sensor:
    """Its findings do not depend on how the stream is cut up, nor on a save and restore."""

    __slots__ = ("_array", "_floats")

    def __init__(self) -> None:
        self._floats = array("d", _NEW_STATE)  # Reads far faster than a record.
        self._array: Records = np.ndarray(1, SENSOR, self._floats)

    def watch(self, tj: Floats, time: Floats) -> int:
        """Take finite float64 samples in °C and seconds, and return how many were taken.

        It stops early where `noise_k` changes, so that each sample can be counted with the
        estimate that held before it.
        """
        are_arrays = isinstance(tj, np.ndarray) and isinstance(time, np.ndarray)
        if not are_arrays or (taken := watch(tj, time, self._array)) < 0:
            raise ValueError("tj and time must be float64 arrays of one length")
        return taken

    @property
    def noise_k(self) -> float:
        """The standard deviation of the white noise, or 0 if there is none."""
        return self._floats[_NOISE]

    @property
    def plain_since_s(self) -> float:
        """When `noise_k` has just risen from 0: since when the samples may have had that noise."""
        return self._get("plain_since")

    @property
    def interval_s(self) -> float:
        """Between the two newest samples."""
        return self._floats[_PLACES["last"] + 1] - self._floats[_PLACES["before"] + 1]

    @property
    def knows_noise(self) -> bool:
        return self._get("blocks") > 0

    @property
    def resolution_k(self) -> float | None:
        step = self._get("step_k")
        is_known = self._get("stairs") >= _LEAST_STAIRS and step <= _LARGEST_STEP_K
        return float(f"{step:.4g}") if is_known else None

    def warnings(self, tracker: WearTracker, interval_s: float | None) -> set[str]:
        """For the damage in `tracker`. Without the usual sample interval, that is not judged."""
        found = {"stuck"} if self._is_stuck() else set()
        is_sampled = interval_s and self._get("turning") <= TURNING_POINTS
        load = tracker.load(_FEWEST_SAMPLES * interval_s if interval_s and is_sampled else 0.0)
        if load is None:
            return found
        is_quick = load.quick_share >= _SLOW_SHARE and load.quick_cycles >= _SLOW_CYCLES
        if is_quick or (is_sampled and self._misses_peaks(load)):
            found.add("slow_sampling")
        model, swing, step = tracker.model, round(load.swing), self.resolution_k or 0.0
        if step > _FINE_K and _gain(model, swing, step) > _COARSE_GAIN:
            found.add("coarse")
        if self.noise_k and _gain(model, swing, round(_OVERSHOOT * self.noise_k, 1)) > _NOISY_GAIN:
            found.add("noisy")
        return found

    def spike_at(self, time: float) -> Spike | None:
        """One of the largest lone spikes, between its neighbours, if `time` is between those.

        The newest sample is a spike if it made a large step. The one before it is both neighbours.
        """
        record = self._array[0]
        spikes, before, last = (record[name].tolist() for name in ("spikes", "before", "last"))
        if record["known"] == 2 and time == last[1] and abs(last[0] - before[0]) > _LARGE_STEP_K:
            spikes.append([before, last, [before[0], math.nextafter(time, math.inf)]])
        for before, spike, after in spikes:
            if before[1] < time < after[1]:
                return Point(*before), Point(*spike), Point(*after)
        return None

    def _misses_peaks(self, load: Load) -> bool:
        """Large peaks that one sample alone shows were mostly higher between the samples."""
        least = max(_LONE_PEAKS, load.cycles)
        counts = _LONE_COUNTS.unpack_from(self._floats)
        if counts[0] < least:
            return False
        size = max(_LONE_SHARE * load.swing, _LONE_NOISES * self.noise_k)
        return bool(np.interp(size, LONE_PEAKS_K, np.log1p(counts)) >= math.log1p(least))

    def _is_stuck(self) -> bool:
        still_s = self._get("still_s")
        if still_s < _STUCK_NOISY_S or self._array["repeats"][0] < _STUCK_REPEATS:
            return False
        # A cool converter may be at rest, and a coarse sensor hides small changes.
        is_warm = self._get("last") >= _WARM_C and (self.resolution_k or 0.0) <= _FINE_K
        return self.noise_k > 0 or still_s >= (_STUCK_WARM_S if is_warm else _STUCK_S)

    def _get(self, name: str) -> float:
        return self._floats[_PLACES[name]]

    def save_findings(self) -> bytes:
        """The part of the state that seldom changes."""
        return self._floats[: FINDINGS_SIZE // 8].tobytes()

    def save_progress(self) -> bytes:
        """The part that changes with every sample."""
        state = self._floats.tobytes()
        return state[FINDINGS_SIZE : _OFFSETS["block"] + 4 * state[_OFFSETS["filled"]]]

    @classmethod
    def restore(cls, findings: bytes, progress: bytes) -> Self:
        """Raises ValueError if the data is damaged."""
        sensor = cls()
        if len(findings) == _OFFSETS["evidence"]:  # An older state: no evidence, since `last`.
            findings += bytes(8) + progress[8:16]
        state = (findings + progress).ljust(SENSOR.itemsize, b"\0")[: SENSOR.itemsize]
        sensor._floats[:] = array("d", state)
        powers = sensor._floats[_PLACES["powers"] : _PLACES["windows"]]
        if not (
            (findings, progress) == (sensor.save_findings(), sensor.save_progress())
            and all(map(math.isfinite, _FLOATS.unpack_from(state)))
            and state[_OFFSETS["filled"]] < BLOCK
            and min(sensor.noise_k, sensor._get("blocks"), sensor._get("windows"), *powers) >= 0
        ):
            raise ValueError("the saved state of a sensor is damaged")
        return sensor

    def __reduce__(self) -> tuple[Any, ...]:
        # In a copy, both attributes must still be one memory.
        return self.restore, (self.save_findings(), self.save_progress())


@lru_cache(maxsize=1024)
def _gain(model: LifetimeModel, swing: int, error_k: float) -> float:
    """By what factor an error in this swing raises its damage."""
    life, shortened = model.cycles_to_failure(np.array([0.0, error_k]) + max(swing, 1), 50.0, 15.0)
    return float(life / shortened) if 0 < shortened < math.inf else 1.0
