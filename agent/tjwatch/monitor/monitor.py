"""All devices of one agent, under one configuration."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tjwatch.common.frame import BadMessage, Decoded, Frame, Offline, Rejection, Sample
from tjwatch.common.names import device_fault
from tjwatch.common.records import Parts, Report
from tjwatch.config import Config
from tjwatch.config.modules import build_modules
from tjwatch.monitor import saving
from tjwatch.monitor.device import Device
from tjwatch.monitor.drops import DropCounts
from tjwatch.monitor.report import forecast_for
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.wear import CASE, POWER, Wear


class Monitor:
    """Counts frames. A `ChangeCollector` turns what changed into batches for the store.

    `on_cycles(device, cycles)` is called with the junction's cycles as they close.
    """

    def __init__(self, config: Config, on_cycles: Callable[[str, Any], None] | None = None) -> None:
        self.config = config
        self.devices: dict[str, Device] = {}
        self.tally = DropCounts()
        self.touched: set[Device] = set()
        """Devices that changed since they were last collected."""
        self.repriced: set[str] = set()
        """Devices with a new histogram, to which the stored one is no longer the basis."""
        self.in_backlog = False
        """Whether frames come from a broker's queue, which may have overflowed without a word."""
        self._modules = build_modules(config)
        self._on_cycles = on_cycles

    def take(self, frame: Frame, now: float | None = None) -> None:
        """Count a frame that arrived at the gateway's time `now`, or that was recorded if None."""
        arrays = frame.arrays()
        if any(len(array) != len(frame) for array in arrays.values()):
            raise BadMessage("unequal_lengths", "the arrays of a frame differ in length")
        floats: dict[str, Any] = {k: np.ascontiguousarray(v, np.float64) for k, v in arrays.items()}
        self.device(frame.device).take(replace(frame, **floats), now)

    def accept(self, decoded: Decoded, now: float) -> Rejection | None:
        """Count what an input decoded, which arrived at `now`. Returns why not, if it was not."""
        try:
            if isinstance(decoded, Sample):
                self.device(decoded.device).take_sample(decoded.tj, decoded.stamp, now)
                return None
            if isinstance(decoded, Frame):
                self.device(decoded.device).take(decoded, now)
                return None
            if isinstance(decoded, Offline):
                if decoded.device in self.devices:
                    self.device(decoded.device).doubt_silence()
                return None
        except BadMessage as fault:
            decoded = Rejection(fault.reason, f"{str(decoded.device)[:200]}: {fault}", None)
        if decoded.device in self.devices:
            self.device(decoded.device).note_drop(decoded.reason, 1)
        return decoded

    def device(self, name: str) -> Device:
        """The device that is about to change, which is added if it is new."""
        device = self.devices.get(name)
        if device is None:
            self.check_room([name])
            device = self.devices[name] = self._new(name)
        elif self.in_backlog and device.settings.silence == "idle":
            device.doubt_silence()
        self.touched.add(device)
        return device

    def finish(self) -> None:
        """Decide on every sample that is still held: the recording is over."""
        for device in self.devices.values():
            device.flush()
            device.clock.finish(device)

    def reports(self, now: float | None = None) -> list[Report]:
        devices = [self.devices[name] for name in sorted(self.devices)]
        for device in devices:
            device.flush()
        return [forecast_for(d).fields | d.intake_fields(now) for d in devices if d.has_record]

    def revive(self, name: str, parts: Parts) -> Device:
        """A stored device, priced again if its module has changed since. See `install`."""
        settings = self.config.settings_for(name)
        module = self._modules[settings.module]
        device = saving.restore(name, parts, settings, module, self.config.forecast, self.tally)
        self._apply_configuration(device)
        forecast_for(device)  # A record that cannot be reported must fail now, not at every commit.
        return device

    def replace_module(self, name: str) -> Device:
        """Start from zero. The clock stays, so old frames sent again are still known as old."""
        old = self.devices[name]
        old.flush()
        device = self._new(name, old.replacements + 1)
        device.clock, device.ticks = old.clock, old.ticks
        device.clock.held = None
        self.install(device)
        return device

    def configure(self, config: Config) -> None:
        modules = build_modules(config)  # first, so that a bad module changes nothing
        self.config, self._modules = config, modules
        for device in self.devices.values():
            device.flush()
            self._apply_configuration(device)
            self.touched.add(device)

    def doubt_silence(self) -> None:
        """Samples may have been lost on the way, so the present silence is not idle time."""
        for device in self.devices.values():
            device.doubt_silence()
            self.touched.add(device)

    def shift_clock(self, by: float, now: float) -> None:
        """The gateway's clock was set; no time has passed."""
        for device in self.devices.values():
            device.flush()
            if device.clock.arrival is not None:
                device.clock.arrival = min(device.clock.arrival + by, now)

    def check_room(self, names: list[str]) -> None:
        for name in names:
            if fault := device_fault(name):
                raise BadMessage("bad_name", fault)
        total = len(self.devices) + sum(name not in self.devices for name in names)
        if total > (limit := self.config.limits.max_devices):
            raise BadMessage("too_many_devices", f"limits.max_devices is {limit}")

    def install(self, device: Device) -> None:
        self.remove(device.name)
        self.devices[device.name] = device
        self.touched.add(device)

    def remove(self, name: str) -> None:
        if (device := self.devices.pop(name, None)) is not None:
            self.touched.discard(device)

    def _new(self, name: str, replacements: int = 0) -> Device:
        settings = self.config.settings_for(name)
        wear = Wear.begin(self._modules[settings.module], settings)
        device = Device(name, settings, self.config.forecast, self.tally, wear, Screen(settings))
        device.replacements = replacements
        self._apply_configuration(device)
        return device

    def _apply_configuration(self, device: Device) -> None:
        settings = device.settings = self.config.settings_for(device.name)
        device.forecast = self.config.forecast
        device.screen.configure(settings)
        wear = device.wear
        module = wear.module = self._modules[settings.module]
        if wear.gate_k != settings.gate_k:
            device.wear = wear = Wear.restore(saving.whole_parts(device), module, settings)
            self.repriced.add(device.name)
        # Prior wear is the first module's. It stays when its key is removed, as all wear does.
        if not device.replacements:
            if settings.prior_damage is not None:
                wear.prior_damage = settings.prior_damage
            if settings.prior_hours is not None:
                wear.prior_hours = settings.prior_hours
        for name, model in ((POWER, module.model), (CASE, module.case_model)):
            mechanism = wear.mechanisms.get(name)
            if mechanism is not None and mechanism.model != model:
                before, old = mechanism.tracker.damage, mechanism.model
                mechanism.recompute(model)
                self.repriced.add(device.name)
                device.notices[f"{name}_repriced"] = (
                    f"its history was priced again, from {old.name} {old.parameters} to "
                    f"{model.name} {model.parameters}: the counted damage went from {before:.6g} "
                    f"to {mechanism.tracker.damage:.6g}"
                )
        if self._on_cycles is not None:
            wear.mechanisms[POWER].tracker.on_cycles = partial(self._on_cycles, device.name)
