"""`tjwatch device`: a switch's record over its whole life."""

import argparse
import math
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from tjwatch.cli import add_config_flag, add_json_flag
from tjwatch.cli._device_show import show
from tjwatch.cli._requests import add_by_flag, submit
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.common.names import matches
from tjwatch.config import Config, load_config
from tjwatch.store import StateReader, lock, transfer

Action = Callable[[Config, argparse.Namespace], int]

_TIME = "Unix seconds, or ISO 8601 such as 2026-03-14T09:30:00Z; UTC unless it names a zone"
_DETAILS = ("device", "note", "serial", "at", "failed", "to", "into", "force")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def add(name: str, summary: str, action: Action = _change) -> argparse.ArgumentParser:
        command = actions.add_parser(name, help=summary, description=summary)
        add_config_flag(command)
        command.set_defaults(action=action, operation=name)
        if action in (_change, _import):
            add_by_flag(command)
        return command

    command = add("show", "print a switch's report, worst cycles, events and closed records", show)
    command.add_argument("device")
    add_json_flag(command)

    replace = add("replace", "keep a part's or a switch's record, and start the new one from zero")
    remove = add("remove", "keep the record of a part or a switch that is out of service")
    for command in (replace, remove):
        command.add_argument("device", metavar="NAME", help="a part or a switch")
        command.add_argument("--failed", action="store_true", help="record that it had failed")
        command.add_argument("--note", type=printable, help="kept with the closed record")
    replace.add_argument("--serial", type=_serial, metavar="S", help="of the new part")
    replace.add_argument(
        "--at",
        type=_time,
        metavar="TIME",
        help=f"when the work was done; the wear since then goes to the new part ({_TIME})",
    )
    command = add("serial", "enter the serial number of a part that is in service")
    command.add_argument("device", metavar="NAME", help="a part or a switch")
    command.add_argument("serial", type=_serial)

    command = add("rename", "move a history to another name")
    command.add_argument("device", metavar="OLD", help="a switch, a converter or a site")
    command.add_argument("to", metavar="NEW")
    command = add("merge", "join two histories of one switch")
    command.add_argument("device", metavar="FROM", help="the name that goes")
    command.add_argument("into", metavar="INTO", help="the name that stays")
    command.add_argument("--force", action="store_true", help="even if they overlap in time")
    command = add("strike", "take a false sample's damage out")
    command.add_argument("device")
    command.add_argument("--at", type=_time, metavar="TIME", help=f"the sample's time ({_TIME})")
    command.add_argument(
        "--undo",
        action="store_const",
        dest="operation",
        const="unstrike",
        default="strike",
        help="put it back; without --at, the one that was struck last",
    )

    command = add("export", "write wear records as JSON, for another gateway", _export)
    command.add_argument("match", nargs="?", default="#", help="a device or pattern (default: all)")
    command.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: stdout")
    command.add_argument(
        "--closed", action="store_true", help="the latest closed record, to undo a replace or merge"
    )
    command = add("import", "take over exported wear records", _import)
    command.add_argument("file", help="an export, or - for standard input")
    command.add_argument("--overwrite", action="store_true", help="close records in the way")


def _time(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(text.strip().removesuffix(" UTC"))
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {_TIME}") from None
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not (math.isfinite(seconds) and abs(seconds) < 1e11):
        raise argparse.ArgumentTypeError(f"{text!r} is not a date; give seconds, not milliseconds")
    return seconds


def _serial(text: str) -> str:
    if not 0 < len(text.strip()) <= 100 or not text.isprintable():
        raise argparse.ArgumentTypeError("a serial number is one line of 1 to 100 characters")
    return text.strip()


def run(args: argparse.Namespace) -> int:
    return int(args.action(load_config(args.config), args))


def _change(config: Config, args: argparse.Namespace) -> int:
    if args.operation == "strike" and args.at is None:
        raise InputError("give the sample's time with --at; `tjwatch device show` lists the worst")
    with StateReader.open(config.agent.state_dir) as state:
        is_older = "kernel" not in (state.health() or {"kernel": None})
    details = {key: value for key, value in vars(args).items() if key in _DETAILS}
    if any(isinstance(value, str) and not value.isprintable() for value in details.values()):
        raise InputError("a name must be printable UTF-8 text")
    needs_this_version = details.get("serial") or details.get("at") or details.get("failed")
    if needs_this_version and is_older and lock.is_in_use(config.agent.state_dir):
        raise InputError("the running agent is an older version; restart it")
    return submit(config, args, args.operation, **details)


def _export(config: Config, args: argparse.Namespace) -> int:
    records: list[dict[str, Any]]
    with StateReader.open(config.agent.state_dir) as state:
        closed = [each for each in state.closed_records() if matches(args.match, each["device"])]
        if args.closed:
            # Of a record that came back from a server, only the summary is here.
            records = list({each["device"]: each for each in closed if "parts" in each}.values())
            closed = []
        else:
            records = [
                transfer.record_of(device, parts, state)
                for device, parts in state.devices()
                if "report" in parts and matches(args.match, device)
            ]
    if not records and not closed:
        raise InputError(f"no {'closed ' * args.closed}record matches {args.match}")
    content = transfer.write_export(records, closed)
    if args.output is None:
        sys.stdout.buffer.write(content)
    else:
        try:
            args.output.write_bytes(content)
        except OSError as error:
            raise InputError(f"cannot write {args.output}: {error.strerror}") from None
    print(f"exported {len(records)} device{'s' * (len(records) != 1)}", file=sys.stderr)
    return 0


def _import(config: Config, args: argparse.Namespace) -> int:
    try:
        text = sys.stdin.buffer.read() if args.file == "-" else Path(args.file).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {args.file}: {error.strerror}") from None
    content = transfer.read_export(text, args.file)
    return submit(config, args, "import", overwrite=args.overwrite, **content)
