"""One device's screen: the settings and state around the compiled loops."""

from array import array
from collections import Counter

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.config import DeviceConfig
from tjwatch_models.arrays import Floats, Mask
from tjwatch_models.kernels import screening as kernels

_TRACE_POINTS = 300
_LONG_AGO = -1e300
_PLACES = {name: place for place, name in enumerate(kernels.STATE.names or ())}
_STOP_AT = _PLACES["stop_at_s"]
_NOTHING = np.empty(0)


class Screen:
    """`values` judges each temperature alone. `pace` needs them in order, and finds the gaps."""

    __slots__ = (
        "_doubts_faults",
        "_earlier_peak",
        "_sentinels",
        "_settings",
        "_states",
        "_trace",
        "_values",
        "checks_slew",
        "holds_values",
    )

    def __init__(self, settings: DeviceConfig, progress: dict[str, float] | None = None) -> None:
        self._values = array("d", bytes(kernels.STATE.itemsize))  # Far faster than a record.
        self._states = np.ndarray(1, kernels.STATE, memoryview(self._values))
        self["settled_at"] = self["peak"] = self._earlier_peak = _LONG_AGO
        if progress:
            for name in kernels.PROGRESS:
                self[name] = progress[name]
            self["shown_tj"] = progress.get("shown_tj", progress["last_tj"])
        self._trace: np.ndarray | None = None
        self.configure(settings)

    def configure(self, settings: DeviceConfig) -> None:
        self._settings = settings
        self["lowest"], self["highest"] = settings.tj_range
        self["max_slew"] = settings.max_slew_k_per_s or 0.0
        self.checks_slew = settings.max_slew_k_per_s is not None
        self["settle"] = settings.settle
        self["max_gap"] = settings.max_gap or 0.0
        self["max_idle"] = settings.max_idle if settings.silence == "idle" else 0.0
        self._sentinels = np.array(settings.sentinels, float) if settings.sentinels else _NOTHING
        self.hold_values(False)

    def hold_values(self, by_protocol: bool) -> None:
        """Let pauses be observed time, if the protocol or the settings say that values hold."""
        settings = self._settings
        holds = self.holds_values = by_protocol or settings.sampling == "on_change"
        self["max_hold"] = (settings.max_gap or settings.max_idle) if holds else 0.0
        self._doubts_faults = holds or settings.silence == "idle"

    def __getitem__(self, name: str) -> float:
        return self._values[_PLACES[name]]

    def __setitem__(self, name: str, value: float) -> None:
        self._values[_PLACES[name]] = float(value)

    def accepts(self, tj: float) -> bool:
        """Whether one temperature in °C is plausible."""
        lowest, highest = self._settings.tj_range
        if not lowest <= tj <= highest:
            return False
        sentinels = self._settings.sentinels
        return not sentinels or all(abs(tj - each) > kernels.SAME_VALUE for each in sentinels)

    def accepts_all(self, tj: Floats) -> bool:
        return not kernels.count_implausible(self._states, self._sentinels, tj)

    def plausible(self, temperatures: Floats) -> Mask:
        within = (temperatures >= self["lowest"]) & (temperatures <= self["highest"])
        return within & ~self._is_sentinel(temperatures)

    def _is_sentinel(self, temperatures: Floats) -> Mask:
        found = np.zeros(len(temperatures), bool)
        for sentinel in self._sentinels:
            found |= np.abs(temperatures - sentinel) <= kernels.SAME_VALUE
        return found

    def values(self, frame: Frame) -> tuple[Frame, Counter[str], bool]:
        """The plausible samples, how many were not by reason, and whether it ends in a fault.

        A sentinel is no fault: it is how a sender says that it has nothing to report.
        """
        keep, sentinel = self.plausible(frame.tj), self._is_sentinel(frame.tj)
        faults = ~keep & ~sentinel
        out_of_range = int(np.count_nonzero(faults & np.isfinite(frame.tj)))
        drops = Counter(
            sentinel=int(np.count_nonzero(sentinel)),
            out_of_range=out_of_range,
            not_a_number=int(np.count_nonzero(faults)) - out_of_range,
        )
        kept = frame[keep]
        if not (self._doubts_faults and faults.any()):
            return kept, drops, False
        faults_so_far = np.cumsum(faults)
        faults_before = np.diff(faults_so_far[keep], prepend=0, append=faults_so_far[-1])
        kept.after_fault = np.minimum(faults_before[:-1], 1.0)
        return kept, drops, bool(faults_before[-1])

    def pace(
        self, tj: Floats, time: Floats, stop_at_s: float, after_fault: Floats | None = None
    ) -> tuple[Floats, int]:
        """The seconds that each sample stands for (NaN if dropped), and how many are kept.

        The array is shorter than `tj` if the observed time reaches `stop_at_s` on the way.
        """
        self._values[_STOP_AT] = stop_at_s
        seconds = np.empty(len(tj))
        faults = _NOTHING if after_fault is None else after_fault
        seen, kept = kernels.pace(self._states, tj, time, faults, seconds)
        return seconds if seen == len(tj) else seconds[:seen], kept

    def follow(self, tj: Floats, time: Floats) -> None:
        """Note counted temperatures for the peak and the trace."""
        if self._trace is None:
            self._trace = np.zeros(_TRACE_POINTS, kernels.TRACE)
        kernels.follow(self._states, self._trace, tj, time)

    def run(self, tj: Floats, time: Floats, stop_at_s: float) -> tuple[Floats, int]:
        """`values`, `pace` and `follow` in one, for samples that are in order."""
        frame = Frame("", np.asarray(tj, np.float64), np.asarray(time, np.float64))
        places, good = np.flatnonzero(self.plausible(frame.tj)), self.values(frame)[0]
        paced, kept = self.pace(good.tj, good.time, float(stop_at_s), good.after_fault)
        seen = len(frame) if len(paced) == len(good) else places.item(len(paced) - 1) + 1
        seconds = np.full(seen, np.nan)
        seconds[places[: len(paced)]] = paced
        _, drops, ends_in_fault = self.values(frame[:seen])
        for reason, samples in drops.items():
            self[reason] += samples
        if ends_in_fault:
            self.doubt_silence()
        counted = frame[np.flatnonzero(~np.isnan(seconds))]
        self.follow(counted.tj, counted.time)
        return seconds, kept

    def take_drops(self) -> dict[str, int]:
        drops = {reason: int(self[reason]) for reason in kernels.DROPS}
        for reason in drops:
            self[reason] = 0
        return drops

    def settle_from(self, time: float) -> None:
        if self["settle"]:
            self["settled_at"] = time + self["settle"]

    def doubt_silence(self) -> None:
        """Samples may have been lost, so the present silence is not idle time."""
        self["in_doubt"] = max(self["in_doubt"], kernels.MAY_BE_LOST)

    def end_hold(self) -> None:
        """The sender has gone, so the present silence is a gap."""
        self["in_doubt"] = kernels.OFFLINE

    @property
    def allowed_silence_s(self) -> float:
        """For how long the sender may say nothing while all is well."""
        holds_for = 0.0 if self["in_doubt"] == kernels.OFFLINE else self["max_hold"]
        return max(holds_for, self["max_idle"])

    @property
    def peak(self) -> float:
        """The highest temperature since `reset_peak`, or else the newest."""
        peak = max(self["peak"], self._earlier_peak)
        return peak if peak > _LONG_AGO else self["shown_tj"]

    def take_fresh_peak(self) -> float:
        """The highest temperature since the last call, or else the newest."""
        fresh, self["peak"] = self["peak"], _LONG_AGO
        self._earlier_peak = max(self._earlier_peak, fresh)
        return max(fresh, self["shown_tj"])

    def reset_peak(self) -> None:
        self["peak"] = self._earlier_peak = _LONG_AGO

    def trace(self) -> list[tuple[float, float, float]]:
        """Time, lowest and highest temperature of the last few hundred seconds or samples."""
        if self._trace is None:
            return []
        count = int(self["trace_count"])
        newest_last = np.roll(self._trace, -(count % _TRACE_POINTS))
        points = newest_last[max(_TRACE_POINTS - count, 0) :]
        elapsed = np.cumsum(points["since_s"], dtype=np.float64)
        time = self["trace_time"] + (elapsed - elapsed[-1:])
        low, high = (points[end] / kernels.TRACE_STEPS_PER_K for end in ("low", "high"))
        return list(zip(time.tolist(), low.tolist(), high.tolist(), strict=True))

    def save(self) -> dict[str, float]:
        saved = dict(zip(kernels.PROGRESS, self._values, strict=False))
        if (shown_tj := self["shown_tj"]) != saved["last_tj"]:
            saved["shown_tj"] = shown_tj
        return saved


def warm_up() -> None:
    """Does nothing that importing this package has not done: that loads the kernels."""
