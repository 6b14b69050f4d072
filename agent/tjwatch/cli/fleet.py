"""`tjwatch fleet`: what InfluxDB knows of every gateway's switches."""

import argparse
import sys
import time
from collections.abc import Callable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tjwatch.cli._durations import duration
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import percent, span
from tjwatch.common.records import Report
from tjwatch.config import InfluxConfig, load_config
from tjwatch.config.values import DeviceFilter
from tjwatch.desk.fleet.export import COLUMNS, write_csv
from tjwatch.desk.fleet.reader import FleetReader
from tjwatch.desk.fleet.survey import Survey, survey
from tjwatch.outputs.influxdb.query import Database
from tjwatch.outputs.output import Undelivered

_TABLE_ROWS = 50
_TABLE_FIELDS = (
    *("module", "generic_module", "mechanism", "damage_case", "learning"),
    *("remaining_life_h", "remaining_life_b10_h", "failure_probability_12m"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("match", nargs="?", default="#", help="only these devices, such as plant-1/+/+")
    add("--influx-url", metavar="URL", help="instead of url in [influxdb]")
    add("--limit", type=_count, metavar="N", help=f"list N switches (table: {_TABLE_ROWS}; 0: all)")
    add("--since", type=duration, metavar="TIME", help="ignore points older than this, such as 30d")
    add(
        "--quiet-after",
        type=duration,
        default="10m",
        metavar="TIME",
        help="a gateway not heard for this long is quiet (default: 10m)",
    )
    add(
        "--timeout",
        type=duration,
        default="5m",
        metavar="TIME",
        help="how long InfluxDB may take to answer (default: 5m)",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON instead of a table")
    form.add_argument("--csv", action="store_true", help="print the switches as CSV")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def run(args: argparse.Namespace) -> int:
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
    influxdb = load_config(args.config).influxdb
    try:
        TypeAdapter(DeviceFilter).validate_python(args.match)
        if args.influx_url:
            url = InfluxConfig(url=args.influx_url).url
            influxdb = (influxdb or InfluxConfig()).model_copy(update={"url": url})
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    if influxdb is None:
        raise InputError("fleet asks InfluxDB: configure [influxdb], or give --influx-url")
    database = Database(influxdb.model_copy(update={"timeout": max(args.timeout, 1e-3)}))
    now = time.time()
    reader = FleetReader(database, now, args.since)
    fields = None if args.json else COLUMNS[1:-1] if args.csv else _TABLE_FIELDS
    try:
        health, devices = reader.health(), reader.devices(args.match, fields)
    except Undelivered as failure:
        raise InputError(f"cannot ask InfluxDB: {failure}") from None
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
    headings = ["Life used", "Life left", "B10 life", "In 12 months", "Data age"]
    print_table(["Device", "Gateway"], headings, map(_row, reports))
    if any(each.get("learning") for each in reports):
        print("? Still learning: too little has been seen to rely on the forecast.")
    if any(map(_by_case, reports)):
        print("c The base-plate solder wears out first; life used is the solder's.")
    if any(each.get("generic_module") for each in reports):
        print("* Priced as a generic module.")


def _by_case(report: Report) -> bool:
    return report.get("mechanism") == "thermal_cycling"


def _row(report: Report) -> list[str]:
    def cell(field: str, show: Callable[[float], str], mark: str) -> str:
        return show(report[field]) + mark if field in report else "-"

    def hours(value: float) -> str:
        return span(value * 3600)

    doubt = "?" if report.get("learning") else ""
    return [
        report["device"] + (" *" if report.get("generic_module") else ""),
        report.get("agent", "-"),
        cell("damage_case", percent, " c") if _by_case(report) else cell("damage", percent, ""),
        cell("remaining_life_h", hours, doubt),
        cell("remaining_life_b10_h", hours, doubt),
        cell("failure_probability_12m", _chance, doubt),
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
