"""`tjwatch device`: a switch's record over its whole life."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tjwatch.cli import add_config_flag, add_json_flag
from tjwatch.cli._requests import add_by_flag, submit
from tjwatch.cli._tables import date, print_json
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import percent, printable, span
from tjwatch.common.names import matches
from tjwatch.config import Config, load_config
from tjwatch.store import StateReader, transfer
from tjwatch.store.store import MAX_EVENTS
from tjwatch_models.spelling import nearest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def add(name: str, action: Callable[..., int], summary: str) -> argparse.ArgumentParser:
        command = actions.add_parser(name, help=summary, description=summary)
        add_config_flag(command)
        command.set_defaults(action=action, operation=name)
        return command

    show = add("show", _show, "print a device's report, events and closed records")
    show.add_argument("device")
    add_json_flag(show)
    export = add("export", _export, "write wear records as JSON, for another gateway")
    export.add_argument("match", nargs="?", default="#", help="a device or pattern (default: all)")
    export.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: stdout")
    export.add_argument(
        "--closed", action="store_true", help="the latest closed record, to undo a replace"
    )
    load = add("import", _import, "take over exported wear records")
    load.add_argument("file", help="an export, or - for standard input")
    load.add_argument("--overwrite", action="store_true", help="close records that are in the way")
    add_by_flag(load)
    for name, summary in (
        ("replace", "close a module's record, keep it, and start the new module from zero"),
        ("remove", "close the record of a switch that is out of service, and keep it"),
    ):
        close = add(name, _close, summary)
        close.add_argument("device")
        close.add_argument("--note", help="kept with the closed record, such as a serial number")
        add_by_flag(close)


def run(args: argparse.Namespace) -> int:
    return int(args.action(load_config(args.config), args))


def _unknown(device: str, state: StateReader) -> InputError:
    known = state.part("ledger")
    hint = f" (did you mean {nearest(device, known)}?)" if known else ""
    return InputError(f"there is no device {printable(device)}{hint}")


def _show(config: Config, args: argparse.Namespace) -> int:
    with StateReader.open(config.agent.state_dir) as state:
        report = state.part("report").get(args.device)
        closed = [each for each in state.closed_records() if each["device"] == args.device]
        if report is None and not closed:
            raise _unknown(args.device, state)
        events = state.events(MAX_EVENTS, args.device)
        history = [point._asdict() for point in state.history(args.device)]
    closed = [{k: v for k, v in each.items() if k not in ("parts", "history")} for each in closed]
    if args.json:
        print_json({"report": report, "history": history, "events": events, "closed": closed})
        return 0
    for key, value in (report or {}).items():
        shown = date(value) if key.endswith("_time") else value
        print(f"{key:30} {shown:.6g}" if isinstance(shown, float) else f"{key:30} {shown}")
    for record in closed:
        last = record["report"]
        print(
            f"\nClosed {date(record['closed_at'])}: {record['reason']} by {record['by']}, with "
            f"{percent(last['damage'])} of its life used in {span(last['observed_h'] * 3600)}"
            + (f"\n  {printable(record['note'])}" if record["note"] else "")
        )
    print("".join(f"\n{date(e['time'])} {printable(e['message'])}" for e in events[-20:]))
    return 0


def _export(config: Config, args: argparse.Namespace) -> int:
    records: list[dict[str, Any]]
    with StateReader.open(config.agent.state_dir) as state:
        closed = [each for each in state.closed_records() if matches(args.match, each["device"])]
        if args.closed:
            records, closed = list({each["device"]: each for each in closed}.values()), []
        else:
            records = [
                {
                    "device": device,
                    "report": parts["report"],
                    "parts": transfer.encode_parts(parts),
                    "history": [list(point) for point in state.history(device)],
                }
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


def _close(config: Config, args: argparse.Namespace) -> int:
    with StateReader.open(config.agent.state_dir) as state:
        if args.device not in state.part("ledger"):
            raise _unknown(args.device, state)
    note = args.note and printable(args.note)
    return submit(config, args, args.operation, device=args.device, note=note)
