"""A module's wear as stored parts, and back."""

from collections.abc import Hashable
from dataclasses import asdict
from functools import lru_cache

import orjson

from tjwatch.common.records import Parts
from tjwatch.config import DeviceConfig
from tjwatch.config.modules import ModuleType
from tjwatch.monitor.chronicle import Dates, Marks
from tjwatch.monitor.mechanism import Mechanism
from tjwatch.monitor.signal import Signal
from tjwatch.monitor.wear import Wear
from tjwatch_models import WearTracker, lifetime_model
from tjwatch_models.forecast.drift import Drift
from tjwatch_models.lifetime import LifetimeModel


def progress_parts(wear: Wear) -> Parts:
    """The stored parts that change with every frame."""
    parts: Parts = {"progress": {"case_until_s": wear.case_until_s, "interval_s": wear.interval_s}}
    for name, mechanism in wear.mechanisms.items():
        parts[f"{name}.counter"] = mechanism.tracker.save_counter()
    for name, signal in wear.signals.items():
        parts[f"{name}.sensor"] = signal.save_progress()
    return parts


def slow_signature(wear: Wear) -> Hashable:
    """Changes whenever `slow_parts` does, and costs far less."""
    return (
        wear.revision,
        wear.marks.text,
        wear.prior_damage,
        wear.prior_hours,
        len(wear.mechanisms),
        tuple(wear.recovered.items()),
    )


def findings_signature(wear: Wear) -> int:
    signals = wear.signals
    return hash((*signals, *[signal.sensor.save_findings() for signal in signals.values()]))


def findings_parts(wear: Wear) -> Parts:
    """The stored part that changes about every thousand samples."""
    return {"sensors": {name: each.save_findings() for name, each in wear.signals.items()}}


def slow_parts(wear: Wear) -> Parts:
    """The stored parts that most frames leave as they are."""
    return {
        "ledger": {
            "prior_damage": wear.prior_damage,
            "prior_hours": wear.prior_hours,
            "recovered": wear.recovered,
            "rates": {name: each.save() for name, each in wear.mechanisms.items()},
        },
        "chronicle": {"offsets": wear.dates.offsets, "marks": wear.marks.text},
        "drifts": {name: asdict(drift) for name, drift in wear.drifts.items()},
        "models": {
            name: {"model": each.model.name, "parameters": each.model.parameters}
            for name, each in wear.mechanisms.items()
        },
    }


def restore(parts: Parts, module: ModuleType, settings: DeviceConfig) -> Wear:
    """Under the models that it was stored with. Cells are a list: the whole, then changes."""
    ledger, gate = parts["ledger"], settings.gate_k
    mechanisms = {}
    for name, description in parts["models"].items():
        model = _stored_model(orjson.dumps(description))
        counter, cells = parts[f"{name}.counter"], parts[f"{name}.cells"]
        tracker = WearTracker.restore_parts(model, counter, cells, gate=gate)
        mechanisms[name] = Mechanism.restore(model, tracker, ledger["rates"][name])
    chronicle = parts.get("chronicle", {})
    return Wear(
        module,
        gate,
        mechanisms,
        {name: Drift(**drift) for name, drift in parts["drifts"].items()},
        float(ledger["prior_damage"]),
        float(ledger["prior_hours"]),
        float(parts["progress"]["case_until_s"]),
        {name: float(damage) for name, damage in ledger.get("recovered", {}).items()},
        settings.noise == "remove",
        Dates(chronicle.get("offsets", ())),
        Marks(chronicle.get("marks", "")),
        {
            name: Signal.restore(findings, parts[f"{name}.sensor"])
            for name, findings in parts.get("sensors", {}).items()
        },
        float(parts["progress"].get("interval_s", 0.0)),
    )


@lru_cache(maxsize=64)
def _stored_model(description: bytes) -> LifetimeModel:
    stored = orjson.loads(description)
    return lifetime_model(stored["model"], **stored["parameters"])
