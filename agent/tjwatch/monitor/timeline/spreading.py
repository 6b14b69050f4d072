"""Samples that share a coarse timestamp get times of their own, evenly over that tick."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from tjwatch.common.frame import Frame, join_frames
from tjwatch.monitor.timeline.clock import are_same, compared
from tjwatch.monitor.timeline.results import Dropped, Results

_MAX_IN_A_TICK = 2000
_UNSHARED_TICKS = 100  # After so many in a row, the clock is fine enough.


@dataclass(slots=True)
class Tick:
    stamp: float
    values: list[float]
    """Of the samples that have been passed on under this timestamp, from `compared`."""
    offset_s: float = 0.0
    """How long after the timestamp the last of them was placed."""


@dataclass(slots=True)
class Spreader:
    """The first sample of a tick passes at once. The others wait until their number is known."""

    tick: Tick
    is_young: bool
    """Whether the stream has just begun, so that nothing speaks for a fine clock."""
    width_s: float = 0.0
    """Of a tick, or 0 while shared timestamps have only been repeats."""
    last_size: int = 1
    unshared: int = 0
    waiting: Frame | None = None
    left: Tick | None = None
    """The tick from which the timestamps last jumped away. A replay comes back to it."""
    may_repeat: bool = False
    """Whether the waiting samples may begin with ones that the tick has had."""

    @property
    def is_needed(self) -> bool:
        is_coarse = self.width_s > 0 and self.unshared < _UNSHARED_TICKS
        return is_coarse or self.waiting is not None or self.last_size > 1

    def push(self, frame: Frame, results: Results) -> list[Frame]:
        """From times that never fall to frames whose times rise."""
        time, passed = frame.time, []
        starts = np.flatnonzero(np.diff(time, prepend=-np.inf))
        ends = np.append(starts[1:], len(time))
        matters = (ends - starts > 1) | (time[starts] == (self.left or self.tick).stamp)
        matters[[0, -1]] = True
        done = 0
        for start, end in zip(starts[matters].tolist(), ends[matters].tolist(), strict=True):
            if done < start:  # Samples with timestamps of their own.
                passed += [*self.close(time.item(done), results), frame[done:start]]
                self.tick = Tick(time.item(start - 1), [compared(frame[start - 1 : start]).item(0)])
                self.last_size, self.unshared = 1, self.unshared + start - done
            passed += self._take(frame[start:end], results)
            done = end
        return _joined_where_rising(passed)

    def _take(self, group: Frame, results: Results) -> list[Frame]:
        stamp, tick, passed = group.time.item(0), self.tick, []
        if stamp != tick.stamp or (self.waiting and not self.waiting.is_like(group)):
            passed = self.close(stamp, results)
        if stamp != tick.stamp:
            left = self.left
            if left is not None and left.stamp == stamp:
                self.tick, self.left, self.may_repeat = left, None, True
            else:
                self.tick, self.may_repeat = Tick(stamp, [compared(group).item(0)]), False
                passed.append(group[:1])
                group = group[1:]
            is_jump = not 0 < stamp - tick.stamp <= 2 * max(self.width_s, 1)
            if stamp < tick.stamp or (is_jump and self.left is None):
                self.left = tick
        elif len(group) > 1 and np.ptp(compared(group)) and self._ends_with(group):
            results.append(Dropped("repeated", len(group)))
            return passed
        if len(group):
            self.waiting = join_frames([self.waiting, group]) if self.waiting else group
            if len(self.waiting) > _MAX_IN_A_TICK:
                passed += self.close(None, results)
        return passed

    def _ends_with(self, group: Frame) -> bool:
        had = self.tick.values + (compared(self.waiting).tolist() if self.waiting else [])
        return bool(had[-len(group) :] == compared(group).tolist())

    def close(self, following: float | None, results: Results) -> list[Frame]:
        """Place the waiting samples. `following` is the next timestamp, or None if none came."""
        tick, waiting, self.waiting = self.tick, self.waiting, None
        room = following - tick.stamp if following is not None else 0.0
        size = len(tick.values) + len(waiting or ())
        if waiting is not None:
            repeats = self._count_repeats(waiting, room)
            results.append(Dropped("repeated", repeats))
            size -= repeats if self.may_repeat else 0
            waiting, self.may_repeat = waiting[repeats:], False
        placed = [self._spread(waiting, room)] if waiting else []
        if room > 0 and tick.values:
            self.last_size, self.is_young = size, False
            self.unshared = 0 if size > 1 else self.unshared + 1
        return placed

    def _count_repeats(self, waiting: Frame, room: float) -> int:
        """How many of the waiting samples, from the first on, are not new."""
        had, values = self.tick.values, compared(waiting).tolist()
        if not (self.width_s and self.last_size > 1):
            # A sender may send its newest sample again, even with a corrected value.
            differing = int(np.count_nonzero(~are_same(compared(waiting), np.array(had[:1]))))
            is_expected = self.is_young or self.width_s or self.last_size > 1
            is_idle = self.is_young and len(values) >= 3 and room == 1
            if differing < (1 if is_expected else 2) and not is_idle:
                return len(values)
        if not self.may_repeat:
            return 0
        most = min(len(had), len(values))
        overlaps = [
            n for n in range(most, 0, -1) if had[-n] == values[0] and had[-n:] == values[:n]
        ]
        if len(values) < len(had) and had[: len(values)] == values:
            return len(values)
        # A steady temperature overlaps itself in many ways: take the one that fills the tick.
        surplus = len(had) + len(values) - self.last_size
        is_whole = room > 0 and self.last_size > 1
        return min([*overlaps, 0], key=lambda n: abs(n - surplus) if is_whole else -n)

    def _spread(self, frame: Frame, room: float) -> Frame:
        tick = self.tick
        if room > 0 and tick.stamp % 60 == 0 == room % 60:
            self.width_s = 60.0
        elif 0 < room <= 1.5 * (self.width_s or 1.0) or not self.width_s:
            self.width_s = round(min(room, 1.0), 6) if room > 0 else 1.0
        rest_s = min(self.width_s, room if room > 0 else np.inf) - tick.offset_s
        step = rest_s / (len(frame) + 1)
        if not 0 < room <= 1.5 * self.width_s:
            # Before a pause they keep the last tick's pace. More may come, so room is left.
            pace = self.width_s / self.last_size
            step = pace if pace <= 1.001 * step else step / len(tick.values)
        offsets = tick.offset_s + step * np.arange(1.0, len(frame) + 1)
        tick.offset_s = offsets.item(-1)
        tick.values = [*tick.values, *compared(frame).tolist()][-_MAX_IN_A_TICK:]
        return replace(frame, time=tick.stamp + offsets)

    def save(self) -> dict[str, Any]:
        waiting = self.waiting.save() if self.waiting else None
        return asdict(replace(self, waiting=None)) | {"waiting": waiting}

    @classmethod
    def restore(cls, device: str, saved: dict[str, Any]) -> "Spreader":
        spreader = cls(**saved)
        spreader.tick = Tick(**saved["tick"])
        spreader.left = saved["left"] and Tick(**saved["left"])
        spreader.waiting = saved["waiting"] and Frame.restore(device, saved["waiting"])
        return spreader


def _joined_where_rising(frames: list[Frame]) -> list[Frame]:
    """Joins neighbours that are alike and at most a second apart."""
    groups: list[list[Frame]] = []
    for frame in frames:
        last = groups[-1][-1] if groups else None
        if last and last.is_like(frame) and 0 < frame.time[0] - last.time[-1] <= 1:
            groups[-1].append(frame)
        else:
            groups.append([frame])
    return [join_frames(group) for group in groups]
