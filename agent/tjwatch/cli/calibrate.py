"""`tjwatch calibrate FILE`: from a table of power-cycling lives to a `[modules.…]` section."""

import argparse
import json
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tjwatch.cli import add_json_flag
from tjwatch.common.errors import InputError
from tjwatch.config import load_config
from tjwatch.config.loading import config_path
from tjwatch.desk.calibrate.options import TERM_NAMES, Options, Reading
from tjwatch.desk.logfiles import add_dialect_flags, dialect_from

_HELD_WITHIN = {
    "swing": (-30, -0.5),
    "t_on": (-3, 0),
    "tj_min": (0, 30000),
    "current": (-5, 0),
    "low_swing": (0, 3),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="one row per specimen: swing, tj_min (or tj_mean or tj_max), t_on, cycles, and "
        "optionally failed, condition and current",
    )
    add = parser.add_argument
    add("--name", type=_name, help="of the [modules.NAME] section (default: the file's name)")
    add("--report", type=Path, metavar="PAGE", help="also write an HTML page with the plots")
    add_json_flag(parser)

    add = parser.add_argument_group("the table").add_argument
    add(
        "--column", **_repeated(_pair, "ROLE=NAME"), help="read ROLE from this column, or from none"
    )
    add(
        "--set", **_repeated(_constant, "ROLE=VALUE"), help="one value for all rows, such as t_on=2"
    )
    add("--heating-share", **_number(0.01, 1, "SHARE"), help="t_on over a swing_duration column")
    add(
        "--test-method",
        choices=("controlled", "drifting", "unknown"),
        default="unknown",
        help="whether the bench held the swing, or let it drift as the module aged",
    )
    add_dialect_flags(parser, times=False)

    add = parser.add_argument_group("the fit").add_argument
    add(
        "--failure-probability", **_number(0.001, 0.99, "P"), default=0.5, help="of the model (0.5)"
    )
    add("--confidence", **_number(0.5, 0.999, "P"), default=0.9, help="of two-sided bounds (0.9)")
    terms = ", ".join(TERM_NAMES)
    add("--hold", **_repeated(_held, "TERM[=VALUE]"), help=f"do not fit this term: {terms}")
    add("--fit", **_repeated(str, "TERM"), choices=TERM_NAMES, help="fit it, however loosely")
    add("--weibull-shape", **_number(0.5, 50, "K"), help="use this common shape; do not fit one")
    add("--current", **_number(1e-3, 1e5, "I"), help="state the model at this load current")
    add("--hold-out", **_repeated(str, "CONDITION"), help="predict it unseen; a name or t_on=0.59")
    add("--predict", **_repeated(_pairs, "STRESS"), help="such as swing=60,tj_min=40,t_on=2")
    add("--normalise-to", type=_pairs, default={}, metavar="STRESS", help="pool the lives here")

    add = parser.add_argument_group("corrections after Lutz").add_argument
    add("--delay", type=_delay, metavar="DURATION", help="from turn-off to reading, such as 200us")
    add("--chip", choices=("si", "sic"), default="si", help="the crystal, for --delay (si)")
    add("--chip-area", **_number(0.1, 1e5, "MM2"), help="of all the chips that share the power")
    add("--estimate-survivors", action="store_true", help="fit inspected survivors' expected ends")
    add("--lifted-at-failure", **_number(1, 100, "PERCENT"), help="bonds lifted in a failed module")
    add("--force-at-failure", **_number(0.01, 100, "NEWTONS"), help="pull force in a failed module")

    group = parser.add_argument_group("loading factors after Fogsgaard and Iannuzzo")
    add = group.add_mutually_exclusive_group().add_argument
    add("--factors", type=Path, metavar="TABLE", help="a row per condition, a column per candidate")
    add("--twin", type=Path, metavar="TOML", help="compute candidates from this module description")
    add = group.add_argument
    add("--factor", metavar="NAME", help="export this candidate instead of the best")
    add("--factor-fit", choices=("power", "quadratic"), help="life over factor (power)")


