"""One measured temperature on its way to its tracker: watched for faults, and freed of noise."""

import base64
from typing import Self

import numpy as np

from tjwatch_models import WearTracker
from tjwatch_models.arrays import Floats
from tjwatch_models.counting.overshoot import remove_overshoot
from tjwatch_models.counting.sensor import Sensor
from tjwatch_models.kernels.denoise import smooth

Ripple = tuple[Floats, Floats, Floats]
"""For each sample: the ripple in K, its frequency, and the seconds that the sample stands for."""


def feed(
    tracker: WearTracker, tj: Floats, time: Floats, ripple: Ripple | None, noise_k: float = 0.0
) -> None:
    if ripple is not None:
        tracker.feed_rippled(tj, time, *ripple)
    elif noise_k:
        tracker.feed_noisy(tj, time, noise_k)
    else:
        tracker.feed(tj, time)


class Signal:
    __slots__ = ("_level", "sensor")

    def __init__(self) -> None:
        self.sensor = Sensor()
        self._level: Floats | None = None  # Of `smooth`.

    def feed(
        self, tracker: WearTracker, tj: Floats, time: Floats, ripple: Ripple | None, remove: bool
    ) -> None:
        """Each sample is counted with the noise estimate that held before it."""
        sensor = self.sensor
        while True:
            noise_k = sensor.noise_k if remove else 0.0
            taken = sensor.watch(tj, time)
            if taken == len(tj) and (not remove or sensor.noise_k == noise_k):
                if ripple is None:  # The usual case, without two more calls.
                    return (
                        tracker.feed_noisy(tj, time, noise_k) if noise_k else tracker.feed(tj, time)
                    )
                return self._feed(tracker, tj, time, ripple, noise_k)
            first = ripple and (ripple[0][:taken], ripple[1][:taken], ripple[2][:taken])
            self._feed(tracker, tj[:taken], time[:taken], first, noise_k)
            if remove and not noise_k and ripple is None:  # The noise has just been found.
                remove_overshoot(tracker, sensor.noise_k, sensor.plain_since_s, sensor.interval_s)
            if taken == len(tj):
                return None
            tj, time = tj[taken:], time[taken:]
            ripple = ripple and (ripple[0][taken:], ripple[1][taken:], ripple[2][taken:])

    def _feed(
        self, tracker: WearTracker, tj: Floats, time: Floats, ripple: Ripple | None, noise_k: float
    ) -> None:
        if noise_k and ripple is not None:  # It is laid on each sample, so each must be right.
            if self._level is None:
                self._level = np.zeros(3)
            tj = tj.copy()
            smooth(tj, noise_k, self._level)
        feed(tracker, tj, time, ripple, noise_k)

    def save_progress(self) -> bytes:
        if self._level is None:
            return b"\0" + self.sensor.save_progress()
        level = self._level.astype("<f8").tobytes()
        return bytes([len(level)]) + level + self.sensor.save_progress()

    def save_findings(self) -> str:
        return base64.b64encode(self.sensor.save_findings()).decode()

    @classmethod
    def restore(cls, findings: str, progress: bytes) -> Self:
        signal, end = cls(), 1 + progress[0]
        signal.sensor = Sensor.restore(base64.b64decode(findings), progress[end:])
        if end > 1:
            signal._level = np.frombuffer(progress[1:end], "<f8").astype(np.float64).reshape(3)
        return signal
