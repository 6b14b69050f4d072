"""All devices of one agent, under one configuration."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tjwatch.common.frame import BadMessage, Decoded, Frame, Offline, Packed, Rejection, Sample
from tjwatch.common.names import converter_of, device_fault
from tjwatch.common.records import Parts, Report
from tjwatch.config import Config
from tjwatch.config.converters import converter_for
from tjwatch.monitor import histories, saving
from tjwatch.monitor.device import Device, OnSamples
from tjwatch.monitor.drops import DropCounts, Intake
from tjwatch.monitor.lane import Lane
from tjwatch.monitor.report import forecast_for
from tjwatch.monitor.screening import Screen
from tjwatch.monitor.setup import Setup
from tjwatch.monitor.wear import Wear

_MAX_UNPROVEN = 100
_SENT_TJ_WINS_S = 600.0


class Monitor:
    """Counts frames. A `ChangeCollector` turns what changed into batches for the store.

    `on_cycles(device, cycles)` is called with the junction's cycles as they close, and
    `on_samples(device, tj, time, seconds)` with the samples as they are counted.
    """

    def __init__(
        self,
        config: Config,
        on_cycles: Callable[[str, Any], None] | None = None,
        on_samples: OnSamples | None = None,
    ) -> None:
        self.config = config
        self.devices: dict[str, Device] = {}
        self.tally = DropCounts()
        self.touched: set[Device] = set()
        """Devices that changed since they were last collected."""
        self.repriced: set[str] = set()
        """Devices with a new histogram, to which the stored one is no longer the basis."""
        self._in_backlog = False
        self._unproven: set[str] = set()
        """Devices without a counted sample. They take no place under `limits.max_devices`."""
        self._setup = Setup(config, on_cycles, on_samples, self.repriced)

    @property
    def in_backlog(self) -> bool:
        """Whether frames come from a broker's queue, which may have overflowed without a word."""
        return self._in_backlog

    @in_backlog.setter
    def in_backlog(self, begins: bool) -> None:
        self._in_backlog = begins
        for device in self.devices.values() if begins else ():
            device.flush()
            device.timeline.expects_repeats = True

    def take(self, frame: Frame, now: float | None = None) -> None:
        """Count a frame that arrived at the gateway's time `now`, or that was recorded if None."""

        def floats(arrays: dict[str, Any]) -> dict[str, Any]:
            if any(len(array) != len(frame) for array in arrays.values()):
                raise BadMessage("unequal_lengths", "the arrays of a frame differ in length")
            return {key: np.ascontiguousarray(each, np.float64) for key, each in arrays.items()}

        load = None if frame.load is None else floats(frame.load)
        self._take(replace(frame, load=load, **floats(frame.arrays())), now)

    def accept(self, decoded: Decoded, now: float) -> Rejection | None:
        """Count what an input decoded, which arrived at `now`. Returns why not, if it was not."""
        try:
            if isinstance(decoded, Frame):
                self._take(decoded, now)
                return None
            if isinstance(decoded, (Sample, Packed)):
                if (name := decoded.device) not in self.devices or name in self._unproven:
                    self._take(decoded.frame(), now)
                elif isinstance(decoded, Sample):
                    self.device(name).take_sample(decoded, now)
                else:
                    self.device(name).take_packed(decoded, now)
                return None
        except BadMessage as fault:
            detail = f"{str(decoded.device)[:200]}: {fault}"
            decoded = Rejection(fault.reason, detail, decoded.device)
        if decoded.device is None or decoded.device not in self.devices:
            return decoded if isinstance(decoded, Rejection) else None
        if isinstance(decoded, Offline):
            for name in self._sharing_a_load(decoded.device):
                self.device(name).go_offline()
            return None
        self.device(decoded.device).intake.note(decoded.reason, 1)
        return decoded

    def _take(self, frame: Frame, now: float | None) -> None:
        name = frame.device
        if frame.load is not None:
            self._take_load(frame, now)
        elif name in self.devices and name not in self._unproven:
            self.device(name).take(frame, now)
        else:
            self.check_room([name])
            device = self.devices.get(name) or self.new_device(name)
            device.take(frame, now)
            self._keep(device)

    def _take_load(self, frame: Frame, now: float | None) -> None:
        """Each kind of chip has a device of its own, which screens and orders the load itself."""
        converter = converter_of(frame.device)
        entry = converter_for(self.config.converters, converter)
        datasheet = self._setup.modules[entry.module].datasheet
        assert datasheet is not None
        names = {f"{converter}/{chip}": chip for chip in datasheet.kinds}
        if any(name not in self.devices or name in self._unproven for name in names):
            self.check_room(list(names))
        usable = None
        for name, chip in names.items():
            device = self.device(name) if name in self.devices else self.new_device(name, chip=chip)
            if _has_sent_tj(device, now):
                device.drop("superseded", len(frame))
                continue
            if device.live.estimator is None:
                device.chip = chip
                self._setup.apply(device)
            assert device.live.estimator is not None
            if usable is None:
                mask = device.live.estimator.plausible(frame)
                usable = frame if np.count_nonzero(mask) == len(frame) else frame[mask]
            device.drop("bad_load", len(frame) - len(usable))
            device.take(usable.copy_for(name), now)
            self._keep(device)

    def _sharing_a_load(self, name: str) -> list[str]:
        diode = self.devices.get(f"{name.rpartition('/')[0]}/diode")
        return [name, diode.name] if name.endswith("/switch") and diode and diode.chip else [name]

    def _keep(self, device: Device) -> None:
        """A few devices with only bad samples are kept too, so that their faults raise an alert."""
        if device.has_record or device.live.unconfirmed is not None:
            self._unproven.discard(device.name)
        elif device.name in self.devices or len(self._unproven) < _MAX_UNPROVEN:
            self._unproven.add(device.name)
        else:
            return
        self.devices[device.name] = device
        self.touched.add(device)

    def device(self, name: str) -> Device:
        """The device that is about to change, which is added if it is new."""
        device = self.devices.get(name)
        if device is None:
            self.check_room([name])
            device = self.devices[name] = self.new_device(name)
        elif self._in_backlog and device.settings.silence == "idle":
            device.doubt_silence()
        self.touched.add(device)
        return device

    def finish(self) -> None:
        """Decide on every sample that is still held: the recording is over."""
        for device in self.devices.values():
            device.settle(is_over=True)

    def reports(self, now: float | None = None) -> list[Report]:
        """Of all devices with a record. Samples that only wait for their order count first."""
        devices = [self.devices[name] for name in sorted(self.devices)]
        for device in devices:
            if device.is_holding:
                self.touched.add(device)
                if now is not None:
                    device.review(now)
            device.settle()
        return [forecast_for(d).fields | d.intake_fields(now) for d in devices if d.has_record]

    def revive(self, name: str, parts: Parts) -> Device:
        """A stored device, with its damage recomputed if its module has changed. See `install`."""
        settings = self.config.settings_for(name)
        module = self._setup.module_for(name, parts["ledger"].get("chip"))
        device = saving.restore(name, parts, settings, module, self.config.forecast, self.tally)
        self._setup.apply(device, saving.estimator_states(parts))
        if device.holds_values:
            device.doubt_silence()
        forecast_for(device)  # A record that cannot be reported must fail now, not at every commit.
        return device

    def new_device(self, name: str, replacements: int = 0, chip: str | None = None) -> Device:
        """One without wear. See `install`."""
        settings = self.config.settings_for(name)
        wear = Wear.begin(self._setup.module_for(name, chip), settings)
        lane, intake = Lane(Screen(settings)), Intake(self.tally)
        device = Device(name, settings, self.config.forecast, wear, lane, intake, chip=chip)
        device.replacements = replacements
        self._setup.apply(device)
        return device

    def successor(self, device: Device, at: float | None = None) -> Device:
        """The next module in the place of `device`, which takes the wear since the date `at`.

        The timeline stays, so old frames that are sent again are still repeats. See `install`.
        """
        successor = self.new_device(device.name, device.replacements + 1, device.chip)
        histories.hand_over(device, successor, at)
        self._setup.apply(successor)
        return successor

    def replace_module(self, name: str) -> Device:
        """Start from zero."""
        device = self.successor(self.devices[name])
        self.install(device)
        return device

    def configure(self, config: Config) -> None:
        self._setup = replace(self._setup, config=config)  # first: a bad module changes nothing
        self.config = config
        for device in self.devices.values():
            device.flush()
            self._setup.apply(device)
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
            device.timeline.shift_gateway(by, now)
            device.backfill_at += by

    def check_room(self, names: list[str]) -> None:
        for name in names:
            if fault := device_fault(name):
                raise BadMessage("bad_name", fault)
        unproven = {name for name in self._unproven if not self.devices[name].has_record}
        self._unproven = unproven
        needed = sum(name not in self.devices or name in unproven for name in names)
        if len(self.devices) - len(unproven) + needed > (limit := self.config.limits.max_devices):
            raise BadMessage("too_many_devices", f"limits.max_devices is {limit}")

    def install(self, device: Device) -> None:
        self.remove(device.name)
        self.devices[device.name] = device
        self.touched.add(device)
        if not device.has_record:
            self._unproven.add(device.name)

    def remove(self, name: str) -> None:
        if (device := self.devices.pop(name, None)) is not None:
            self.touched.discard(device)
            self._unproven.discard(name)


def _has_sent_tj(device: Device, now: float | None) -> bool:
    """Whether the controller's own Tj comes under this name. It is better than any estimate."""
    if device.is_estimated or not device.screen["samples"]:
        return False
    return now is None or abs(now - device.timeline.last_arrival) < _SENT_TJ_WINS_S
