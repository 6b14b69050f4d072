"""`tjwatch status`: what the state directory holds."""

import argparse
import time
from typing import Any

from tjwatch.cli import add_json_flag
from tjwatch.cli._tables import date, print_json, print_reports, print_table
from tjwatch.common.formatting import percent, printable, span
from tjwatch.common.names import matches
from tjwatch.config import load_config
from tjwatch.store import StateReader, lock

_EVENTS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "match", nargs="?", default="#", help="only these devices, such as plant-1/+/+"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    state_dir = load_config(args.config).agent.state_dir
    with StateReader.open(state_dir) as state:
        devices = [each for each in state.reports() if matches(args.match, each["device"])]
        converters = {each["device"].rpartition("/")[0] for each in devices}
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
        _print(status, args.match)
    return 0


def _print(status: dict[str, Any], match: str) -> None:
    agent, devices = status["agent"], status["devices"]
    age = (
        f"; last report {span(max(time.time() - agent['time'], 0))} ago" if "time" in agent else ""
    )
    print(f"The agent is {'running' if agent['status'] == 'up' else 'not running'}{age}.")
    if agent["status"] == "up":
        _print_lines("Problems", [f"{k}: {v}" for k, v in agent.get("problems", {}).items()])
    print()
    if devices:
        print_reports(devices)
    else:
        print("No device has sent samples yet." if match == "#" else f"No device matches {match}.")
    if converters := [each for each in status["converters"] if each["switches"] > 1]:
        print()
        rows = (
            [
                each["converter"],
                each["weakest_switch"],
                percent(each["failure_probability"]),
                span(each["remaining_life_b10_h"] * 3600) + "?" * each["learning"],
            ]
            for each in converters
        )
        print_table(["Converter", "Weakest"], ["Failure probability", "B10 life"], rows)
    rejections = {each["device"]: each["rejected_by_reason"] for each in devices}
    rejections["all, since the agent started"] = agent.get("rejected_by_reason")
    _print_lines(
        "Rejected",
        [
            f"{name}: " + ", ".join(f"{count} {reason}" for reason, count in reasons.items())
            for name, reasons in rejections.items()
            if reasons
        ],
    )
    _print_lines(
        "Alerts", [f"{a['severity']} {a['name']}: {a['message']}" for a in status["alerts"]]
    )
    _print_lines("Latest events", [f"{date(e['time'])} {e['message']}" for e in status["events"]])


def _print_lines(heading: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{heading}")
        for line in lines:
            print(f"  {printable(line)}")
