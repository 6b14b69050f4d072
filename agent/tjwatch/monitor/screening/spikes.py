"""The slew check for a sample that has none just before it: the first, or one after a gap.

Were such a sample a spike and believed, the good ones after it would be dropped in its place.
So the two samples after it judge it.
"""

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.monitor.screening.screen import Screen
from tjwatch_models.kernels.screening import longest_interval


def check_openings(frame: Frame, screen: Screen) -> tuple[Frame, Frame, int]:
    """The samples that may go on, those that must wait for more, and how many were spikes."""
    tj, time = frame.tj, frame.time
    steps = np.diff(time, prepend=screen["last_time"] if screen["samples"] else -np.inf)
    usual = screen["usual_interval"] or float(steps[1:].min(initial=np.inf))
    opens = steps > longest_interval(screen["max_gap"], usual if usual < np.inf else 0.0)
    too_fast = np.abs(np.diff(tj)) > screen["max_slew"] * steps[1:]
    keep, ready = np.ones(len(tj), bool), len(tj)
    doubtful = np.flatnonzero(opens & np.append(too_fast, True)).tolist()
    for index in doubtful:
        if index + 2 >= len(tj):
            ready = index
            break
        keep[index] = abs(tj[index + 2] - tj[index]) <= abs(tj[index + 2] - tj[index + 1])
    if keep.all():
        return frame[:ready], frame[ready:], 0
    return frame[:ready][keep[:ready]], frame[ready:], int(np.count_nonzero(~keep))
