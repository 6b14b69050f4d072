"""The steps that every change to a device's record is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tjwatch.alerts import AlertBoard
from tjwatch.common import history
from tjwatch.common.formatting import percent
from tjwatch.common.names import unknown_device
from tjwatch.common.records import Batch, HistoryPoint, Report, event
from tjwatch.monitor import Monitor, saving
from tjwatch.monitor.device import Device
from tjwatch.monitor.report import forecast_for
from tjwatch.service.changes import ChangeCollector
from tjwatch.service.recovery.lookups import Lookups
from tjwatch.store import Store
from tjwatch.store.transfer import decode_parts, encode_parts

Request = dict[str, Any]


@dataclass
class Record:
    """A device with what the store keeps beside it."""

    device: Device
    history: list[HistoryPoint] = field(default_factory=list)
    strikes: list[dict[str, Any]] = field(default_factory=list)

    def encode(self) -> dict[str, Any]:
        """As in an export. Afterwards the device must be installed anew, or closed."""
        parts = saving.whole_parts(self.device) | {"strikes": self.strikes}
        return {"parts": encode_parts(parts), "history": [list(point) for point in self.history]}

    def absorb(self, other: "Record") -> None:
        """Add the wear and the counts of another period of the same module's life."""
        ours, theirs = self.device, other.device
        # A new name got the configuration's prior wear, which may not apply to this module.
        replacements = max(ours.replacements, theirs.replacements)
        recovered_prior = ours.has_recovered_prior or theirs.has_recovered_prior
        for record in (self, other):
            device, wear = record.device, record.device.wear
            if device.replacements < replacements:
                record.history = history.shifted(record.history, -wear.prior_damage)
                wear.prior_damage = wear.prior_hours = 0.0
            if recovered_prior:
                wear.prior_hours = 0.0
            device.replacements, device.has_recovered_prior = replacements, recovered_prior
        shared = min(self.device.wear.prior_damage, other.device.wear.prior_damage)
        self.device.absorb(other.device)
        self.history = history.summed(self.history, other.history, shared)
        self.strikes = self.strikes + other.strikes
        self.device.serial = self.device.serial or other.device.serial


@dataclass
class Editor:
    monitor: Monitor
    changes: ChangeCollector
    alerts: AlertBoard
    lookups: Lookups
    store: Store
    batch: Batch
    now: float

    def record(self, name: str) -> Record:
        if (device := self.monitor.devices.get(name)) is None:
            known = {*self.monitor.devices, *(each.part for each in self.monitor.devices.values())}
            raise unknown_device(name, known)
        device.flush()
        stored = self.store.reader
        return Record(device, stored.history(name), stored.device(name).get("strikes", []))

    def records(self, name: str) -> list[Record]:
        """One switch, or all switches of a part."""
        devices = self.monitor.devices
        of_part = sorted(each.name for each in devices.values() if each.part == name)
        return [self.record(each) for each in ([name] if name in devices else of_part or [name])]

    def decode(self, name: str, encoded: dict[str, Any]) -> Record:
        """Raises ValueError, LookupError or TypeError if `encoded` is damaged."""
        parts = decode_parts(encoded["parts"])
        points = [HistoryPoint(*point) for point in encoded["history"]]
        return Record(self.monitor.revive(name, parts), points, parts.get("strikes", []))

    def report(self, device: Device) -> Report:
        return forecast_for(device).fields | device.intake_fields(self.now)

    def install(self, record: Record) -> None:
        """Make this the device's record, in place of all that is stored for it."""
        name = record.device.name
        self.monitor.install(record.device)
        self._start_over(name)
        record.device.history_h = record.history[-1].observed_h if record.history else None
        self.batch.history += [(name, point) for point in record.history]
        self.batch.put(name, {"strikes": record.strikes or None})
        self.alerts.save_again(name)
        self.lookups.note_edit(name)

    def close(self, record: Record, reason: str, request: Request, **details: Any) -> str:
        """Keep a copy of the record for good, and clear its alerts."""
        name, report = record.device.name, self.report(record.device)
        self.batch.closed.append(
            {
                "device": name,
                "closed_at": self.now,
                "reason": reason,
                "by": request["by"],
                "note": request.get("note"),
                "report": report,
                **record.encode(),
                **details,
            }
        )
        self.lookups.end(name)
        self.lookups.closed_here.add(name)
        self.alerts.clear_all(name, self.now, f"the module was {reason}")
        self._start_over(name)
        what = f"{reason} by {request['by']} at {percent(report['damage'])} of its life"
        return self.note(name, reason, what + " (it had failed)" * bool(details.get("failed")))

    def withdraw(self, name: str) -> None:
        """After `close`: the name has no device any more."""
        self.changes.remove(name, self.batch)

    def note(self, name: str, kind: str, what: str) -> str:
        """Record an event, and return its message."""
        self.batch.events.append(event(self.now, kind, message := f"{name}: {what}", name))
        return message

    def keep_closed(self, closed: Sequence[dict[str, Any]]) -> None:
        """Take over closed records from elsewhere, but none twice."""
        for record in closed:
            kept = self.store.reader.closed_records(record["device"]) + self.batch.closed
            if _identity(record) not in map(_identity, kept):
                self.batch.closed.append(record)

    def _start_over(self, name: str) -> None:
        self.changes.start_over(name)
        self.batch.restarted.append(name)


def _identity(closed: dict[str, Any]) -> tuple[Any, ...]:
    return closed["device"], closed["closed_at"], closed["reason"]
