"""Samples that do not follow on, and wait until it is clear what they are."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tjwatch.common.frame import Frame, join_frames
from tjwatch.monitor.timeline.clock import SAME_TIME, are_same, compared

MAX_SAMPLES = 20_000
MAX_RUNS = 32


@dataclass(slots=True, eq=False)
class HeldRun:
    """Messages that follow on from each other, as one frame in rising order of time."""

    frame: Frame
    first_time: float
    first_arrival: float
    """Of the first message, by the sender's clock and by the gateway's. Both outlast a trim."""
    last_arrival: float
    messages: int = 1
    """In a recording, each sample counts as a message."""
    overtaken: int = 0
    """How often the stream has gone on at its old place since. See `overtake`."""
    written_off: int = 0
    """How many of the samples have been reported as dropped, though they are still kept."""
    written_off_as: str = "repeated"

    @property
    def first(self) -> float:
        return self.frame.time.item(0)

    @property
    def last(self) -> float:
        return self.frame.time.item(-1)

    @property
    def size(self) -> float:
        """The samples of one message."""
        return len(self.frame) / self.messages

    @property
    def undecided(self) -> int:
        return len(self.frame) - self.written_off

    @property
    def is_outlived(self) -> bool:
        """Whether the old clock has shown that it still runs, so that this is no new one."""
        return self.overtaken >= 2

    def overtake(self) -> None:
        # Two single messages may merely have been swapped across a step.
        self.overtaken += 1 if self.messages == 1 else 2

    def add(self, frame: Frame, messages: int, arrival: float) -> None:
        """`frame` lies before, after or in a hole of this run."""
        index = int(self.frame.time.searchsorted(frame.time[0]))
        if index == len(self.frame):
            self.frame = join_frames([self.frame, frame])
        else:
            self.frame = join_frames([self.frame[:index], frame, self.frame[index:]])
        self.messages += messages
        self.last_arrival = max(arrival, self.last_arrival)

    def has_room_for(self, frame: Frame, longest_step: float) -> bool:
        """Whether `frame` lies within one hole between this run's samples."""
        time, first, last = self.frame.time, frame.time[0], frame.time[-1]
        index = int(time.searchsorted(first))
        if not 0 < index < len(time) or time[index] - time[index - 1] <= longest_step:
            return False
        margin = longest_step / 8
        return bool(time[index - 1] + margin < first and last < time[index] - margin)

    def count_repeated(self, frame: Frame) -> int:
        """How many samples at the start of `frame` this run has already, time and value."""
        time = self.frame.time
        index = np.minimum(time.searchsorted(frame.time - SAME_TIME), len(time) - 1)
        shared = np.abs(time[index] - frame.time) <= SAME_TIME
        count = len(frame) if shared.all() else int(shared.argmin())
        if count and are_same(compared(frame)[:count], compared(self.frame)[index[:count]]).all():
            return count
        return 0

    def keeps_pace_for(self, seconds: float) -> bool:
        """Repeats come in a rush, or between new frames. A clock goes on at the gateway's pace."""
        waited = self.last_arrival - self.first_arrival
        message_s = (self.last - self.first) / self.messages
        advanced = self.last - message_s - self.first_time
        return waited >= seconds and 0.5 * waited <= advanced <= 2 * waited

    def save(self) -> dict[str, Any]:
        saved = {each.name: getattr(self, each.name) for each in fields(self)}
        return saved | {"frame": self.frame.save()}

    @classmethod
    def restore(cls, device: str, saved: dict[str, Any]) -> "HeldRun":
        run = cls(**saved)
        run.frame = Frame.restore(device, saved["frame"])
        return run
