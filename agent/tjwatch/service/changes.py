"""Turns what changed in the monitor into batches: state, reports, history, alerts and events."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Flag, auto

from tjwatch.alerts import AlertBoard
from tjwatch.common import history
from tjwatch.common.names import converter_of
from tjwatch.common.records import Batch, HistoryPoint, Parts, Report, event
from tjwatch.common.steps import Steps
from tjwatch.monitor import saving, wear_parts
from tjwatch.monitor.device import Device
from tjwatch.monitor.monitor import Monitor
from tjwatch.monitor.report import Forecast, converter_report, counted_fields, forecast_for
from tjwatch.service.journal import Journal
from tjwatch.store.packing import Encoded, encode

# With prior_hours these rest on the observed rate, so they are a forecast too.
_FROM_THE_RATE = ("damage", "damage_conservative", "damage_case", "failure_probability")

# While these have moved by less than this share, the last forecast still holds.
_BASIS, _STEADY = ("damage", "damage_case", "observed_h"), 1e-5

# Each stage takes several devices in turn, so that its code stays in the processor's caches.
_DEVICES_A_STEP = 16


class Due(Flag):
    """Which reports a commit makes. Half of the devices at a time keeps each commit small."""

    NONE = 0
    FIRST_HALF = auto()
    """Also those of the converters and the agent."""
    SECOND_HALF = auto()
    ALL = FIRST_HALF | SECOND_HALF


@dataclass(slots=True)
class _Saved:
    """Of a device's parts that are not written with every frame, as they are stored."""

    signature: object = None
    hashes: Sequence[int] = ()
    findings: int | None = None


