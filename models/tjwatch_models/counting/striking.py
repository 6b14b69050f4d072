"""Takes a false sample out of what a tracker has counted, and puts it back.

A false peak does more than add one cycle: it takes the valley of a true peak, which takes
another's, and so on. But the residue and the most damaging cycles, in order of time, make an
outline of the trace that counts to just those cycles. So the outline is corrected and counted
again, and the difference is booked.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NotRequired, TypedDict

import numpy as np

from tjwatch_models.counting.editing import closed_cycles, joined, rebook
from tjwatch_models.counting.outline import Outline, Pair, Point, count
from tjwatch_models.counting.wear import WearTracker
from tjwatch_models.counting.workspace import float_in, join_state, new_state, split_state
from tjwatch_models.kernels.layout import HEAD, MAX_DEPTH, Records
from tjwatch_models.kernels.worst import DATED_CYCLE

__all__ = ["Point", "Strike", "replace_cycles", "residue_of", "set_residue", "strike", "unstrike"]


class Strike(TypedDict):
    """What `unstrike` needs. It is fit for JSON, and holds under any model."""

    old_points: list[list[float]]
    new_points: list[list[float]]
    """How the residue changed."""
    old_cycles: list[list[float]]
    new_cycles: list[list[float]]
    feet: NotRequired[list[float]]
    """Of the newest leg, which a strike may cut."""


def strike(
    tracker: WearTracker, start_s: float, end_s: float, neighbours: Iterable[Point] = ()
) -> Strike:
    """Take out the peaks and valleys whose times are from `start_s` to `end_s`.

    `neighbours` are the true samples on either side, if they are known. A false peak on top of a
    true one hides it, and they bring it back.
    """
    tracker.end_second_run()
    before, cycles = residue_of(tracker), closed_cycles(tracker)
    feet, outline = split_state(tracker._settle())[0]["feet"].tolist(), Outline(before, cycles)
    false = [point for point in outline.points if start_s <= point.time <= end_s]
    points = outline.corrected(false, neighbours) if false else outline.points
    old, new = _recount(tracker, outline, points)
    # Cycles from before a merge or a split have no place in the outline, and go as a whole.
    ends = np.stack([cycles["time"], cycles["valley_time"]])
    apart = ~np.isin(np.arange(len(cycles)), list(outline.pairs.values()))
    old = np.concatenate([old, cycles[apart & ((start_s <= ends) & (ends <= end_s)).any(axis=0)]])
    replace_cycles(tracker, old, new)

    after = residue_of(tracker)
    # The points on both sides go back with a false one, in case the residue has lost them by then.
    changed = [point not in after for point in before]
    return Strike(
        old_points=[list(p) for i, p in enumerate(before) if any(changed[max(i - 1, 0) : i + 2])],
        new_points=[list(point) for point in after if point not in before],
        old_cycles=[list(cycle) for cycle in old.tolist()],
        new_cycles=[list(cycle) for cycle in new.tolist()],
        feet=feet,
    )


def unstrike(tracker: WearTracker, record: Strike) -> None:
    """Undo `strike`: exactly if no samples have come since, and else to about one true cycle."""
    restored = [Point(*point) for point in record["old_points"]]
    times = [point[1] for point in (*record["new_points"], *restored)]
    old, new = (
        np.array([tuple(cycle) for cycle in cycles], DATED_CYCLE)
        for cycles in (record["old_cycles"], record["new_cycles"])
    )
    residue, kept = residue_of(tracker), closed_cycles(tracker)
    closed_since = np.setdiff1d([p[1] for p in record["new_points"]], [p.time for p in residue])
    has_one = np.isin(kept["time"], closed_since) | np.isin(kept["valley_time"], closed_since)
    outline = Outline(residue, kept[has_one])
    points = outline.replaced([p for p in outline.points if p.time in times], restored)
    replace_cycles(tracker, *_recount(tracker, outline, points))
    replace_cycles(tracker, new, old)
    if (
        "feet" in record
        and len(restored) > 1
        and (now := residue_of(tracker))[-2:] == restored[-2:]
    ):
        head = np.array(split_state(tracker._settle())[0], HEAD)
        head["feet"] = record["feet"]
        tracker._state = join_state(head, now[:-1])


def replace_cycles(tracker: WearTracker, old: Records, new: Records) -> Records:
    """Book `new` closed cycles in the place of `old` ones. Returns what `rebook` does."""
    kept = closed_cycles(tracker)
    is_old = np.isin(kept["time"], old["time"]) & np.isin(kept["valley_time"], old["valley_time"])
    return rebook(tracker, old, new, kept[~is_old])


def residue_of(tracker: WearTracker) -> list[Point]:
    """The stack, and the newest extreme, which is not yet on it."""
    state = tracker._settle()
    points = [Point(tj, time, leg) for tj, time, leg, _ in split_state(state)[1].tolist()]
    return points and [*points, Point(float_in(state, "extreme"), float_in(state, "last_time"))]


def set_residue(tracker: WearTracker, points: list[Point]) -> Records:
    """Put these points in the place of the residue. Returns the cycles that they close."""
    outline = Outline(residue_of(tracker), np.zeros(0, DATED_CYCLE))
    points = outline.replaced(outline.points, points)
    old, new = _recount(tracker, outline, points)
    return replace_cycles(tracker, old, new) if len(new) else new


def _recount(
    tracker: WearTracker, outline: Outline, points: list[Point]
) -> tuple[Records, Records]:
    """Give the tracker the residue of `points`. Returns the cycles to take out and to add."""
    pairs, residue = count(points)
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
    tracker._state, tracker._summary = join_state(head, residue[:-1]), None
    gone = [number for pair, number in outline.pairs.items() if pair not in pairs]
    return outline.cycles.take(gone), joined(_as_cycles(new, 1.0), _as_cycles(oldest, 0.5))


def _as_cycles(pairs: list[Pair], share: float) -> Records:
    rows = [
        (peak.tj - valley.tj, valley.tj, max(peak.leg, 0.0), share, peak.time, valley.time, 0.0)
        for peak, valley in pairs
    ]
    return np.array(rows, DATED_CYCLE)
