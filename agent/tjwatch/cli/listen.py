"""`tjwatch listen`: each message as it arrives, and what the agent would make of it."""

import argparse
import asyncio
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson

from tjwatch.cli._durations import duration
from tjwatch.common.formatting import printable
from tjwatch.common.names import filter_fault
from tjwatch.config import Config, load_config
from tjwatch.inputs.describe import describe_values
from tjwatch.service.validation import check_usable

Event = dict[str, Any]

_SHOWN_RESULTS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "topics",
        nargs="*",
        type=_topic_filter,
        metavar="TOPIC",
        help="show only these MQTT filters (default: all topics, and every [[modbus]] entry)",
    )
    parser.add_argument("--count", type=_count, metavar="N", help="stop after N messages")
    parser.add_argument("--duration", type=duration, metavar="TIME", help="stop after this long")
    parser.add_argument(
        "--rebirth",
        action="store_true",
        help="ask each Sparkplug node once for a rebirth, to learn the names of its metrics",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    parser.epilog = "It is safe beside a running agent, and stores nothing. Ctrl-C stops it."


def run(args: argparse.Namespace) -> int:
    # Compiling could take longer than most people listen.
    os.environ.setdefault("TJWATCH_KERNEL", "interpreted")
    config = load_config(args.config)
    check_usable(config)
    logging.getLogger("tjwatch").setLevel(logging.CRITICAL)  # Faults are part of the output.
    asyncio.run(_listen(config, args, _print_json if args.json else _print_text))
    return 0


async def _listen(config: Config, args: argparse.Namespace, write: Callable[[Event], None]) -> None:
    from tjwatch.desk.listen.live import Listener

    shown = 0

    def show(event: Event) -> None:
        nonlocal shown
        if shown != args.count:
            write(event)
            shown += 1
        if shown == args.count:
            stop()

    def stop() -> None:
        if not listening.cancelling():
            listening.cancel()

    listener = Listener(config, show, lambda text: print(printable(text), file=sys.stderr))
    listening = asyncio.create_task(listener.run(args.topics, rebirth=args.rebirth))
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # on Windows
            loop.add_signal_handler(number, stop)
    if args.duration is not None:
        loop.call_later(args.duration, stop)
    with suppress(asyncio.CancelledError):
        await listening
    if not shown:
        print("Nothing arrived. May this login read the converters' topics?", file=sys.stderr)


def _print_json(event: Event) -> None:
    try:
        line = orjson.dumps(event).decode()
    except orjson.JSONEncodeError:  # A payload's escapes can spell half a character.
        line = orjson.dumps(_with_printable_text(event)).decode()
    print(line, flush=True)


def _with_printable_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_printable_text(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_printable_text(each) for each in value]
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def _print_text(event: Event) -> None:
    print("\n".join(map(printable, _lines(event))), flush=True)


def _lines(event: Event) -> Iterator[str]:
    arrived = time.strftime("%H:%M:%S", time.gmtime(event["arrived"]))
    origin = event["from"] + (" (retained)" if event.get("retained") else "")
    yield f"{arrived}  {origin}  {event.get('payload', '')}".rstrip()
    for result in event["results"]:
        yield f"  {_result(result, event['from'])}"
    for note in event["notes"]:
        yield f"  note: {note}"
    if not event["results"] and not event["notes"]:
        yield "  nothing to count"
    if "proposal" in event:
        yield "  To read it, add this to the configuration, with your own names in `device`:"
        yield from ["", *event["proposal"].split("\n"), ""]
        yield "  That entry would give:"
        for result in event["would_give"][:_SHOWN_RESULTS]:
            yield f"  {_result(result, event['from'])}"


def _result(result: Event, origin: str) -> str:
    if "rejected" in result:
        device = f"{result['device']}  " if result["device"] else ""
        detail = result["detail"].removeprefix(f"{origin}: ")
        return f"{device}rejected, {result['rejected']}: {detail}"
    if "offline" in result:
        return f"{result['device']}  offline: its last value no longer holds"
    parts = [result["device"], _date(result["time"]), describe_values(result["values"])]
    if result["samples"] > 1:
        span = ", {:.5g} to {:.5g} °C".format(*result["range"]) if result["range"] else ""
        parts.append(f"(the last of {result['samples']:,} samples{span})")
    if dropped := result.get("dropped"):
        parts.append("dropped: " + ", ".join(f"{n} {reason}" for reason, n in dropped.items()))
    return "  ".join(parts)


def _date(seconds: float | None) -> str:
    if seconds is None:
        return "dated on arrival"
    try:
        moment = datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)
    except (ValueError, OverflowError, OSError):
        return f"no date ({seconds:g} s)"
    return f"{moment.isoformat(' ', 'milliseconds').removesuffix('.000')} UTC"


def _topic_filter(text: str) -> str:
    if fault := filter_fault(text):
        raise argparse.ArgumentTypeError(f"{text!r} cannot be used: {fault}")
    return text


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)
