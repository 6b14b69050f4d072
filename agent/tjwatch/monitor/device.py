"""One switch: its samples go through the clock and the screen to its wear."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from tjwatch.common.frame import TICKS_PER_SECOND, Frame
from tjwatch.common.records import Report
from tjwatch.config import DeviceConfig, ForecastConfig
from tjwatch.monitor.drops import HARMLESS, DropCounts, RecentShare, rejected
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.timeline.ordering import CLOCK_SET, Timeline
from tjwatch.monitor.timeline.segment import SAME_TIME
from tjwatch.monitor.timeline.units import LATEST_TIME, ticks_per_second
from tjwatch.monitor.wear import Wear
from tjwatch_models.arrays import Floats
from tjwatch_models.kernels.screening import first_break
from tjwatch_models.units import HOUR, YEAR

_CLOCK_FAULT_S = HOUR
_MAX_WAITING = 1024
_LONGEST_WAITING_S = 30.0  # The clock takes at most one landmark from a frame.
_MAX_BREAKS = 1000  # in one message; each costs a pass through the clock's rules


@dataclass(slots=True, eq=False)
class Device:
    name: str
    settings: DeviceConfig
    forecast: ForecastConfig
    tally: DropCounts
    wear: Wear
    screen: Screen
    clock: Timeline = field(default_factory=Timeline)
    ticks: float = 1.0
    replacements: int = 0
    serial: str | None = None
    dropped: Counter[str] = field(default_factory=Counter)
    recent_share: RecentShare = field(default_factory=RecentShare)
    clock_steps: int = 0
    clock_fault_at: float | None = None
    history_h: float | None = None
    """The observed hours at the newest history point."""
    notices: dict[str, str] = field(default_factory=dict)
    """By kind, the message of the latest event that has not been collected."""
    _now: float | None = None
    _waiting_time: list[float] = field(default_factory=list)
    _waiting_tj: list[float] = field(default_factory=list)

    def ticks_per_second(self, stamp: float, now: float) -> float:
        if self.settings.time_unit != "auto":
            return TICKS_PER_SECOND[self.settings.time_unit]
        if CLOCK_SET <= stamp / self.ticks < LATEST_TIME:
            return self.ticks
        newest = self.clock.present.newest.time if self.clock.present else None
        ticks = ticks_per_second(stamp, self.ticks, newest or 0.0)
        if newest is None and stamp < CLOCK_SET:
            self.notices["clock_unset"] = (
                "its timestamps are not dates, and are read as seconds unless time_unit is set"
            )
        # A stray timestamp must not change how later ones are read.
        if newest is None or min(abs(stamp / ticks - newest), abs(stamp / ticks - now)) < YEAR:
            self.ticks = ticks
        return ticks

    def take_sample(self, tj: float, stamp: float, now: float) -> None:
        """Like `take`. Single samples that follow on wait, to be counted as one frame."""
        time, waiting = stamp / self.ticks_per_second(stamp, now), self._waiting_time
        if waiting:
            has_room = len(waiting) < _MAX_WAITING and time - waiting[0] < _LONGEST_WAITING_S
            follows = has_room and SAME_TIME < time - waiting[-1] <= 1.0
        else:
            follows = self.clock.held is None and self.clock.follows(time, self.usual_interval)
        if follows:
            waiting.append(time)
            self._waiting_tj.append(tj)
            self._now = now
        else:
            self.take(Frame(self.name, np.array([tj]), np.array([time])), now)

    def take(self, frame: Frame, now: float | None) -> None:
        self.flush()
        self._now = now
        if frame.stamps is not None:
            ticks = self.ticks_per_second(_typical(frame.stamps), now or 0.0)
            frame = replace(frame, time=frame.time + frame.stamps / ticks, stamps=None)
        if not frame.stamped:
            frame = self.clock.stamp(frame, now or 0.0)
        if first_break(frame.time, 0, SAME_TIME, YEAR) < len(frame):
            self._take_broken(frame, now)
        elif len(frame):
            self._admit(frame, now)

    def flush(self) -> None:
        if self._waiting_time:
            frame = Frame(self.name, np.array(self._waiting_tj), np.array(self._waiting_time))
            self._waiting_time.clear()
            self._waiting_tj.clear()
            self.clock.admit(frame, self._now, self)

    def doubt_silence(self) -> None:
        self.flush()
        self.screen.doubt_silence()

    def review(self, now: float) -> bool:
        """Let the passing of time decide on held samples. True if it did."""
        self._now = now
        return self.clock.review(now, self)

    def _admit(self, run: Frame, now: float | None) -> None:
        if abs(run.time.item(0)) < LATEST_TIME:
            self.clock.admit(run, now, self)
        else:
            self.drop("bad_time", len(run))

    def _take_broken(self, frame: Frame, now: float | None) -> None:
        usable = np.abs(frame.time) < LATEST_TIME
        self.drop("bad_time", int(np.count_nonzero(~usable)))
        frame = frame[usable]
        time = frame.time
        # One timestamp that runs ahead of its neighbours would make those after it look old.
        ahead = np.zeros(len(frame), bool)
        ahead[1:-1] = (time[1:-1] > time[2:]) & (time[2:] > time[:-2])
        # And one that falls behind them would look like a clock that restarted.
        behind = np.zeros(len(frame), bool)
        behind[1:-1] = (time[1:-1] < time[:-2]) & (time[:-2] < time[2:]) & ~ahead[:-2]
        self.drop("stray_time", int(np.count_nonzero(ahead | behind)))
        frame = frame[~(ahead | behind)]
        start = breaks = 0
        while start < len(frame) and (now is None or breaks < _MAX_BREAKS):
            end = first_break(frame.time, start, SAME_TIME, YEAR)
            self._admit(frame[start:end], now)
            start, breaks = end, breaks + 1
        self.drop("out_of_order", len(frame) - start)

    # What the clock calls.

    @property
    def usual_interval(self) -> float:
        return self.screen["usual_interval"]

    def count(self, run: Frame, offset: float) -> None:
        window = self.forecast.recent_window
        time = run.time + offset if offset else run.time
        while True:
            # Stopping at each checkpoint makes the recent rate independent of the framing.
            checkpoint = self.wear.next_checkpoint_s(window)
            seconds, kept = self.screen.run(run.tj, time, checkpoint)
            seen = len(seconds)
            if kept == len(run):
                self.wear.count(run, time, seconds, self.screen, self.drop)
            else:
                keep = ~np.isnan(seconds)
                part = run[:seen][keep]
                self.wear.count(part, time[:seen][keep], seconds[keep], self.screen, self.drop)
                for reason, samples in self.screen.take_drops().items():
                    self.drop(reason, samples)
            self.tally.accepted += kept
            self.recent_share.good += kept
            if (observed := self.screen["observed_s"]) >= checkpoint:
                self.wear.checkpoint(observed, window)
            if seen == len(run):
                return
            run, time = run[seen:], time[seen:]

    def drop(self, reason: str, samples: int) -> None:
        if samples:
            self.tally.add(reason, samples, self.name)
            self.note_drop(reason, samples)

    def note_drop(self, reason: str, count: int) -> None:
        self.dropped[reason] += count
        if reason not in HARMLESS:
            self.recent_share.bad += count
        if reason == "stray_time":
            self.clock_fault_at = self._now

    def clock_stepped(self, by: float, resumes_at: float) -> None:
        self.clock_steps += 1
        self.clock_fault_at = self._now
        self.screen.settle_from(resumes_at)
        size = f"{abs(by) / YEAR:.1f} years" if abs(by) > YEAR else f"{abs(by):.1f} s"
        message = f"its clock stepped {'back' if by < 0 else 'forward'} by {size}"
        self.notices["clock_step"] = f"{message}; counting goes on"

    def fields(self) -> Report:
        """The report's fields that the stages give, which only new samples change."""
        fields = {
            "part": self.part,
            "serial": self.serial,
            "samples": int(self.screen["samples"]),
            "last_sample_time": self.clock.newest_time(),
            "gaps": int(self.screen["gaps"]),
        }
        if self.screen["samples"]:
            fields["tj"] = self.screen["last_tj"]
        return fields | self.wear.fields()

    def intake_fields(self, now: float | None) -> Report:
        """The report's fields that also change while nothing is counted."""
        reasons = rejected(self.dropped)
        fault_at, arrival, held = self.clock_fault_at, self.clock.arrival, self.clock.held
        fields: Report = {
            "repeated": self.dropped["repeated"],
            "held": held.samples if held else 0,
            "rejected": sum(reasons.values()),
            "rejected_by_reason": reasons,
            "rejected_share": self.recent_share.read(now or 0.0),
            "clock_steps": self.clock_steps,
            "clock_fault": bool(now and fault_at and abs(now - fault_at) < _CLOCK_FAULT_S),
        }
        if self.screen["samples"]:
            fields["tj_peak"] = self.screen.peak
        if now is not None and arrival is not None:
            allowed = self.settings.max_idle if self.settings.silence == "idle" else 0.0
            fields["received_time"] = arrival
            fields["silent_s"] = max(now - arrival - allowed, 0.0)
        return fields

    def warnings(self) -> set[str]:
        """The names in `WARNINGS` that the stages raise."""
        return self.wear.warnings()

    @property
    def part(self) -> str:
        """The unit that is replaced as a whole."""
        part = self.settings.part
        return self.name if part is None else f"{self.name.rpartition('/')[0]}/{part}"

    @property
    def stands_for(self) -> int:
        """How many semiconductors share this wear: all of a bridge's, where Tj is estimated."""
        return 1

    @property
    def observed_s(self) -> float:
        return self.screen["observed_s"]

    @property
    def span_s(self) -> float:
        """From the first counted sample to the newest."""
        return self.screen["last_time"] - self.screen["first_time"]

    @property
    def observed_h(self) -> float:
        return self.screen["observed_s"] / HOUR

    @property
    def has_record(self) -> bool:
        """A name that only ever came with rejected samples gets no report of zero damage."""
        return bool(self.screen["samples"] or self.replacements)


def _typical(stamps: Floats | float) -> float:
    """The median gives the unit, so that one wild timestamp costs only its own sample."""
    if isinstance(stamps, float):
        return stamps
    return float(np.partition(stamps, len(stamps) // 2)[len(stamps) // 2])
