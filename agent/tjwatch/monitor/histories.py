"""Joins two histories of one switch, or divides one between two modules."""

from typing import TYPE_CHECKING

from tjwatch.monitor.counting import end_backfill
from tjwatch.monitor.timeline.units import CLOCK_SET

if TYPE_CHECKING:
    from tjwatch.monitor.device import Device

_NEWEST = ("last_time", "last_tj", "shown_tj", "usual_interval")


def overlaps(device: "Device", other: "Device") -> bool:
    """Whether both have counted more than a few samples of the same time."""
    trifle_s = 10 * max(device.screen["usual_interval"], other.screen["usual_interval"])
    return device.timeline.record.overlap_s(other.timeline.record) > trifle_s


def absorb(device: "Device", other: "Device") -> None:
    """Add another history of the same switch. This one goes on from its own newest sample."""
    for each in (device, other):
        each.settle(is_over=True)
        end_backfill(each)
    screen, theirs = device.screen, other.screen
    device.wear.absorb(other.wear, device.observed_s, other.observed_s)
    device.intake.absorb(other.intake)
    their_start = other.calendar_time(theirs["first_time"])
    device.timeline.record.absorb(other.timeline.record)
    if not screen["samples"]:
        for name in ("first_time", *_NEWEST):
            screen[name] = theirs[name]
    elif theirs["samples"]:
        start = their_start - device.calendar_time(0.0)
        # Without dates, the other history is taken to have come just before.
        is_dated = their_start >= CLOCK_SET and start < screen["last_time"]
        first = start if is_dated else screen["first_time"] - other.span_s
        screen["first_time"] = min(screen["first_time"], first)
    for name in ("samples", "gaps", "observed_s"):
        screen[name] += theirs[name]


def hand_over(device: "Device", successor: "Device", date: float | None) -> None:
    """Give a new module the timeline, and with a `date` the wear and the time since then."""
    device.settle(is_over=True)
    end_backfill(device)
    old, new = device.screen, successor.screen
    successor.timeline, successor.holds_values = device.timeline, device.holds_values
    successor.is_estimated = device.is_estimated
    successor.fitted_at = old["last_time"] if old["samples"] else device.fitted_at
    if date is None or not old["samples"]:
        return
    time = successor.fitted_at = date - device.calendar_time(0.0)
    successor.wear, observed_s = device.wear.split_at(date, device.observed_s)
    if observed_s > 0:
        for name in _NEWEST:
            new[name] = old[name]
        new["samples"] = max(round(old["samples"] * observed_s / device.observed_s), 1)
        new["observed_s"], new["first_time"] = observed_s, max(time, old["first_time"])
        old["samples"] -= new["samples"]
        old["observed_s"] -= observed_s
        old["last_time"] = new["first_time"]
