"""From the flags of `tjwatch simulate` to the fleet and the firmware that they describe."""

import argparse
import math
import time
import tomllib
from pathlib import Path
from typing import Any

from tjwatch.common.errors import InputError
from tjwatch.desk.simulate.inputs import Input, read_mission, read_replay
from tjwatch_models.thermal.figures import FF300R12KE3, Figures
from tjwatch_sim.faults import FAULTS, Fault
from tjwatch_sim.firmware import Encoding, Firmware
from tjwatch_sim.fleet import Fleet
from tjwatch_sim.payloads import FORMS, firmware_of
from tjwatch_sim.profiles import PROFILES
from tjwatch_sim.profiles.base import Profile
from tjwatch_sim.profiles.current import Current
from tjwatch_sim.profiles.pulse import Pulse
from tjwatch_sim.profiles.replay import Replay
from tjwatch_sim.settings import require_known, settings_of

MOST_DEVICES = 100_000
_LONGEST_USUAL_BATCH = 1000
_MOST_USUAL_SAMPLES = 2_000_000  # in one batch of every device
# 2025-06-01 00:00 UTC. A fixed date, so that a seed always gives the same file.
_FILE_START = 1748736000.0
_SHORTEST_DT_S = 1e-5
_POLLED_DT_S = 0.25
_EXTRAS = {
    "tc": ["tc"],
    "ripple": ["ripple_k", "frequency_hz"],
    "vce_on": ["vce_on"],
    "rth": ["rth"],
}


def build_fleet(args: argparse.Namespace) -> tuple[Fleet, list[str]]:
    """With notes on how the input was read. Raises ValueError or InputError."""
    kind = PROFILES[args.profile]
    followed = _read_input(args, kind)
    profile = kind(**_settings(args, kind), **(followed.arguments if followed else {}))
    if args.module_file and kind in (Pulse, Replay):
        raise InputError(f"{args.profile} has no thermal model, so --module-file does not apply")

    sends_load = bool(args.load or args.sunspec)
    if sends_load and (args.switches or args.extras or args.devices):
        raise InputError(
            "a load is a whole converter's, so it takes no --switches, --devices or --with"
        )
    switches = profile.switches[:1] if sends_load else tuple(args.switches or profile.switches)
    devices = args.devices or args.converters * len(switches)
    dt = args.dt or (_POLLED_DT_S if args.sunspec else profile.dt)
    if devices > MOST_DEVICES or dt < _SHORTEST_DT_S:
        raise InputError(f"the limits are {MOST_DEVICES:,} devices and a --dt of 10 µs")
    has_an_end = args.output or followed or args.speed == math.inf
    duration_s = args.duration or (profile.length_s if has_an_end else math.inf)
    fleet = Fleet(
        profile=profile,
        site=args.site,
        name=args.name or args.profile,
        switches=switches,
        devices=devices,
        start=_start(args, followed, duration_s),
        dt=dt,
        duration_s=duration_s,
        extras=_extras(args, profile),
        sends_load=sends_load,
        faults=_faults(args, duration_s if math.isfinite(duration_s) else profile.length_s),
        module=_read_module(args.module_file) if args.module_file else FF300R12KE3,
        scatter=args.scatter,
        seed=args.seed,
    )
    return fleet, followed.notes if followed else []


def build_firmware(args: argparse.Namespace, fleet: Fleet) -> Firmware:
    """Raises ValueError."""
    on_change = args.on_change is not None
    is_uneven = on_change or isinstance(fleet.profile, Replay)
    form = args.payload or ("timed" if is_uneven else "batch")
    # About a message a second on each topic.
    longest = min(_LONGEST_USUAL_BATCH, _MOST_USUAL_SAMPLES / fleet.devices)
    usual = min(max((args.speed or 1.0) / fleet.dt, 1), longest)
    encoding = Encoding(
        form=form,
        batch=args.batch or (1 if FORMS[form].is_single or on_change else round(usual)),
        per_converter=args.per_converter,
        numbers=args.numbers or "plain",
        gzip=args.gzip,
        boot=args.boot,
        on_change=args.on_change,
    )
    return firmware_of(fleet, encoding)


def _read_input(args: argparse.Namespace, kind: type[Profile]) -> Input | None:
    if not args.input:
        if kind in (Current, Replay) or args.column or args.ambient_column or args.unit:
            raise InputError("name the file to follow with --input")
        return None
    if kind is Replay:
        if args.ambient_column:
            raise InputError("replay has no thermal model, so --ambient-column does not apply")
        return read_replay(args)
    if follows := getattr(kind, "follows", None):
        return read_mission(args, follows)
    raise InputError(f"{args.profile} follows no file; pv, wind, drive, current and replay do")


def _settings(args: argparse.Namespace, kind: type[Profile]) -> dict[str, Any]:
    defaults, given = settings_of(kind), dict(args.set)
    require_known(f"{args.profile} setting", given, defaults)
    return {
        key: values if isinstance(defaults[key], tuple) or len(values) > 1 else values[0]
        for key, values in given.items()
    }


def _start(args: argparse.Namespace, followed: Input | None, duration_s: float) -> float:
    if args.start is not None:
        return float(args.start)
    if args.output:
        return followed.start if followed else _FILE_START
    # An accelerated run that has an end begins early enough to stamp nothing in the future.
    gain_s = duration_s * (1 - 1 / (args.speed or 1)) if math.isfinite(duration_s) else 0
    return math.floor(time.time() - max(gain_s, 0))


def _extras(args: argparse.Namespace, profile: Profile) -> tuple[str, ...]:
    if args.extras is None:
        carried = args.layout != "columns" and FORMS[args.payload or "timed"].holds_fields
        return profile.extras if isinstance(profile, Replay) and carried else ()
    offered = [word for word, fields in _EXTRAS.items() if set(fields) <= set(profile.extras)]
    require_known(f"{args.profile} field", args.extras, offered)
    return tuple(field for word in offered if word in args.extras for field in _EXTRAS[word])


def _faults(args: argparse.Namespace, length_s: float) -> dict[str, Fault]:
    faults = {}
    for name, size, onset_s in args.fault:
        if name in faults:
            raise InputError(f"--fault {name} is given twice")
        if onset_s is None:
            onset_s = length_s * FAULTS[name].onset
        growth_s = length_s - onset_s if onset_s < length_s else length_s
        faults[name] = Fault(size, onset_s, growth_s)
    return faults


def _read_module(path: Path) -> Figures:
    try:
        return Figures.from_tables(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
