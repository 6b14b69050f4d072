"""One switch. A sample goes one way: value screen, timeline, lane, wear."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from tjwatch.common.frame import Frame, Packed, Sample
from tjwatch.common.records import Report
from tjwatch.config import DeviceConfig, ForecastConfig
from tjwatch.monitor import counting, histories
from tjwatch.monitor.batch import FrameBatch, SampleBatch
from tjwatch.monitor.drops import Intake
from tjwatch.monitor.lane import Lane
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.timeline.ordering import Timeline
from tjwatch.monitor.timeline.results import Results, Run
from tjwatch.monitor.wear import Wear
from tjwatch_models.arrays import Floats
from tjwatch_models.units import HOUR

if TYPE_CHECKING:
    from collections import Counter

    from tjwatch.monitor.estimate import Estimator

OnSamples = Callable[[str, Floats, Floats, Floats], None]
"""Gets a device's name, and the °C, timeline times and seconds of samples as they are counted."""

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
    has_recovered_prior: bool = False
    """Whether recovered damage includes the share of `prior_hours`, which then add no more."""
    fitted_at: float | None = None
    """When a replacement was fitted, on the timeline. A backfill from before is not its wear."""
    history_h: float | None = None
    """The observed hours at the newest history point."""
    notices: dict[str, str] = field(default_factory=dict)
    """By kind, the message of the latest event that has not been collected."""
    on_samples: OnSamples | None = None
    now: float | None = None
    """When the message that is being counted arrived."""
    _batch: SampleBatch | FrameBatch | None = None

    def take_sample(self, sample: Sample, now: float) -> None:
        if not self._wait_in_batch(sample.stamp / self.timeline.ticks, sample.tj, None, now):
            self._take(sample.frame(), now)

    def take_packed(self, packed: Packed, now: float) -> None:
        batch = self._batch
        if not (isinstance(batch, FrameBatch) and batch.add(packed)):
            self.flush()
            # The first Tj that is sent must end an estimate at once.
            batch = None if self.is_estimated else FrameBatch.begin(self.timeline, packed)
            self._batch = batch
        if batch is None:
            self.take(packed.frame(), now)
        else:
            self.now = self.timeline.last_arrival = now

    def take(self, frame: Frame, now: float | None) -> None:
        """Takes over `frame`, whose arrays are contiguous float64."""
        if len(frame.tj) == 1 and now is not None and frame.on_change <= self.holds_values:
            stamp = frame.stamps.item(0) if isinstance(frame.stamps, np.ndarray) else frame.stamps
            start = (stamp or 0) / self.timeline.ticks if frame.stamped else now
            if self._wait_in_batch(start + frame.time.item(0), frame.tj.item(0), frame, now):
                return
        self._take(frame, now)

    def _wait_in_batch(self, time: float, tj: float, frame: Frame | None, now: float) -> bool:
        if not self.live.screen.accepts(tj):
            return False
        if not (isinstance(self._batch, SampleBatch) and self._batch.add(time, tj, frame)):
            self.flush()
            batch = SampleBatch.begin(self.timeline, frame)
            if batch is None or not batch.add(time, tj, frame):
                return False
            self._batch, self.is_estimated = batch, frame is not None and frame.load is not None
        self.now = self.timeline.last_arrival = now
        return True

    def _take(self, frame: Frame, now: float | None) -> None:
        if self._batch is not None:
            self.flush()
        self.now, screen, timeline, ends_in_fault = now, self.live.screen, self.timeline, False
        if frame.on_change and not self.holds_values:
            self.holds_values = True
            screen.hold_values(True)
        if not screen.accepts_all(frame.tj):
            timeline.note_rejected(frame)
            frame, drops, ends_in_fault = screen.values(frame)
            for reason, samples in drops.items():
                self.drop(reason, samples)
        if len(frame.tj):
            self.is_estimated = frame.load is not None
            if not timeline.record.clocks and timeline.reads_uptime_as_seconds(frame):
                self.notices["clock_unset"] = (
                    "its timestamps are not dates, and are read as seconds unless time_unit is set"
                )
            self._use(timeline.take(frame, now))
        if ends_in_fault:
            screen.doubt_silence()

    def _use(self, results: Results) -> None:
        drops: dict[str, int] = {}
        for result in results:
            if isinstance(result, Run):
                counting.count_run(self, result)
            else:
                drops[result.reason] = drops.get(result.reason, 0) + result.samples
        for reason, samples in drops.items():
            self.drop(reason, samples)

    def flush(self) -> None:
        """Count the messages that wait to make one frame."""
        batch, self._batch = self._batch, None
        if isinstance(batch, FrameBatch):
            self._count_frames(batch)
        elif batch is not None:
            counting.count_run(self, self.timeline.extend(batch.frame(self.name), self.now))
        if self.backfill and self.timeline.last_arrival - self.backfill_at > _BACKFILL_ENDS_S:
            counting.end_backfill(self)

    def _count_frames(self, batch: FrameBatch) -> None:
        frame = batch.frame()
        if self.live.screen.accepts_all(frame.tj) and batch.has_no_break(frame):
            counting.count_run(self, self.timeline.extend(frame, self.now, len(batch.messages)))
        else:
            for packed in batch.messages:
                self._take(packed.frame(), self.now)
        if batch.ends_in_doubt:
            self.doubt_silence()

    def review(self, now: float) -> bool:
        """Let the passing of time decide on held samples. True if anything changed."""
        self.flush()
        self.now, held = now, self.held
        self._use(self.timeline.review(now))
        quiet_s = abs(now - self.timeline.last_arrival)
        if quiet_s >= max(_UNCONFIRMED_S, 3 * self.screen["usual_interval"]):
            counting.count_unconfirmed(self)
        return self.held != held

    def settle(self, is_over: bool = False) -> None:
        """Decide at once on what can be decided. If the stream `is_over`, nothing stays held."""
        self.flush()
        if self.timeline.buffer.runs or self.timeline.spreader:
            self._use(self.timeline.settle(is_over))
        if is_over:
            counting.count_unconfirmed(self)

    def doubt_silence(self) -> None:
        """Samples may have been lost, so the present silence is neither idle nor a steady value."""
        if isinstance(self._batch, FrameBatch):  # Counting a fleet's at once would stall the page.
            self._batch.ends_in_doubt = True
            return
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
            self.intake.drop(self.name, reason, samples, self.now, is_fault=not is_asleep)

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
        if screen["seems_on_change"] and not screen.holds_values:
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

    overlaps = histories.overlaps
    absorb = histories.absorb

    @property
    def screen(self) -> Screen:
        return self.live.screen

    @property
    def dropped(self) -> "Counter[str]":
        return self.intake.dropped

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
