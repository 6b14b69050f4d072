"""One device's screen: the settings and state around the compiled loop."""

import numpy as np
from numpy.typing import NDArray

from tjwatch.config import DeviceConfig
from tjwatch_models.arrays import Floats
from tjwatch_models.kernels import screening as kernels

_TRACE_POINTS = 300
_LONG_AGO = -1e300
_PLACES = {name: place for place, name in enumerate(kernels.STATE.names or ())}


class Screen:
    def __init__(self, settings: DeviceConfig, progress: dict[str, float] | None = None) -> None:
        self._states = np.zeros(1, kernels.STATE)
        self._state = self._states[0]
        self._values = self._states.view(np.float64).data  # Reads far faster than a record.
        self._state["settled_at"] = self._state["peak"] = self._earlier_peak = _LONG_AGO
        for name in kernels.PROGRESS if progress else ():
            self._state[name] = (progress or {})[name]
        self._trace = np.zeros(_TRACE_POINTS, kernels.TRACE)
        self.configure(settings)

    def configure(self, settings: DeviceConfig) -> None:
        state = self._state
        state["lowest"], state["highest"] = settings.tj_range
        state["max_slew"] = settings.max_slew_k_per_s or 0.0
        state["settle"] = settings.settle
        state["max_gap"] = settings.max_gap or 0.0
        state["max_idle"] = settings.max_idle if settings.silence == "idle" else 0.0
        self._sentinels = np.array(settings.sentinels, np.float64)

    def __getitem__(self, name: str) -> float:
        return self._values[_PLACES[name]]

    def run(self, tj: Floats, time: Floats, stop_at_s: float) -> tuple[Floats, int]:
        """The seconds that each sample stands for (NaN if dropped), and how many are kept.

        The array is shorter than `tj` if the observed time reaches `stop_at_s` on the way.
        """
        self._state["stop_at_s"] = stop_at_s
        seconds = np.empty(len(tj))
        seen, kept = kernels.screen(self._states, self._sentinels, self._trace, tj, time, seconds)
        return seconds if seen == len(tj) else seconds[:seen], kept

    def take_drops(self) -> dict[str, int]:
        drops = {reason: int(self._state[reason]) for reason in kernels.DROPS}
        for reason in drops:
            self._state[reason] = 0
        return drops

    def plausible(self, temperatures: Floats) -> NDArray[np.bool_]:
        within = (temperatures >= self["lowest"]) & (temperatures <= self["highest"])
        for sentinel in self._sentinels:
            within &= np.abs(temperatures - sentinel) > kernels.SAME_VALUE
        return within

    def settle_from(self, time: float) -> None:
        if self["settle"]:
            self._state["settled_at"] = time + self["settle"]

    def doubt_silence(self) -> None:
        self._state["in_doubt"] = 1

    @property
    def peak(self) -> float:
        """The highest temperature since `reset_peak`, or else the newest."""
        peak = max(self["peak"], self._earlier_peak)
        return peak if peak > _LONG_AGO else self["last_tj"]

    def take_fresh_peak(self) -> float:
        """The highest temperature since the last call, or else the newest."""
        fresh, self._state["peak"] = self["peak"], _LONG_AGO
        self._earlier_peak = max(self._earlier_peak, fresh)
        return max(fresh, self["last_tj"])

    def reset_peak(self) -> None:
        self._state["peak"] = self._earlier_peak = _LONG_AGO

    def trace(self) -> list[tuple[float, float, float]]:
        """Time, lowest and highest temperature of the last few hundred seconds or samples."""
        count = int(self["trace_count"])
        newest_last = np.roll(self._trace, -(count % _TRACE_POINTS))
        return list(newest_last[max(_TRACE_POINTS - count, 0) :].tolist())

    def save(self) -> dict[str, float]:
        return dict(zip(kernels.PROGRESS, self._values, strict=False))


def warm_up() -> None:
    """Compile or load the kernels now, rather than with the first message waiting."""
    sample = np.zeros(1)
    Screen(DeviceConfig()).run(sample, sample, 1.0)
    kernels.first_break(sample, 0, 0.0, 1.0)
