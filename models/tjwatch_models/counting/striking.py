"""Takes a false sample out of what a tracker has counted, and puts it back.

A false peak does more than add one cycle: it takes the valley of a true peak, which takes
another's, and so on. But the residue and the most damaging cycles, in order of time, make an
outline of the trace that counts to just those cycles. So the outline is corrected and counted
again, and the difference is booked.
"""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple, TypedDict

import numpy as np

from tjwatch_models.counting.editing import closed_cycles, rebook
from tjwatch_models.counting.wear import WearTracker
from tjwatch_models.counting.workspace import join_state, new_state, split_state
from tjwatch_models.kernels.layout import HEAD, MAX_DEPTH, Records
from tjwatch_models.kernels.worst import DATED_CYCLE

_SAME_SIZE = 0.8  # A swing of this share of another is like it.
_ROUNDING_K = 1e-9


class Point(NamedTuple):
    tj: float
    time: float
    leg: float = 0.0
    """How long the way to it took, which for a peak is its heating time."""


class Strike(TypedDict):
    """What `unstrike` needs. It is fit for JSON, and holds under any model."""

    old_points: list[list[float]]
    new_points: list[list[float]]
    """How the residue changed."""
    old_cycles: list[list[float]]
    new_cycles: list[list[float]]


_Pair = tuple[Point, Point]  # The peak and the valley of a closed cycle.


class _Outline(NamedTuple):
    points: list[Point]
    pairs: dict[_Pair, int]
    """The number in `cycles` of each cycle that has a place in the outline."""
    cycles: Records


def strike(
    tracker: WearTracker, start_s: float, end_s: float, neighbours: Iterable[Point] = ()
) -> Strike:
    """Take out the peaks and valleys whose times are from `start_s` to `end_s`.

    `neighbours` are the true samples on either side, if they are known. A false peak on top of a
    true one hides it, and they bring it back.
    """
    tracker.end_second_run()
    before, cycles = _residue(tracker), closed_cycles(tracker)
    outline = _outline(before, cycles)
    points = [point for point in outline.points if not start_s <= point.time <= end_s]
    if len(points) < len(outline.points):
        known = {point.time for point in points}
        points += [point for point in neighbours if point.time not in known]
        points = _with_heating_times(_reversals(points), outline.points)
    old, new = _recount(tracker, outline, points)
    # Cycles from before a merge or a split have no place in the outline, and go as a whole.
    ends = np.stack([cycles["time"], cycles["valley_time"]])
    apart = ~np.isin(np.arange(len(cycles)), list(outline.pairs.values()))
    old = np.concatenate([old, cycles[apart & ((start_s <= ends) & (ends <= end_s)).any(axis=0)]])
    _replace_cycles(tracker, old, new)

    after = _residue(tracker)
    # The points on both sides go back with a false one, in case the residue has lost them by then.
    changed = [point not in after for point in before]
    return Strike(
        old_points=[list(p) for i, p in enumerate(before) if any(changed[max(i - 1, 0) : i + 2])],
        new_points=[list(point) for point in after if point not in before],
        old_cycles=[list(cycle) for cycle in old.tolist()],
        new_cycles=[list(cycle) for cycle in new.tolist()],
    )


def unstrike(tracker: WearTracker, record: Strike) -> None:
    """Undo `strike`: exactly if no samples have come since, and else to about one true cycle."""
    restored = [Point(*point) for point in record["old_points"]]
    times = [point[1] for point in (*record["new_points"], *restored)]
    old, new = (
        np.array([tuple(cycle) for cycle in cycles], DATED_CYCLE)
        for cycles in (record["old_cycles"], record["new_cycles"])
    )
    residue, kept = _residue(tracker), closed_cycles(tracker)
    closed_since = np.setdiff1d([p[1] for p in record["new_points"]], [p.time for p in residue])
    has_one = np.isin(kept["time"], closed_since) | np.isin(kept["valley_time"], closed_since)
    outline = _outline(residue, kept[has_one])
    points = [point for point in outline.points if point.time not in times]
    _replace_cycles(tracker, *_recount(tracker, outline, _reversals(points + restored)))
    _replace_cycles(tracker, new, old)


def _replace_cycles(tracker: WearTracker, old: Records, new: Records) -> None:
    kept = closed_cycles(tracker)
    is_old = np.isin(kept["time"], old["time"]) & np.isin(kept["valley_time"], old["valley_time"])
    rebook(tracker, old, new, kept[~is_old])


def _residue(tracker: WearTracker) -> list[Point]:
    """The stack, and the newest extreme, which is not yet on it."""
    head, stack = split_state(tracker._settle())
    points = [Point(*point) for point in stack[["tj", "time", "leg"]].tolist()]
    return points and [*points, Point(float(head["extreme"]), float(head["last_time"]))]


