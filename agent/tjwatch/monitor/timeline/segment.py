"""What is remembered of a controller's clock between two of its steps."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch_models.kernels.screening import GAP_INTERVALS, SHORTEST_GAP_S

SAME_TIME = 1e-6
"""Timestamps this close are one: t0 + i·dt rounds differently in two frames that overlap."""

_SAME_TJ = 1e-3
_LANDMARKS = 16
_LANDMARK_SPACING = 60.0
_HOLES = 8


def longest_pause(usual_interval: float) -> float:
    return max(SHORTEST_GAP_S, GAP_INTERVALS * usual_interval)


class ReferenceSample(NamedTuple):
    """The last and the hottest sample of a run. None lay between `empty_since` and the last.

    The last alone would often be an idle temperature, which proves nothing by coming again.
    """

    empty_since: float
    time: float
    tj: float | None
    peak_time: float
    peak_tj: float | None


@dataclass(slots=True)
class ClockSegment:
    """The span that was counted, and a few of its samples to tell a repeat from new data by."""

    number: int
    start: float
    newest: ReferenceSample
    landmarks: list[ReferenceSample] = field(default_factory=list)
    holes: list[list[float]] = field(default_factory=list)
    """The latest gaps, each as the times of the samples before and after it."""
    far_ahead: bool = False
    """Whether the clock began years ahead of the gateway's."""
    until: float | None = None
    """If it began in another stretch's hole, the end of that: from there on it may repeat it."""

    @classmethod
    def begin(cls, number: int, time: float) -> "ClockSegment":
        return cls(number, time, ReferenceSample(time, time, None, time, None))

    def covers(self, time: float) -> bool:
        within = self.start - SAME_TIME <= time <= self.newest.time + SAME_TIME
        return within and self.end_of_hole(time) is None

    def end_of_hole(self, time: float) -> float | None:
        ends = (end for start, end in self.holes if start + SAME_TIME < time < end - SAME_TIME)
        return next(ends, None)

    def advance(self, run: Frame, usual_interval: float) -> None:
        time, tj, hottest = run.time.item(-1), run.tj, int(run.tj.argmax())
        if usual_interval and time - self.newest.time > len(tj) * usual_interval + 1:
            self._note_holes(run, longest_pause(usual_interval))
        before = run.time.item(-2) if len(tj) > 1 else self.newest.time
        # A longer pause may hide a lost sample, whose late arrival would prove nothing.
        empty_since = before if time - before <= 1.5 * usual_interval else time
        last, peak = _storable(tj.item(-1)), _storable(tj.item(hottest))
        self.newest = ReferenceSample(empty_since, time, last, run.time.item(hottest), peak)
        landmarks = self.landmarks
        if len(landmarks) < _LANDMARKS:
            landmarks.append(self.newest)
        elif time - landmarks[-1].time >= _LANDMARK_SPACING:
            landmarks.append(self.newest)
            del landmarks[min(range(1, _LANDMARKS), key=self._loss_without)]

    def _note_holes(self, run: Frame, longest: float) -> None:
        time = np.concatenate([[self.newest.time], run.time])
        for index in np.flatnonzero(np.diff(time) > longest)[-_HOLES:]:
            self.holes = [*self.holes[1 - _HOLES :], time[index : index + 2].tolist()]

    def _loss_without(self, index: int) -> float:
        """Keeps landmarks dense at both ends: clocks restart from zero, or step back a little."""
        before, this, after = (mark.time for mark in self.landmarks[index - 1 : index + 2])
        return (after - before) / (min(this - self.start, self.newest.time - this) + SAME_TIME)

    def compare(self, run: Frame) -> list[float] | None:
        """The remembered temperatures that `run` repeats, or None if it contradicts one."""
        first, last = run.time.item(0) - SAME_TIME, run.time.item(-1) + SAME_TIME
        repeated = []
        for mark in dict.fromkeys((*self.landmarks, self.newest)):
            if mark.time < first or min(mark.empty_since, mark.peak_time) > last:
                continue
            index = int(run.time.searchsorted(mark.time - SAME_TIME))
            if index and run.time[index - 1] > mark.empty_since + SAME_TIME:
                return None
            for time, tj in {(mark.time, mark.tj), (mark.peak_time, mark.peak_tj)}:
                index = int(run.time.searchsorted(time - SAME_TIME))
                if tj is not None and index < len(run) and run.time[index] <= time + SAME_TIME:
                    if not abs(run.tj[index] - tj) <= _SAME_TJ:
                        return None
                    repeated.append(tj)
        return repeated

    def save(self) -> dict[str, Any]:
        """Without `newest`, which changes with every frame."""
        return {
            "number": self.number,
            "start": self.start,
            "landmarks": [list(mark) for mark in self.landmarks],
            "holes": self.holes,
            "far_ahead": self.far_ahead,
            "until": self.until,
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> "ClockSegment":
        stretch = cls(**saved)
        stretch.newest = ReferenceSample(*saved["newest"])
        stretch.landmarks = [ReferenceSample(*mark) for mark in saved["landmarks"]]
        return stretch


def _storable(tj: float) -> float | None:
    return tj if abs(tj) < 1e9 else None
