"""`tjwatch models`: the lifetime models and the configured modules, compared at one cycle."""

import argparse
import math
import textwrap
from collections.abc import Callable
from typing import Any

from tjwatch.cli import add_json_flag
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable
from tjwatch.config import load_config
from tjwatch.config.modules import build_modules
from tjwatch_models.lifetime import MODELS, LifetimeModel, lifetime_model
from tjwatch_models.spelling import suggestion

Entry = dict[str, Any]

_UNITS = {"swing": "K", "t_on": "s"}


def _number(lowest: float, highest: float, unit: str) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= float(text) <= highest:
            raise argparse.ArgumentTypeError(f"must be from {lowest:g} to {highest:g} {unit}")
        return float(text)

    return number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", help="one model or configured module, to see it with its parameters"
    )
    for flag, kind, default, metavar, meaning in (
        ("--swing", _number(0.01, 300, "K"), 60.0, "K", "the cycle's temperature swing"),
        ("--tj-min", _number(-60, 250, "°C"), 40.0, "CELSIUS", "its lowest junction temperature"),
        ("--t-on", _number(1e-4, 1e6, "s"), 1.5, "SECONDS", "its heating time"),
    ):
        parser.add_argument(
            flag,
            type=kind,
            default=default,
            metavar=metavar,
            help=f"{meaning} (default {default:g})",
        )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    cycle = {"swing": args.swing, "tj_min": args.tj_min, "t_on": args.t_on}
    models = [
        _entry(name, lifetime_model(name, **kind.example), cycle, is_example=bool(kind.example))
        for name, kind in MODELS.items()
    ]
    modules = [
        _entry(name, module.model, cycle, is_example=False) | {"assumptions": module.assumptions}
        for name, module in build_modules(config).items()
        if name in config.modules
    ]
    if args.name is not None:
        names = [each["name"] for each in models + modules]
        if args.name not in names:
            problem = f"no model or module is called {args.name}; {suggestion(args.name, names)}"
            raise InputError(printable(problem))
        models = [each for each in models if each["name"] == args.name]
        modules = [each for each in modules if each["name"] == args.name]

    if args.json:
        print_json({"cycle": cycle, "models": models, "modules": modules})
        return 0
    _print_comparison(cycle, models, modules)
    for entry in models if args.name is None else []:
        _print_paragraph(f"{entry['name']}: {entry['summary']}", f"Source: {entry['source']}")
    for entry in modules if args.name is None else models + modules:
        _print_details(entry, with_equation=args.name is not None)
    return 0


def _entry(name: str, model: LifetimeModel, cycle: dict[str, float], *, is_example: bool) -> Entry:
    life = model.cycles_to_failure(cycle["swing"], cycle["tj_min"], cycle["t_on"])
    return {
        "name": name,
        "model": model.name,
        "summary": MODELS[model.name].summary,
        "source": model.source,
        "parameters": model.parameters,
        "example_parameters": is_example,
        "tested_range": model.tested_range,
        "failure_probability": model.failure_probability,
        "model_error": model.model_error,
        "caveats": model.caveats,
        "cycles_to_failure": life if math.isfinite(life) else None,
        "extrapolated": not model.is_tested(**cycle),
    }


def _print_comparison(cycle: dict[str, float], models: list[Entry], modules: list[Entry]) -> None:
    print(
        "Life at a swing of {swing:g} K from {tj_min:g} °C, heated for {t_on:g} s\n".format(**cycle)
    )
    rows = [_row(each["name"], each) for each in models]
    rows += [_row(f"modules.{each['name']}", each) for each in modules]
    print_table(["Model", "Tested range"], ["Failed", "Cycles"], rows)
    print("\nFailed: the share of switches that have failed after so many cycles.")
    if any(each["extrapolated"] for each in models + modules):
        print("? Extrapolated: this cycle or module is outside the tested range.")
    if any(each["example_parameters"] for each in models):
        print("* With example parameters. It needs your own: see `tjwatch models NAME`.")


def _row(label: str, entry: Entry) -> list[str]:
    life = entry["cycles_to_failure"]
    cycles = "no damage" if life is None else f"{float(f'{life:.3g}'):,.12g}"
    spans = (
        f"{'' if name in _UNITS else name + ' '}{low:g} to {high:g} {_UNITS.get(name, '°C')}"
        for name, (low, high) in entry["tested_range"].items()
    )
    return [
        label + " *" * entry["example_parameters"],
        ", ".join(spans) or "not given",
        f"{100 * entry['failure_probability']:g} %",
        "? " * entry["extrapolated"] + cycles,
    ]


def _print_details(entry: Entry, *, with_equation: bool) -> None:
    values = ", ".join(f"{name} = {value!r}" for name, value in entry["parameters"].items())
    _print_paragraph(
        f"{entry['name']}: "
        + (entry["summary"] if entry["name"] == entry["model"] else f"a {entry['model']} module"),
        f"Source: {entry['source']}",
        f"{'Example parameters' if entry['example_parameters'] else 'Parameters'}: {values}",
        *(f"Assumed: {assumption}" for assumption in entry.get("assumptions", ())),
        *(f"Note: {caveat}" for caveat in entry["caveats"]),
    )
    if with_equation:
        print(f"\n{MODELS[entry['model']].manual()}")


def _print_paragraph(heading: str, *lines: str) -> None:
    print(f"\n{printable(heading)}")
    for line in lines:
        print(textwrap.fill(printable(line), 100, initial_indent="  ", subsequent_indent="    "))
