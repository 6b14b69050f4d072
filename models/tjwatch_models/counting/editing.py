"""Changes what a tracker has counted: takes cycles out, joins two histories, or splits one.

`striking.py` builds on this to take out a false sample.
"""

from collections.abc import Callable

import numpy as np

from tjwatch_models.arrays import Floats, Mask
from tjwatch_models.counting.histogram import Histogram, as_rows
from tjwatch_models.counting.wear import WearTracker
from tjwatch_models.counting.workspace import borrow, split_state
from tjwatch_models.kernels.cells import column
from tjwatch_models.kernels.layout import Records
from tjwatch_models.kernels.worst import DATED_CYCLE, MAX_WORST, WORST

_NO_CYCLES = 1e-9  # A smaller count is only rounding.


def as_dated(cycles: Records, dtype: np.dtype[np.void] = DATED_CYCLE) -> Records:
    copy = np.zeros(len(cycles), dtype)
    as_rows(copy)[:] = as_rows(np.ascontiguousarray(cycles))
    return copy


def joined(*parts: Records) -> Records:
    """Arrays of DATED_CYCLE as one, in a tenth of the time of `np.concatenate`."""
    return np.frombuffer(bytearray().join([part.tobytes() for part in parts]), DATED_CYCLE)


def closed_cycles(tracker: WearTracker) -> Records:
    """The most damaging ones, which the tracker keeps with their times."""
    tracker._settle()
    return as_dated(tracker._histogram.worst)


def rebook(tracker: WearTracker, removed: Records, added: Records, others: Records) -> Records:
    """Take closed cycles out of the sums and the histogram, and put new ones in.

    The tracker then keeps `added` with their times, and as many of `others` as it has room for.
    Returns all that was booked, with a negative `count` and `damage` for what was taken out.
    """
    cycles = joined(added, removed)
    cycles["count"][len(added) :] *= -1
    workspace, histogram = borrow(tracker._settle()), tracker._histogram
    cycles["damage"] = workspace.add_to_sums(cycles, tracker._coefficients)
    histogram.add_to_cells(workspace)
    state, sums = workspace.state(), workspace.sums.sum(axis=1)
    workspace.give_back()
    worst = joined(_by_damage(cycles[: len(added)]), _by_damage(others))
    _set(tracker, state, sums, histogram.cells, histogram.masks, worst)
    return cycles


def absorb(tracker: WearTracker, other: WearTracker, shift_s: float = 0.0) -> None:
    """Add all of `other`, whose residue closes as half cycles and whose times move by `shift_s`."""
    other = _closed(other.repriced(tracker.model))
    theirs = closed_cycles(other)
    theirs["time"] += shift_s
    theirs["valley_time"] += shift_s
    worst = _by_damage(joined(closed_cycles(tracker), theirs))
    cells = np.concatenate([tracker._histogram.cells, other._histogram.cells])
    masks = tracker._histogram.masks & other._histogram.masks
    _set(tracker, tracker._settle(), _sums(tracker) + _sums(other), cells, masks, worst)


def split(tracker: WearTracker, damage: float, is_later: Callable[[Floats], Mask]) -> WearTracker:
    """Move about `damage` to a new tracker. Both are left without a residue.

    Cycles whose times are known move if `is_later` says so of their peak's time. The histogram of
    the rest is shared so as to make up `damage`.
    """
    dated = as_dated(tracker.worst_cycles())
    moves, none = is_later(dated["time"]), dated[:0]
    rebook(_closed(tracker), dated, none, none)
    sums, rest = _sums(tracker), tracker.damage
    share = (damage - dated["damage"][moves].sum()) / rest if rest > 0 else 0.0
    share = min(max(share, 0.0), 1.0)
    state, histogram = tracker._settle(), tracker._histogram
    later = WearTracker(tracker.model, on_cycles=tracker.on_cycles)
    for each, part, cycles in ((later, share, dated[moves]), (tracker, 1 - share, dated[~moves])):
        cells = histogram.cells.copy()
        cells["sums"] *= part
        _set(each, state, sums * part, cells, histogram.masks, none)
        rebook(each, none, cycles, none)
    return later


def _closed(tracker: WearTracker) -> WearTracker:
    """End the tracker's record: its residue becomes closed half cycles."""
    tracker.end_second_run()
    tracker.switch_runs()
    tracker.end_second_run()
    return tracker


def _by_damage(cycles: Records) -> Records:
    return cycles.take((-cycles["damage"]).argsort(kind="stable"))


def _sums(tracker: WearTracker) -> Floats:
    return np.array(split_state(tracker._settle())[0]["sums"].sum(axis=1))


def _set(
    tracker: WearTracker, state: bytes, sums: Floats, cells: Records, masks: Records, worst: Records
) -> None:
    """Give a tracker new contents, without what rounding leaves of a cycle that was taken out."""
    cells = cells.compress((column(cells, "count") > _NO_CYCLES) & (column(cells, "weight") > 0))
    damage = column(cells, "damage")
    np.maximum(damage, 0.0, out=damage)
    workspace = borrow(state)
    workspace.sums[:, 0], workspace.sums[:, 1] = np.maximum(sums, 0.0) if len(cells) else 0.0, 0.0
    tracker._state, tracker._summary = workspace.state(), None
    workspace.give_back()
    tracker._histogram = Histogram.of(cells, masks, as_dated(worst[:MAX_WORST], WORST))