class ChangeCollector:
    def __init__(self, monitor: Monitor, alerts: AlertBoard) -> None:
        self._monitor, self._alerts = monitor, alerts
        self.reports: dict[str, Report] = {}
        """The newest published report of each device."""
        self.converter_reports: dict[str, Report] = {}
        self.unsettled: set[str] = set()
        """Devices that get no report yet, because a server may know of earlier wear."""
        self._forecasts: dict[str, dict[str, Forecast]] = defaultdict(dict)
        """By converter and device, the same reports with what the converter's is made from."""
        self._unreported: set[str] = set()
        self._unreported_converters: set[str] = set()
        self._awaited: dict[str, tuple[Report, float]] = {}
        self._holding: set[str] = set()
        self._second_half: set[str] = set()
        self.journal = Journal()
        self._saved: dict[str, _Saved] = {}

    @property
    def stored(self) -> Collection[str]:
        """The devices that have been in a batch since the start."""
        return self._saved.keys()

    def restore(self, name: str, parts: Parts) -> None:
        self._monitor.install(self._monitor.revive(name, parts))
        if "alerts" in parts:
            self._alerts.restore(name, parts["alerts"])
        self.journal.restore(name, parts)

    def start_over(self, name: str) -> None:
        """The device has a new record, of which nothing is stored or published."""
        self._saved.pop(name, None)
        self.reports.pop(name, None)
        self.journal.start_over(name)
        self._unreported_converters.add(converter_of(name))
        self._awaited.pop(converter_of(name), None)

    def part_reports(self, device: Device) -> list[Report]:
        """Of the switches that are replaced together with `device`."""
        switches = self._forecasts.get(converter_of(device.name), {}).values()
        return [each.fields for each in switches if each.fields["part"] == device.part]

    def await_switches(self, device: str, published: Report, until: float) -> None:
        """Keep back a report of its converter that is lower only for want of a switch."""
        self._awaited[converter_of(device)] = published, until

    def remove(self, name: str, batch: Batch) -> None:
        converter = converter_of(name)
        self._monitor.remove(name)
        for names in (self._unreported, self._holding, self._second_half):
            names.discard(name)
        self._forecasts[converter].pop(name, None)
        batch.withdrawn.append(name)
        siblings = (d for n, d in self._monitor.devices.items() if n.startswith(f"{converter}/"))
        if not any(device.has_record for device in siblings):
            self.converter_reports.pop(converter, None)
            batch.withdrawn.append(converter)

    def forget_what_is_saved(self) -> None:
        """The store has gone back to a backup, so everything must be written again."""
        for name, device in self._monitor.devices.items():
            self.start_over(name)
            self._monitor.touched.add(device)
        self._alerts.forget_what_is_saved()

    def collect(
        self, batch: Batch, now: float, *, due: Due, review: bool, muted: Collection[str]
    ) -> Steps[None]:
        """Add all changes to `batch`. Each device is taken whole within one step.

        With `review`, the alert rules are also tried on devices that sent nothing. A device that
        changed since its last report gets a new one if that is `due`.
        """
        monitor = self._monitor
        for name in self._holding:
            if monitor.devices[name].review(now):
                monitor.touched.add(monitor.devices[name])
        while monitor.repriced:
            self.journal.start_over(monitor.repriced.pop())
        self.journal.begin_commit()
        is_due = (Due.FIRST_HALF in due, Due.SECOND_HALF in due)
        devices = list(monitor.devices.values() if review or is_due[1] else monitor.touched)
        for start in range(0, len(devices), _DEVICES_A_STEP):
            some = devices[start : start + _DEVICES_A_STEP]
            touched = [device for device in some if device in monitor.touched]
            for device in touched:
                device.flush()
                self._unreported.add(device.name)
            for device in some:
                name = device.name
                report = name in self._unreported and is_due[name in self._second_half]
                if review or report or device in monitor.touched:
                    self._review(batch, device, now, report, muted)
            self._save(batch, touched, now)
            monitor.touched.difference_update(touched)
            yield
        unsettled = set(map(converter_of, self.unsettled))
        for name in sorted(self._unreported_converters - unsettled):
            if self._forecasts[name] and (is_due[0] or name not in self.converter_reports):
                self._report_converter(batch, name, now)
                yield

    def _review(
        self, batch: Batch, device: Device, now: float, report: bool, muted: Collection[str]
    ) -> None:
        name, converter = device.name, converter_of(device.name)
        values, forecast = device.intake_fields(now), None
        # Give each peak to the rules once. Otherwise one spike looks like lasting overheating.
        if (peak := values.get("tj_peak")) is not None:
            values["tj_peak"] = device.take_fresh_peak()
        if device.has_record:
            if name in self._unreported and not report and self._is_uneventful(device, values):
                return
            is_stale = name in self._unreported or name not in self.reports
            forecast = forecast_for(device) if is_stale else self._forecasts[converter][name]
            values = forecast.fields | values
            if values["learning"] and device.wear.prior_hours:
                muted = (*muted, *_FROM_THE_RATE)
        alerted = self._alerts.evaluate(name, values, now, muted)
        is_due = report or alerted or name not in self.reports
        if forecast is None or not is_due or name in self.unsettled:
            return
        if peak is not None:
            values["tj_peak"] = peak
        self._unreported.discard(name)
        self._unreported_converters.add(converter)
        if name not in self.reports and len(self.reports) % 2:
            self._second_half.add(name)
        self.reports[name] = values
        self._forecasts[converter][name] = Forecast(values, forecast.ageings)
        batch.reports.append(values)
        device.reset_peak()
        if history.is_due(device.observed_h, device.history_h):
            device.history_h = device.observed_h
            batch.history.append((name, _history_point(values)))
            self._save_slow_parts(batch, device)

    def _is_uneventful(self, device: Device, intake: Report) -> bool:
        """Whether no alert can change, so that the forecast can wait for the next report."""
        if (last := self.reports.get(device.name)) is None:
            return False
        known = counted_fields(device) | intake
        if all(abs(known.get(k, 0) - last.get(k, 0)) <= _STEADY * last.get(k, 0) for k in _BASIS):
            known = last | known
        return not self._alerts.could_change(device.name, known, unknown=last)

    def _save(self, batch: Batch, devices: list[Device], now: float) -> None:
        for device in devices:
            batch.put(device.name, _encoded(saving.progress_parts(device)))
        for device in devices:
            batch.journal += self.journal.rows(device)
        for device in devices:
            name = device.name
            self._save_slow_parts(batch, device)
            (self._holding.add if device.is_holding else self._holding.discard)(name)
            for kind, message in device.notices.items():
                batch.events.append(event(now, kind, f"{name}: {message}", name))
            device.notices.clear()

    def _save_slow_parts(self, batch: Batch, device: Device) -> None:
        name, signature = device.name, saving.slow_signature(device)
        saved = self._saved.get(name) or self._saved.setdefault(name, _Saved())
        if (findings := wear_parts.findings_signature(device.wear)) != saved.findings:
            saved.findings = findings
            batch.put(name, _encoded(wear_parts.findings_parts(device.wear)))
        if signature == saved.signature:
            return
        hashes = array("q")
        for part, value in saving.slow_parts(device).items():
            encoded = encode(value)
            hashes.append(hash((part, encoded)))
            if hashes[-1] not in saved.hashes:
                batch.put(name, {part: Encoded(encoded)})
        saved.signature, saved.hashes = signature, hashes

    def _report_converter(self, batch: Batch, name: str, now: float) -> None:
        values = converter_report(name, self._forecasts[name], self._monitor.config.forecast)
        if name in self._awaited:
            published, until = self._awaited[name]
            lacks_one = values["switches"] < (published.get("switches") or 0)
            if lacks_one and values["damage"] < published["damage"] and now < until:
                return
            del self._awaited[name]
        self._unreported_converters.discard(name)
        if name in batch.withdrawn:  # Its last switch has only been renamed.
            batch.withdrawn.remove(name)
        self.converter_reports[name] = values
        batch.converter_reports.append(values)


def _encoded(parts: Parts) -> Parts:
    return {part: Encoded(encode(value)) for part, value in parts.items()}


def _history_point(report: Report) -> HistoryPoint:
    return HistoryPoint(
        report["observed_h"],
        report["last_sample_time"],
        report["damage"],
        report["damage_conservative"],
        report.get("damage_case"),
        report["remaining_life_h"],
    )
