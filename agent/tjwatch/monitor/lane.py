"""The stages between the timeline and the counter, which depend on the sample before.

A device has one lane for its live samples, and a second while a backfill comes in.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tjwatch.common.frame import Frame, join_frames
from tjwatch.config import DeviceConfig
from tjwatch.monitor.on_change import with_held_values
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.screening.spikes import check_openings
from tjwatch_models.arrays import Floats

if TYPE_CHECKING:
    from tjwatch.monitor.estimate import Estimator


@dataclass(slots=True, eq=False)
class Lane:
    """All its times are on the device's timeline."""

    screen: Screen
    estimator: "Estimator | None" = None
    unconfirmed: Frame | None = None
    """Up to two samples that wait for the slew check."""
    newest: Frame | None = None
    """The sample whose values hold, if the sender publishes only changes."""

    def confirm(self, frame: Frame) -> tuple[Frame, int]:
        """The samples that the slew check can judge by now, and how many spikes it has dropped."""
        waiting, spikes = self.unconfirmed, 0
        if waiting is not None and waiting.is_like(frame):
            frame = join_frames([waiting, frame])
        elif waiting is not None:
            spikes = len(waiting)
        ready, waiting, found = check_openings(frame, self.screen)
        self.unconfirmed = waiting or None
        return ready, spikes + found

    def pace(self, frame: Frame, stop_at_s: float) -> tuple[Frame, Floats, Frame | None]:
        """The samples that pass the slew and gap checks, their seconds, and the unseen rest."""
        seconds, kept = self.screen.pace(frame.tj, frame.time, stop_at_s, frame.after_fault)
        seen = len(seconds)
        if kept == len(frame.tj):
            return frame, seconds, None
        keep = np.flatnonzero(~np.isnan(seconds))
        return frame[keep], seconds[keep], frame[seen:] or None

    def temperatures(self, frame: Frame, seconds: Floats) -> tuple[Frame, Floats]:
        """The junction's temperature over time, from what was sent."""
        if self.screen.holds_values:
            before = self.newest if self.newest and self.newest.sensor == frame.sensor else None
            self.newest = frame[np.array([-1])]
            frame, seconds = with_held_values(frame, seconds, before)
        else:
            self.newest = None
        if frame.load is not None and self.estimator is not None:
            estimate = self.estimator.run(frame, seconds)
            estimate.load, estimate.on_change = frame.load, frame.on_change
            frame = estimate
        return frame, seconds

    def show(self, frame: Frame) -> None:
        """Note the peak and the trace. An estimate's ripple belongs to both."""
        if frame.load is None or frame.ripple_k is None:
            self.screen.follow(frame.tj, frame.time)
            return
        ends = frame.tj[:, np.newaxis] + frame.ripple_k[:, np.newaxis] * (-0.5, 0.5)
        self.screen.follow(ends.ravel(), frame.time.repeat(2))

    def save(self) -> dict[str, Any]:
        """What changes with every frame."""
        saved: dict[str, Any] = self.screen.save()
        if self.unconfirmed is not None:
            saved["unconfirmed"] = self.unconfirmed.save()
        if self.newest is not None:
            saved["holding"] = self.newest.save()
        if self.estimator is not None:
            saved["estimate"] = self.estimator.save()
        return saved

    @classmethod
    def restore(cls, device: str, saved: dict[str, Any], settings: DeviceConfig) -> "Lane":
        """Without the estimator, which depends on the configuration."""
        unconfirmed, newest = (
            Frame.restore(device, saved[key]) if key in saved else None
            for key in ("unconfirmed", "holding")
        )
        return cls(Screen(settings, saved), None, unconfirmed, newest)
