"""For senders that publish only changes: each value holds until the next."""

import numpy as np

from tjwatch.common.frame import Frame, join_frames
from tjwatch_models.arrays import Floats

_JUST_BEFORE_S = 1e-3


def with_held_values(frame: Frame, seconds: Floats, before: Frame | None) -> tuple[Frame, Floats]:
    """Adds a point just before each sample, with the values of the sample before it.

    The counter then sees when the temperature left its level, which is where a heating time starts
    and ends. `before` is the sample that came before `frame`. Returns the points and their seconds.
    """
    known = frame if before is None else join_frames([before, frame])
    points = known[np.repeat(np.arange(len(known)), 2)[:-1]]
    lead = np.minimum(np.diff(known.time) / 2, _JUST_BEFORE_S)
    points.time[1::2] = known.time[1:] - lead
    for readings in (points.vce_on, points.rth):
        if readings is not None:
            readings[1::2] = np.nan
    paused = seconds[len(seconds) - len(lead) :]
    shares = np.zeros(len(points))
    shares[2::2] = np.minimum(lead, paused)
    shares[1::2] = paused - shares[2::2]
    points.on_change = True
    return (points, shares) if before is None else (points[1:], shares[1:])
