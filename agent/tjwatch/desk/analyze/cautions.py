"""What the monitor did with the samples, and why a result may mislead."""

from collections import Counter

from tjwatch.common.errors import InputError
from tjwatch.common.records import Report
from tjwatch.common.warnings import WARNINGS
from tjwatch.desk.analyze.recording import Recording
from tjwatch.desk.analyze.summary import is_told_apart
from tjwatch.desk.logfiles.remarks import counted, listed
from tjwatch_models.units import HOUR

_SHARE_OF_PAUSES = 0.05  # of the observed time, from which they matter
_OUT_OF_ORDER = (
    "; if the rows belong to several devices, give --device-column, and if they are only out of "
    "order, --sort"
)
_REASONS = {
    "out_of_range": "outside tj_range; if they are not in °C, give --unit",
    "sentinel": "equal to one of the sentinels",
    "slew": "changing faster than max_slew_k_per_s",
    "repeated": "at times that were already counted" + _OUT_OF_ORDER,
    "out_of_order": "earlier than samples already counted" + _OUT_OF_ORDER,
    "stray_time": "with a stray timestamp" + _OUT_OF_ORDER,
    "bad_load": "whose load has a value that is missing or out of range; see --load",
    "bad_tc": "with an unusable case temperature (their tj was counted)",
}


def refuse_if_mostly_dropped(recording: Recording) -> None:
    tally = recording.monitor.tally
    if tally.dropped["out_of_range"] > tally.accepted + tally.dropped["settling"]:
        raise InputError(
            f"{counted(tally.dropped['out_of_range'], 'sample')}, most of the log, cannot be "
            "junction temperatures in °C (they are outside tj_range). Give their unit with "
            "--unit, or choose another column with --column"
        )
    if not tally.accepted:
        reasons = +(tally.dropped + Counter({"--skip-start": recording.skipped_at_start}))
        causes = ", ".join(f"{count:,} by {reason}" for reason, count in reasons.items())
        raise InputError(f"every sample was dropped: {causes}")


def counting_notes(recording: Recording, reports: list[Report]) -> list[str]:
    tally = recording.monitor.tally
    notes = [f"{counted(tally.accepted, 'sample')} counted"]
    if gaps := max(report["gaps"] for report in reports):
        notes[0] += f", with {'up to ' if len(reports) > 1 else ''}{counted(gaps, 'gap')} in time"
    if recording.skipped_at_start:
        notes.append(f"{counted(recording.skipped_at_start, 'sample')} left out at the start")
    if settling := tally.dropped["settling"]:
        notes.append(f"{counted(settling, 'sample')} left out while settling")
    models = Counter((report["model"], report["module"]) for report in reports)
    return notes + [f"damage by {model}, as the module {module!r}" for model, module in models]


def counting_warnings(recording: Recording, reports: list[Report]) -> list[str]:
    devices = recording.monitor.devices
    warnings = []
    for reason, count in (+recording.monitor.tally.dropped).items():
        if reason != "settling":
            names = _named(
                [name for name, each in devices.items() if each.dropped[reason]], recording
            )
            why = _REASONS.get(reason, f"as {reason}")
            warnings.append(f"{names}: dropped {counted(count, 'sample')} {why}")
    if stepped := [report["device"] for report in reports if report["clock_steps"]]:
        warnings.append(
            f"{_named(stepped, recording)}: the time jumps. What follows was counted as a "
            f"continuation, and its times are shifted to fit{_OUT_OF_ORDER}"
        )
    warnings += _pause_warning(recording) + _gap_warning(recording)
    return warnings + _report_warnings(recording, reports)


def _pause_warning(recording: Recording) -> list[str]:
    """Where rows are an hour apart, a night may be too short to be a gap."""
    found = {}
    for name, detail in recording.details.items():
        device, pauses = recording.monitor.devices[name], detail.steps.pauses()
        settings = device.settings
        is_settled = settings.max_gap or settings.silence == "idle" or device.screen.holds_values
        if not is_settled and pauses.total_s > _SHARE_OF_PAUSES * device.observed_s:
            found[name] = pauses
    if not found:
        return []
    most = max(found.values(), key=lambda pauses: pauses.total_s)
    return [
        f"{_named(list(found), recording)}: up to {most.total_s / HOUR:,.0f} h without a row, in "
        f"{counted(most.number, 'pause')}, were counted as observed time, because the rows are so "
        "far apart. Give --silence idle if the converter sleeps in every pause, or else "
        f"--max-gap {2.5 * most.usual_step_s / 60:.0f}m"
    ]


def _gap_warning(recording: Recording) -> list[str]:
    suspects = {}
    for name, detail in recording.details.items():
        swings = detail.largest_after_gaps()["swing"]
        if swings.size and swings[0] >= 0.8 * detail.largest["swing"][0]:
            suspects[name] = swings
    if not suspects:
        return _start_warning(recording, [])
    return [
        f"{_named(list(suspects), recording)}: the largest swings (up to "
        f"{max(swings[0] for swings in suspects.values()):.0f} K) follow gaps in the log, where "
        "the reading jumps. If the sensor needs time after a restart they are false: leave those "
        "seconds out with --settle, such as --settle 10s (the agent's setting is `settle`)",
        *_start_warning(recording, list(suspects)),
    ]


def _start_warning(recording: Recording, suspects: list[str]) -> list[str]:
    """A sensor that needs time after a gap needs it at the start too, where `settle` is idle."""
    devices = recording.monitor.devices
    names = [
        name
        for name, detail in recording.details.items()
        if detail.starts_with_largest and (name in suspects or devices[name].settings.settle)
    ]
    if recording.skip_start or not names:
        return []
    return [
        f"{_named(names, recording)}: the largest swing rises from the very first reading, which "
        "--settle does not cover. If that one is false too, give --skip-start 10s"
    ]


def _report_warnings(recording: Recording, reports: list[Report]) -> list[str]:
    return [
        f"{_named(devices, recording)} ({name}): {meaning} {remedy}"
        for name, (meaning, remedy) in WARNINGS.items()
        if (devices := [each["device"] for each in reports if is_told_apart(name, each)])
    ]


def _named(devices: list[str], recording: Recording) -> str:
    if len(devices) == len(recording.details) > 1:
        return "both devices" if len(devices) == 2 else f"all {len(devices):,} devices"
    return listed(devices, 3)
