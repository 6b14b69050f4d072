"""Outbox entries, and outputs to give them to."""

import asyncio

import pytest

from tjwatch.config import Config
from tjwatch.outputs.output import Undelivered
from tjwatch.outputs.registry import build_outputs, probe_outputs
from tjwatch.store import Entry

T0 = 1766300000.0


def configured(section, **keys):
    return Config.model_validate({"agent": {"name": "gateway-1"}, section: keys})


def output_for(section, active=list, present=list, **keys):
    (output,) = build_outputs(configured(section, **keys), active, present)
    return output


def probe(section, **keys):
    ((name, ok, line),) = probe_outputs(configured(section, **keys))
    assert name == section
    assert "\n" not in line
    return ok, line


def send(output, entries):
    asyncio.run(output.send(entries))


def failure_of(output, entries):
    with pytest.raises(Undelivered) as caught:
        send(output, entries)
    assert output.refused == 0
    return caught.value


def report(number=0, device="plant/inverter/u-hi", **fields):
    body = {"device": device, "samples": number, "damage": 0.5, "last_sample_time": T0 + number}
    return Entry(number + 1, "report", body | fields)


def reports(count):
    return [report(number) for number in range(count)]


def alert(number=0, **fields):
    body = {
        "name": "worn",
        "state": "raised",
        "severity": "warning",
        "device": "plant/inverter/u-hi",
        "agent": "gateway-1",
        "field": "damage",
        "value": 0.81,
        "threshold": 0.8,
        "message": "It is worn.",
        "raised_at": T0,
        "acknowledged_by": None,
        "acknowledged_at": None,
        "time": T0,
    }
    return Entry(number + 1, "alert", body | fields)
