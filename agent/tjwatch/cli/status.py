"""`tjwatch status`: what the state directory holds."""

import argparse
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tjwatch.cli import add_json_flag
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.alert_groups import group_by_part, stands_for
from tjwatch.common.formatting import percent, printable, span, utc
from tjwatch.common.life import range_of, range_text
from tjwatch.common.names import matches
from tjwatch.common.records import Alert, Report
from tjwatch.common.warnings import WARNINGS
from tjwatch.config import load_config
from tjwatch.store import StateReader, lock
from tjwatch_models.units import HOUR

_EVENTS = 5
_NAMES_SHOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "match", nargs="?", default="#", help="only these devices, such as plant-1/+/+"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    state_dir = config.agent.state_dir
    with StateReader.open(state_dir) as state:
        devices = [each for each in state.reports() if matches(args.match, each["device"])]
        converters = {_converter_of(each) for each in devices}
        status = {
            "devices": devices,
            "converters": [c for c in state.converter_reports() if c["converter"] in converters],
            "alerts": [
                a for a in state.alerts() if not a["device"] or matches(args.match, a["device"])
            ],
            "events": state.events(_EVENTS),
            "agent": (state.health() or {})
            | {"status": "up" if lock.is_in_use(state_dir) else "down"},
        }
    if args.json:
        print_json(status)
    else:
        _print(status, args.match, config.forecast.max_life / HOUR)
    return 0


def _print(status: dict[str, Any], match: str, cap_h: float) -> None:
    agent, devices = status["agent"], _shortest_life_first(status["devices"])
    age = (
        f"; last report {span(max(time.time() - agent['time'], 0))} ago" if "time" in agent else ""
    )
    print(f"The agent is {'running' if agent['status'] == 'up' else 'not running'}{age}.")
    if agent["status"] == "up":
        _print_lines("Problems", [f"{k}: {v}" for k, v in agent.get("problems", {}).items()])
    print()
    if devices:
        _print_devices(devices, cap_h)
        _print_converters(status["converters"], devices, cap_h)
    else:
        print("No device has sent samples yet." if match == "#" else f"No device matches {match}.")
    _print_lines("Alerts", _alert_lines(status["alerts"]))
    _print_lines("Advice", _advice_lines(devices))
    _print_lines("Warnings", _warning_lines(devices))
    _print_lines("Rejected", _rejection_lines(devices, agent))
    _print_lines("Latest events", [f"{utc(e['time'])} {e['message']}" for e in status["events"]])


def _shortest_life_first(reports: Sequence[Report]) -> list[Report]:
    return sorted(reports, key=lambda each: (range_of(each), -each["damage"]))


def _print_devices(devices: Sequence[Report], cap_h: float) -> None:
    rows = (
        [
            each["device"] + " *" * each["generic_module"],
            _life(each, cap_h) if each["observed_h"] else "no forecast yet",
            percent(each["damage_case"]) + " c" if _ends_by_case(each) else percent(each["damage"]),
            f"{each['cycles']:,.1f}".removesuffix(".0"),
            span(each["observed_h"] * HOUR),
        ]
        for each in devices
    )
    print_table(["Device", "Remaining life"], ["Life used", "Cycles", "Observed"], rows)
    print("One in ten fails before its range, and one in ten outlasts it. Plan with the low end.")
    if any("remaining_life_low_h" not in each for each in devices):
        print("An earlier version stored these ranges, which are too narrow. Start the agent.")
    if any(each["learning"] for each in devices):
        print("? Still learning: too little has been seen to rely on the forecast.")
    if any(map(_ends_by_case, devices)):
        print("c The base-plate solder wears out first; life used is the solder's.")
    if any(each["generic_module"] for each in devices):
        print("* Counted as a generic module; describe yours under [modules].")


def _print_converters(reports: Sequence[Report], devices: Sequence[Report], cap_h: float) -> None:
    """Those whose range is not simply that of their one device."""
    observed = {_converter_of(each) for each in devices if each["observed_h"]}
    bridges = {_converter_of(each) for each in devices if each.get("stands_for", 1) > 1}
    rows = [
        [
            each["converter"],
            _life(each, cap_h) if each["converter"] in observed else "no forecast yet",
            str(each["switches"]),
        ]
        for each in _shortest_life_first(reports)
        if each["switches"] > 1 or each["converter"] in bridges
    ]
    if rows:
        print()
        print_table(["Converter", "Until a switch fails"], ["Devices"], rows)


def _life(report: Report, cap_h: float) -> str:
    is_forecast = range_of(report).high_h > 0
    return range_text(report, cap_h) + " ?" * (report["learning"] and is_forecast)


def _ends_by_case(report: Report) -> bool:
    return bool(report.get("limited_by", report["mechanism"]) == "thermal_cycling")


def _converter_of(report: Report) -> str:
    return str(report["device"].rpartition("/")[0])


def _alert_lines(alerts: Sequence[Alert]) -> list[str]:
    lines = []
    for group in group_by_part(alerts):
        alert = group[0]
        lines.append(f"{alert['severity']} {alert['name']}, raised {utc(alert['raised_at'])}")
        lines.append(f"  {alert['message']}")
        if len(group) > 1:
            lines.append(f"  {stands_for(group)}")
    return lines


def _advice_lines(devices: Sequence[Report]) -> list[str]:
    given_to = defaultdict(list)
    for each in devices:
        if "range_advice" in each:
            given_to[each["range_advice"]].append(each["device"])
    return [
        line
        for advice, names in given_to.items()
        for line in (advice, f"  For {_some_of(names, len(devices))}.")
    ]


def _warning_lines(devices: Sequence[Report]) -> list[str]:
    found_on = defaultdict(list)
    for each in devices:
        for warning in each.get("warnings", ()):
            found_on[warning].append(each["device"])
    lines = []
    for warning, names in found_on.items():
        lines.append(f"{warning}, on {_some_of(names, len(devices))}")
        lines += [f"  {sentence}" for sentence in WARNINGS.get(warning, ())]
    return lines


def _some_of(names: Sequence[str], total: int) -> str:
    if len(names) == total > 1:
        return f"all {total:,} devices"
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")


def _rejection_lines(devices: Sequence[Report], agent: Report) -> list[str]:
    rejections = {each["device"]: each["rejected_by_reason"] for each in devices}
    rejections["all, since the agent started"] = agent.get("rejected_by_reason")
    return [
        f"{name}: " + ", ".join(f"{count} {reason}" for reason, count in reasons.items())
        for name, reasons in rejections.items()
        if reasons
    ]


def _print_lines(heading: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{heading}")
        for line in lines:
            print(f"  {printable(line)}")
