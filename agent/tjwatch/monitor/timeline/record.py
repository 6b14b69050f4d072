"""A device's clocks, joined into one timeline that never steps. Counting a run is noted here."""

from dataclasses import dataclass, field

from tjwatch.common.frame import Frame
from tjwatch.monitor.timeline.clock import Clock, compared
from tjwatch.monitor.timeline.results import Run
from tjwatch.monitor.timeline.units import CLOCK_SET
from tjwatch_models.units import DAY, HOUR, YEAR

_MAX_CLOCKS = 9
_SAME_MINUTE_S = 60.0
_SAME_DATE_S = 10.0


@dataclass(slots=True, eq=False)
class Record:
    clocks: list[Clock] = field(default_factory=list)
    """The present one first. A crash may bring frames of the former ones a second time."""
    arrival: float | None = None
    """The gateway's time when the newest counted sample came."""
    mixed_at: float | None = None
    """The gateway's time, to the hour, when dated and undated samples last came in turn."""
    _tick: float = 0.0
    _date_error: float = 0.0

    def set_tick(self, seconds: float) -> None:
        """The step of the sender's timestamps if several samples share one, or else 0."""
        self._tick = seconds
        if self.clocks:
            self.clocks[0].tick = seconds

    def advance(
        self, frame: Frame, arrival: float | None, first_message_s: float, is_new_clock: bool
    ) -> Run:
        """Make `frame` the newest samples. Its first message came at the gateway's `arrival`."""
        first, step = frame.time.item(0), None
        if not self.clocks:
            self._begin(frame, arrival, 0.0)
        else:
            present, elapsed = self.clocks[0], self.elapsed(arrival)
            pause = max(elapsed - first_message_s, present.interval, 1e-3)
            jump = first - (present.end + pause)
            changes_kind = present.dated not in (None, frame.stamped)
            if changes_kind:
                self.note_mixing(arrival)
            if (
                self._is_step(first, elapsed)
                or (is_new_clock and first < CLOCK_SET)
                or (changes_kind and abs(jump) > _SAME_MINUTE_S)
            ):
                step = jump
                self._begin(frame, arrival, present.offset - jump)
            elif is_new_clock:
                self._begin(frame, arrival, present.offset)
        present = self.clocks[0]
        present.dated, present.boot = frame.stamped, frame.boot or present.boot
        if frame.stamped:
            present.advance(frame)
        else:
            present.extend(compared(frame), frame.time)
        self.arrival = arrival
        return Run(frame, present.offset, step)

    def fill(self, clock: Clock, frame: Frame) -> Run:
        """Note a backfill, which lies in one place that `clock` does not cover."""
        after = clock.counted_before(frame.time.item(0)) + clock.offset
        clock.fill(frame)
        return Run(frame, clock.offset, None, after)

    def _begin(self, frame: Frame, arrival: float | None, offset: float) -> None:
        first = frame.time.item(0)
        clock = Clock(first, first, offset, tick=self._tick)
        clock.far_ahead = arrival is not None and first > arrival + YEAR and arrival >= CLOCK_SET
        if self.clocks:
            clock.interval = self.clocks[0].interval
            self.clocks[0].retire()
        self.clocks[:] = [clock, *self.clocks][:_MAX_CLOCKS]

    def _is_step(self, time: float, elapsed: float) -> bool:
        present = self.clocks[0]
        pause = time - present.end
        if not 0 < pause <= YEAR + elapsed:
            return True
        if len(self.clocks) == 1 or pause <= elapsed + _SAME_MINUTE_S:
            return False
        # A clock that is put right lands between where its former self stopped and would be.
        former = self.clocks[1]
        away_s = present.end - present.start + elapsed
        return former.offset != present.offset and 0 < time - former.end < away_s + _SAME_MINUTE_S

    def elapsed(self, now: float | None) -> float:
        """The gateway's seconds since the newest counted sample came, or 0 if unknown."""
        if now is None or self.arrival is None or (now < CLOCK_SET) != (self.arrival < CLOCK_SET):
            return 0.0
        return max(now - self.arrival, 0.0)

    def note_mixing(self, now: float | None) -> None:
        if now is not None and not (self.mixed_at and abs(now - self.mixed_at) < HOUR):
            self.mixed_at = now

    @property
    def has_mixed(self) -> bool:
        """Whether dated and undated samples have come in turn within about a day."""
        return self.mixed_at is not None and (self.arrival or 0.0) - self.mixed_at < DAY

    def newest_date(self) -> float:
        """When the newest sample was taken: by the gateway's clock, if the sender's is far off."""
        end, arrival = self.clocks[0].end if self.clocks else 0.0, self.arrival
        if end >= CLOCK_SET and not self.clocks[0].far_ahead:
            return end
        if not self.clocks or arrival is None or arrival < CLOCK_SET:
            return end
        return arrival if end < CLOCK_SET or end > arrival + YEAR else end

    def to_date(self) -> float:
        """Seconds that turn the timeline's time into a date."""
        if not self.clocks:
            return 0.0
        present = self.clocks[0]
        if present.end >= CLOCK_SET and not present.far_ahead:
            return -present.offset
        error = self.newest_date() - present.end
        # The network's delay varies from frame to frame, and must not move the dates.
        if not error or abs(error - self._date_error) > _SAME_DATE_S:
            self._date_error = error
        return self._date_error - present.offset

    def shift_gateway(self, by: float, now: float) -> None:
        """The gateway's clock was set by so many seconds; no time has passed."""
        if self.arrival is not None:
            self.arrival = min(self.arrival + by, now)
        if self.mixed_at is not None:
            self.mixed_at += by
        if self.clocks and (old := self.clocks[0]).dated is False:
            end = old.end + by
            self.clocks[0] = Clock(end, end, old.offset - by, dated=False, interval=old.interval)

    def absorb(self, other: "Record") -> None:
        """Take over what another record covers, so that its samples are repeats here too."""
        if not self.clocks:
            self.clocks, self.arrival = other.clocks, other.arrival
            return
        present = self.clocks[0]
        for clock in other.clocks:
            if _have_dates(present, clock) and clock.start < present.end:
                spans = [[a, min(b, present.end)] for a, b in clock.spans() if a < present.end]
                present.cover_spans(spans, present.longest_step)
            if len(self.clocks) < _MAX_CLOCKS and (clock.end > present.end or not clock.dated):
                self.clocks.append(clock)

    def overlap_s(self, other: "Record") -> float:
        """For how many seconds, by their dates, both records have samples."""
        return sum(
            max(min(end, other_end) - max(start, other_start), 0.0)
            for clock in self.clocks
            for other_clock in other.clocks
            if _have_dates(clock, other_clock)
            for start, end in clock.spans()
            for other_start, other_end in other_clock.spans()
        )


def _have_dates(*clocks: Clock) -> bool:
    return all(clock.start >= CLOCK_SET and not clock.far_ahead for clock in clocks)
