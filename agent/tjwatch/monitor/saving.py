"""A device as stored parts, and back. docs/state.md describes the format.

Parts are divided by how often they change, so that a commit writes little.
"""

from collections import Counter
from operator import attrgetter
from typing import Any

from tjwatch.common.records import Parts
from tjwatch.config import DeviceConfig, ForecastConfig
from tjwatch.config.modules import ModuleType
from tjwatch.monitor import wear_parts
from tjwatch.monitor.device import Device
from tjwatch.monitor.drops import DropCounts, Intake, RecentShare
from tjwatch.monitor.lane import Lane
from tjwatch.monitor.timeline import saving as timeline_saving

_PLAIN = (
    "replacements",
    "serial",
    "has_recovered_prior",
    "history_h",
    "fitted_at",
    "chip",
    "is_estimated",
    "holds_values",
)
"""A device's attributes that the ledger has as they are. Format 1 lacks most."""
_plain_values = attrgetter(*_PLAIN)


def progress_parts(device: Device) -> Parts:
    """What changes with every frame."""
    parts = wear_parts.progress_parts(device.wear)
    parts["progress"] |= device.live.save() | timeline_saving.progress(device.timeline)
    return parts


def slow_parts(device: Device) -> Parts:
    """What most frames leave as it is."""
    parts, intake, estimator = (
        wear_parts.slow_parts(device.wear),
        device.intake,
        device.live.estimator,
    )
    parts["ledger"] |= {name: getattr(device, name) for name in _PLAIN} | {
        "ticks": device.timeline.ticks,
        "clock_steps": intake.clock_steps,
        "clock_fault_at": intake.clock_fault_at,
        "seems_on_change": device.screen["seems_on_change"],
    }
    parts["dropped"] = {"counts": dict(intake.dropped), "recent": intake.recent_share.save()}
    parts["backfill"] = (
        device.backfill.save() | {"at": device.backfill_at} if device.backfill else {}
    )
    if estimator is not None:
        parts["estimator"] = estimator.save_slow()
    return parts | timeline_saving.slow_parts(device.timeline)


def slow_signature(device: Device) -> tuple[Any, ...]:
    """Much quicker than `slow_parts`, and differs from an earlier one if they do."""
    intake, estimator = device.intake, device.live.estimator
    return (
        wear_parts.slow_signature(device.wear),
        timeline_saving.slow_signature(device.timeline),
        _plain_values(device),
        device.screen["seems_on_change"],
        intake.clock_steps,
        intake.clock_fault_at,
        intake.recent_share.save(),
        device.backfill and (device.backfill.save(), device.backfill_at),
        estimator and estimator.save_slow(),
        *intake.dropped.values(),
    )


def whole_parts(device: Device) -> Parts:
    """All that `restore` needs. The histograms then count as saved."""
    mechanisms = device.wear.mechanisms.items()
    cells = {f"{name}.cells": [each.tracker.save_cells()] for name, each in mechanisms}
    return (
        progress_parts(device) | wear_parts.findings_parts(device.wear) | slow_parts(device) | cells
    )


def restore(
    name: str,
    parts: Parts,
    settings: DeviceConfig,
    module: ModuleType,
    forecast: ForecastConfig,
    tally: DropCounts,
) -> Device:
    """Without its estimators, which depend on the configuration: see `estimator_states`."""
    ledger, dropped = parts["ledger"], parts["dropped"]
    intake = Intake(
        tally,
        Counter(dropped["counts"]),
        RecentShare(*dropped["recent"] or ()),
        ledger["clock_steps"],
        ledger["clock_fault_at"],
    )
    device = Device(
        name,
        settings,
        forecast,
        wear_parts.restore(parts, module, settings),
        Lane.restore(name, parts["progress"], settings),
        intake,
        timeline_saving.restore(name, parts),
        **{key: ledger[key] for key in _PLAIN if key in ledger},
    )
    device.screen["seems_on_change"] = ledger.get("seems_on_change", 0.0)
    if backfill := parts.get("backfill"):
        device.backfill, device.backfill_at = Lane.restore(name, backfill, settings), backfill["at"]
    return device


def estimator_states(parts: Parts) -> list[dict[str, Any]]:
    """Of the live lane, and of the backfill's."""
    slow = parts.get("estimator") or {}
    lanes = (parts["progress"], parts.get("backfill") or {})
    return [slow | lane.get("estimate", {}) for lane in lanes]
