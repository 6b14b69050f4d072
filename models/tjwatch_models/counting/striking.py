"""Takes a false sample out of what a tracker has counted, and puts it back.

A false peak does more than add one cycle: it takes the valley of a true peak, which takes
another's, and so on. But the residue and the most damaging cycles, in order of time, make an
outline of the trace that counts to just those cycles. So the outline is corrected and counted
again, and the difference is booked.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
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

    removed: list[Sequence[float]]
    added: list[Sequence[float]]
    cycles: list[Sequence[float]]
    apart: list[float]
    """The times of the cycles that had no place in the outline."""


_Pair = tuple[Point, Point]  # The peak and the valley of a closed cycle.


class _Outline(NamedTuple):
    points: list[Point]
    """The last one is the newest extreme, which is not yet on the stack."""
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
    outline = _outline(tracker)
    points = [point for point in outline.points if not start_s <= point.time <= end_s]
    if len(points) < len(outline.points):
        known = {point.time for point in points}
        points += [point for point in neighbours if point.time not in known]
        points = _with_heating_times(_reversals(points), outline.points)
    # Cycles from before a merge or a split have no place in the outline, and go as a whole.
    ends = np.stack([outline.cycles["time"], outline.cycles["valley_time"]])
    apart = ~np.isin(np.arange(len(outline.cycles)), list(outline.pairs.values()))
    whole = apart & ((start_s <= ends) & (ends <= end_s)).any(axis=0)
    after = _recount(tracker, outline, points, outline.cycles[:0], np.flatnonzero(whole).tolist())
    # The points on both sides go back with a false one, in case the outline has lost them by then.
    gone = [place for place, point in enumerate(outline.points) if point not in after]
    removed = [point for place, point in enumerate(outline.points) if _is_beside(place, gone)]
    return Strike(
        removed=[list(point) for point in removed],
        added=[list(point) for point in after if point not in outline.points],
        cycles=[list(cycle) for cycle in outline.cycles[whole].tolist()],
        apart=outline.cycles["time"][apart].tolist(),
    )


def _is_beside(place: int, others: list[int]) -> bool:
    return any(abs(place - other) <= 1 for other in others)


def unstrike(tracker: WearTracker, record: Strike) -> None:
    """Undo `strike`, at any later time."""
    tracker.end_second_run()
    outline = _outline(tracker, record["apart"])
    restored = [Point(*point) for point in record["removed"]]
    replaced = {point[1] for point in (*record["added"], *restored)}
    points = [point for point in outline.points if point.time not in replaced]
    cycles = np.array([tuple(cycle) for cycle in record["cycles"]], DATED_CYCLE)
    _recount(tracker, outline, _reversals(points + restored), cycles, [])


def _outline(tracker: WearTracker, apart: Sequence[float] = ()) -> _Outline:
    cycles = closed_cycles(tracker)
    head, stack = split_state(tracker._settle())
    points = [Point(*point) for point in stack[["tj", "time", "leg"]].tolist()]
    if points:
        points.append(Point(float(head["extreme"]), float(head["last_time"])))
    pairs = {}
    for number in np.argsort(-cycles["swing"], kind="stable").tolist():
        swing, tj_min, t_on, count, peak_time, valley_time, _ = cycles[number].tolist()
        peak, valley = Point(tj_min + swing, peak_time, t_on), Point(tj_min, valley_time, t_on)
        first, second = (peak, valley) if peak_time < valley_time else (valley, peak)
        place = bisect_left(points, first.time, key=lambda point: point.time)
        if count == 1 and peak_time not in apart and 0 < place < len(points):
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
    tracker: WearTracker, outline: _Outline, points: list[Point], add: Records, remove: list[int]
) -> list[Point]:
    """Make the tracker hold `points` in place of `outline`. Returns those that it then has.

    Also books the cycles `add`, and takes out those of the outline with the numbers `remove`.
    """
    old = split_state(tracker._settle())[0]
    pairs, residue = _count(points)
    while len(residue) > MAX_DEPTH:  # The counter, too, then closes the oldest swing as a half.
        ends, residue = residue[:2], residue[1:]
        add = np.concatenate([add, _as_cycles([(max(ends), min(ends))], 0.5)])
    pairs = [(peak, valley) for peak, valley in pairs if peak.tj - valley.tj > old["gate"]]
    gone = np.zeros(len(outline.cycles), bool)
    gone[remove + [number for pair, number in outline.pairs.items() if pair not in pairs]] = True
    add = np.concatenate([add, _as_cycles([p for p in pairs if p not in outline.pairs], 1.0)])

    head = np.array(old, HEAD)
    if len(residue) > 1:
        head["extreme"] = residue[-1].tj
        head["direction"] = 1 if residue[-1].tj > residue[-2].tj else -1
        residue[-1] = Point(residue[-1].tj, float(old["last_time"]))
        if residue[-2:-1] != outline.points[-2:-1]:
            head["feet"] = 0.0
    elif outline.points:
        head = np.array(split_state(new_state(float(old["gate"])))[0], HEAD)
        head["sums"], residue = old["sums"], []
    tracker._state = join_state(head, residue[:-1])
    rebook(tracker, outline.cycles[gone], add, outline.cycles[~gone])
    return residue + [point for pair in pairs for point in pair]


def _as_cycles(pairs: list[_Pair], count: float) -> Records:
    rows = [
        (peak.tj - valley.tj, valley.tj, max(peak.leg, 0.0), count, peak.time, valley.time, 0.0)
        for peak, valley in pairs
    ]
    return np.array(rows, DATED_CYCLE)
