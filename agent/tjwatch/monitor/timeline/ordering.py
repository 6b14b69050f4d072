"""Decides by timestamp which samples are new, and keeps one timeline across clock steps.

A run that follows on from the newest sample is counted. Any other is held, until it turns out to be
a repeat, a stray, or the controller's new clock. docs/time.md gives the rules.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from tjwatch.common.frame import Frame
from tjwatch.monitor.timeline.pending import PendingSamples
from tjwatch.monitor.timeline.segment import SAME_TIME, ClockSegment, longest_pause
from tjwatch_models.units import HOUR, YEAR

CLOCK_SET = 946_684_800.0
"""2000-01-01. A clock before this was never set."""

_CONFIRMING_WEIGHT = 3
_QUIET_S = 5.0
_FORMER_STRETCHES = 4
_SHORTEST_PATIENCE_S = 10.0
_PATIENCE_S = 120.0
_REPLAY_PATIENCE_S = HOUR


class Listener(Protocol):
    @property
    def usual_interval(self) -> float: ...
    def count(self, run: Frame, offset: float) -> None: ...
    def drop(self, reason: str, samples: int) -> None: ...
    def clock_stepped(self, by: float, resumes_at: float) -> None: ...


@dataclass(slots=True)
class Timeline:
    present: ClockSegment | None = None
    former: list[ClockSegment] = field(default_factory=list)
    """Newest first. A crash may bring frames from before the steps a second time."""
    offset: float = 0.0
    """Added to the controller's time to give the device's timeline, which never steps."""
    arrival: float | None = None
    """The gateway's time when the newest sample came."""
    held: PendingSamples | None = None
    replaying: bool = False
    _former_replayed_to: float | None = None

    def follows(self, time: float, usual_interval: float) -> bool:
        """Whether a sample at `time` is new, beyond doubt."""
        if self.present is None:
            return False
        pause = time - self.present.newest.time
        if self.former and (
            pause > longest_pause(usual_interval) or self._may_go_on_replaying(time, usual_interval)
        ):
            return False
        if self.present.until is not None and time >= self.present.until - SAME_TIME:
            return False
        return SAME_TIME < pause <= HOUR

    def _may_go_on_replaying(self, time: float, usual_interval: float) -> bool:
        """A former stretch that is delivered again can run across the present one's end."""
        reached = self._former_replayed_to
        if self.held and self.present and self.present.number in self.held.contradicted:
            reached = self.held.last_time
        if reached is None or not 0 < time - reached <= longest_pause(usual_interval):
            return False
        return any(each.covers(time) for each in self.former)

    def admit(self, run: Frame, now: float | None, to: Listener) -> None:
        """Take samples in rising order of time. `now` is None for a recording."""
        first = run.time.item(0)
        if self.follows(first, to.usual_interval):
            self._drop_held(to)
            self._count(run, now, to)
        elif not run.stamped:
            self._adopt([run], now, to)
        elif self._is_plausibly_later(first, now):
            self._drop_held(to)
            self._adopt([run], now, to)
        elif self.present and first <= self.present.newest.time + SAME_TIME < run.time[-1]:
            new = int(run.time.searchsorted(self.present.newest.time + SAME_TIME, "right"))
            self.admit(run[:new], now, to)
            self.admit(run[new:], now, to)
        elif run.retained:
            to.drop("repeated", len(run))
        else:
            self._hold(run, now, to)

    def stamp(self, frame: Frame, now: float) -> Frame:
        """Date a frame that carries no time by its arrival, but after the sample before it."""
        time = frame.time + now
        if self.present is not None:
            single = len(frame) == 1
            step = 2 * SAME_TIME if single else frame.time[1] - frame.time[0]
            behind = self.present.newest.time + step - time[0]
            gateway_stepped_back = single and behind > 60
            if behind > 0 and not gateway_stepped_back:
                time += behind
        return replace(frame, time=time)

    def review(self, now: float | None, to: Listener) -> bool:
        """Believe a new clock that nothing has contradicted for a while. True if one was."""
        held = self.held
        if held is None or not held.is_new(self._stretches()):
            return False
        if held.weight < _CONFIRMING_WEIGHT and self._end_of_hole(held.first_time) is not None:
            return False  # A frame that is merely late.
        witness = self._witness(now)
        if held.first_time > witness + YEAR or (now and now - held.last_arrival < _QUIET_S):
            return False
        self._adopt_held(held, now, to)
        return True

    def finish(self, to: Listener) -> None:
        """No more will come."""
        self.review(None, to)
        self._drop_held(to)

    def newest_time(self) -> float:
        """When the newest sample was taken: by the gateway's clock, if the controller's is off."""
        newest = self.present.newest.time if self.present else 0.0
        if self.present is None or self.arrival is None or self.arrival < CLOCK_SET:
            return newest
        far_ahead = self.present.far_ahead and newest > self.arrival + YEAR
        return self.arrival if newest < CLOCK_SET or far_ahead else newest

    def _witness(self, now: float | None) -> float:
        """The best idea of the present time that does not come from the samples in question."""
        newest = self.present.newest.time if self.present else float("inf")
        return newest if now is None or now < CLOCK_SET else now

    def _is_plausibly_later(self, time: float, now: float | None) -> bool:
        if self.present is None:
            return time <= self._witness(now) + YEAR
        newest = self.present.newest.time
        if time <= newest + SAME_TIME or any(each.covers(time) for each in self.former):
            return False
        return time <= max(newest, self._witness(now)) + (YEAR if now is None else HOUR)

    def _hold(self, run: Frame, now: float | None, to: Listener) -> None:
        arrival = now or 0.0
        held = self.held
        if held and held.first_time <= run.time[0] <= held.last_time + SAME_TIME:
            new = int(run.time.searchsorted(held.last_time + SAME_TIME, "right"))
            to.drop("out_of_order" if held.is_contradicted_by(run) else "repeated", new)
            run = run[new:]
            if not len(run):
                return
        if held is None or not self._continues(held, run.time.item(0), to.usual_interval):
            self._drop_held(to)
            held = self.held = PendingSamples(run.time.item(0), arrival, arrival)
        held.last_arrival = arrival
        held.weight += len(run) if now is None else 1
        held.add(run)
        if repeated := next(filter(held.proves_to_repeat, self._stretches()), None):
            self._former_replayed_to = None if repeated is self.present else held.last_time
            to.drop("repeated", held.samples + held.overflow)
            self.held, self.replaying = None, True
        elif self._is_confirmed(held, to.usual_interval):
            self._adopt_held(held, now, to)

    def _continues(self, held: PendingSamples, time: float, usual_interval: float) -> bool:
        pause = time - held.last_time
        alike = self._covers(time) == self._covers(held.first_time)
        return 0 < pause <= (YEAR if alike else longest_pause(usual_interval))

    def _stretches(self) -> list[ClockSegment]:
        return [self.present, *self.former] if self.present else []

    def _covers(self, time: float) -> bool:
        return any(each.covers(time) for each in self._stretches())

    def _end_of_hole(self, time: float) -> float | None:
        ends = (each.end_of_hole(time) for each in self._stretches())
        return min((end for end in ends if end is not None), default=None)

    def _is_confirmed(self, held: PendingSamples, usual_interval: float) -> bool:
        enough = held.weight >= _CONFIRMING_WEIGHT
        if not held.is_new(self._stretches()):
            patience = _SHORTEST_PATIENCE_S if held.is_half_full else _PATIENCE_S
            doubted = self.replaying or held.matches
            return enough and held.keeps_pace_for(_REPLAY_PATIENCE_S if doubted else patience)
        if self.present is None:
            return enough
        newest = self.present.newest.time
        if 0 < held.first_time - newest <= longest_pause(usual_interval):
            return True
        if held.first_time < CLOCK_SET <= newest and held.samples >= _CONFIRMING_WEIGHT:
            return True
        # To and fro between a backfill and live frames would invent a swing at every change.
        has_come_back = any(each.until is not None for each in self.former)
        if has_come_back and self._end_of_hole(held.first_time) is not None:
            waited = held.last_arrival - held.first_arrival
            return enough and (held.is_half_full or waited >= _SHORTEST_PATIENCE_S)
        return enough

    def _drop_held(self, to: Listener) -> None:
        if (held := self.held) is not None:
            self.held = None
            late = self._covers(held.first_time) or self._end_of_hole(held.first_time) is not None
            new = "out_of_order" if late else "stray_time"
            reason = new if held.is_new(self._stretches()) else "repeated"
            to.drop(reason, held.samples + held.overflow)

    def _adopt_held(self, held: PendingSamples, now: float | None, to: Listener) -> None:
        self.held = None
        to.drop("out_of_order", held.overflow)
        self._adopt(held.runs, None if now is None else held.first_arrival, to)
        self.arrival = now

    def _adopt(self, runs: list[Frame], now: float | None, to: Listener) -> None:
        """Count `runs`, which begin the record, follow a gap, or are on a new clock."""
        first = runs[0].time.item(0)
        elapsed = 0.0
        if now and self.arrival and (now < CLOCK_SET) == (self.arrival < CLOCK_SET):
            elapsed = max(now - self.arrival, 0.0)
        if self.present is None or self._is_step(self.present, first, elapsed):
            if self.present is not None:
                pause = max(elapsed - (runs[0].time.item(-1) - first), to.usual_interval, 1e-3)
                by = first - (self.present.newest.time + pause)
                self.offset -= by
                to.clock_stepped(by, first + self.offset)
            stretch = ClockSegment.begin(self.present.number + 1 if self.present else 0, first)
            stretch.far_ahead = first > self._witness(now) + YEAR
            stretch.until = self._end_of_hole(first)
            self.present, self.former = stretch, self._stretches()[:_FORMER_STRETCHES]
        elif self.present.until is not None and first >= self.present.until - SAME_TIME:
            self.present.until = None
        for run in runs:
            self._count(run, now, to)

    def _is_step(self, present: ClockSegment, time: float, elapsed: float) -> bool:
        newest = present.newest.time
        if not SAME_TIME < time - newest <= YEAR + elapsed:
            return True
        if not self.former or time - newest <= elapsed + 60:
            return False
        if present.until is not None and time >= present.until:
            return True  # A backfill is over.
        # A clock that was put right lands where its former self would now be.
        return abs(time - self.former[0].newest.time - (newest - present.start) - elapsed) < 60

    def _count(self, run: Frame, now: float | None, to: Listener) -> None:
        assert self.present is not None
        self.arrival, self.replaying, self._former_replayed_to = now, False, None
        usual_interval = to.usual_interval
        to.count(run, self.offset)
        self.present.advance(run, usual_interval or to.usual_interval)

    def save_progress(self) -> dict[str, Any]:
        """What changes with every frame."""
        newest = list(self.present.newest) if self.present else None
        return {"newest": newest, "arrival": self.arrival}

    def save(self) -> dict[str, Any]:
        """What changes seldom."""
        return {
            "present": self.present.save() if self.present else None,
            "former": [each.save() | {"newest": list(each.newest)} for each in self.former],
            "offset": self.offset,
            "held": self.held.save() if self.held else None,
            "replaying": self.replaying,
        }

    @classmethod
    def restore(cls, device: str, saved: dict[str, Any], progress: dict[str, Any]) -> "Timeline":
        present = saved["present"]
        return cls(
            ClockSegment.restore(present | {"newest": progress["newest"]}) if present else None,
            [ClockSegment.restore(each) for each in saved["former"]],
            saved["offset"],
            progress["arrival"],
            PendingSamples.restore(device, saved["held"]) if saved["held"] else None,
            saved["replaying"],
        )