def run(args: argparse.Namespace) -> int:
    _check_combinations(args)
    from tjwatch.desk.calibrate.document import document
    from tjwatch.desk.calibrate.explanation import as_comments
    from tjwatch.desk.calibrate.result import calibrate
    from tjwatch.desk.calibrate.section import printable

    reading = Reading(
        columns=dict(args.column),
        constants=dict(args.set),
        heating_share=args.heating_share,
        delay_s=args.delay,
        chip=args.chip,
        chip_area_mm2=args.chip_area,
        estimate_survivors=args.estimate_survivors,
        lifted_at_failure=args.lifted_at_failure,
        force_at_failure=args.force_at_failure,
    )
    options = Options(
        name=args.name
        or re.sub(r"[^A-Za-z0-9_-]+", "-", args.file.stem).strip("-")
        or "calibrated",
        test_method=args.test_method,
        failure_probability=args.failure_probability,
        confidence=args.confidence,
        hold=dict(args.hold),
        force=tuple(args.fit),
        weibull_shape=args.weibull_shape,
        current=args.current,
        hold_out=tuple(args.hold_out),
        predict=tuple(args.predict),
        normalise_to=args.normalise_to,
        factors=args.factors,
        twin=args.twin,
        factor=args.factor,
        factor_fit=args.factor_fit or "power",
    )
    config = load_config(args.config)
    result = calibrate(args.file, dialect_from(args), reading, options, config)
    if args.report:
        from tjwatch.desk.calibrate.report import write_report

        write_report(result, args.report)
    if args.json:
        print(json.dumps(document(result), indent=2, allow_nan=False))
        return 0
    # TOML is UTF-8, whatever the locale. The first newline ends a file that lacks its last.
    sys.stdout.buffer.write(f"\n{as_comments(result)}\n{result.section.toml()}\n".encode())
    sys.stdout.flush()
    if not sys.stdout.isatty():
        for warning in result.warnings:
            print(f"warning: {printable(warning)}", file=sys.stderr)
    return 0


def _check_combinations(args: argparse.Namespace) -> None:
    if both := dict(args.hold).keys() & set(args.fit):
        raise InputError(f"{min(both)} is given to both --hold and --fit")
    if both := dict(args.column).keys() & dict(args.set).keys():
        raise InputError(f"{min(both)} is given to both --column and --set")
    if (args.factor or args.factor_fit) and not (args.factors or args.twin):
        raise InputError("--factor and --factor-fit need --factors or --twin")
    if args.chip_area and args.delay is None:
        raise InputError("--chip-area needs --delay")
    inputs = (args.file, args.factors, args.twin, config_path(args.config))
    if args.report and args.report.resolve() in [path.resolve() for path in inputs if path]:
        raise InputError(f"--report would overwrite the input {args.report}")


def _repeated(convert: Callable[[str], object], metavar: str) -> dict[str, Any]:
    return {"type": convert, "metavar": metavar, "action": "append", "default": []}


def _number(lowest: float, highest: float, metavar: str) -> dict[str, Any]:
    return {"type": lambda text: _within(text, lowest, highest), "metavar": metavar}


def _within(text: str, lowest: float, highest: float) -> float:
    with suppress(ValueError):
        if lowest <= float(text) <= highest:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest:g} to {highest:g}")


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]+", text):
        raise argparse.ArgumentTypeError("use letters, digits, - and _")
    return text


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} lacks an =")
    return key.strip(), value.strip()


def _pairs(text: str) -> dict[str, str]:
    return dict(map(_pair, text.split(",")))


def _constant(text: str) -> tuple[str, float]:
    role, value = _pair(text)
    if role in ("cycles", "failed", "survived", "condition"):
        raise argparse.ArgumentTypeError(f"{role} must come from a column")
    return role, _within(value, -1e9, 1e9)


def _held(text: str) -> tuple[str, float | None]:
    term, equals, value = text.partition("=")
    if term not in TERM_NAMES:
        raise argparse.ArgumentTypeError(f"{term!r} is none of {', '.join(TERM_NAMES)}")
    return term, _within(value, *_HELD_WITHIN[term]) if equals else None


def _delay(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|[uµμ]s)", text.strip())
    seconds = float(found[1]) * (1e-3 if found[2] == "ms" else 1e-6) if found else 0.0
    if not 0 < seconds <= 0.01:
        raise argparse.ArgumentTypeError("write a delay of up to 10ms, such as 200us or 0.5ms")
    return seconds
