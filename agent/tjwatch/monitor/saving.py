"""A device as stored parts, and back. docs/state.md describes the format.

Parts are divided by how often they change, so that a commit writes little.
"""

from collections import Counter
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import orjson

from tjwatch.common.records import Parts
from tjwatch.config import DeviceConfig, ForecastConfig
from tjwatch.config.modules import ModuleType
from tjwatch.monitor.device import Device
from tjwatch.monitor.drops import DropCounts, RecentShare
from tjwatch.monitor.mechanism import Mechanism
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.timeline.ordering import Timeline
from tjwatch.monitor.wear import Wear
from tjwatch_models import WearTracker, lifetime_model
from tjwatch_models.forecast.drift import Drift
from tjwatch_models.lifetime import LifetimeModel


def progress_parts(device: Device) -> Parts:
    """What changes with every frame."""
    wear = device.wear
    progress = device.screen.save() | device.clock.save_progress()
    return {"progress": progress | {"case_until_s": wear.case_until_s}} | {
        f"{name}.counter": each.tracker.save_counter() for name, each in wear.mechanisms.items()
    }


def slow_parts(device: Device) -> Parts:
    """What most frames leave as it is."""
    wear = device.wear
    return {
        "clock": device.clock.save(),
        "ledger": {
            "ticks": device.ticks,
            "replacements": device.replacements,
            "clock_steps": device.clock_steps,
            "clock_fault_at": device.clock_fault_at,
            "history_h": device.history_h,
            "prior_damage": wear.prior_damage,
            "prior_hours": wear.prior_hours,
            "rates": {
                name: {"since_s": each.since_s, "checkpoints": each.checkpoints}
                for name, each in wear.mechanisms.items()
            },
        },
        "dropped": {"counts": dict(device.dropped), "recent": device.recent_share.save()},
        "drifts": {name: asdict(drift) for name, drift in wear.drifts.items()},
        "models": {
            name: {"model": each.model.name, "parameters": each.model.parameters}
            for name, each in wear.mechanisms.items()
        },
    }


@lru_cache(maxsize=64)
def _stored_model(description: bytes) -> LifetimeModel:
    stored = orjson.loads(description)
    return lifetime_model(stored["model"], **stored["parameters"])


def restore_wear(parts: Parts, module: ModuleType, gate_k: float) -> Wear:
    """Under the models that it was stored with. A cells part is a list: the whole, then changes."""
    ledger: dict[str, Any] = parts["ledger"]
    mechanisms = {}
    for name, description in parts["models"].items():
        model = _stored_model(orjson.dumps(description))
        cells = parts[f"{name}.cells"]
        tracker = WearTracker.restore_parts(model, parts[f"{name}.counter"], cells, gate=gate_k)
        mechanisms[name] = Mechanism(model, tracker, **ledger["rates"][name])
    return Wear(
        module,
        gate_k,
        mechanisms,
        {name: Drift(**drift) for name, drift in parts["drifts"].items()},
        float(ledger["prior_damage"]),
        float(ledger["prior_hours"]),
        float(parts["progress"]["case_until_s"]),
    )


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
        restore_wear(parts, module, settings.gate_k),
        Screen(settings, parts["progress"]),
        Timeline.restore(name, parts["clock"], parts["progress"]),
        ticks=ledger["ticks"],
        replacements=ledger["replacements"],
        dropped=Counter(parts["dropped"]["counts"]),
        recent_share=RecentShare(*parts["dropped"]["recent"] or ()),
        clock_steps=ledger["clock_steps"],
        clock_fault_at=ledger["clock_fault_at"],
        history_h=ledger["history_h"],
    )
