"""What is remembered of a sender's clock between two of its steps. None of it grows."""

import math
from array import array
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tjwatch.common.frame import Frame
from tjwatch.monitor.timeline.units import CLOCK_SET
from tjwatch_models.arrays import Floats
from tjwatch_models.kernels.screening import count_breaks

SAME_TIME = 1e-6
"""Timestamps this close are one: t0 + i·dt rounds differently in two frames that overlap."""

_MAX_HOLES = 32
_MAX_REFERENCES = 32
_REFERENCE_SPACING_S = 120.0  # Each new one costs a write to the flash.
_MAX_RECENT = 48
_MAX_OPENING = 64
_MILLISECOND = 1e-3  # A sample that is sent again may have its time rounded to this.


def _pairs(numbers: Any = ()) -> "array[float]":
    """Time and value in turn. A list of tuples would take seven times the memory."""
    return array("d", numbers)


@dataclass(slots=True, eq=False)
class Clock:
    """The time from `start` to `end` is covered by counted samples, except for the `holes`.

    A few of those samples are kept, to tell a repeat of them from new samples at the same times.
    """

    start: float
    end: float
    offset: float = 0.0
    """Seconds that turn this clock's time into the device's timeline."""
    dated: bool | None = True
    """False if the samples are dated on arrival. None until a sample tells, after an upgrade."""
    boot: str | None = None
    far_ahead: bool = False
    """Whether it began years ahead of the gateway's clock."""
    interval: float = 0.0
    """The usual seconds between samples, or 0 if that is not known yet."""
    tick: float = 0.0
    """The step of its timestamps in seconds, if several samples share one."""
    rejected_until: float = -math.inf
    """Samples have come without a hole up to this time, though the screen has dropped some."""
    holes: list[list[float]] = field(default_factory=list)
    """Each is the times of the counted samples before and after it. Oldest first."""
    references: "array[float]" = field(default_factory=_pairs)
    """Samples from all of its life, most densely from both ends."""
    recent: "array[float]" = field(default_factory=_pairs)
    """The hottest and the last sample of each of the latest runs. Only one run's are stored."""
    opening: "array[float]" = field(default_factory=_pairs)
    """The first samples of a clock that was never set, since each boot covers these times."""
    forgotten: int = 0
    """How many holes there was no room for. It is not stored."""

    @property
    def longest_step(self) -> float:
        """A longer step between two samples leaves room for one that has not come."""
        return max(1.5 * self.interval, 1.01 * self.tick)

    @property
    def tolerance(self) -> float:
        return min(SAME_TIME, self.interval / 4) if self.interval else SAME_TIME

    def extend(self, tj: Floats, time: Floats, messages: int = 1) -> None:
        """Note samples that follow `end` with no hole, and came in equally long `messages`."""
        last, samples, interval = time.item(-1), len(tj), self.interval
        step = (last - time.item(0)) / (samples - 1) if samples > 1 else last - self.end
        if abs(step - interval) > interval / 64 and step > 0:
            if samples > 2:
                # The median. np.median imports numpy.ma, which is 1.3 MB of memory.
                steps = np.sort(np.diff(time))
                step = float(steps[len(steps) // 2] + steps[(len(steps) - 1) // 2]) / 2
            quick = samples > 2 or not interval or 2 * step < interval
            self.interval = step if quick else interval + (min(step, 4 * interval) - interval) / 8
        self.end = last
        if self.dated is False:  # Nothing can come again under these times.
            return
        if self.tick:
            # Only the first sample of a tick has a time that is the same when it comes again.
            whole = self._is_on_a_tick(time)
            if not whole.any():
                return
            time, tj, messages = time[whole], tj[whole], 1
        # The last alone would often be an idle temperature, which proves nothing by coming again.
        size = len(tj) // messages
        for index, hottest in enumerate(tj.reshape(messages, size).argmax(1).tolist()):
            peak, end = index * size + hottest, (index + 1) * size - 1
            self._remember((time.item(peak), tj.item(peak), time.item(end), tj.item(end)))
        if last < CLOCK_SET and (room := _MAX_OPENING - len(self.opening) // 2) > 0:
            self.opening.extend(np.column_stack([time[:room], tj[:room]]).ravel().tolist())

    def _remember(self, newest: tuple[float, float, float, float]) -> None:
        """Time and value of a run's hottest sample, and of its last."""
        recent, references, last = self.recent, self.references, newest[2]
        recent.extend(newest)
        if len(recent) > 2 * _MAX_RECENT:
            del recent[:16]
        since = last - references[-2] if references else math.inf
        if since >= _REFERENCE_SPACING_S or 2 * since >= last - self.start:
            self._add_references(newest if newest[0] < last else newest[2:])

    def advance(self, frame: Frame) -> None:
        """Note samples that come after `end`."""
        end, longest_step, values = self.end, self.longest_step, compared(frame)
        size = max(len(frame) // 8, 10)  # It may be many messages, and each deserves its samples.
        for start in range(0, max(len(frame) - 2, 1), size):
            is_last = start + size >= len(frame) - 2
            part = slice(start, None if is_last else start + size)
            self.extend(values[part], frame.time[part])
        self.end = end
        # One step cannot show whether it is the usual interval or a hole.
        self.cover(frame.time, self.longest_step if len(frame) > 2 else longest_step)

    def retire(self) -> None:
        """The clock has stepped. Its latest samples are the likeliest to come again."""
        self._merge_references(self.recent)
        self.recent = self.recent[-4:]

    def fill(self, frame: Frame) -> None:
        """Note samples that lie in a hole, before the start or after the end."""
        self.cover(frame.time, self.longest_step)
        if not self.tick:
            values = compared(frame)
            chosen = (values.argmax(), -1)
            self._merge_references(_pairs(x[at] for at in chosen for x in (frame.time, values)))

    def _merge_references(self, others: "array[float]") -> None:
        pairs, self.references = self.references + others, _pairs()
        samples = sorted(set(zip(pairs[::2], pairs[1::2], strict=True)))
        self._add_references(tuple(number for sample in samples for number in sample))

    def _add_references(self, pairs: tuple[float, ...]) -> None:
        references = self.references
        references.extend(pairs)
        while len(references) > 2 * _MAX_REFERENCES:
            time = np.array(references[::2])
            # Clocks restart from zero or step back a little, so the middle can spare the most.
            from_an_end = np.minimum(time[1:-1] - time[0], time[-1] - time[1:-1]) + SAME_TIME
            index = 1 + int(((time[2:] - time[:-2]) / from_an_end).argmin())
            del references[2 * index : 2 * index + 2]

    def spans(self) -> list[list[float]]:
        edges = [self.start, *(edge for hole in self.holes for edge in hole), self.end]
        return [edges[index : index + 2] for index in range(0, len(edges), 2)]

    def cover(self, time: Floats, longest_step: float) -> None:
        """Add the spans of these times, wherever they lie."""
        if not count_breaks(time, longest_step):
            self.cover_spans([[time.item(0), time.item(-1)]], longest_step)
            return
        steps = np.diff(time)
        breaks = np.flatnonzero(steps > longest_step)
        breaks = np.sort(breaks[np.argsort(steps[breaks])[-_MAX_HOLES:]])
        starts, ends = time[np.append(0, breaks + 1)], time[np.append(breaks, -1)]
        self.cover_spans(np.column_stack([starts, ends]).tolist(), longest_step)

    def cover_spans(self, spans: list[list[float]], longest_step: float) -> None:
        spans = sorted([*self.spans(), *spans])
        merged = spans[:1]
        for start, end in spans[1:]:
            if start - merged[-1][1] <= longest_step:
                merged[-1] = [merged[-1][0], max(merged[-1][1], end)]
            else:
                merged.append([start, end])
        self.start, self.end = merged[0][0], merged[-1][1]
        holes = [[before[1], after[0]] for before, after in pairwise(merged)]
        while len(holes) > _MAX_HOLES:
            self.forgotten += 1
            # A hole that is short for its age is the least likely to be filled.
            holes.remove(min(holes, key=lambda hole: (hole[1] - hole[0]) / (self.end - hole[0])))
        self.holes = holes

    def covers(self, time: Floats) -> NDArray[np.bool_]:
        starts, ends = np.array(self.spans()).T
        if self.tick:  # A tick that comes again in part is spread differently.
            ends[:-1] = (np.floor(ends[:-1] / self.tick + 1e-4) + 0.999) * self.tick
        index = starts.searchsorted(time + self.tolerance, "right") - 1
        return np.asarray((index >= 0) & (time <= ends[index] + self.tolerance))

    def meets(self, time: Floats) -> bool:
        """Whether any of these rising times is covered."""
        if time.item(0) > self.end + SAME_TIME or time.item(-1) < self.start - SAME_TIME:
            return False
        return bool(self.covers(time).any())

    def uncovered(self, frame: Frame) -> list[Frame]:
        """The parts of `frame` that lie before the start, in each hole, and after the end."""
        if frame.time.item(0) > self.end + self.tolerance:
            return [frame]
        if (covered := self.covers(frame.time)).all():
            return []
        frame = frame[~covered]
        places = np.array(self.spans())[:, 0].searchsorted(frame.time)
        edges = [0, *(np.flatnonzero(np.diff(places)) + 1).tolist(), len(frame)]
        return [frame[start:end] for start, end in pairwise(edges) if start < end]

    def counted_before(self, time: float) -> float:
        """The time of the newest counted sample before `time`, which is not covered."""
        return max((end for _, end in self.spans() if end < time), default=-math.inf)

    def agrees_with(self, frame: Frame, tolerance_k: float) -> bool | None:
        """Whether `frame` repeats the remembered samples that it meets. None if it meets none."""
        at, tj = np.array(self.opening + self.references + self.recent).reshape(-1, 2).T
        time = frame.time
        near = min(_MILLISECOND, self.interval / 4) or SAME_TIME
        after = np.minimum(time.searchsorted(at - near), len(time) - 1)
        before = np.maximum(after - 1, 0)
        exact = np.abs(time[after] - at) <= near
        if self.tick:  # The frame may begin in the middle of its first tick.
            met = exact & (at > time[0] + near)
        else:
            between = (time[before] < at) & (at < time[after])
            met = exact | (between & (time[after] - time[before] <= self.longest_step))
        if not met.any():
            return None
        # Between two samples, either may be the remembered one with its time rounded.
        found = compared(frame)[np.array([after, np.where(exact, after, before)])[:, met]]
        close = np.abs(found - tj[met]) <= max(tolerance_k, 1e-3)
        if close.any(axis=0).all():
            return True
        # A repeat may have lost digits. One with more is a boot under much the same load.
        return bool((close | _is_rounded(found, tj[met])).any(axis=0).all())

    def _is_on_a_tick(self, time: Floats) -> NDArray[np.bool_]:
        ticks = time / self.tick
        return np.asarray(np.abs(ticks - ticks.round()) < 1e-4)

    def save_progress(self) -> list[float]:
        """What changes with every frame: the end, the interval, and two samples."""
        return [self.end, float(f"{self.interval:.4g}"), *self.recent[-4:]]

    def signature(self) -> tuple[Any, ...]:
        """Differs from an earlier one if `save` or the holes do."""
        samples = (self.references[-2] if self.references else None, len(self.opening))
        return (self.start, self.offset, self.dated, self.boot, self.tick, self.holes, *samples)

    def save(self) -> dict[str, Any]:
        """What changes seldom, apart from the holes."""
        return {
            "start": self.start,
            "offset": self.offset,
            "dated": self.dated,
            "boot": self.boot,
            "far_ahead": self.far_ahead,
            "tick": self.tick,
            "references": self.references.tolist(),
            "opening": self.opening.tolist(),
        }

    @classmethod
    def restore(
        cls, saved: dict[str, Any], holes: list[list[float]], progress: list[float]
    ) -> "Clock":
        end, interval, *recent = progress
        pairs = {name: _pairs(saved[name]) for name in ("references", "opening")}
        known: dict[str, Any] = saved | pairs
        return cls(**known, end=end, interval=interval, holes=holes, recent=_pairs(recent))


def compared(frame: Frame) -> Floats:
    """For each sample, the number that tells a repeat of it from a new one at the same time."""
    # A heat sink's temperature may be the same for minutes, while the current moves.
    return frame.tj if frame.load is None else frame.tj + frame.load["i_rms"]


def are_same(tj: Floats, counted: Floats) -> NDArray[np.bool_]:
    """Where a temperature is the counted one, perhaps rounded or cut to fewer digits."""
    return _is_rounded(tj, counted) | _is_rounded(counted, tj)


def _is_rounded(coarse: Floats, fine: Floats) -> NDArray[np.bool_]:
    same = np.abs(coarse - fine) <= 1e-3
    for step in (1.0, 0.5, 0.1, 0.01):
        is_whole = np.abs(coarse / step - np.round(coarse / step)) < 0.005
        lost = (fine - coarse) / step
        same |= is_whole & (lost >= -0.501) & (lost < 0.995)
    return same
