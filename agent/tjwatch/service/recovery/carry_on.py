"""Takes up a switch's wear from what the servers hold, under the samples that came meanwhile."""

import logging
from dataclasses import dataclass, field
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.common.formatting import percent, printable, utc
from tjwatch.common.names import converter_of
from tjwatch.common.records import Report
from tjwatch.monitor import wear_parts
from tjwatch.monitor.device import Device
from tjwatch.monitor.wear import CASE, POWER, Wear
from tjwatch.service.operations.editor import Editor, Record
from tjwatch.service.recovery.lookups import fed_by
from tjwatch.service.recovery.record import export_in, is_number, is_report
from tjwatch.store.transfer import decode_parts
from tjwatch_models.units import DAY

log = logging.getLogger(__name__)

_ALERT_S = 7 * DAY
_AWAIT_SWITCHES_S = DAY


@dataclass
class Found:
    """What all servers together hold of one switch."""

    records: list[dict[str, Any]] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)
    converter_report: Report | None = None


def carry_on(editor: Editor, found: dict[str, Found]) -> None:
    """`found` has only devices whose lookups are open."""
    earlier = {}
    for name, each in found.items():
        record, story = _earlier_record(editor, name, each)
        device = editor.monitor.devices.get(name)
        # Its part may have been replaced here before this switch was met.
        if record and device and record.device.replacements >= device.replacements:
            earlier[name] = record, story
    # Counting the new samples again joins them to the old residue, and skips those sent twice.
    replays = []
    for name, lookup in editor.lookups.open.items():
        family = [each for each in fed_by(name) if each in editor.monitor.devices]
        if lookup.kept and all(each in earlier for each in family):
            replays.append((family, lookup.kept))
    replayed = {name for family, _ in replays for name in family}
    for name, (record, story) in earlier.items():
        damage = percent(editor.report(record.device)["damage"])
        record.device.doubt_silence()
        editor.monitor.devices[name].flush()  # into the health's totals
        if name not in replayed:
            meanwhile = Record(editor.record(name).device)
            meanwhile.absorb(record)
            record = meanwhile
        editor.install(record)
        text = f"{damage} of its life used, by {story}"
        editor.alerts.flag(name, "wear_recovered", text, editor.now + _ALERT_S)
        editor.note(name, "wear_recovered", f"carries on from {text}")
    for name in earlier:
        if (whole := found[name].converter_report) and is_report(whole):
            editor.changes.await_switches(name, whole, editor.now + _AWAIT_SWITCHES_S)
    tally = editor.monitor.tally
    totals = tally.accepted, tally.dropped.copy()  # The health has these samples already.
    for decoded, arrival in (each for _, kept in replays for each in kept):
        editor.monitor.accept(decoded, arrival)
    for name in replayed:
        editor.monitor.devices[name].flush()
    tally.accepted, tally.dropped = totals
    editor.store.outbox.withdraw({*earlier, *(converter_of(name) for name in earlier)})


def _earlier_record(editor: Editor, name: str, found: Found) -> tuple[Record | None, str]:
    """None if the switch starts from zero. The text says what is known and what may be missing."""
    reports = [each for each in found.reports if is_report(each)]
    record, fault = None, ""
    export: dict[str, Any] = {}
    dated = [each for each in found.records if is_number(each.get("changed_at"))]
    for kept in sorted(dated, key=lambda each: (-each["changed_at"], -_sent_at(each))):
        try:
            export = export_in(kept)
            record = editor.decode(name, export["records"][0]) if export["records"] else None
            editor.keep_closed([each for each in export["closed"] if each["device"] == name])
        except (InputError, ValueError, LookupError, TypeError) as error:
            log.error("%s: cannot use the record that a server holds: %s", name, error)
            fault = f" (its record cannot be used: {printable(str(error))})"
            continue
        for closed in export["closed"]:  # A report from before that is of another module.
            reports = [each for each in reports if _progress(each)[0] > closed["closed_at"]]
        break
    report = max(reports, key=_progress, default=None)
    known = editor.report(record.device) if record else None
    if known is not None and (report is None or _progress(report)[:2] <= _progress(known)[:2]):
        return record, f"its record. Wear after {_date(known)} is missing, if there was any"
    if report is None:
        return None, ""
    if record is None or (report.get("replacements") or 0) > record.device.replacements:
        record = Record(_blank(editor, name, report))
        story = f"its last published report{fault}. The cycles behind that damage, its observed "
        story += f"time and its rate are missing, and so is any wear after {_date(report)}"
        as_published = record.device.wear
    else:
        story = f"its record of {_date(known or report)} and its last report. The cycles between "
        story += f"the two are known only by their damage, and any wear after {_date(report)} "
        story += "is missing"
        # The report came from the record's own models, which this configuration may not have.
        parts, device = decode_parts(export["records"][0]["parts"]), record.device
        as_published = wear_parts.restore(parts, device.wear.module, device.settings)
    _add_unknown_damage(record.device, as_published, report)
    return record, f"{story}. If the controller sends earlier samples again, they count twice"


def _progress(report: Report) -> tuple[float, ...]:
    return tuple(report.get(key) or 0 for key in ("received_time", "replacements", "samples"))


def _sent_at(record: dict[str, Any]) -> float:
    return record["time"] if is_number(record.get("time")) else 0.0


def _date(report: Report) -> str:
    return utc(report.get("last_sample_time") or 0.0)


def _blank(editor: Editor, name: str, report: Report) -> Device:
    device = editor.monitor.new_device(name, int(report.get("replacements") or 0))
    device.wear.prior_hours, device.has_recovered_prior = 0.0, True
    if isinstance(serial := report.get("serial"), str):
        device.serial = printable(serial)
    return device


def _add_unknown_damage(device: Device, known: Wear, report: Report) -> None:
    summaries = known.summaries(device.observed_s, device.forecast.learning)
    for mechanism, name in ((POWER, "damage"), (CASE, "damage_case")):
        counted = summaries[mechanism].ageing.damage if mechanism in summaries else 0.0
        if (missing := (report.get(name) or 0.0) - counted) > 0:
            device.wear.recovered[mechanism] = device.wear.recovered.get(mechanism, 0.0) + missing
