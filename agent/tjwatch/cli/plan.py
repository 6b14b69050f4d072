"""`tjwatch plan`: which parts to replace when, and how many spares to stock."""

import argparse
import sys
import time
from collections.abc import Iterable
from typing import Any

from tjwatch.cli._durations import duration
from tjwatch.cli._source import add_influx_flags, confidence, has_state, open_influxdb, open_local
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.formatting import printable, span, utc
from tjwatch.common.life import range_text
from tjwatch.common.names import matches
from tjwatch.common.records import Report
from tjwatch.config import Config, load_config
from tjwatch.desk.fleet.export import write_csv
from tjwatch.desk.fleet.reader import check_match
from tjwatch.maintenance.plan import FIELDS, Options, Plan, make_plan
from tjwatch_models.units import HOUR, YEAR

_TARGET_COLUMNS = ("swing_reduction", "current_reduction", "switching_reduction", "advice")
_COLUMNS = (
    *("part", "serial", "module", "replace_by", "worn_out_by"),
    *("remaining_life_low_h", "remaining_life_high_h", "learning", "reason", "limited_by"),
    *("weakest_switch", "damage", "generic_module", "warnings", "target_life_h", *_TARGET_COLUMNS),
    *("module_spares", "spares_confidence", "spares_horizon_h"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, defaults = parser.add_argument, Options()
    add("match", nargs="?", default="#", help="only these parts, such as plant-1/#")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--fleet", action="store_true", help="plan for all gateways, from InfluxDB")
    source.add_argument("--local", action="store_true", help="use only this gateway's state")
    add(
        "--horizon",
        type=_positive,
        default=defaults.horizon_s,
        metavar="TIME",
        help="how long the spares must last (default: 1y)",
    )
    add(
        "--confidence",
        type=confidence,
        default=defaults.confidence,
        metavar="P",
        help="the chance that they do (default: 95%%)",
    )
    add(
        "--target-life",
        type=_positive,
        metavar="TIME",
        help="say what would make each part last this long in all, such as 20y",
    )
    add_influx_flags(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON instead of a table")
    form.add_argument("--csv", action="store_true", help="print the parts as CSV")


def _positive(text: str) -> float:
    if not (text[-1:].isalpha() and (seconds := duration(text)) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90d or 20y")
    return seconds


def run(args: argparse.Namespace) -> int:
    config, now = load_config(args.config), time.time()
    options = Options(args.horizon, args.confidence, args.target_life)
    # A part's range needs all its switches, so whole converters are read.
    converters = "/".join([*check_match(args.match).split("/")[:2], "#"]).partition("#")[0] + "#"
    if is_fleet := _asks_influxdb(config, args):
        with open_influxdb(config, args, now) as fleet:
            reports = fleet.devices(converters, [each for each in FIELDS if each != "device"])
        reports = _with_forecast(_of_matching_parts(reports, args.match))
        plan = make_plan(reports, config, now, options)
    else:
        with open_local(config, args) as local:
            reports = _of_matching_parts(local.devices(converters), args.match)
            plan = make_plan(reports, config, now, options, local.trackers)
    if args.json:
        print_json({"source": "influxdb" if is_fleet else "state"} | plan)
    elif args.csv:
        write_csv(_csv_rows(plan), sys.stdout, _COLUMNS)
    elif not plan["parts"]:
        print(
            "No part has been reported." if args.match == "#" else f"Nothing matches {args.match}."
        )
    else:
        print(f"The plan for {'the fleet, from InfluxDB' if is_fleet else 'this gateway'}\n")
        _print_parts(plan, config.forecast.max_life)
        _print_targets(plan["parts"])
        _print_spares(plan["spares"])
    return 0


def _asks_influxdb(config: Config, args: argparse.Namespace) -> bool:
    if args.local:
        return False
    return bool(args.fleet or args.influx_url or (config.influxdb and not has_state(config)))


def _of_matching_parts(reports: list[Report], match: str) -> list[Report]:
    parts = {each["device"]: each.get("part") or each["device"] for each in reports}
    chosen = {
        part for device, part in parts.items() if matches(match, device) or matches(match, part)
    }
    return [each for each in reports if parts[each["device"]] in chosen]


def _with_forecast(reports: list[Report]) -> list[Report]:
    """Something other than an agent may have written to the measurement."""
    usable = [each for each in reports if "remaining_life_b90_h" in each]
    if left_out := len(reports) - len(usable):
        print(f"Left out, since InfluxDB has no forecast for them: {left_out}.", file=sys.stderr)
    return usable


def _day(time: float | None) -> str | None:
    return None if time is None else utc(time).split()[0]


def _csv_rows(plan: Plan) -> Iterable[dict[str, Any]]:
    stocks = {each["module"]: each for each in plan["spares"]}
    for part in plan["parts"]:
        target, stock = part["target"] or {}, stocks[part["module"]]
        yield part | {
            **{key: _day(part[key]) for key in ("replace_by", "worn_out_by")},
            **{key: target.get(key) for key in _TARGET_COLUMNS},
            "target_life_h": target.get("life_h"),
            "module_spares": stock["spares"],
            "spares_confidence": stock["confidence"],
            "spares_horizon_h": stock["horizon_h"],
        }


def _print_parts(plan: Plan, cap_s: float) -> None:
    parts = plan["parts"]
    rows = (
        [
            _due(part["replace_by"], plan["time"]),
            part["part"],
            part["serial"] or "-",
            part["module"] + " *" * part["generic_module"],
            _life_left(part, cap_s),
            part["reason"],
        ]
        for part in parts
    )
    print_table(["Replace by", "Part", "Serial", "Module", "Life left", "Reason"], [], rows)
    print("\nLife left runs from a 10 % to a 90 % chance of wear-out. The date is its low end.")
    if any(each["learning"] for each in parts):
        print("(learning) Too little has been seen to rely on the forecast.")
    if any(each["generic_module"] for each in parts):
        print("* Counted as a generic module; describe yours under [modules].")


def _life_left(part: dict[str, Any], cap_s: float) -> str:
    life = range_text(part, cap_s / HOUR)
    if part["learning"]:
        return f"{life if part['damage'] else 'unknown'} (learning)"
    return life


def _due(replace_by: float | None, now: float) -> str:
    return "now" if replace_by is not None and replace_by <= now else _day(replace_by) or "-"


def _print_targets(parts: list[dict[str, Any]]) -> None:
    if not (aiming := [each for each in parts if each["target"]]):
        return
    short = [each for each in aiming if not each["target"]["reached"]]
    early = sum(each["learning"] and each["target"]["reached"] for each in aiming)
    counts = {"short of it": len(short), "too early to say": early}
    counts["on course"] = len(aiming) - len(short) - early
    print("\nTarget life:", ", ".join(f"{n:,} {words}" for words, n in counts.items() if n))
    for part in short:
        name = part["part"] + " (learning)" * part["learning"]
        print(printable(f"  {name}: {part['target']['advice']}"))
    if short:
        print("  This is advice only: tjwatch changes nothing in a converter.")


def _print_spares(spares: list[dict[str, Any]]) -> None:
    horizon_s, confidence = spares[0]["horizon_h"] * HOUR, spares[0]["confidence"]
    horizon = "12 months" if horizon_s == YEAR else span(horizon_s)
    print(f"\nSpares for the next {horizon}, at {100 * confidence:g} % confidence\n")
    keys = ("parts", "parts_learning", "parts_due", "spares", "failures")
    rows = ([each["module"], *(f"{each[key]:,}" for key in keys)] for each in spares)
    print_table(["Module"], ["Parts", "Learning", "Due", "Stock", "If run to failure"], rows)
    print("\nStock is for the parts that are due, and for wear-out among the others.")
    if short := [each["module"] for each in spares if each["parts_short_lived"]]:
        names = printable(", ".join(short))
        print(f"A new part may wear out within that time too, so stock more of: {names}.")
