"""`tjwatch simulate`: stand in for converters, over MQTT or Modbus, or into a file."""

import argparse
import asyncio
import math
import sys
from pathlib import Path

from tjwatch.cli._simulate_flags import add_arguments
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable, span, utc
from tjwatch.config import load_config
from tjwatch.desk.simulate import entries, outputs
from tjwatch.desk.simulate.scenario import build_firmware, build_fleet
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.link import LINK_FAULTS
from tjwatch_sim.profiles.inverter import SAMPLES_PER_PERIOD

__all__ = ["add_arguments", "run"]

_PAYLOAD_FLAGS = ("payload", "batch", "per_converter", "numbers", "gzip", "boot", "on_change")
_MQTT_FLAGS = ("host", "port", "speed", *_PAYLOAD_FLAGS)
# A polled converter sends no messages and no time.
_NOT_POLLED = ("repeats", "clock-step", "coarse-clock", "reboots")
_NEEDS_ENTRIES = "The agent's configuration needs entries for this; --print-config prints them."


def run(args: argparse.Namespace) -> int:
    _check_combinations(args)
    try:
        fleet, notes = build_fleet(args)
        _say(*notes)
        if args.output:
            _introduce(fleet)
            outputs.write_file(fleet, args.output, args.layout, _say)
        elif args.sunspec:
            _serve(fleet, args)
        else:
            _publish(fleet, args)
    except ValueError as error:
        raise InputError(str(error)) from None
    return 0


def _check_combinations(args: argparse.Namespace) -> None:
    if args.layout and not args.output:
        raise InputError("--layout is for a file; name one with --output")
    if not (args.output or args.sunspec):
        return
    faults = [name for name, *_ in args.fault]
    given = [flag.replace("_", "-") for flag in _MQTT_FLAGS if getattr(args, flag)]
    given += ["on-change"] if args.on_change == 0 else []
    refused = (*LINK_FAULTS, *(_NOT_POLLED if args.sunspec else ()))
    given += [f"fault {name}" for name in faults if name in refused]
    instead = "--output writes a file" if args.output else "--sunspec serves Modbus in real time"
    if given:
        raise InputError(f"--{given[0]} is for MQTT, but {instead}")
    if args.output and (args.sunspec or args.print_config):
        raise InputError(f"--sunspec and --print-config are for a live agent, but {instead}")
    inputs = [Path(name).resolve() for name in (args.input, args.module_file) if name]
    if args.output and args.output != "-" and Path(args.output).resolve() in inputs:
        raise InputError(f"{args.output} is also an input; choose another name")


def _serve(fleet: Fleet, args: argparse.Namespace) -> None:
    if args.print_config:
        print(entries.for_sunspec(fleet, args.sunspec), end="")
        return
    _introduce(fleet)
    _say(_NEEDS_ENTRIES)
    asyncio.run(outputs.serve_sunspec(fleet, args.sunspec, _say))


def _publish(fleet: Fleet, args: argparse.Namespace) -> None:
    firmware, speed = build_firmware(args, fleet), args.speed or 1.0
    needed = entries.for_mqtt(firmware)
    if args.print_config:
        print(needed or "# The agent reads this fleet with its default configuration.\n", end="")
        return
    overrides = {key: getattr(args, key) for key in ("host", "port") if getattr(args, key)}
    mqtt = load_config(args.config).mqtt.model_copy(update=overrides)
    _introduce(fleet)
    if needed:
        _say(_NEEDS_ENTRIES)
    if args.payload == "bare" and speed != 1:
        _say("Warning: a bare number is dated on arrival, so heating times will be off by --speed.")
    elif speed > 1 and math.isinf(fleet.duration_s):
        _say("The timestamps will run ahead of the clock; with --duration they end at the present.")
    asyncio.run(outputs.publish(firmware, speed, mqtt, _say))


def _say(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)


def _introduce(fleet: Fleet) -> None:
    converter = fleet.converter_names[0]
    first = f"the load of {converter}" if fleet.sends_load else f"{converter}/{fleet.switches[0]}"
    others = f" and {fleet.devices - 1:,} more" if fleet.devices > 1 else ""
    length = f"for {span(fleet.duration_s)}" if math.isfinite(fleet.duration_s) else "until Ctrl-C"
    _say(f"Simulating {first}{others}, every {fleet.dt:g} s from {utc(fleet.start)}, {length}.")
    if "ripple_k" in fleet.profile.extras and not ("ripple_k" in fleet.extras or fleet.sends_load):
        fastest = 1 / (SAMPLES_PER_PERIOD * fleet.dt)
        _say(f"Ripple above {fastest:.3g} Hz is left out of tj; --with ripple reports it.")
