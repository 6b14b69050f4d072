"""An operator's corrections to a switch's wear. Each is also a method of `Wear`.

Dates are Unix seconds by the sender's clock. After a correction, store the histograms whole.
"""

import math
from copy import deepcopy
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from tjwatch.monitor import chronicle
from tjwatch.monitor.chronicle import (
    CASE,
    FIRST_DAMAGE,
    MECHANISMS,
    OBSERVED,
    POWER,
    TIME,
    Dates,
    Marks,
)
from tjwatch.monitor.mechanism import Mechanism
from tjwatch_models.arrays import Floats
from tjwatch_models.counting import editing, striking
from tjwatch_models.counting.sensor import Spike

if TYPE_CHECKING:
    from tjwatch.monitor.wear import Wear

_NEAR_S = 1.0  # Dates are often given in whole seconds.
_DAMAGE_FIELDS = {POWER: "damage", CASE: "damage_case"}


def worst_cycles(wear: "Wear", limit: int = 10) -> list[dict[str, Any]]:
    """The junction's most damaging cycles, open ones included, the worst first."""
    cycles = wear.mechanisms[POWER].tracker.worst_cycles()[:limit]
    columns = {
        name: cycles[name] for name in ("swing", "tj_min", "t_on", "count", "damage", "open")
    }
    columns["tj_max"] = cycles["tj_min"] + cycles["swing"]
    columns["peak_time"] = wear.dates.of(cycles["time"])
    columns["valley_time"] = wear.dates.of(cycles["valley_time"])
    return [{name: each.item(row) for name, each in columns.items()} for row in range(len(cycles))]


def times_in_use(wear: "Wear") -> Floats:
    """The times on the timeline that must keep their dates."""
    cycles = np.concatenate([each.tracker.worst_cycles() for each in wear.mechanisms.values()])
    return np.concatenate([cycles["time"], cycles["valley_time"]])


def strike(wear: "Wear", date: float) -> dict[str, Any]:
    """Take out the false sample at `date`, and return a record for `unstrike`.

    The record is fit for JSON. It has the sample's `time` and `tj`, and the `damage` and
    `damage_case` that were taken out. Raises ValueError if no kept cycle ends near that date.
    """
    ends = {name: end for name in wear.mechanisms if (end := _false_end(wear, name, date))}
    if not ends:
        raise ValueError(
            f"none of its most damaging cycles has a peak or valley within {_NEAR_S:g} s of then"
        )
    spikes = {name: spike for name, end in ends.items() if (spike := _spike(wear, name, end))}
    record: dict[str, Any] = {"damage": 0.0, "damage_case": 0.0, "undo": {}}
    # Junction and case are both struck only if both show a spike.
    for name in spikes or list(ends)[:1]:
        tracker, end = wear.mechanisms[name].tracker, ends[name]
        damage = tracker.damage
        if name in spikes:
            before, end, after = spikes[name]
            between = math.nextafter(before.time, math.inf), math.nextafter(after.time, -math.inf)
            undo = striking.strike(tracker, *between, (before, after))
        else:
            undo = striking.strike(tracker, end.time, end.time)
        record[_DAMAGE_FIELDS[name]] = -_amend(wear, name, damage, end.time)
        record["undo"][name] = {"time": end.time, "strike": undo}
        record = {"time": wear.dates.of(np.array([end.time])).item(), "tj": end.tj} | record
    return record


def unstrike(wear: "Wear", record: dict[str, Any]) -> None:
    """Put back the sample that `strike` took out. Do so only once for each record."""
    for name, undo in record["undo"].items():
        tracker = wear.mechanisms[name].tracker
        before = tracker.damage
        striking.unstrike(tracker, undo["strike"])
        _amend(wear, name, before, undo["time"])


def _false_end(wear: "Wear", name: str, date: float) -> striking.Point | None:
    """An end near `date`, of the most damaging cycle that has one."""
    cycles = wear.mechanisms[name].tracker.worst_cycles()
    tjs = np.column_stack([cycles["tj_min"] + cycles["swing"], cycles["tj_min"]])
    times = np.column_stack([cycles["time"], cycles["valley_time"]])
    is_near = np.abs(wear.dates.of(times) - date) <= _NEAR_S
    if not is_near.any():
        return None
    row, usual = is_near.any(axis=1).argmax(), np.median(tjs)
    ends = [striking.Point(*end) for end in np.column_stack([tjs[row], times[row]]).tolist()]
    ends = list(compress(ends, is_near[row]))
    # If both are near, it is the one that was seen as a spike, or else the less usual one.
    return max(ends, key=lambda end: (bool(_spike(wear, name, end)), abs(end.tj - usual)))


def _spike(wear: "Wear", name: str, end: striking.Point) -> Spike | None:
    return wear.signals[name].sensor.spike_at(end.time) if name in wear.signals else None


