"""When a switch's wear arose: the dates of its timeline, and its damage at some past times."""

import base64
import struct
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.units import HOUR

MECHANISMS = POWER, CASE = "power_cycling", "thermal_cycling"

MAX_MARKS = 48
_MAX_OFFSETS = 16  # Beyond this many, only those stay that still date a cycle.
_SAME_OFFSET_S = 1e-4
_SHORTEST_S = 60.0  # Between two marks, and of a gap that calls for one.
_MARKS_PER_DOUBLING = 4  # Of the observed time, while marks are less than an hour apart.
_MAX_CUTS = 6  # Of either kind in one frame. Older marks would soon be dropped again.
_MARK = struct.Struct("<2d2f")  # time, observed seconds, damages

TIME, OBSERVED, FIRST_DAMAGE = range(3)
"""The columns of marks. There is a damage for each of `MECHANISMS`."""


class Dates:
    """Counters see the timeline's time, which runs on evenly when the sender's clock steps."""

    __slots__ = ("offsets",)

    def __init__(self, offsets: Sequence[Sequence[float]] = ()) -> None:
        self.offsets = [(start, offset) for start, offset in offsets]
        """From which time on the timeline is how far ahead. The first also holds before that."""

    @property
    def offset(self) -> float:
        return self.offsets[-1][1] if self.offsets else 0.0

    def is_new(self, offset: float) -> bool:
        return not self.offsets or abs(offset - self.offsets[-1][1]) > _SAME_OFFSET_S

    def add(self, start: float, offset: float, times_in_use: Callable[[], Floats]) -> None:
        if len(self.offsets) >= _MAX_OFFSETS:
            self.offsets = [self.offsets[each] for each in np.unique(self._places(times_in_use()))]
        self.offsets = [each for each in self.offsets if each[0] < start] + [(start, offset)]

    def of(self, times: Floats) -> Floats:
        """The dates that the sender gave, for times on the timeline."""
        if not self.offsets:
            return times
        return np.asarray(times - np.array(self.offsets)[self._places(times), 1])

    def put_before(self, other: Self, shift_s: float, own_start: float) -> None:
        """Take in another timeline, which ends before `own_start` once it is shifted."""
        theirs = other.offsets or [(own_start - shift_s - 1, 0.0)]
        own = self.offsets or [(own_start, 0.0)]
        shifted = [(start + shift_s, offset + shift_s) for start, offset in theirs]
        self.offsets = [each for each in shifted if each[0] < own_start]
        self.offsets += [(own_start, own[0][1]), *(each for each in own[1:] if each[0] > own_start)]

    def _places(self, times: Floats) -> np.typing.NDArray[np.intp]:
        starts = [start for start, _ in self.offsets]
        return np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)


class Marks:
    """Observed time and damage at some times on the timeline, with straight lines between them.

    There is a mark on both sides of a gap, and otherwise one an hour. Older ones are thinned out.
    They are held as the text that is stored, because they are stored far more often than read.
    """

    __slots__ = ("_due", "_unobserved_s", "text")

    def __init__(self, text: str = "") -> None:
        self.text = text
        self._plan(self._marks())

    def _marks(self) -> list[Sequence[float]]:
        packed = base64.b64decode(self.text, validate=True)
        if len(packed) % _MARK.size:
            raise ValueError("the marks of a switch's wear are cut short")
        return list(_MARK.iter_unpack(packed))

    def rows(self) -> Floats:
        return np.array(self._marks()).reshape(-1, FIRST_DAMAGE + len(MECHANISMS))

    def set(self, rows: Floats) -> None:
        self._keep(rows.tolist())

    def _keep(self, marks: list[Sequence[float]]) -> None:
        while len(marks) > MAX_MARKS:
            del marks[_least_telling(np.array(marks))]
        packed = [
            _MARK.pack(time, observed_s, *[min(max(each, 0.0), 1e30) for each in damages])
            for time, observed_s, *damages in marks
        ]
        self.text = base64.b64encode(b"".join(packed)).decode()
        self._plan(marks)

    def add(self, time: float, observed_s: float, damages: Sequence[float]) -> None:
        self._keep(self._up_to(time, observed_s, damages))

    def up_to(self, time: float, observed_s: float, damages: Sequence[float]) -> Floats:
        """The rows, with a last one that has these values."""
        return np.array(self._up_to(time, observed_s, damages))

    def _up_to(
        self, time: float, observed_s: float, damages: Sequence[float]
    ) -> list[Sequence[float]]:
        # Wear from before the first mark is taken to have grown evenly.
        marks = self._marks() or [(time - observed_s, 0.0, 0.0, 0.0)]
        return [*(each for each in marks if each[TIME] < time), (time, observed_s, *damages)]

    def observed_at(self, time: float) -> float:
        """For a time after the last mark, if there has been no gap since."""
        return time - self._unobserved_s

    def is_due(self, time: float, observed_s: float) -> bool:
        """Whether samples up to `time` need a mark: one is due, or they follow a gap."""
        return time >= self._due or abs(time - observed_s - self._unobserved_s) > _SHORTEST_S

    def cuts(self, time: Floats, seconds: Floats) -> list[int]:
        """Before which of a frame's samples to make a mark."""
        gaps = [each + 1 for each in (seconds[1:] == 0).nonzero()[0][-_MAX_CUTS:].tolist()]
        last = time.item(-1)
        span = last - max(self._due, time.item(0))
        ages = [span / 2**halvings for halvings in range(1, _MAX_CUTS + 1)]
        spread = [int(time.searchsorted(last - age)) for age in ages if age >= _SHORTEST_S]
        return sorted({0, *gaps, *spread})

    def _plan(self, marks: list[Sequence[float]]) -> None:
        time, observed_s = map(float, marks[-1][:FIRST_DAMAGE]) if marks else (-np.inf, 0.0)
        self._due = time + min(max(observed_s / _MARKS_PER_DOUBLING, _SHORTEST_S), HOUR)
        self._unobserved_s = time - observed_s


def at(rows: Floats, times: Floats | float) -> Floats:
    """The marks that would stand at these times."""
    others = (np.interp(times, rows[:, TIME], column) for column in rows[:, OBSERVED:].T)
    return np.stack([np.asarray(times), *others], axis=-1)


def _least_telling(rows: Floats) -> int:
    """The mark whose loss bends the lines the least for its age. The first and last stay."""
    time, values = rows[:, TIME], rows[:, OBSERVED:]
    span = time[2:] - time[:-2]
    along = ((time[1:-1] - time[:-2]) / span)[:, None]
    error = np.abs(values[:-2] + along * (values[2:] - values[:-2]) - values[1:-1])
    # Errors in damage count as the time that they take at the mean rate.
    error_s = (error / np.maximum(values.max(axis=0), 1e-300)).sum(axis=1) * values[-1, 0]
    return int(np.argmin((error_s + span / 20) / (time[-1] - time[1:-1]))) + 1
