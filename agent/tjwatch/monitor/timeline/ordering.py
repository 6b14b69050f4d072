"""The way into the timeline: dates a frame, passes it if it follows on, and else holds it."""

from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from tjwatch.common.frame import TICKS_PER_SECOND, Frame
from tjwatch.config import DeviceConfig
from tjwatch.monitor.timeline.buffer import QUIET_S, Buffer
from tjwatch.monitor.timeline.clock import SAME_TIME, Clock, compared
from tjwatch.monitor.timeline.pieces import pieces
from tjwatch.monitor.timeline.record import Record
from tjwatch.monitor.timeline.results import Dropped, Results, Run
from tjwatch.monitor.timeline.spreading import Spreader, Tick
from tjwatch.monitor.timeline.units import CLOCK_SET, LATEST_TIME, ticks_per_second
from tjwatch.monitor.timeline.verdicts import Situation, may_own, near_s
from tjwatch_models.arrays import Floats
from tjwatch_models.kernels.screening import count_breaks
from tjwatch_models.units import HOUR, YEAR

_DISORDER_MEMORY_S = HOUR
_GATEWAY_STEP_S = 60.0


@dataclass(slots=True, eq=False)
class Timeline:
    """In each method, `now` is the gateway's time in Unix seconds, or None for a recording."""

    buffer: Buffer = field(default_factory=lambda: Buffer(Record()))
    record: Record = field(init=False)
    spreader: Spreader | None = None
    ticks: float = 1.0
    """Of the sender's timestamps, in a second."""
    time_unit: str = "auto"
    on_change: bool = False
    """Whether pauses are part of the stream, and so no sign of a missing message."""
    expects_repeats: bool = False
    """True from a reconnection until a sample counts: the broker may deliver some again."""
    last_arrival: float = 0.0
    """Of any sample, counted or not."""

    def __post_init__(self) -> None:
        self.record = self.buffer.record

    @property
    def held(self) -> int:
        """How many samples wait for a verdict."""
        waiting = self.spreader.waiting if self.spreader else None
        return sum(run.undecided for run in self.buffer.runs) + len(waiting or ())

    def configure(self, settings: DeviceConfig) -> None:
        self.time_unit, self.on_change = settings.time_unit, settings.sampling == "on_change"
        self.ticks = TICKS_PER_SECOND.get(self.time_unit, self.ticks)

    def reads_uptime_as_seconds(self, frame: Frame) -> bool:
        """Whether the unit of the frame's timestamps is a guess."""
        stamps = frame.stamps
        return self.time_unit == "auto" and stamps is not None and _median(stamps) < CLOCK_SET

    def clear_way(self, is_dated: bool, boot: str | None) -> Clock | None:
        """The present clock, if such samples need no further thought when they follow its end."""
        clocks = self.record.clocks
        if self.buffer.runs or self.spreader or self.expects_repeats or not clocks:
            return None
        return clocks[0] if clocks[0].dated is is_dated and clocks[0].boot == boot else None

    def extend(self, frame: Frame, now: float | None, messages: int = 1) -> Run:
        """Pass samples that follow the end of the clock from `clear_way`, with no hole."""
        record = self.record
        values = frame.tj if frame.load is None else compared(frame)  # Every frame saves a call.
        record.clocks[0].extend(values, frame.time, messages)
        record.arrival, self.buffer.backfill_since = now, None
        return Run(frame, record.clocks[0].offset)

    def take(self, frame: Frame, now: float | None) -> Results:
        """Takes over `frame`, which is not empty and has only plausible temperatures."""
        if (stamps := frame.stamps) is not None:
            typical = stamps if isinstance(stamps, float) else _median(stamps)
            frame.time = frame.time + stamps / self.ticks_per_second(typical, now or 0.0)
            frame.stamps = None
        self.last_arrival = now or 0.0
        if frame.stamped and (clock := self.clear_way(True, frame.boot)) is not None:
            longest, step = clock.longest_step, frame.time.item(0) - clock.end
            if longest / 8 < step <= longest and not count_breaks(frame.time, longest):
                return [self.extend(frame, now)]
        results: Results = []
        if not frame.stamped:
            self._take_undated(frame, now, results)
        else:
            for piece in pieces(frame, now is not None, results):
                for spread in self._spread(piece, now, results):
                    self._place(spread, now, results)
        if now is not None and self.buffer.runs:
            self.buffer.review(now, now, results)
        if self.expects_repeats:
            self.expects_repeats = not any(isinstance(each, Run) for each in results)
        return results

    def note_rejected(self, frame: Frame) -> None:
        """The screen drops samples of this frame, so nothing need wait for their holes."""
        if not (self.record.clocks and frame.stamped):
            return
        present = self.record.clocks[0]
        time = frame.time if frame.stamps is None else frame.time + frame.stamps / self.ticks
        reached, longest = max(present.end, present.rejected_until), present.longest_step
        if 0 < time[0] - reached <= longest and not count_breaks(time, longest):
            present.rejected_until = time.item(-1)

    def ticks_per_second(self, stamp: float, now: float) -> float:
        if self.time_unit != "auto" or CLOCK_SET <= stamp / self.ticks < LATEST_TIME:
            return self.ticks
        clocks = self.record.clocks
        newest = clocks[0].end if clocks else None
        ticks = ticks_per_second(stamp, self.ticks, newest or 0.0)
        # A stray timestamp must not change how later ones are read.
        if newest is None or min(abs(stamp / ticks - newest), abs(stamp / ticks - now)) < YEAR:
            self.ticks = ticks
        return ticks

    def review(self, now: float) -> Results:
        """Decide on what has waited long enough."""
        results: Results = []
        if not 0 <= now - self.last_arrival < QUIET_S:
            self._close_tick(now, results)
        if any(run.undecided for run in self.buffer.runs):
            self.buffer.review(now, self.last_arrival, results)
        return results

    def settle(self, is_over: bool = False) -> Results:
        """Decide at once on all that can be decided. If the stream `is_over`, drop the rest."""
        results: Results = []
        now, buffer = self.last_arrival or None, self.buffer
        self._close_tick(now, results)
        buffer.decide(list(buffer.runs), now, results, is_quiet=is_over)
        while is_over and buffer.runs:
            buffer.give_up(buffer.runs[0], now, results)
        return results

    def shift_gateway(self, by: float, now: float) -> None:
        """The gateway's clock was set by so many seconds; no time has passed."""
        self.record.shift_gateway(by, now)
        self.last_arrival = min(self.last_arrival + by, now)
        for run in self.buffer.runs:
            run.first_arrival, run.last_arrival = run.first_arrival + by, run.last_arrival + by

    def _take_undated(self, frame: Frame, now: float | None, results: Results) -> None:
        """Dated by arrival, but after the undated sample before. They cannot be out of order."""
        buffer, clocks = self.buffer, self.record.clocks
        has_own_clock = not clocks or not clocks[0].dated
        ends = [run.last for run in buffer.runs if not run.frame.stamped]
        ends += [clock.end for clock in clocks[:1] if has_own_clock]
        time = frame.time + (now or 0.0)
        if ends:
            single = len(frame) == 1
            behind = ends[-1] + (2 * SAME_TIME if single else time[1] - time[0]) - time[0]
            gateway_stepped_back = single and behind > _GATEWAY_STEP_S and now is not None
            if behind > 0 and not gateway_stepped_back:
                time += behind
        frame = replace(frame, time=time)
        if has_own_clock:
            self._count(frame, now, results)
        else:
            buffer.hold(frame, now, results)

    def _spread(self, piece: Frame, now: float | None, results: Results) -> list[Frame]:
        clocks = self.record.clocks
        present = clocks[0] if clocks and clocks[0].dated is not False else None
        if self.spreader is None:
            is_at_end = present is not None and len(piece) == 1 and piece.time[0] == present.end
            is_at_end = is_at_end and self.buffer.continued_by(piece) is None
            if piece.retained or not (is_at_end or count_breaks(piece.time, YEAR)):
                return [piece]
            tick = Tick(present.end, present.recent[-1:].tolist()) if present else Tick(-1e300, [])
            self.spreader = Spreader(tick, present is None or present.end - present.start <= 2)
        spreader = self.spreader
        if self.expects_repeats and not (spreader.may_repeat or self.buffer.runs):
            self._close_tick(now, results)
            spreader.may_repeat = True
        spread = spreader.push(piece, results)
        self.spreader = spreader if spreader.is_needed else None
        self.record.set_tick(spreader.width_s if self.spreader else 0.0)
        return spread

    def _close_tick(self, now: float | None, results: Results) -> None:
        if self.spreader is not None and self.spreader.waiting:
            spread = self.spreader.close(None, results)
            self.record.set_tick(self.spreader.width_s)
            for frame in spread:
                self._place(frame, now and self.last_arrival, results)

    def _place(self, frame: Frame, now: float | None, results: Results) -> None:
        clocks, boot = self.record.clocks, frame.boot
        if frame.historical and clocks and not (frame := self._without_history(frame, results)):
            return
        if self.buffer.runs:
            if self.buffer.begins_with_last_of(frame):
                frame = frame[:-1]
                results.append(Dropped("repeated", 1))
            self.buffer.make_way(frame, now, results)
        if boot is not None and clocks and clocks[0].boot is not None:
            if all(clock.boot != boot for clock in clocks):
                self.buffer.decide(list(self.buffer.runs), now, results, is_quiet=True)
                self._count(frame, now, results, is_new_clock=True)
                return
            # Within one boot, what is covered is a repeat.
            parts = [frame]
            for clock in takewhile(lambda each: each.boot == boot, clocks):
                parts = [new for part in parts for new in clock.uncovered(part)]
            covered = len(frame) - sum(map(len, parts))
            results.append(Dropped(self.buffer.name_for_covered(now), covered))
        else:
            parts = [self._without_overlap(frame, results)]
        for part in filter(len, parts):
            if self._follows(part, now):
                self._count(part, now, results)
            else:
                self.buffer.hold(part, now, results)

    def _without_overlap(self, frame: Frame, results: Results) -> Frame:
        """Many senders begin a frame with the last sample of the one before."""
        clocks = self.record.clocks
        if not clocks:
            return frame
        present = clocks[0]
        old = int(frame.time.searchsorted(present.end + present.tolerance, "right"))
        is_young = present.end - present.start <= 8 * present.interval or not present.interval
        if is_young and len(frame) == 1:
            # Swapped samples make the first steps look longer than the interval is.
            step = min(abs(frame.time[0] - edge) for span in present.spans() for edge in span)
            is_first_step = not present.interval and 0 < present.start - frame.time[0] <= HOUR
            if step > 2 * SAME_TIME and (step < present.interval or is_first_step):
                present.interval = float(step)
        shares_one = old == 1 < len(frame) and frame.time[0] >= present.end - present.tolerance
        # A held run that has caught up may be a new clock, to which that sample is new.
        if frame.retained or (shares_one and not self.buffer.leads_into(frame)):
            results.append(Dropped("repeated", old))
            return frame[old:]
        if old > 2 and present.meets(frame.time):
            covered = present.covers(frame.time)
            if not covered[1:-1].any():  # It is late, and shares only its ends.
                results.append(Dropped("repeated", int(np.count_nonzero(covered))))
                return frame[~covered]
        return frame

    def _without_history(self, frame: Frame, results: Results) -> Frame:
        """Counts what is from before the record, which unmarked could be a clock's step back."""
        present, *former = self.record.clocks
        early = frame[: int(frame.time.searchsorted(present.start - present.tolerance))]
        if not early or not present.dated or present.start - early.time[0] > YEAR:
            return frame
        if any(clock.meets(early.time) for clock in former):
            return frame
        results.append(self.record.fill(present, early))
        return frame[len(early) :]

    def _follows(self, frame: Frame, now: float | None) -> bool:
        """Whether `frame` is new beyond doubt, and no message before it is likely to come."""
        buffer, clocks = self.buffer, self.record.clocks
        first = frame.time.item(0)
        if first > Situation(clocks, now).latest_plausible():
            is_steady = bool(clocks) and first - clocks[0].end <= clocks[0].longest_step
            if not is_steady:
                return False
        if not clocks:
            return True
        present = clocks[0]
        pause = first - present.end
        if pause <= present.tolerance or not may_own(present, frame.boot):
            return False
        if buffer.continued_by(frame) is not None:
            return False
        is_next = pause <= present.longest_step
        if is_next and not self.expects_repeats:
            return True
        if any(may_own(c, frame.boot) and c.meets(frame.time) for c in clocks[1:]):
            return False
        if is_next or frame.retained or not present.interval:
            return True
        is_accounted_for = first <= present.rejected_until + present.longest_step
        if is_accounted_for or pause < (frame.time.item(-1) - first) / 2:
            return not buffer.runs  # No message like this one is missing.
        if buffer.runs or self._has_had_disorder(now):
            return False
        if self.on_change or frame.on_change:
            return True
        near = near_s(present, len(frame))
        is_regular = not present.holes or present.end - present.holes[-1][1] > 4 * near
        if pause <= near and is_regular:
            return False
        # A pause that the gateway has seen too is a gap. In a rush, a hole may be a swap.
        unseen_s = frame.time.item(-1) - present.end - self.record.elapsed(now)
        return unseen_s <= (pause - present.interval) / 2

    def _has_had_disorder(self, now: float | None) -> bool:
        at = self.buffer.disorder_at
        return at is not None and now is not None and abs(now - at) < _DISORDER_MEMORY_S

    def _count(
        self, frame: Frame, now: float | None, results: Results, is_new_clock: bool = False
    ) -> None:
        duration_s = frame.time.item(-1) - frame.time.item(0)
        results.append(self.record.advance(frame, now, duration_s, is_new_clock))
        self.buffer.backfill_since = None
        if self.buffer.runs:
            self.buffer.overtake(now, results)


def _median(stamps: Floats | float) -> float:
    """The median gives the unit, so that one wild timestamp costs only its own sample."""
    if isinstance(stamps, int | float):
        return stamps
    return float(np.partition(stamps, len(stamps) // 2)[len(stamps) // 2])
