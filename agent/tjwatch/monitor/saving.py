"""A device as stored parts, and back. docs/state.md describes the format.

Parts are divided by how often they change, so that a commit writes little.
"""

from collections import Counter

from tjwatch.common.records import Parts
from tjwatch.config import DeviceConfig, ForecastConfig
from tjwatch.config.modules import ModuleType
from tjwatch.monitor.device import Device
from tjwatch.monitor.drops import DropCounts, RecentShare
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.timeline.ordering import Timeline
from tjwatch.monitor.wear import Wear


def progress_parts(device: Device) -> Parts:
    """What changes with every frame."""
    parts = device.wear.progress_parts()
    parts["progress"] |= device.screen.save() | device.clock.save_progress()
    return parts


def slow_parts(device: Device) -> Parts:
    """What most frames leave as it is."""
    parts = device.wear.slow_parts()
    parts["ledger"] |= {
        "ticks": device.ticks,
        "replacements": device.replacements,
        "serial": device.serial,
        "clock_steps": device.clock_steps,
        "clock_fault_at": device.clock_fault_at,
        "history_h": device.history_h,
    }
    return parts | {
        "clock": device.clock.save(),
        "dropped": {"counts": dict(device.dropped), "recent": device.recent_share.save()},
    }


def whole_parts(device: Device) -> Parts:
    """All that `restore` needs. The histograms then count as saved."""
    mechanisms = device.wear.mechanisms.items()
    cells = {f"{name}.cells": [each.tracker.save_cells()] for name, each in mechanisms}
    return progress_parts(device) | slow_parts(device) | cells


def restore(
    name: str,
    parts: Parts,
    settings: DeviceConfig,
    module: ModuleType,
    forecast: ForecastConfig,
    tally: DropCounts,
) -> Device:
    ledger = parts["ledger"]
    return Device(
        name,
        settings,
        forecast,
        tally,
        Wear.restore(parts, module, settings),
        Screen(settings, parts["progress"]),
        Timeline.restore(name, parts["clock"], parts["progress"]),
        ticks=ledger["ticks"],
        replacements=ledger["replacements"],
        serial=ledger.get("serial"),
        dropped=Counter(parts["dropped"]["counts"]),
        recent_share=RecentShare(*parts["dropped"]["recent"] or ()),
        clock_steps=ledger["clock_steps"],
        clock_fault_at=ledger["clock_fault_at"],
        history_h=ledger["history_h"],
    )
