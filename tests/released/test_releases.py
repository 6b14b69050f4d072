"""A program written against a release keeps working. The expected values are the release's own."""

import json
from pathlib import Path

import pytest

from tests.released import interface, wire
from tests.system.conftest import agent, influxdb, mosquitto  # noqa: F401 (fixtures)

RELEASES = ("31f4bc0",)


@pytest.fixture(params=RELEASES)
def recorded(request):
    return lambda suffix="": json.loads(
        Path(__file__).with_name(f"{request.param}{suffix}.json").read_text()
    )


def accepts_every_call(now, then):
    """Parameters may gain a default, and new ones must have one and come last."""
    positional = [each[0] for each in now if each[1] != "KEYWORD_ONLY"]
    before = [each[0] for each in then if each[1] != "KEYWORD_ONLY"]
    by_name = {name: (kind, default) for name, kind, default in now}
    kept = all(
        name in by_name and by_name[name][0] == kind and default in (None, by_name[name][1])
        for name, kind, default in then
    )
    added = [by_name[name] for name in by_name.keys() - {each[0] for each in then}]
    optional = all(default is not None or kind.startswith("VAR_") for kind, default in added)
    return kept and optional and positional[: len(before)] == before


def keeps(default, then):
    """A key may gain a default, and a list of defaults may grow at its end."""
    return then in ("required", default) or (then.endswith("')") and default.startswith(then[:-1]))


def test_python_names_and_signatures(recorded):
    then, now = recorded()["python_names"], interface.python_names()
    assert [name for name in then if name not in now] == []
    changed = [n for n, old in then.items() if old and not accepts_every_call(now[n] or [], old)]
    assert changed == []


def test_commands_and_flags(recorded):
    now = interface.commands()
    for command, flags in recorded()["commands"].items():
        for flag, then in flags.items():
            present = now[command][flag]
            assert present["takes_value"] == then["takes_value"], (command, flag)
            assert present["required"] <= then["required"], (command, flag)
            assert not present["choices"] or set(then["choices"]) <= set(present["choices"])
        assert not [f for f, each in now[command].items() if each["required"] and f not in flags]


def test_configuration_keys_and_defaults(recorded):
    then, now = recorded()["configuration_keys"], interface.configuration_keys()
    assert [key for key in then if key not in now] == []
    assert [key for key, default in then.items() if not keeps(now[key], default)] == []
    sections = {key.rpartition(".")[0] for key in then}
    required = [key for key, default in now.items() if default == "required" and key not in then]
    assert [key for key in required if key.rpartition(".")[0] in sections] == []


def test_models_with_their_parameters_and_alert_names(recorded):
    now = interface.model_parameters()
    for model, parameters in recorded()["model_parameters"].items():
        assert set(parameters) <= set(now[model])
    assert set(recorded()["alert_names"]) <= set(interface.alert_names())


def test_topics_fields_routes_and_measurements(recorded, agent, mosquitto, influxdb):  # noqa: F811
    now = set(wire.describe(agent, mosquitto, influxdb))
    assert [line for line in recorded("-wire") if line not in now] == []
