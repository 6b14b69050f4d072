"""`tjwatch simulate`: stand in for converters, over MQTT or into a file."""

import argparse
import asyncio
import contextlib
import gzip
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import aiomqtt

from tjwatch.cli._simulate_flags import add_flags
from tjwatch.cli._simulate_fleet import build_fleet
from tjwatch.cli._tables import date
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable, span
from tjwatch.config import MqttConfig, load_config
from tjwatch.desk.logfiles.remarks import counted
from tjwatch_sim import csvfile
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.payloads import FORMS, Encoding, Message, messages
from tjwatch_sim.profiles.inverter import SAMPLES_PER_PERIOD
from tjwatch_sim.profiles.replay import Replay
from tjwatch_sim.publisher import Publisher, Refused

_MQTT_FLAGS = ("host", "port", "speed", "payload", "batch", "per_converter")
_LONGEST_USUAL_BATCH = 1000
_MOST_USUAL_SAMPLES = 2_000_000  # in one batch of every device
_MOST_FILE_SAMPLES = 1_000_000_000
_CHECK_ACCESS = "Do its access rules let this user write to these tj topics?"

add_arguments = add_flags


def run(args: argparse.Namespace) -> int:
    if args.output and (flag := next((f for f in _MQTT_FLAGS if getattr(args, f)), None)):
        raise InputError(f"--{flag.replace('_', '-')} is for MQTT, but --output writes a file")
    if args.layout and not args.output:
        raise InputError("--layout is for a file; name one with --output")
    try:
        fleet, notes = build_fleet(args)
        _say(*notes)
        return _write(fleet, args) if args.output else _publish(fleet, args)
    except ValueError as error:
        raise InputError(str(error)) from None


def _say(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)


def _introduce(fleet: Fleet) -> None:
    first = f"{fleet.site}/{fleet.name}-1/{fleet.switches[0]}"
    others = f" and {fleet.devices - 1:,} more" if fleet.devices > 1 else ""
    length = f"for {span(fleet.duration_s)}" if math.isfinite(fleet.duration_s) else "until Ctrl-C"
    _say(f"Simulating {first}{others}, every {fleet.dt:g} s from {date(fleet.start)}, {length}.")
    if "ripple_k" in fleet.profile.extras and "ripple_k" not in fleet.extras:
        fastest = 1 / (SAMPLES_PER_PERIOD * fleet.dt)
        _say(f"Ripple above {fastest:.3g} Hz is left out of tj; --with ripple reports it.")


def _write(fleet: Fleet, args: argparse.Namespace) -> int:
    fits = csvfile.fits_columns(fleet)
    if args.layout == "columns" and not fits:
        raise InputError("--layout columns holds the Tj of one converter and nothing else")
    samples = fleet.devices * fleet.profile.samples_before(fleet.duration_s, fleet.dt)
    if samples > _MOST_FILE_SAMPLES:
        raise InputError(
            f"that is {samples:,} samples, and a file may have {_MOST_FILE_SAMPLES:,}; "
            "give a longer --dt, a shorter --duration or fewer --switches"
        )
    inputs = [Path(name).resolve() for name in (args.input, args.module_file) if name]
    if args.output != "-" and Path(args.output).resolve() in inputs:
        raise InputError(f"{args.output} is also an input; choose another name")
    write = csvfile.write_columns if fits and args.layout != "rows" else csvfile.write_rows
    try:
        with _opened(args.output) as file:
            _introduce(fleet)
            rows = write(fleet, file)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {args.output}: {error.strerror}") from None
    _say(f"Wrote {counted(rows, 'row')}.")
    return 0


def _opened(name: str) -> contextlib.AbstractContextManager[TextIO]:
    if name == "-":
        return contextlib.nullcontext(sys.stdout)
    if Path(name).suffix.lower() in (".xlsx", ".parquet", ".mat", ".json", ".tsv"):
        raise InputError(f"the output is CSV, so {name} should end in .csv or .csv.gz")
    if name.endswith(".gz"):
        return gzip.open(name, "wt", compresslevel=6, encoding="utf-8", newline="")
    return Path(name).open("w", encoding="utf-8", newline="")


def _publish(fleet: Fleet, args: argparse.Namespace) -> int:
    overrides = {key: getattr(args, key) for key in ("host", "port") if getattr(args, key)}
    mqtt = load_config(args.config).mqtt.model_copy(update=overrides)
    speed = args.speed or 1.0
    form = args.payload or ("timed" if isinstance(fleet.profile, Replay) else "batch")
    # About a message a second on each topic.
    longest = min(_LONGEST_USUAL_BATCH, _MOST_USUAL_SAMPLES / fleet.devices)
    usual = 1 if FORMS[form].is_single else min(max(speed / fleet.dt, 1), longest)
    stream = messages(fleet, Encoding(form, args.batch or round(usual), args.per_converter))
    _introduce(fleet)
    if form == "bare" and speed != 1:
        _say("Warning: a bare number is dated on arrival, so heating times will be off by --speed.")
    elif speed > 1 and math.isinf(fleet.duration_s):
        _say("The timestamps will run ahead of the clock; with --duration they end at the present.")
    asyncio.run(_send(stream, speed, mqtt))
    return 0


async def _send(stream: Iterator[Message], speed: float, mqtt: MqttConfig) -> None:
    version = aiomqtt.ProtocolVersion.V5 if mqtt.protocol == "5" else aiomqtt.ProtocolVersion.V311
    publisher = Publisher(
        mqtt.host,
        mqtt.port,
        protocol=version,
        username=mqtt.username,
        password=mqtt.read_password(),
        tls_context=mqtt.tls_context() if mqtt.uses_tls else None,
    )
    broker = f"the broker at {mqtt.host}:{mqtt.port}"
    connected = False
    try:
        async with publisher:
            connected = True
            _say(f"Publishing to {broker}.")
            try:
                await publisher.send(stream, speed)
            finally:
                _say(f"Sent {counted(publisher.accepted, 'message')}.")
    except Refused as error:
        raise InputError(f"{broker} refused a message ({error}). {_CHECK_ACCESS}") from None
    except aiomqtt.MqttError as error:
        if not connected:
            raise InputError(f"cannot connect to {broker}: {error}") from None
        # Mosquitto 2.0.11 hangs up on a forbidden message, and its answer may be lost with that.
        advice = "" if publisher.accepted else f" {_CHECK_ACCESS}"
        raise InputError(f"lost the connection to {broker}.{advice}") from None
