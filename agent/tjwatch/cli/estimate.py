"""`tjwatch estimate`: losses, Tj, ripple and life at one operating point."""

import argparse
import math
from pathlib import Path
from typing import Any

from tjwatch.cli import add_json_flag
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable, span
from tjwatch.common.frame import LOAD_SENSORS, BadMessage
from tjwatch.config import Config, load_config
from tjwatch.config.converters import converter_for
from tjwatch.config.modules import ModuleType, build_modules
from tjwatch_models.lifetime import LifetimeModel
from tjwatch_models.spelling import suggestion
from tjwatch_models.thermal.datasheet import NO_CASE_TO_SINK, Datasheet
from tjwatch_models.units import DAY, HOUR

_Json = dict[str, Any]

_LOAD = {
    "i_rms": ("A", "RMS current in one phase"),
    "v_dc": ("V", "DC-link voltage"),
    "frequency_hz": ("HZ", "output frequency; 0 for standstill"),
    "modulation": ("M", "modulation index"),
    "v_ac": ("V", "RMS line-to-line voltage, in place of --modulation"),
    "power_factor": ("PF", "negative when rectifying"),
    "switching_hz": ("HZ", "switching frequency"),
    "phases": ("N", "3 (default), or 1 for a full bridge"),
}
_DEVICE = {
    "switch_file": (Path, "FILE", "PLECS thermal XML or transistordatabase JSON"),
    "diode_file": (Path, "FILE", "not needed where one file holds both"),
    "case_to_sink_k_per_w": (float, "K/W", "of one switch"),
    "rated_current_a": (float, "A", "without files: the rated RMS current"),
    "rated_rise_k": (float, "K", "and the mean Tj above the reported temperature at it"),
}
_SENSORS = {"tc": "the case", "t_ntc": "the module's NTC", "t_sink": "the heat sink"}
_START_T_ON_S = 60.0
_FROM_FLAGS = "module"


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    device = parser.add_argument_group("the device, from the configuration or from flags")
    device.add_argument("--module", metavar="NAME", help="default: the only one with device data")
    device.add_argument("--converter", metavar="SITE/NAME", help="use its [[converters]] entry")
    for key, (kind, unit, meaning) in _DEVICE.items():
        device.add_argument(_flag(key), type=kind, metavar=unit, help=meaning)
    load = parser.add_argument_group("the load; [[converters]] gives what is left out")
    for key, (unit, meaning) in _LOAD.items():
        load.add_argument(
            _flag(key), type=float, metavar=unit, help=meaning, required=key == "i_rms"
        )
    sensors = load.add_mutually_exclusive_group(required=True)
    for key in LOAD_SENSORS:
        sensors.add_argument(
            _flag(key), type=float, metavar="CELSIUS", help=f"temperature of {_SENSORS[key]}"
        )
    load.add_argument(
        "--starts-per-day",
        type=float,
        default=0.0,
        metavar="N",
        help="how often the load is switched on and off (default: it runs without a pause)",
    )
    load.add_argument(
        "--idle",
        type=float,
        metavar="CELSIUS",
        help="what Tj falls to between starts (default: the temperature given)",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    config.agent.choose_kernel()
    module, datasheet, fixed = _device(args, config)
    given = {key: value for key in _LOAD if (value := getattr(args, key)) is not None}
    if given.keys() & {"modulation", "v_ac"}:
        fixed = {key: fixed[key] for key in fixed.keys() - {"modulation", "v_ac"}}
    load = given | {key: value for key, value in sorted(fixed.items()) if key not in given}
    sensor = next(key for key in LOAD_SENSORS if getattr(args, key) is not None)
    reported_c = getattr(args, sensor)
    idle_c = reported_c if args.idle is None else args.idle
    if not (-60 <= reported_c <= 250 and -60 <= idle_c <= reported_c):
        raise InputError(f"{_flag(sensor)} must be from -60 to 250 °C, and --idle not above it")
    if not 0 <= args.starts_per_day <= DAY / _START_T_ON_S:
        raise InputError("--starts-per-day must be from 0 to 1440; analyze a log of a faster load")

    # Imported late, since the configuration chooses how the kernels run.
    from tjwatch_models.kernels.junction import MAX_TJ
    from tjwatch_models.thermal.junction import MissingKeys, operating_point

    devices = {}
    warnings = [each for each in datasheet.warnings if (sensor, each) != ("tc", NO_CASE_TO_SINK)]
    for kind in datasheet.kinds:
        try:
            point = operating_point(datasheet, kind, reported_c, above_case=sensor == "tc", **load)
        except MissingKeys as error:
            flags = (" or ".join(map(_flag, keys.split(" or "))) for keys in error.keys)
            raise InputError(f"the operating point lacks {', '.join(flags)}") from None
        except ValueError as error:
            raise InputError(str(error)) from None
        result: _Json = point._asdict()
        if datasheet.is_nameplate:
            result |= dict.fromkeys(("loss_w", "conduction_w", "switching_w"))
        life = _life(module.model, result, idle_c, args.starts_per_day, config.forecast.max_life)
        devices[kind] = result | life
        if point.tj_max > 175:
            limit = "; the estimate stops there" if point.tj_max >= MAX_TJ - 1e-6 else ""
            warnings.append(f"the {kind} reaches {point.tj_max:.0f} °C, beyond most ratings{limit}")
    document = {
        "module": module.name,
        "model": module.model.name,
        "failure_probability": module.model.failure_probability,
        "load": load | {sensor: reported_c},
        "devices": devices,
        "warnings": warnings + [f"assumed: {each}" for each in module.assumptions],
    }
    if args.json:
        print_json(document)
    else:
        _print(document, args.starts_per_day, idle_c, config.forecast.max_life)
    return 0


def _device(
    args: argparse.Namespace, config: Config
) -> tuple[ModuleType, Datasheet, dict[str, float]]:
    """The module, its device data, and the load keys that the configuration fixes for it."""
    name, entries = args.module, list(config.converters)
    if args.converter:
        try:
            entries = [converter_for(entries, args.converter)]
        except BadMessage:
            raise InputError(printable(f"no [[converters]] match {args.converter}")) from None
        name = name or entries[0].module
    if flags := {key: value for key in _DEVICE if (value := getattr(args, key)) is not None}:
        section = config.modules.get(name, {}) | flags
        name = name or _FROM_FLAGS
        config = config.model_copy(update={"modules": config.modules | {name: section}})
    modules = build_modules(config)
    usable = {key: each.datasheet for key, each in modules.items() if each.datasheet}
    if not usable:
        raise InputError(
            "there are no device data: give --switch-file, or --rated-current-a and "
            "--rated-rise-k, or a configuration with such a module"
        )
    if name is None and len(usable) > 1:
        raise InputError(f"choose a --module from {', '.join(usable)}")
    name = name or next(iter(usable))
    if name not in usable:
        problem = f"no module called {name} has device data; {suggestion(name, usable)}"
        raise InputError(printable(problem))
    fixed = next((each.load for each in entries if args.converter or each.module == name), {})
    return modules[name], usable[name], fixed


def _life(
    model: LifetimeModel, point: _Json, idle_c: float, starts_per_day: float, max_life_s: float
) -> _Json:
    """A number of cycles is None where the cycle does no damage."""
    frequency_hz = point["frequency_hz"]
    cycles = {
        "ripple": (point["ripple_k"], point["tj_min"], 0.5 / (frequency_hz or 1.0)),
        "start": (max(point["tj_max"] - idle_c, 0.0), idle_c, _START_T_ON_S),
    }
    lives = {name: model.cycles_to_failure(*cycle) for name, cycle in cycles.items()}
    rates = {
        "ripple": frequency_hz / lives["ripple"],
        "start": starts_per_day / DAY / lives["start"],
    }
    worst = max(rates, key=rates.__getitem__)
    return {
        **{f"{name}_cycles": None if math.isinf(n) else n for name, n in lives.items()},
        "life_h": min(1 / max(sum(rates.values()), 1e-300), max_life_s) / HOUR,
        "extrapolated": rates[worst] > 0 and not model.is_tested(*cycles[worst]),
    }


def _print(document: _Json, starts_per_day: float, idle_c: float, max_life_s: float) -> None:
    devices = document["devices"]

    def row(title: str, key: str, layout: str) -> list[str]:
        values = (each[key] for each in devices.values())
        return [title, *("-" if value is None else layout.format(value) for value in values)]

    def life(device: _Json) -> str:
        over = "over " if device["life_h"] >= max_life_s / HOUR else ""
        return over + span(device["life_h"] * HOUR) + (" *" if device["extrapolated"] else "")

    load = ", ".join(f"{key} = {value:g}" for key, value in document["load"].items())
    print(printable(f"{document['module']}: {load}"), end="\n\n")
    duty = f"with {starts_per_day:g} starts a day" if starts_per_day else "without a pause"
    rows = [
        row("Conduction loss", "conduction_w", "{:.1f} W"),
        row("Switching loss", "switching_w", "{:.1f} W"),
        row("Total loss", "loss_w", "{:.1f} W"),
        row("Mean Tj", "tj", "{:.1f} °C"),
        row("Highest Tj", "tj_max", "{:.1f} °C"),
        row("Ripple, peak to peak", "ripple_k", "{:.1f} K"),
        row("Ripple cycles to failure", "ripple_cycles", "{:.2g}"),
        row(f"Starts from {idle_c:g} °C to failure", "start_cycles", "{:.2g}"),
        [f"Life {duty}", *map(life, devices.values())],
    ]
    print_table(["One device"], [*devices], (each for each in rows if set(each[1:]) != {"-"}))
    share = 100 * document["failure_probability"]
    print(f"\nLife is until {share:g} % of such devices have failed, by {document['model']}.")
    if any(each["extrapolated"] for each in devices.values()):
        print("* The cycles that set it are outside the model's tested range.")
    print("Tj is estimated: an error of 10 % in its rise changes the damage by about half.")
    for warning in document["warnings"]:
        print(f"warning: {printable(warning)}")
