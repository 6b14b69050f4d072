"""Messages that follow the timeline's newest sample wait here, to be counted as one frame.

The stages cost far more for each call than for each sample. Every commit takes what waits.
"""

from dataclasses import dataclass, field

import numpy as np

from tjwatch.common.frame import FLOAT32, Frame, Packed, join_frames
from tjwatch.monitor.timeline.ordering import Timeline
from tjwatch_models.compiler import COMPILED
from tjwatch_models.kernels.screening import count_breaks, unpack_frames

_MAX_SAMPLES = 1024
# Interpreted kernels gain nothing from waiting frames, which would only make each commit long.
_MAX_PACKED_SAMPLES = 4096 if COMPILED else 0
_LONGEST_S = 30.0  # The timeline remembers only two samples of a frame.


@dataclass(slots=True)
class SampleBatch:
    """Messages of one plausible sample."""

    like: Frame | None
    """The first message, or None if these are dated temperatures and nothing more."""
    longest_step: float
    newest: float
    until: float
    time: list[float] = field(default_factory=list)
    tj: list[float] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)

    @classmethod
    def begin(cls, timeline: Timeline, like: Frame | None) -> "SampleBatch | None":
        """None while the timeline has to look at each message."""
        is_dated = like is None or like.stamped
        clock = timeline.clear_way(is_dated, None if like is None else like.boot)
        if clock is None:
            return None
        longest = clock.longest_step if is_dated else _LONGEST_S
        return cls(like, longest, clock.end, clock.end + max(longest, _LONGEST_S))

    def add(self, time: float, tj: float, frame: Frame | None) -> bool:
        """False if the sample does not belong here. `time` is in the sender's seconds."""
        step, like = time - self.newest, self.like
        if not (step <= self.longest_step and time <= self.until and len(self.tj) < _MAX_SAMPLES):
            return False
        if frame is None or like is None:
            if frame is not like or 8 * step <= self.longest_step:
                return False
        elif frame.is_like(like) and step > (self.longest_step / 8 if like.stamped else 1e-5):
            self.frames.append(frame)
        else:
            return False
        self.newest = time
        self.time.append(time)
        self.tj.append(tj)
        return True

    def frame(self, device: str) -> Frame:
        time = np.array(self.time)
        if not self.frames:
            return Frame(device, np.array(self.tj), time)
        return join_frames(self.frames).with_arrays({"time": time, "stamps": None})


@dataclass(slots=True)
class FrameBatch:
    """Binary frames of one shape. Their temperatures have not been looked at."""

    messages: list[Packed]
    ticks: float
    longest_step: float
    newest: float
    ends_in_doubt: bool = False
    """Whether messages after these may have been lost."""

    @classmethod
    def begin(cls, timeline: Timeline, packed: Packed) -> "FrameBatch | None":
        """With `packed` in it, or None if that cannot wait."""
        clock = timeline.clear_way(True, None)
        if clock is None or len(packed.steps) == 1:
            return None
        if abs(packed.steps.item(1) - clock.interval) > clock.interval / 64:
            return None  # The clock must learn the new rate, to see a missing frame.
        batch = cls([], timeline.ticks, clock.longest_step, clock.end)
        return batch if batch.add(packed) else None

    def add(self, packed: Packed) -> bool:
        """False if the frame does not belong here."""
        messages, steps, start = self.messages, packed.steps, packed.stamp / self.ticks
        if (
            self.longest_step / 8 < start - self.newest <= self.longest_step
            and (len(messages) + 1) * len(steps) <= _MAX_PACKED_SAMPLES
            and (not messages or steps is messages[0].steps)
            and not self.ends_in_doubt
        ):
            messages.append(packed)
            self.newest = start + steps.item(-1)
            return True
        return False

    def frame(self) -> Frame:
        first, ticks = self.messages[0], self.ticks
        starts = np.array([each.stamp / ticks for each in self.messages])
        packed = np.frombuffer(b"".join([each.tj for each in self.messages]), FLOAT32)
        tj, time = np.empty(len(packed)), np.empty(len(packed))
        unpack_frames(packed, starts, first.steps, tj, time)
        return Frame(first.device, tj, time)

    def has_no_break(self, frame: Frame) -> bool:
        return not count_breaks(frame.time, self.longest_step)
