"""Messages of one sample wait here, to go through the stages together as one frame."""

from dataclasses import dataclass, field

import numpy as np

from tjwatch.common.frame import Frame, join_frames
from tjwatch.monitor.timeline.ordering import Timeline

_MAX_SAMPLES = 1024
_LONGEST_S = 30.0  # The timeline remembers only two samples of a frame.


@dataclass(slots=True)
class Batch:
    """Samples that follow the timeline's newest with no hole. Each commit takes them."""

    like: Frame | None
    """The first message, or None if these are dated temperatures and nothing more."""
    longest_step: float
    newest: float
    until: float
    time: list[float] = field(default_factory=list)
    tj: list[float] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)

    @classmethod
    def begin(cls, timeline: Timeline, like: Frame | None) -> "Batch | None":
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