def _amend(wear: "Wear", name: str, damage_before: float, time: float) -> float:
    """Let the past follow a change in a tracker that belongs to `time`. Returns the change."""
    mechanism, rows = wear.mechanisms[name], wear.marks.rows()
    change = mechanism.tracker.damage - damage_before
    observed_s = wear.marks.observed_at(time)
    if len(rows) and time <= rows[-1, TIME]:
        observed_s = chronicle.at(rows, time).item(OBSERVED)
        rows[rows[:, TIME] >= time, FIRST_DAMAGE + MECHANISMS.index(name)] += change
        wear.marks.set(rows)
    wear.revision += 1
    mechanism.amend(change, observed_s if len(rows) else 0.0, time)
    return change


def absorb(wear: "Wear", other: "Wear", observed_s: float, other_observed_s: float) -> None:
    """Add another record of the same switch, which stays as it is."""
    newest, their_newest = (each.mechanisms[POWER].tracker.last_time for each in (wear, other))
    own, theirs = _marks_until_now(wear, observed_s), _marks_until_now(other, other_observed_s)
    theirs[:, TIME] += wear.dates.offset - other.dates.offset
    is_older = newest is None or (their_newest is not None and theirs[0, TIME] < own[0, TIME])
    # On the timeline, the other's cycles go before all of these. They keep their dates.
    shift_s = 0.0
    if newest is None:
        wear.dates = Dates(other.dates.offsets)
    elif their_newest is not None:
        start = min(own.item(0, TIME), times_in_use(wear).min(initial=newest).item())
        shift_s = min(start - their_newest - 1.0, 0.0)
        wear.dates.put_before(other.dates, shift_s, start)

    for name, added in deepcopy(other.mechanisms).items():
        model = wear.module.model if name == POWER else wear.module.case_model
        if name not in wear.mechanisms:
            wear.mechanisms[name] = Mechanism.begin(model, wear.gate_k, observed_s)
        mechanism, before = wear.mechanisms[name], added.tracker.damage
        added.recompute(mechanism.model)
        theirs[:, FIRST_DAMAGE + MECHANISMS.index(name)] *= added.tracker.damage / (before or 1.0)
        editing.absorb(mechanism.tracker, added.tracker, shift_s)
        mechanism.absorb(added, observed_s, other_observed_s)

    if parts := [rows for rows in (own, theirs) if len(rows)]:
        times = np.unique(np.concatenate([rows[:, TIME] for rows in parts]))
        both = np.sum([chronicle.at(rows, times) for rows in parts], axis=0)
        both[:, TIME] = times
        wear.marks.set(both)
    wear.revision += 1
    if CASE in wear.mechanisms:
        own_until_s = other_observed_s + wear.case_until_s if wear.case_until_s else 0.0
        wear.case_until_s = max(own_until_s, other.case_until_s)
    for name, damage in other.recovered.items():
        wear.recovered[name] = wear.recovered.get(name, 0.0) + damage
    wear.prior_damage = max(wear.prior_damage, other.prior_damage)
    wear.prior_hours = max(wear.prior_hours, other.prior_hours)
    for name, drift in deepcopy(other.drifts).items():
        kept = wear.drifts.setdefault(name, drift)
        older, newer = (drift, kept) if is_older else (kept, drift)
        kept.baseline, kept.readings = older.baseline or newer.baseline, newer.readings


def split_at(wear: "Wear", date: float, observed_s: float) -> tuple["Wear", float]:
    """Move the wear since `date` to a new part. Returns that, and its observed seconds."""
    time, rows = date + wear.dates.offset, _marks_until_now(wear, observed_s)
    then = chronicle.at(rows, time) if len(rows) else np.array([time, 0.0, 0.0, 0.0])
    then_s, later = then.item(OBSERVED), {}
    for name, mechanism in wear.mechanisms.items():
        column = FIRST_DAMAGE + MECHANISMS.index(name)
        damage = mechanism.tracker.damage - then.item(column)
        tracker = editing.split(mechanism.tracker, damage, lambda t: wear.dates.of(t) > date)
        later[name] = mechanism.split(tracker, then_s, time)
    new = replace(
        wear,
        mechanisms=later,
        drifts={},
        prior_damage=0.0,
        prior_hours=0.0,
        case_until_s=max(wear.case_until_s - then_s, 0.0),
        recovered={},
        dates=Dates(wear.dates.offsets),
        marks=Marks(),
        signals=wear.signals,
    )
    if (is_later := rows[:, TIME] > time).any():
        since = np.vstack([then, rows[is_later]])
        since[:, OBSERVED:] -= then[OBSERVED:]
        new.marks.set(since)
        wear.marks.set(np.vstack([rows[rows[:, TIME] < time], then]))
    wear.signals, wear.revision = {}, wear.revision + 1
    wear.case_until_s = min(wear.case_until_s, then_s)
    return new, max(observed_s - then_s, 0.0)


def _marks_until_now(wear: "Wear", observed_s: float) -> Floats:
    newest = wear.mechanisms[POWER].tracker.last_time
    if newest is None:
        return wear.marks.rows()
    return wear.marks.up_to(newest, observed_s, wear.damages())
