"""The flags of `tjwatch simulate`."""

import argparse
import contextlib
import math
import re
import textwrap
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from tjwatch.cli._durations import duration, interval
from tjwatch.desk.logfiles import add_dialect_flags
from tjwatch.desk.simulate.scenario import MOST_DEVICES
from tjwatch_sim.faults import FAULTS
from tjwatch_sim.firmware import NUMBERS
from tjwatch_sim.payloads import FORMS
from tjwatch_sim.profiles import PROFILES
from tjwatch_sim.settings import settings_of

_Number = TypeVar("_Number", int, float)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "profile",
        nargs="?",
        default="pulse",
        choices=PROFILES,
        metavar="PROFILE",
        help=f"{', '.join(PROFILES)} (default: pulse)",
    )
    add = parser.add_argument
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one of the profile's settings, which are listed below",
    )
    add("--module-file", type=Path, metavar="FILE", help="loss and thermal figures, in TOML")
    add("--seed", type=_number(int, 0, 2**63), default=0, help="for all chance (default: 0)")
    add(
        "--with",
        dest="extras",
        type=_words,
        action="extend",
        metavar="FIELDS",
        help="also send tc, ripple, vce_on or rth; separate them with commas",
    )
    add("--load", action="store_true", help="send each converter's load in place of Tj")
    add(
        "--print-config",
        action="store_true",
        help="only print the entries that the agent's configuration needs for this run",
    )
    add(
        "--fault",
        type=_fault,
        action="append",
        default=[],
        metavar="NAME[=SIZE][@TIME]",
        help=f"{', '.join(FAULTS)}; may be repeated",
    )
    _add_fleet_flags(parser)
    _add_output_flags(parser)

    add = parser.add_argument_group("following a file").add_argument
    add("--input", metavar="FILE", help="irradiance, wind, speed, current or Tj, as befits PROFILE")
    add("--column", action="append", default=[], metavar="NAME", help="the column to follow")
    add("--unit", help="its unit, such as km/h, if the file does not say")
    add("--ambient-column", metavar="NAME", help="the temperature of the cooling air or water")
    add_dialect_flags(parser)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = _settings_help()


def _add_fleet_flags(parser: argparse.ArgumentParser) -> None:
    fleet = parser.add_argument_group("fleet")
    count = _number(int, 1, MOST_DEVICES)
    add = fleet.add_mutually_exclusive_group().add_argument
    add("--converters", type=count, default=1, metavar="N", help="how many converters (default: 1)")
    add("--devices", type=count, metavar="N", help="or how many switches in all")
    add = fleet.add_argument
    add("--switches", type=_words, metavar="NAMES", help="only these, such as u_hi,u_hi_diode")
    add("--site", default="sim", help="the site's name (default: sim)")
    add("--name", help="converters are NAME-1, NAME-2, … (default: the profile)")
    add(
        "--scatter",
        type=_number(float, 0, 0.5),
        default=0.05,
        metavar="SHARE",
        help="spread of thermal resistance after the first converter (default: 0.05)",
    )

    add = parser.add_argument_group("time").add_argument
    add("--duration", type=interval, metavar="TIME", help="simulated time, such as 90, 10m or 30d")
    add("--dt", type=interval, metavar="TIME", help="time between samples (default: the profile's)")
    add("--start", type=_instant, metavar="WHEN", help="ISO date and time, Unix seconds, or 'now'")


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("to MQTT (the broker of the configuration)").add_argument
    add("--host", help="instead of mqtt.host")
    add("--port", type=_number(int, 1, 65535), help="instead of mqtt.port")
    add("--speed", type=_speed, metavar="X", help="times real time, or 'max' (default: 1)")
    add("--payload", choices=FORMS, help="form of the messages (default: batch; timed for replay)")
    add("--batch", type=_number(int, 1, 100_000), metavar="N", help="samples in a message")
    add(
        "--per-converter", action="store_true", help="one message for all of a converter's switches"
    )
    add("--numbers", choices=NUMBERS, help="as text, or temperatures as tenths in 16 unsigned bits")
    add("--gzip", action="store_true", help="compress each payload")
    add("--boot", action="store_true", help="send a number that changes at each restart")
    add(
        "--on-change",
        type=_number(float, 0, 1e4),
        metavar="K",
        help="send a sample only when a reading has moved by more than this",
    )

    add = parser.add_argument_group("or over Modbus TCP").add_argument
    port = _number(int, 1, 65535)
    add("--sunspec", type=port, metavar="PORT", help="be SunSpec inverters on this loopback port")

    add = parser.add_argument_group("or to a file").add_argument
    add("-o", "--output", metavar="FILE", help="CSV, compressed if it ends in .gz; - prints it")
    add(
        "--layout", choices=["columns", "rows"], help="a column for each switch, or a device column"
    )


def _settings_help() -> str:
    lines = ["settings and their defaults:"]
    for name, kind in PROFILES.items():
        pairs = [
            f"{key}={','.join(f'{each:g}' for each in _as_tuple(default))}"
            for key, default in settings_of(kind).items()
        ]
        lines += textwrap.wrap(
            " ".join(pairs), 79, initial_indent=f"  {name:9}", subsequent_indent=" " * 11
        )
    return "\n".join(lines)


def _as_tuple(value: float | tuple[float, ...]) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


def _number(kind: type[_Number], low: float, high: float) -> Callable[[str], _Number]:
    def parse(text: str) -> _Number:
        with contextlib.suppress(ValueError):
            if low <= (value := kind(text)) <= high:
                return value
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"{text!r} is not {what} from {low:g} to {high:g}")

    return parse


def _words(text: str) -> list[str]:
    return list(dict.fromkeys(word.strip() for word in text.split(",")))


def _speed(text: str) -> float:
    return math.inf if text == "max" else _number(float, 0.001, 1e12)(text.removesuffix("x"))


def _setting(text: str) -> tuple[str, tuple[float, ...]]:
    key, _, values = text.partition("=")
    try:
        return key.strip(), tuple(map(float, values.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like swing_k=80") from None


def _fault(text: str) -> tuple[str, float, float | None]:
    what, _, onset = text.partition("@")
    name, _, size = what.partition("=")
    if name not in FAULTS:
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(FAULTS)}")
    usual, low, high, _ = FAULTS[name]
    chosen = _number(float, low, high)(size) if size else usual
    return name, chosen, duration(onset) if onset else None


def _instant(text: str) -> float:
    if text == "now":
        return float(int(time.time()))
    with contextlib.suppress(ValueError):
        if re.fullmatch(r"[\d.]+", text):
            seconds = float(text)
        else:
            moment = datetime.fromisoformat(text)
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if 0 <= seconds < 2**32:
            return seconds
    raise argparse.ArgumentTypeError(f"{text!r} is not like 2025-06-01T12:00, from 1970 to 2105")
