"""`tjwatch fleet`: what InfluxDB knows of every gateway's switches."""

import argparse
import sys
import time
from collections import Counter
from typing import Any

from tjwatch.cli import _fleet_learn
from tjwatch.cli._durations import duration
from tjwatch.cli._source import add_influx_flags, confidence, open_influxdb
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import percent, printable, span
from tjwatch.common.life import range_text
from tjwatch.common.records import Report
from tjwatch.common.warnings import WARNINGS
from tjwatch.config import load_config
from tjwatch.desk.fleet.export import COLUMNS, write_csv
from tjwatch.desk.fleet.survey import Survey, life_of, survey

_CSV_FIELDS = [column for column in COLUMNS if column not in ("device", "age_s")]
_TABLE_ROWS = 50
_ADVICE_SHOWN = 3
_TABLE_FIELDS = (
    *("module", "generic_module", "mechanism", "damage_case", "learning"),
    *("remaining_life_low_h", "remaining_life_high_h", "range_advice", "warnings"),
    *("remaining_life_h", "remaining_life_b10_h", "remaining_life_b90_h"),
    "failure_probability_12m",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", nargs="?", metavar="learn", help="fit the damage at which parts really fail")
    add("match", nargs="?", help="only these devices, such as plant-1/+/+")
    add_influx_flags(parser)
    add("--limit", type=_count, metavar="N", help=f"list N switches (table: {_TABLE_ROWS}; 0: all)")
    add(
        "--quiet-after",
        type=duration,
        default="10m",
        metavar="TIME",
        help="a gateway not heard for this long is quiet (default: 10m)",
    )
    add("--local", action="store_true", help="learn: from this gateway's state, not from InfluxDB")
    add("--confidence", type=confidence, metavar="P", help="learn: of the interval (default: 90%%)")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON instead of a table")
    form.add_argument("--csv", action="store_true", help="print the switches as CSV")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def run(args: argparse.Namespace) -> int:
    if args.action == "learn":
        args.match = args.match or "#"
        return _fleet_learn.run(args)
    if args.match is not None:
        raise InputError(
            f"{printable(args.action)} is not `learn`, and there can be only one match"
        )
    if args.local or args.confidence:
        raise InputError("--local and --confidence are for `tjwatch fleet learn`")
    args.match = "#" if args.action is None else args.action
    found = _survey(args)
    limit = _TABLE_ROWS if args.limit is None and not (args.json or args.csv) else args.limit
    found["devices"] = found["devices"][: limit or None]
    if args.json:
        print_json(found)
    elif args.csv:
        write_csv(found["devices"], sys.stdout)
    else:
        _print_switches(found, args.match)
        _print_spares(found)
        _print_gateways(found["gateways"])
    return 0


def _survey(args: argparse.Namespace) -> Survey:
    fields = None if args.json else _CSV_FIELDS if args.csv else _TABLE_FIELDS
    config, now = load_config(args.config), time.time()
    with open_influxdb(config, args, now) as reader:
        devices, health = reader.devices(args.match, fields), reader.health()
    if args.match != "#":
        agents = {report.get("agent") for report in devices}
        health = {agent: report for agent, report in health.items() if agent in agents}
    return survey(devices, health, now, args.quiet_after)


def _print_switches(found: Survey, match: str) -> None:
    if not (reports := found["devices"]):
        print("No switch has been reported." if match == "#" else f"No switch matches {match}.")
        return
    some = f"{len(reports):,} of " if len(reports) < found["switches"] else ""
    print(f"Soonest to fail ({some}{_counted(found['switches'], 'switch', 'es')})\n")
    headings = ["Life left", "Life used", "In 12 months", "Data age"]
    warnings = ["Warnings", *(", ".join(each.get("warnings", ())) for each in reports)]
    width = max(map(len, warnings))
    heading, *cells = (each.ljust(width) for each in warnings)  # text, among the numbers
    rows = ([*_row(report), cell] for report, cell in zip(reports, cells, strict=True))
    print_table(["Device", "Gateway"], [*headings, heading], rows)
    print("\nLife left runs from a 10 % to a 90 % chance that the switch has failed.")
    if any(each.get("learning") for each in reports):
        print("? Still learning: too little has been seen to rely on the forecast.")
    if any("remaining_life_low_h" not in each for each in reports):
        print("b From an older agent: B10 to B90 life, which is too narrow a range.")
    if any(map(_by_case, reports)):
        print("c The base-plate solder wears out first; life used is the solder's.")
    if any(each.get("generic_module") for each in reports):
        print("* Counted as a generic module.")
    _print_advice(reports)


def _print_advice(reports: list[Report]) -> None:
    warned = Counter(name for each in reports for name in each.get("warnings", ()))
    if known := [name for name, _ in warned.most_common() if name in WARNINGS]:
        print("\nWarnings")
        for name in known:
            print(f"  {name}: {WARNINGS[name].meaning}\n    {WARNINGS[name].remedy}")
    devices: dict[str, list[str]] = {}
    for report in reports:
        if advice := report.get("range_advice"):
            devices.setdefault(advice, []).append(report["device"])
    if devices:
        print("\nWhat would narrow the range most")
        for advice, (first, *others) in list(devices.items())[:_ADVICE_SHOWN]:
            print(printable(f"  {first}{f' and {len(others)} more' * bool(others)}: {advice}"))


def _by_case(report: Report) -> bool:
    return report.get("mechanism") == "thermal_cycling" and "damage_case" in report


def _row(report: Report) -> list[str]:
    doubt = "?" if report.get("learning") else ""
    older = "" if "remaining_life_low_h" in report else " b"
    life, chance = life_of(report), report.get("failure_probability_12m")
    return [
        report["device"] + (" *" if report.get("generic_module") else ""),
        report.get("agent", "-"),
        "-" if life is None else range_text(life) + doubt + older,
        percent(report["damage_case"]) + " c" if _by_case(report) else percent(report["damage"]),
        "-" if chance is None else _chance(chance) + doubt,
        span(report["age_s"]),
    ]


def _chance(probability: float) -> str:
    return "<0.1 %" if probability < 0.001 else f"{100 * probability:.1f} %"


def _expected(failures: float) -> str:
    return "<0.01" if 0 < failures < 0.01 else f"{failures:,.2f}"


def _print_spares(found: Survey) -> None:
    if found["switches"]:
        total = _expected(found["expected_failures_12m"])
        print(f"\nExpected failures in the next 12 months: {total}\n")
        rows = (
            [
                each["module"] or "-",
                f"{each['switches']:,}",
                _expected(each["expected_failures_12m"]),
                _expected(each["expected_failures_12m_learning"]),
            ]
            for each in found["modules"]
        )
        headings = ["Switches", "Failures", "Of those, still learning"]
        print_table(["Module"], headings, rows)


def _print_gateways(gateways: list[dict[str, Any]]) -> None:
    if not gateways:
        return
    quiet = sum(each["quiet"] for each in gateways)
    print(f"\n{_counted(len(gateways), 'gateway', 's')}, {quiet or 'none'} quiet")
    rows = [
        [
            each["agent"],
            "quiet" if each["quiet"] else each["problems"],
            f"{each['switches']:,}",
            f"{span(each['age_s'])} ago",
        ]
        for each in gateways
        if each["quiet"] or each["problems"]
    ]
    if rows:
        print()
        print_table(["Gateway", "Trouble"], ["Switches", "Last heard"], rows)


def _counted(number: int, noun: str, plural_ending: str) -> str:
    return f"{number:,} {noun}{plural_ending * (number != 1)}"
