"""Takes the runs that a device's timeline has passed through a lane to its wear."""

import math
from typing import TYPE_CHECKING

import numpy as np

from tjwatch.common.frame import Frame
from tjwatch.monitor.lane import Lane
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.timeline.results import Run
from tjwatch_models.arrays import Floats
from tjwatch_models.units import YEAR

if TYPE_CHECKING:
    from tjwatch.monitor.device import Device


def count_run(device: "Device", run: Run) -> None:
    frame, offset, step, late_after = run
    if offset:
        frame = frame.with_arrays({"time": frame.time + offset})
    lane = device.live
    if step is not None:
        count_unconfirmed(device)
        _note_step(device, step, frame.time.item(0))
    elif late_after is not None:
        if device.fitted_at is not None:
            early = int(frame.time.searchsorted(device.fitted_at))
            device.drop("before_replacement", early)
            if not (frame := frame[early:]):
                return
        lane = _backfill_lane(device, late_after)
    if lane.screen.checks_slew:
        frame, spikes = lane.confirm(frame)
        device.drop("slew", spikes)
    _count(device, lane, frame)


def count_unconfirmed(device: "Device") -> None:
    """No more samples have come to judge those that wait for the slew check."""
    for lane in (device.live, device.backfill):
        if lane is not None and (frame := lane.unconfirmed) is not None:
            lane.unconfirmed = None
            _count(device, lane, frame)


def end_backfill(device: "Device") -> None:
    if (lane := device.backfill) is not None:
        if lane.unconfirmed is not None:
            _count(device, lane, lane.unconfirmed)
        device.backfill = None
        device.wear.end_late_run()


def _count(device: "Device", lane: Lane, frame: Frame) -> None:
    """`frame` is on the timeline."""
    wear, screen, window = device.wear, device.live.screen, device.forecast.recent_window
    is_late, rest = lane is not device.live, frame if len(frame.tj) else None
    to_date = device.timeline.record.to_date()
    while rest is not None:
        # Stopping at each checkpoint makes the recent rate independent of the framing.
        checkpoint = wear.next_checkpoint_s(window)
        frame, seconds, later = lane.pace(rest, math.inf if is_late else checkpoint)
        if frame is not rest:
            for reason, samples in lane.screen.take_drops().items():
                device.drop(reason, samples)
        rest = later
        if samples := len(seconds):
            device.intake.accept(samples)
            if is_late:
                _observe_late(screen, frame, seconds)
            frame, seconds = lane.temperatures(frame, seconds)
            if not is_late:
                lane.show(frame)
            time = frame.time
            if to_date:
                frame = frame.with_arrays({"time": time + to_date})
            wear.count(frame, time, seconds, screen, device.drop, is_late)
            if device.on_samples is not None:
                device.on_samples(device.name, frame.tj, time, seconds)
        if (observed := screen["observed_s"]) >= checkpoint:
            wear.checkpoint(observed, window, screen["last_time"])


def _note_step(device: "Device", by: float, resumes_at: float) -> None:
    device.intake.note_clock_step(device.now)
    device.screen.settle_from(resumes_at)
    size = f"{abs(by) / YEAR:.1f} years" if abs(by) > YEAR else f"{abs(by):.1f} s"
    message = f"its clock stepped {'back' if by < 0 else 'forward'} by {size}"
    device.notices["clock_step"] = f"{message}; counting goes on"


def _backfill_lane(device: "Device", after: float) -> Lane:
    """The lane for late samples that follow the one at `after`. A new lane is a new run."""
    device.backfill_at, lane = device.now or 0.0, device.backfill
    if lane is not None:
        newest = lane.unconfirmed.time[-1] if lane.unconfirmed else lane.screen["last_time"]
        if abs(newest - after) < 1e-5:
            return lane
        end_backfill(device)
    screen = Screen(device.settings)
    screen.hold_values(device.holds_values)
    screen["usual_interval"] = device.screen["usual_interval"]
    device.backfill = Lane(screen, device.new_estimator and device.new_estimator())
    return device.backfill


def _observe_late(screen: Screen, frame: Frame, seconds: Floats) -> None:
    """Add a backfill to the sums of the live lane, which are the device's."""
    if not screen["samples"]:
        screen["first_time"] = screen["last_time"] = frame.time.item(-1)
    screen["samples"] += len(frame)
    screen["first_time"] = min(screen["first_time"], frame.time.item(0))
    # A run stands for the step into it and the step out of it too.
    joins_s = 2 * screen["usual_interval"] * np.count_nonzero(seconds == 0)
    # A short or idle pause has been counted as observed already.
    unobserved_s = max(screen["last_time"] - screen["first_time"] - screen["observed_s"], 0.0)
    screen["observed_s"] += min(seconds.sum() + joins_s, unobserved_s)
