"""The devices that are new to this gateway, while the servers are asked about their past."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from tjwatch.common.frame import Decoded, Frame, Packed, Rejection
from tjwatch.common.records import Batch
from tjwatch.monitor import Monitor
from tjwatch.monitor.device import Device
from tjwatch.service.changes import ChangeCollector
from tjwatch.store import StateReader

PART = "lookup"
_MAX_KEPT_SAMPLES = 500_000
_SAMPLES_A_MESSAGE = 50  # what a message costs in memory, apart from its samples


@dataclass(slots=True)
class Lookup:
    since: float
    """The gateway's time at the first sample. What servers got later is this agent's own."""
    servers: list[str]
    """Those that have not answered yet."""
    kept: list[tuple[Decoded, float]] | None
    """All that has arrived, to be counted again after a record. None if some of it is gone."""


class Lookups:
    """A new device counts and is stored from its first sample. Only its reports wait."""

    def __init__(self, monitor: Monitor, changes: ChangeCollector, stored: StateReader) -> None:
        self._monitor, self._changes, self._unsettled = monitor, changes, changes.unsettled
        self.servers: list[str] = []
        """Whom to ask. With none, a new device simply starts from zero."""
        self.on_new: Callable[[], None] = lambda: None
        self.open = {name: Lookup(**each, kept=None) for name, each in stored.part(PART).items()}
        self.closed_here = set(stored.closed_devices())
        """Devices whose past this gateway knows better than any server."""
        self._unsaved: set[str] = set()
        self._kept_samples = 0
        self._unsettled.update(self.open)

    def accept(self, decoded: Decoded, now: float) -> Rejection | None:
        devices, named = self._monitor.devices, decoded.device or ""
        unknown = [name for name in fed_by(named) if name not in devices]
        rejection = self._monitor.accept(decoded, now)
        for name in filter(devices.__contains__, unknown):
            self._join_part(devices[name])
            if self.servers and name not in self.closed_here:
                self.open[name] = Lookup(now, list(self.servers), [])
                self._unsettled.add(name)
                self._unsaved.add(name)
                self.on_new()
        lookup = self.open.get(named)
        if lookup is not None and lookup.kept is not None:
            lookup.kept.append((decoded, now))
            self._kept_samples += _size(decoded)
            if self._kept_samples > _MAX_KEPT_SAMPLES:
                self._drop_kept(lookup)
        return rejection

    def waiting_for(self, server: str) -> list[str]:
        return [name for name, lookup in self.open.items() if server in lookup.servers]

    def note_try(self, names: Collection[str], answered: Collection[str]) -> None:
        """Nothing was found. Reports go out from now on, also if a server is still to answer."""
        for name in names:
            lookup = self.open[name]
            if name in self._unsettled:
                self._unsettled.remove(name)
                self._touch(name)
            left = [
                each for each in lookup.servers if each in self.servers and each not in answered
            ]
            if not left:
                self.end(name)
            elif left != lookup.servers:
                lookup.servers = left
                self._unsaved.add(name)

    def end(self, name: str) -> None:
        if (lookup := self.open.pop(name, None)) is not None:
            self._drop_kept(lookup)
            self._unsettled.discard(name)
            self._unsaved.add(name)
            self._touch(name)

    def note_edit(self, name: str) -> None:
        """The device is stored anew, and counting its samples again would undo the edit."""
        if (lookup := self.open.get(name)) is not None:
            self._drop_kept(lookup)
            self._unsaved.add(name)

    def collect(self, batch: Batch) -> None:
        """A lookup is never stored without its device, which may have come during this commit."""
        stored = self._changes.stored
        early = {name for name in self._unsaved if name in self.open and name not in stored}
        for name in self._unsaved - early:
            lookup = self.open.get(name)
            saved = lookup and {"since": lookup.since, "servers": list(lookup.servers)}
            batch.put(name, {PART: saved})
        self._unsaved = early

    def shift_clock(self, by: float) -> None:
        for lookup in self.open.values():
            lookup.since += by
        self._unsaved.update(self.open)

    def forget_what_is_saved(self) -> None:
        self._unsaved.update(self.open)

    def _join_part(self, device: Device) -> None:
        """A switch that is first met after its part was replaced is of the new part."""
        fitted = {(r["replacements"], r["serial"]) for r in self._changes.part_reports(device)}
        if len(fitted) == 1:
            device.replacements, device.serial = fitted.pop()
            if device.replacements:
                device.wear.prior_damage = device.wear.prior_hours = 0.0

    def _touch(self, name: str) -> None:
        if (device := self._monitor.devices.get(name)) is not None:
            self._monitor.touched.add(device)

    def _drop_kept(self, lookup: Lookup) -> None:
        self._kept_samples -= sum(_size(decoded) for decoded, _ in lookup.kept or ())
        lookup.kept = None


def fed_by(device: str) -> list[str]:
    """The devices that a frame for `device` may reach: a load also wears the diode."""
    converter, _, switch = device.rpartition("/")
    return [device, f"{converter}/diode"] if switch == "switch" else [device]


def _size(decoded: Decoded) -> int:
    if isinstance(decoded, Packed):
        return _SAMPLES_A_MESSAGE + len(decoded.steps)
    return _SAMPLES_A_MESSAGE + (len(decoded) if isinstance(decoded, Frame) else 0)
