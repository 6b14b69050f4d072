"""`tjwatch device show`: all that is known of one switch."""

import argparse
from typing import Any

from tjwatch.cli._requests import avoid_compiling
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.formatting import percent, printable, span, utc
from tjwatch.common.life import range_text
from tjwatch.common.names import unknown_device
from tjwatch.common.records import Parts, Report
from tjwatch.common.warnings import WARNINGS
from tjwatch.config import Config
from tjwatch.store import StateReader, transfer
from tjwatch.store.store import MAX_EVENTS
from tjwatch_models.units import HOUR

_STRIKE_FIELDS = ("time", "tj", "damage", "by", "struck_at")


def show(config: Config, args: argparse.Namespace) -> int:
    name = args.device
    with StateReader.open(config.agent.state_dir) as state:
        parts, closed = state.device(name), state.closed_records(name)
        if "report" not in parts and not closed:
            raise unknown_device(name, state.part("ledger"))
        known: dict[str, Any] = {
            "report": parts.get("report"),
            "worst_cycles": _worst_cycles(config, name, parts),
            "strikes": [{k: each[k] for k in _STRIKE_FIELDS} for each in parts.get("strikes", [])],
            "history": [point._asdict() for point in state.history(name)],
            "events": state.events(MAX_EVENTS, name),
            "closed": [transfer.summary_of(each) for each in closed],
        }
    if args.json:
        print_json(known)
        return 0
    if known["report"]:
        _print_report(known["report"], config)
    if known["worst_cycles"]:
        _print_cycles(known["worst_cycles"])
    for each in known["strikes"]:
        print(f"\nStruck by {each['by']}: {each['tj']:.1f} °C at {utc(each['time'])}")
    for record in known["closed"]:
        _print_closed(record)
    print("".join(f"\n{utc(e['time'])} {printable(e['message'])}" for e in known["events"][-20:]))
    return 0


def _worst_cycles(config: Config, name: str, parts: Parts) -> list[dict[str, Any]]:
    if "report" not in parts:
        return []
    avoid_compiling()
    from tjwatch.monitor import Monitor

    return Monitor(config).revive(name, parts).wear.worst_cycles()


def _print_report(report: Report, config: Config) -> None:
    life = range_text(report, config.forecast.max_life / HOUR)
    print(f"Remaining life: {life}{', still learning' if report['learning'] else ''}.")
    if "range_advice" in report:
        print(report["range_advice"])
    for name in report.get("warnings", ()):
        print(f"Warning {name}: {' '.join(WARNINGS.get(name, ()))}")
    print()
    for key, value in report.items():
        if key not in ("range_advice", "warnings") and value is not None:
            shown = utc(value) if key.endswith("_time") else value
            print(f"{key:30} {shown:.6g}" if isinstance(shown, float) else f"{key:30} {shown}")


def _print_cycles(cycles: list[dict[str, Any]]) -> None:
    print("\nThe most damaging cycles. `tjwatch device strike` takes out a false sample.")
    rows = (
        [
            _exact(each["peak_time"]),
            _exact(each["valley_time"]),
            f"{each['tj_max']:.1f} °C",
            f"{each['tj_min']:.1f} °C",
            percent(each["damage"]),
        ]
        for each in cycles
    )
    print_table(["Peak at", "Valley at"], ["Peak", "Valley", "Life used"], rows)


def _exact(time: float | None) -> str:
    """In a form that `--at` takes."""
    if time is None:
        return "unknown"
    seconds, milliseconds = divmod(round(time * 1000), 1000)
    day, clock, _ = utc(seconds).split()
    return f"{day}T{clock}.{milliseconds:03}Z"


def _print_closed(record: dict[str, Any]) -> None:
    last = record["report"]
    serial = f" {last['serial']}" if last.get("serial") else ""
    failed = ", after it had failed" if record.get("failed") else ""
    print(
        f"\nClosed{serial} {utc(record.get('ended_at', record['closed_at']))}: "
        f"{record['reason']} by {record['by']}{failed}, with {percent(last['damage'])} of its "
        f"life used in {span(last['observed_h'] * HOUR)}"
        + (f"\n  {printable(record['note'])}" if record["note"] else "")
    )
