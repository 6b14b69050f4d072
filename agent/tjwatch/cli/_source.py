"""Where `plan` and `fleet` get their reports: this gateway's state, or InfluxDB."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tjwatch.cli._durations import duration
from tjwatch.cli._requests import avoid_compiling
from tjwatch.common.errors import InputError
from tjwatch.config import Config
from tjwatch.desk.fleet.local import LocalReader
from tjwatch.desk.fleet.reader import FleetReader, check_match, open_fleet
from tjwatch.store import StateReader, schema


def add_influx_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--influx-url", metavar="URL", help="instead of url in [influxdb]")
    add("--since", type=duration, metavar="TIME", help="ignore points older than this, such as 30d")
    add(
        "--timeout",
        type=duration,
        default="5m",
        metavar="TIME",
        help="how long InfluxDB may take to answer (default: 5m)",
    )


def confidence(text: str) -> float:
    """From 0.95, 95 or 95%."""
    try:
        share = float(text.removesuffix("%"))
    except ValueError:
        share = 0.0
    if share > 1 or text.endswith("%"):
        share = round(share / 100, 12)
    if not 0.5 <= share <= 0.999:
        raise argparse.ArgumentTypeError(f"{text!r} is not a confidence from 50% to 99.9%")
    return share


def has_state(config: Config) -> bool:
    """Also true where it cannot be seen, so that the user hears of the missing permission."""
    try:
        (config.agent.state_dir / schema.STATE_FILE).stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


@contextmanager
def open_influxdb(config: Config, args: argparse.Namespace, now: float) -> Iterator[FleetReader]:
    with open_fleet(config, now, args.influx_url, args.since, args.timeout) as reader:
        yield reader
    if reader.caveat:
        print(reader.caveat, file=sys.stderr)


@contextmanager
def open_local(config: Config, args: argparse.Namespace) -> Iterator[LocalReader]:
    if args.influx_url or args.since is not None:
        raise InputError("--influx-url and --since are for InfluxDB, and not for the local state")
    check_match(args.match)
    avoid_compiling()
    with StateReader.open(config.agent.state_dir) as state:
        yield LocalReader(state, config)
