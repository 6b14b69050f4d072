"""Cuts a frame whose timestamps jump about into pieces whose times never fall."""

from itertools import pairwise

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.monitor.timeline.results import Dropped, Results
from tjwatch.monitor.timeline.units import LATEST_TIME
from tjwatch_models.kernels.screening import GAP_INTERVALS, SHORTEST_GAP_S, count_breaks
from tjwatch_models.units import YEAR

_MAX_PIECES = 100  # of one message; each costs a pass through the timeline's rules
_SWAPPED_PLACES = 4


def pieces(frame: Frame, is_live: bool, results: Results) -> list[Frame]:
    """The samples that cannot be placed are added to `results`."""
    if not abs(frame.time[0]) < LATEST_TIME or count_breaks(frame.time, YEAR):
        usable = np.abs(frame.time) < LATEST_TIME
        results.append(Dropped("bad_time", int(np.count_nonzero(~usable))))
        frame = _without_strays(_unswapped(frame[usable]), results)
    if len(frame) < 2:
        return [frame] if len(frame) else []
    steps = np.diff(frame.time)
    cuts = (steps < 0) | (steps > YEAR)
    if is_live and len(steps) > 1:
        # No later sample vouches for the last one's time, so a jump there is judged on its own.
        cuts[-1] |= steps[-1] > max(SHORTEST_GAP_S, GAP_INTERVALS * steps[:-1].max())
    edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(frame)]
    if is_live and len(edges) > _MAX_PIECES + 1:
        results.append(Dropped("out_of_order", len(frame) - edges[_MAX_PIECES]))
        del edges[_MAX_PIECES + 1 :]
    return [frame] if edges == [0, len(frame)] else [frame[a:b] for a, b in pairwise(edges)]


def _unswapped(frame: Frame) -> Frame:
    """Sorts a frame that has neighbours swapped, or no rising order at all. A step is neither."""
    order = np.argsort(frame.time, kind="stable")
    if not np.diff(frame.time[order]).all():
        return frame
    nearly_sorted = (np.abs(order - np.arange(len(order))) <= _SWAPPED_PLACES).all()
    steps = np.diff(frame.time[order])
    is_even = len(steps) > 0 and steps.max() <= GAP_INTERVALS * steps.min()
    often_falls = 4 * np.count_nonzero(np.diff(frame.time) < 0) > len(frame)
    return frame[order] if is_even and (nearly_sorted or often_falls) else frame


def _without_strays(frame: Frame, results: Results) -> Frame:
    time = frame.time
    # One timestamp that runs ahead of its neighbours would make those after it look old.
    ahead = np.zeros(len(frame), bool)
    ahead[1:-1] = (time[1:-1] > time[2:]) & (time[2:] >= time[:-2]) & (time[1:-1] > time[:-2])
    # And one that falls behind them would look like a clock that restarted.
    behind = np.zeros(len(frame), bool)
    behind[1:-1] = (time[1:-1] < time[:-2]) & (time[:-2] <= time[2:]) & ~ahead[:-2]
    results.append(Dropped("stray_time", int(np.count_nonzero(ahead | behind))))
    return frame[~(ahead | behind)]
