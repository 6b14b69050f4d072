"""One device in full, for the status page."""

from typing import Any

import numpy as np

from tjwatch.common.alert_groups import group_by_part
from tjwatch.common.names import converter_of
from tjwatch.monitor.device import Device
from tjwatch.monitor.wear import POWER
from tjwatch.service.state import AgentState

_SWING_STEP_K = 5.0


def device_detail(state: AgentState, name: str) -> dict[str, Any] | None:
    if (report := state.changes.reports.get(name)) is None:
        return None
    device, stored = state.monitor.devices[name], state.store.reader
    device.flush()
    model = device.wear.mechanisms[POWER].model
    # A part lies within one converter.
    converter = converter_of(name) + "/"
    nearby = (
        each for each in state.alerts.active() if (each["device"] or "").startswith(converter)
    )
    return {
        "report": report,
        "alerts": state.alerts.raised(name),
        "alert_groups": [
            group for group in group_by_part(nearby) if any(a["device"] == name for a in group)
        ],
        "events": stored.events(50, name),
        "trace": device.trace(),
        "worst_cycles": device.wear.worst_cycles(),
        "history": [point._asdict() for point in stored.history(name)],
        "damage_by_swing": _damage_by_swing(device),
        "model": {
            "name": model.name,
            "parameters": model.parameters,
            "source": model.source,
            "tested_range": model.tested_range,
            "caveats": model.caveats,
            "failure_probability": model.failure_probability,
            "weibull_shape": model.weibull_shape,
        },
    }


def _damage_by_swing(device: Device) -> list[dict[str, float]]:
    tracker = device.wear.mechanisms[POWER].tracker
    rows = (tracker.histogram(), tracker.residue())
    swing, count, damage = (
        np.concatenate([each[column] for each in rows]) for column in ("swing", "count", "damage")
    )
    # A cell's mean swing may come out a rounding error under the 40 K that all its cycles have.
    steps = (swing / _SWING_STEP_K + 1e-4).astype(np.intp)
    cycles, damages = np.bincount(steps, count), np.bincount(steps, damage)
    return [
        {
            "from_k": step * _SWING_STEP_K,
            "to_k": (step + 1) * _SWING_STEP_K,
            "cycles": float(cycles[step]),
            "damage": float(damages[step]),
        }
        for step in np.flatnonzero(cycles).tolist()
    ]
