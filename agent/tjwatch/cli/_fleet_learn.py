"""`tjwatch fleet learn`: the damage at which each module type really fails."""

import argparse
import textwrap
import time
from contextlib import AbstractContextManager
from typing import Any

from tjwatch.cli._source import open_influxdb, open_local
from tjwatch.cli._tables import print_json
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.config import load_config
from tjwatch.config.modules import build_modules
from tjwatch.desk.fleet.local import LocalReader
from tjwatch.desk.fleet.reader import FleetReader
from tjwatch.maintenance.learning import FIELDS, learn

CONFIDENCE = 0.9


def run(args: argparse.Namespace) -> int:
    if args.csv or args.limit is not None:
        raise InputError("fleet learn prints configuration or --json, and has no --csv or --limit")
    config, now = load_config(args.config), time.time()
    modules = build_modules(config)
    is_fleet = not args.local and bool(config.influxdb or args.influx_url)
    source: AbstractContextManager[FleetReader | LocalReader]
    source = open_influxdb(config, args, now) if is_fleet else open_local(config, args)
    with source as reader:
        reports, closed = reader.devices(args.match, FIELDS), reader.closed(args.match)
    found = learn(reports, closed, modules, args.confidence or CONFIDENCE)
    if args.json:
        print_json({"source": "influxdb" if is_fleet else "state", "time": now, "modules": found})
        return 0
    origin = "the fleet's records in InfluxDB" if is_fleet else "this gateway's records"
    if not found:
        _comment(f"There is nothing to learn from: {origin} have no such part.")
        return 0
    _comment(f"From {origin}. Paste a section into the configuration, in place of any earlier one.")
    for each in found:
        print()
        _print_module(each)
    return 0


def _print_module(found: dict[str, Any]) -> None:
    if found["section"] is None:
        _comment(" ".join([f"{found['module']}: no fit.", *found["notes"]]))
        return
    _comment(
        f"{found['module']}: {found['failures']:,} failed and {found['survivors']:,} did not. "
        f"Its switches last {found['life_factor']:.3g} times as long as {found['model']} says."
    )
    _comment(
        f"The {100 * found['confidence']:g} % interval is "
        f"{found['life_factor_low']:.3g} to {found['life_factor_high']:.3g}."
    )
    for note in found["notes"]:
        _comment(note)
    print(found["section"])


def _comment(text: str) -> None:
    """All of the output is TOML, so it can be pasted whole."""
    print(textwrap.fill(printable(text), 100, initial_indent="# ", subsequent_indent="# "))
