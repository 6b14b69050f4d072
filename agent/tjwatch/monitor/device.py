"""One switch. A sample goes one way: value screen, timeline, lane, wear."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.common.records import Report
from tjwatch.config import DeviceConfig, ForecastConfig
from tjwatch.monitor.drops import Intake
from tjwatch.monitor.lane import Lane
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.timeline.ordering import Timeline
from tjwatch.monitor.timeline.results import Dropped, Results, Run
from tjwatch.monitor.timeline.units import CLOCK_SET
from tjwatch.monitor.wear import Wear
from tjwatch_models.arrays import Floats
from tjwatch_models.units import HOUR, YEAR

if TYPE_CHECKING:
    from collections import Counter

    from tjwatch.monitor.estimate import Estimator

OnSamples = Callable[[str, Floats, Floats, Floats], None]
"""Gets a device's name, and the °C, timeline times and seconds of samples as they are counted."""

_MAX_BATCH = 1024
_LONGEST_BATCH_S = 30.0  # The timeline remembers only two samples of a frame.
_UNCONFIRMED_S = 10.0
_BACKFILL_ENDS_S = HOUR


@dataclass(slots=True, eq=False)
class Device:
    """In each method, `now` is the gateway's time in Unix seconds, or None for a recording."""

    name: str
    settings: DeviceConfig
    forecast: ForecastConfig
    wear: Wear
    live: Lane
    intake: Intake
    timeline: Timeline = field(default_factory=Timeline)
    backfill: Lane | None = None
    backfill_at: float = 0.0
    """The gateway's time when the backfill last went on."""
    chip: str | None = None
    """`switch` or `diode`, once the converter has reported its load."""
    is_estimated: bool = False
    new_estimator: Callable[..., "Estimator"] | None = None
    holds_values: bool = False
    """Whether the protocol sends only changes."""
    replacements: int = 0
    serial: str | None = None
    fitted_at: float | None = None
    """When a replacement was fitted, on the timeline. A backfill from before is not its wear."""
    history_h: float | None = None
    """The observed hours at the newest history point."""
    notices: dict[str, str] = field(default_factory=dict)
    """By kind, the message of the latest event that has not been collected."""
    on_samples: OnSamples | None = None
    _batch_time: list[float] = field(default_factory=list)
    _batch_tj: list[float] = field(default_factory=list)
    _batch_step_s: float = 0.0
    _now: float | None = None

    def take_sample(self, tj: float, stamp: float, now: float) -> None:
        """Like `take`. Single samples that follow on wait, to be counted as one frame."""
        batch, timeline = self._batch_time, self.timeline
        if self.live.screen.accepts(tj):
            time = stamp / timeline.ticks
            if batch:
                has_room = len(batch) < _MAX_BATCH and time - batch[0] < _LONGEST_BATCH_S
                follows = has_room and 0 < time - batch[-1] <= self._batch_step_s
            elif (clock := timeline.clear_way()) is not None:
                self._batch_step_s = longest = clock.longest_step
                follows = longest / 8 < time - clock.end <= longest
            else:
                follows = False
            if follows:
                batch.append(time)
                self._batch_tj.append(tj)
                self._now = now
                return
        self.take(Frame(self.name, np.array([tj]), np.zeros(1), stamps=float(stamp)), now)

    def take(self, frame: Frame, now: float | None) -> None:
        """Takes over `frame`, whose arrays are contiguous float64."""
        if self._batch_time:
            self._take_batch()
        self._now, screen, ends_in_fault = now, self.live.screen, False
        if frame.on_change and not self.holds_values:
            self.holds_values = True
            screen.hold_values(True)
        if not screen.accepts_all(frame.tj):
            self.timeline.note_rejected(frame)
            frame, drops, ends_in_fault = screen.values(frame)
            for reason, samples in drops.items():
                self.drop(reason, samples)
        if len(frame.tj):
            self._order(frame, now)
        if ends_in_fault:
            screen.doubt_silence()

    def _take_batch(self) -> None:
        frame = Frame(self.name, np.array(self._batch_tj), np.array(self._batch_time))
        self._batch_time.clear()
        self._batch_tj.clear()
        self._order(frame, self._now)

    def _order(self, frame: Frame, now: float | None) -> None:
        timeline = self.timeline
        self.is_estimated = frame.load is not None
        if not timeline.record.clocks and timeline.reads_uptime_as_seconds(frame):
            self.notices["clock_unset"] = (
                "its timestamps are not dates, and are read as seconds unless time_unit is set"
            )
        self._use(timeline.take(frame, now))

    def flush(self) -> None:
        """Count the single samples that wait to make a frame."""
        if self._batch_time:
            self._take_batch()
        if self.backfill is not None and self._is_backfill_over():
            self._end_backfill()

    def review(self, now: float) -> bool:
        """Let the passing of time decide on held samples. True if anything changed."""
        self.flush()
        self._now, held = now, self.held
        self._use(self.timeline.review(now))
        quiet_s = abs(now - self.timeline.last_arrival)
        if quiet_s >= max(_UNCONFIRMED_S, 3 * self.screen["usual_interval"]):
            self._count_unconfirmed()
        return self.held != held

    def settle(self, is_over: bool = False) -> None:
        """Decide at once on what can be decided. If the stream `is_over`, nothing stays held."""
        self.flush()
        if self.timeline.buffer.runs or self.timeline.spreader:
            self._use(self.timeline.settle(is_over))
        if is_over:
            self._count_unconfirmed()

    def doubt_silence(self) -> None:
        """Samples may have been lost, so the present silence is neither idle nor a steady value."""
        self.flush()
        if self.holds_values:  # Such protocols queue nothing for an agent that is away.
            self.screen.end_hold()
        else:
            self.screen.doubt_silence()

    def go_offline(self) -> None:
        self.settle()
        self.screen.end_hold()

    def drop(self, reason: str, samples: int) -> None:
        if samples:
            is_asleep = reason == "sentinel" and self.settings.silence == "idle"
            self.intake.drop(self.name, reason, samples, self._now, is_fault=not is_asleep)

    def _use(self, results: Results) -> None:
        for result in results:
            if isinstance(result, Dropped):
                self.drop(*result)
            else:
                self._take_run(result)

    def _take_run(self, run: Run) -> None:
        frame, offset, step, late_after = run
        if offset:
            frame = replace(frame, time=frame.time + offset)
        lane = self.live
        if step is not None:
            self._count_unconfirmed()
            self._note_step(step, frame.time.item(0))
        elif late_after is not None:
            if self.fitted_at is not None:
                early = int(frame.time.searchsorted(self.fitted_at))
                self.drop("before_replacement", early)
                if not (frame := frame[early:]):
                    return
            lane = self._backfill_lane(late_after)
        if self.settings.max_slew_k_per_s:
            frame, spikes = lane.confirm(frame)
            self.drop("slew", spikes)
        self._count(lane, frame)

    def _count(self, lane: Lane, frame: Frame) -> None:
        """`frame` is on the timeline."""
        wear, screen, window = self.wear, self.live.screen, self.forecast.recent_window
        is_late, rest = lane is not self.live, frame if len(frame.tj) else None
        to_date = self.timeline.record.to_date()
        while rest is not None:
            # Stopping at each checkpoint makes the recent rate independent of the framing.
            checkpoint = wear.next_checkpoint_s(window)
            frame, seconds, later = lane.pace(rest, math.inf if is_late else checkpoint)
            if frame is not rest:
                for reason, samples in lane.screen.take_drops().items():
                    self.drop(reason, samples)
            rest = later
            if samples := len(seconds):
                self.intake.accept(samples)
                if is_late:
                    self._observe_late(frame, seconds)
                frame, seconds = lane.temperatures(frame, seconds)
                if not is_late:
                    lane.show(frame)
                time = frame.time
                if to_date:
                    frame = replace(frame, time=time + to_date)
                wear.count(frame, time, seconds, screen, self.drop, is_late)
                if self.on_samples is not None:
                    self.on_samples(self.name, frame.tj, time, seconds)
            if (observed := screen["observed_s"]) >= checkpoint:
                wear.checkpoint(observed, window, screen["last_time"])

    def _count_unconfirmed(self) -> None:
        for lane in (self.live, self.backfill):
            if lane is not None and (frame := lane.unconfirmed) is not None:
                lane.unconfirmed = None
                self._count(lane, frame)

    def _note_step(self, by: float, resumes_at: float) -> None:
        self.intake.note_clock_step(self._now)
        self.screen.settle_from(resumes_at)
        size = f"{abs(by) / YEAR:.1f} years" if abs(by) > YEAR else f"{abs(by):.1f} s"
        message = f"its clock stepped {'back' if by < 0 else 'forward'} by {size}"
        self.notices["clock_step"] = f"{message}; counting goes on"

    def _backfill_lane(self, after: float) -> Lane:
        """The lane for late samples that follow the one at `after`. A new lane is a new run."""
        self.backfill_at, lane = self._now or 0.0, self.backfill
        if lane is not None:
            newest = lane.unconfirmed.time[-1] if lane.unconfirmed else lane.screen["last_time"]
            if newest >= after - 1e-5 and after >= lane.screen["first_time"]:
                return lane
            self._end_backfill()
        screen = Screen(self.settings)
        screen.hold_values(self.holds_values)
        screen["usual_interval"] = self.screen["usual_interval"]
        self.backfill = Lane(screen, self.new_estimator and self.new_estimator())
        return self.backfill

    def _observe_late(self, frame: Frame, seconds: Floats) -> None:
        screen = self.screen
        if not screen["samples"]:
            screen["first_time"] = screen["last_time"] = frame.time.item(-1)
        screen["samples"] += len(frame)
        screen["first_time"] = min(screen["first_time"], frame.time.item(0))
        # A run stands for the step into it and the step out of it too.
        joins_s = 2 * screen["usual_interval"] * np.count_nonzero(seconds == 0)
        # A short or idle pause has been counted as observed already.
        unobserved_s = max(self.span_s - self.observed_s, 0.0)
        screen["observed_s"] += min(seconds.sum() + joins_s, unobserved_s)

    def _is_backfill_over(self) -> bool:
        return self.timeline.last_arrival - self.backfill_at > _BACKFILL_ENDS_S

    def _end_backfill(self) -> None:
        if (lane := self.backfill) is not None:
            if lane.unconfirmed is not None:
                self._count(lane, lane.unconfirmed)
            self.backfill = None
            self.wear.end_late_run()

    def fields(self) -> Report:
        """The report's fields that the stages give, which only new samples change."""
        screen, estimator = self.screen, self.live.estimator
        fields = {
            "part": self.part,
            "serial": self.serial,
            "samples": int(screen["samples"]),
            "last_sample_time": self.timeline.record.newest_date(),
            "gaps": int(screen["gaps"]),
        }
        if screen["samples"]:
            fields["tj"] = screen["last_tj"]
        if self.is_estimated:
            fields |= estimator.fields() if estimator else {"tj": screen["shown_tj"]}
        return fields | self.wear.fields()

    def intake_fields(self, now: float | None) -> Report:
        """The report's fields that also change while nothing is counted."""
        fields, arrival = self.intake.fields(now), self.timeline.record.arrival
        fields["held"] = self.held
        if self.screen["samples"]:
            fields["tj_peak"] = self.screen.peak
        if now is not None and arrival is not None:
            fields["received_time"] = arrival
            fields["silent_s"] = max(now - arrival - self.screen.allowed_silence_s, 0.0)
        return fields

    def warnings(self) -> set[str]:
        """The names in `WARNINGS` that the stages raise."""
        screen, estimator = self.screen, self.live.estimator
        warnings = set(self.wear.warnings())
        if screen["seems_on_change"] and not screen["max_hold"]:
            warnings.add("on_change")
        if self.timeline.record.has_mixed:
            warnings.add("mixed_clocks")
        if self.is_estimated:
            warnings |= estimator.warnings() if estimator else {"estimated_tj"}
        return warnings

    def calendar_time(self, time: float) -> float:
        """The date, in Unix seconds, of a time on the timeline since the clock last stepped."""
        return time + self.timeline.record.to_date()

    def trace(self) -> list[list[float]]:
        """Date, lowest and highest °C of the last few hundred seconds or samples."""
        self.flush()
        shift = self.timeline.record.newest_date() - self.screen["last_time"]
        return [[time + shift, low, high] for time, low, high in self.screen.trace()]

    def take_fresh_peak(self) -> float:
        return self.screen.take_fresh_peak()

    def reset_peak(self) -> None:
        self.screen.reset_peak()

    def overlaps(self, other: "Device") -> bool:
        """Whether both have counted more than a few samples of the same time."""
        trifle_s = 10 * max(self.screen["usual_interval"], other.screen["usual_interval"])
        return self.timeline.record.overlap_s(other.timeline.record) > trifle_s

    def absorb(self, other: "Device") -> None:
        """Add another history of the same switch. This one goes on from its own newest sample."""
        for device in (self, other):
            device.settle(is_over=True)
            device._end_backfill()
        screen, theirs = self.screen, other.screen
        self.wear.absorb(other.wear, self.observed_s, other.observed_s)
        self.intake.absorb(other.intake)
        their_start = other.calendar_time(theirs["first_time"])
        self.timeline.record.absorb(other.timeline.record)
        if not screen["samples"]:
            for name in ("first_time", "last_time", "last_tj", "shown_tj", "usual_interval"):
                screen[name] = theirs[name]
        elif theirs["samples"]:
            start = their_start - self.calendar_time(0.0)
            # Without dates, the other history is taken to have come just before.
            is_dated = their_start >= CLOCK_SET and start < screen["last_time"]
            first = start if is_dated else screen["first_time"] - other.span_s
            screen["first_time"] = min(screen["first_time"], first)
        for name in ("samples", "gaps", "observed_s"):
            screen[name] += theirs[name]

    def hand_over(self, successor: "Device", date: float | None) -> None:
        """Give a new module the timeline, and with a `date` the wear and the time since then."""
        self.settle(is_over=True)
        self._end_backfill()
        old, new = self.screen, successor.screen
        successor.timeline, successor.holds_values = self.timeline, self.holds_values
        successor.fitted_at = old["last_time"] if old["samples"] else self.fitted_at
        if date is None or not old["samples"]:
            return
        time = successor.fitted_at = date - self.calendar_time(0.0)
        successor.wear, observed_s = self.wear.split_at(date, self.observed_s)
        if observed_s > 0:
            for name in ("last_time", "last_tj", "shown_tj", "usual_interval"):
                new[name] = old[name]
            new["samples"] = max(round(old["samples"] * observed_s / self.observed_s), 1)
            new["observed_s"], new["first_time"] = observed_s, max(time, old["first_time"])
            old["samples"] -= new["samples"]
            old["observed_s"] -= observed_s
            old["last_time"] = new["first_time"]

    @property
    def screen(self) -> Screen:
        return self.live.screen

    @property
    def dropped(self) -> "Counter[str]":
        return self.intake.dropped

    @property
    def clock(self) -> Any:
        return self.timeline

    @property
    def held(self) -> int:
        """How many samples have come, and are neither counted nor dropped yet."""
        held = self.timeline.held + len(self.live.unconfirmed or ())
        return held + len(self.backfill.unconfirmed or ()) if self.backfill else held

    @property
    def is_holding(self) -> bool:
        """Whether `review` has something to decide."""
        return self.held > 0

    @property
    def part(self) -> str:
        """The unit that is replaced as a whole."""
        part = self.settings.part
        return self.name if part is None else f"{self.name.rpartition('/')[0]}/{part}"

    @property
    def stands_for(self) -> int:
        """How many semiconductors share this wear: all of a bridge's, where Tj is estimated."""
        estimator = self.live.estimator
        return estimator.stands_for if estimator and self.is_estimated else 1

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
        return bool(self.screen["samples"] or self.replacements or self.wear.recovered)
