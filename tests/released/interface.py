"""Describes what this tree offers to other programs, in a form that JSON can hold.

`python -m tests.released.interface > tests/released/COMMIT.json` records a release. Run it once,
on the released commit, and never again for that release.
"""

import argparse
import importlib
import inspect
import json
import typing

from pydantic import BaseModel

from tjwatch.cli import COMMANDS, _parser
from tjwatch.config import Config
from tjwatch_models.lifetime import MODELS

PACKAGES = (
    "tjwatch_models",
    "tjwatch_models.lifetime",
    "tjwatch.alerts",
    "tjwatch.config",
    "tjwatch.logfiles",
    "tjwatch.monitor",
    "tjwatch.monitor.screening",
    "tjwatch.pages",
    "tjwatch.store",
    "tjwatch.web",
)


def python_names():
    """By dotted name, a callable's parameters as [name, kind, default], or else None."""
    names = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            offered = getattr(package, name)
            names[f"{package.__name__}.{name}"] = _parameters(offered)
            for member in _members(offered):
                found = getattr(offered, member, None)
                names[f"{package.__name__}.{name}.{member}"] = _parameters(found)
    return names


def _members(offered):
    if not inspect.isclass(offered):
        return []
    ours = [each for each in offered.__mro__ if each.__module__.startswith("tjwatch")]
    members = {name for each in ours for name in (*vars(each), *inspect.get_annotations(each))}
    return sorted(name for name in members if not name.startswith(("_", "model_")))


def _parameters(offered):
    is_model = inspect.isclass(offered) and issubclass(offered, BaseModel | Exception)
    if is_model or not callable(offered):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _plain(each.default)]
        for each in inspect.signature(offered).parameters.values()
    ]


def _plain(default):
    return repr(default) if isinstance(default, str | int | float | tuple | None) else "an object"


def commands():
    """By command, its positional arguments in order, and its flags."""
    found = {}
    for name in COMMANDS:
        _describe_parser(_subparsers(_parser([name]))[name], name, found)
    return found


def _subparsers(parser):
    actions = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    return {name: sub for action in actions for name, sub in action.choices.items()}


def _describe_parser(parser, name, found):
    arguments = {}
    plain = [each for each in parser._actions if not isinstance(each, argparse._SubParsersAction)]
    positionals = [each for each in plain if not each.option_strings]
    for action in plain:
        for flag in action.option_strings or [f"positional {positionals.index(action)}"]:
            arguments[flag] = {
                "takes_value": action.nargs != 0,
                "required": action.required,
                "choices": action.choices and sorted(map(str, action.choices)),
            }
    found[name] = arguments
    for action, sub in _subparsers(parser).items():
        _describe_parser(sub, f"{name} {action}", found)


def configuration_keys(section=Config, prefix=""):
    """By dotted key, its default."""
    keys = {}
    for name, field in section.model_fields.items():
        keys[prefix + name] = "required" if field.is_required() else _plain(field.default)
        for inner in _sections_in(field.annotation):
            keys |= configuration_keys(inner, f"{prefix}{name}.")
    return keys


def _sections_in(annotation):
    if inspect.isclass(annotation) and not typing.get_args(annotation):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [found for each in typing.get_args(annotation) for found in _sections_in(each)]


def model_parameters():
    return {name: sorted(model.model_fields) for name, model in MODELS.items()}


def alert_names():
    return sorted(rule.name for rule in Config().alert_rules())


if __name__ == "__main__":
    parts = (python_names, commands, configuration_keys, model_parameters, alert_names)
    lines = []
    for part in parts:
        described = part()
        if isinstance(described, dict):
            rows = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in described.items())
            lines.append(f'"{part.__name__}": {{\n{rows}\n}}')
        else:
            lines.append(f'"{part.__name__}": {json.dumps(described)}')
    print("{\n" + ",\n".join(lines) + "\n}")