def _outline(residue: list[Point], cycles: Records) -> _Outline:
    points = list(residue)
    pairs = {}
    for number in np.argsort(-cycles["swing"], kind="stable").tolist():
        swing, tj_min, t_on, count, peak_time, valley_time, _ = cycles[number].tolist()
        peak, valley = Point(tj_min + swing, peak_time, t_on), Point(tj_min, valley_time, t_on)
        first, second = (peak, valley) if peak_time < valley_time else (valley, peak)
        place = bisect_left(points, first.time, key=lambda point: point.time)
        if count == 1 and 0 < place < len(points):
            before, after = points[place - 1 : place + 1]
            if first.time < second.time < after.time and _closes(before, first, second, after):
                points[place:place] = first, second
                pairs[peak, valley] = number
    return _Outline(points, pairs, cycles)


def _closes(a: Point, b: Point, c: Point, d: Point) -> bool:
    """The four-point rule."""
    side = 1 if b.tj > c.tj else -1
    return (d.tj - b.tj) * side >= -_ROUNDING_K and (c.tj - a.tj) * side >= -_ROUNDING_K


def _reversals(points: Iterable[Point]) -> list[Point]:
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: point.time):
        is_level = bool(kept) and point.tj == kept[-1].tj
        if is_level or (len(kept) > 1 and (point.tj > kept[-1].tj) == (kept[-1].tj > kept[-2].tj)):
            kept.pop()
        kept.append(point)
    return kept


def _count(points: list[Point]) -> tuple[list[_Pair], list[Point]]:
    """The closed cycles, and the residue. The last point closes nothing, as in the counter."""
    pairs, stack = [], list[Point]()
    for point in points[:-1]:
        stack.append(point)
        while len(stack) > 3 and _closes(*stack[-4:]):
            pairs.append((max(stack[-3:-1]), min(stack[-3:-1])))
            del stack[-3:-1]
    return pairs, stack + points[-1:]


def _swings(points: list[Point]) -> dict[Point, float]:
    """For each peak, the swing that it is heated for."""
    pairs, residue = _count(points)
    rises = [(end, start) for start, end in pairwise(residue) if end.tj > start.tj]
    return {peak: peak.tj - valley.tj for peak, valley in pairs + rises}


def _with_heating_times(points: list[Point], before: list[Point]) -> list[Point]:
    """Time anew the peaks whose swing has changed, because the false sample cut their legs too."""
    old, new = _swings(before), _swings(points)
    unchanged = {peak for peak in new if _is_alike(new[peak], old.get(peak, 0.0))}
    timed = points[:1]
    for previous, point in pairwise(points):
        if point in new and point not in unchanged:
            # The outline lacks the pulses that lie between the two, so a like cycle sets a limit.
            alike = [peak.leg for peak in unchanged if _is_alike(new[peak], new[point])]
            leg = min(point.time - previous.time, max(alike, default=0.0) or np.inf)
            timed.append(point._replace(leg=leg))
        else:
            timed.append(point)
    return timed


def _is_alike(swing: float, other: float) -> bool:
    return min(swing, other) >= _SAME_SIZE * max(swing, other)


def _recount(
    tracker: WearTracker, outline: _Outline, points: list[Point]
) -> tuple[Records, Records]:
    """Give the tracker the residue of `points`. Returns the cycles to take out and to add."""
    pairs, residue = _count(points)
    oldest = [(max(ends), min(ends)) for ends in pairwise(residue[:-MAX_DEPTH])]
    old = split_state(tracker._settle())[0]
    new = [p for p in pairs if p not in outline.pairs and p[0].tj - p[1].tj > old["gate"]]
    residue = residue[len(oldest) :]  # A full stack closes its oldest swings as half cycles.
    head = np.array(old, HEAD)
    if len(residue) > 1:
        head["extreme"] = residue[-1].tj
        if not outline.points:  # A strike had left nothing.
            head["lowest"], head["last_time"] = min(residue).tj, residue[-1].time
        head["direction"] = 1 if residue[-1].tj > residue[-2].tj else -1
        if residue[-2:-1] != outline.points[-2:-1]:
            head["feet"] = 0.0
        if residue[-1].tj != old["extreme"]:
            head["is_noisy"] = 0
    elif outline.points:
        head = np.array(split_state(new_state(float(old["gate"])))[0], HEAD)
        head["sums"] = old["sums"]
    tracker._state = join_state(head, residue[:-1])
    gone = [number for pair, number in outline.pairs.items() if pair not in pairs]
    return outline.cycles[gone], np.concatenate([_as_cycles(new, 1.0), _as_cycles(oldest, 0.5)])


def _as_cycles(pairs: list[_Pair], count: float) -> Records:
    rows = [
        (peak.tj - valley.tj, valley.tj, max(peak.leg, 0.0), count, peak.time, valley.time, 0.0)
        for peak, valley in pairs
    ]
    return np.array(rows, DATED_CYCLE)
